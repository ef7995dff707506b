"""Has a worker read the roster files that call-out lists name, and gives the lists their shifts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial
from pathlib import Path

from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.site.roster import Roster, Shifts
from alarmdesk.text import SECOND
from alarmdesk.workers import Worker, WorkerFailed

DAY = 86400 * SECOND
READ_AHEAD = 366 * DAY
DEADLINE = 30.0  # seconds for a worker to read one file

ShiftsByFile = dict[str, dict[str, Shifts]]  # by `Roster.file`, and then by title


@dataclass(frozen=True)
class RosterFile:
    name: str  # This is `Roster.file`.
    path: Path
    titles: frozenset[str]

    async def read(self, worker: Worker, zone: tzinfo, wall: int) -> dict[str, Shifts]:
        """Return each title's shifts, from yesterday to a year ahead. Raises BadInput."""
        try:
            return await worker.run(partial(self._read_in_worker, zone, wall))
        except WorkerFailed as failure:
            raise BadInput(Problem(str(self.path), None, f"reading it failed: {failure}")) from None

    def _read_in_worker(self, zone: tzinfo, wall: int) -> dict[str, Shifts]:
        # A site with no roster may lack the libraries that this imports.
        from alarmdesk.callout.calendar_file import read_shifts

        today = wall - wall % DAY
        return read_shifts(self.path, self.titles, zone, today - DAY, today + READ_AHEAD)


def roster_files(lists: Sequence[CalloutList]) -> list[RosterFile]:
    rosters = [roster for callout in lists for roster in callout.rosters]
    paths = {roster.file: roster.path for roster in rosters}
    return [
        RosterFile(name, path, frozenset(roster.title for roster in rosters if roster.file == name))
        for name, path in paths.items()
    ]


def with_shifts(lists: Sequence[CalloutList], shifts: ShiftsByFile) -> tuple[CalloutList, ...]:
    def filled(to: Destination) -> Destination:
        if not isinstance(to.duty, Roster):
            return to
        return replace(to, duty=replace(to.duty, shifts=shifts.get(to.duty.file, {}).get(to.duty.title, ())))

    return tuple(replace(callout, to=tuple(map(filled, callout.to))) for callout in lists)


def titles_without_shifts(shifts: Mapping[str, Shifts]) -> list[str]:
    """Describe each title of a file that gives no duty, as when it is misspelled."""
    return [
        f'no event in the coming year has the title "{title}"'
        for title in sorted(shifts)
        if not shifts[title]
    ]
