"""Another system's alarm log, in one file or several, as events."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import chain, pairwise
from operator import attrgetter
from pathlib import Path

from alarmdesk.engine.events import Event, EventKind
from alarmdesk.problems import BadInput, FlagMissing, Problem
from alarmdesk.readers.alarm_logs.like_files import LikeFiles
from alarmdesk.readers.alarm_logs.log_file import LogFile
from alarmdesk.readers.alarm_logs.meanings import Meanings
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.outliers import main_period
from alarmdesk.readers.alarm_logs.overlap import Overlap
from alarmdesk.readers.alarm_logs.untidy import untidy_warning
from alarmdesk.readers.alarm_logs.words import Priorities
from alarmdesk.readers.recording.names import fold, listing
from alarmdesk.readers.recording.times import TimeSpelling
from alarmdesk.readers.recording.zones import DAY
from alarmdesk.readers.tables import Table
from alarmdesk.text import clean, count, first_few, format_span, format_time

Period = tuple[int | None, int | None]


class AlarmLog:
    """Holds the rows in memory, since a log may be in any order. Raises BadInput.

    Outlying times are kept if they are within a limit of the period that was `asked` for. That is None for a command
    that has no --since or --until.
    """

    def __init__(
        self, tables: Sequence[Table], options: LogOptions, zone: tzinfo, asked: Period | None = None
    ) -> None:
        self.warnings: list[Problem] = []
        self.notes: list[str] = []  # the warnings that a report's reader needs too
        self._zone, self._asked = zone, asked
        self._spelled: dict[str, str] = {}
        self._files = [LogFile(table, options, zone) for table in tables]
        alike: dict[tuple[str, ...], list[LogFile]] = {}
        for file in self._files:
            alike.setdefault(tuple(map(fold, file.header.names)), []).append(file)
        try:
            priorities = Priorities(options.priority_map)
            self.parts = [LikeFiles(files, options) for files in alike.values()]
        except ValueError as error:
            raise tables[0].error(None, error) from None
        self._read(options)
        for part in self.parts:
            part.settle(priorities)
        for file in self._files:
            if file.rows:
                self._drop_outliers(file)
        self._warn_of_reading(priorities)
        self._exports = [self._export(file, part.meanings) for part in self.parts for file in part.files]
        self._drop_late_ends()

    def _warn(
        self,
        message: str,
        path: Path | None = None,
        line: int | None = None,
        note: bool = False,
        flags_advice: str = "",
    ) -> None:
        if note:
            self.notes.append(f"{message[0].upper()}{message[1:]}.")
        if flags_advice and self._asked:
            message += f"; {flags_advice}"
        if all(message != each.message for each in self.warnings):
            self.warnings.append(Problem(str(path or self._files[0].table.path), line, message, warning=True))

    def _read(self, options: LogOptions) -> None:
        together = TimeSpelling(
            lambda: chain(*(file.time_cells() for file in self._files)), self._zone, options.for_times
        )
        for file in self._files:
            try:
                file.read()
            except FlagMissing as missing:
                if "day_first" not in missing.guess or len(self._files) == 1:
                    raise
                file.read(together.dates)
        if not any(file.rows or file.untidy.left_out for file in self._files):
            is_skipped = any(file.skipped for file in self._files)
            cause = "--skip leaves out every row" if is_skipped else "the file has no rows of data"
            raise BadInput(Problem(str(self._files[0].table.path), None, cause))

    def _warn_of_reading(self, priorities: Priorities) -> None:
        if untidy := untidy_warning([file.untidy for file in self._files]):
            self.warnings.append(untidy)
        if lost := sum(len(file.untidy.left_out) for file in self._files):
            self.notes.append(f"Left out: {count(lost, 'row')} that could not be read.")
        for part in self.parts:
            for doubt in part.doubts():
                self._warn(doubt, part.files[0].table.path)
        for file in self._files:
            for line, doubt in file.doubts():
                self._warn(doubt, file.table.path, line)
        if priorities.unknown:
            unknown = listing(sorted(priorities.unknown))
            self._warn(
                f"the priorities {unknown} are left out; place them from 1 (low) to 4, as --priority-map 1=4,2=3"
            )

    def _is_asked_for(self, time: int, first: int, last: int) -> bool:
        since, until = self._asked or (None, None)
        return (since is not None and since <= time < first) or (until is not None and last < time <= until)

    def _drop_outliers(self, file: LogFile) -> None:
        first, last = main_period(sorted(row.time for row in file.rows))
        far = [row for row in file.rows if not first <= row.time <= last]
        lost = {row.line for row in far if not self._is_asked_for(row.time, first, last)}
        if not far:
            return
        lines = first_few([str(line) for line in sorted(lost or (row.line for row in far))], 10)
        file.rows = [row for row in file.rows if row.line not in lost]
        self._warn(
            f"{'left out' if lost else 'kept'} {count(len(lost or far), 'row')} dated far from the rest of "
            f"{file.table.path.name}, such as {format_time(far[0].time, self._zone)} (line {lines})",
            file.table.path,
            note=True,
            flags_advice="to count such rows, take them in with --since or --until" if lost else "",
        )

    def _export(self, file: LogFile, meanings: Meanings) -> list[Event]:
        """Oldest first. An event's `seq` is 0, or minus its line if it comes from a column of ends."""
        events, later = [], []
        for time, said, line, end, acked in file.rows:
            kinds, condition, priority = meanings.of(said)
            point = self._point(said.point)
            for kind in kinds or ():
                edge = "on" if kind == EventKind.ALARM else None
                events.append(Event(0, time, kind, point, condition, priority=priority, edge=edge))
            for kind, at in (
                ((EventKind.RETURN, end), (EventKind.ACK, acked)) if EventKind.ALARM in (kinds or ()) else ()
            ):
                if at is not None:  # a moment early, so that it comes before a new raise in the same instant
                    later.append(Event(-line, max(time, at - 1), kind, point, condition))
        file.rows = []
        return sorted(events + later, key=attrgetter("time"))

    def _point(self, cell: str) -> str:
        if cell not in self._spelled:
            self._spelled[cell] = self._spelled.setdefault(fold(cell), clean(cell))
        return self._spelled[cell]

    def _drop_late_ends(self) -> None:
        if not any(part.columns.end or part.columns.acknowledged for part in self.parts):
            return
        times = sorted(event.time for events in self._exports for event in events)
        starts = [event.time for events in self._exports for event in events if not event.seq]
        if not starts:
            return
        first, last = main_period(times, (0, bisect_right(times, max(starts)) - 1))
        late = [e for events in self._exports for e in events if e.time > last]
        if late := [event for event in late if not self._is_asked_for(event.time, first, last)]:
            cut = min(event.time for event in late)
            self._exports = [[event for event in events if event.time < cut] for events in self._exports]
            points = first_few(list(dict.fromkeys(event.point or "" for event in late)), 5)
            self._warn(
                f"the period leaves out {count(len(late), 'end')} long after the last alarm, such as "
                f"{format_time(cut + 1, self._zone)}, so these count as still standing: {points}",
                flags_advice="to count such ends, take them in with --until",
                line=-late[0].seq if len(self._files) == 1 else None,
                note=True,
            )

    def _warn_of_gaps(self) -> None:
        spans = sorted((events[0].time, events[-1].time) for events in self._exports if events)
        gaps, reached = [], spans[0][1] if spans else 0
        for first, last in spans[1:]:
            if first - reached > DAY:
                gaps.append(format_span(reached, first, self._zone))
            reached = max(reached, last)
        if gaps:
            self._warn(f"no file has an event from {first_few(gaps, 3)}, and that counts as quiet", note=True)

    def events(self) -> Iterator[Event]:
        self._warn_of_gaps()
        twins = sum(
            a[1:] == b[1:] and a.kind == EventKind.ALARM for each in self._exports for a, b in pairwise(each)
        )
        if twins:
            self._warn(
                f"counted {count(twins, 'alarm')} with the same time, point and state as the one before"
            )
        raised: dict[str | None, dict[str | None, None]] = {}
        overlap = Overlap()
        for event in overlap.merge(self._exports):
            conditions = raised.setdefault(event.point, {})
            if event.kind == EventKind.ALARM:
                conditions[event.condition] = None
            elif (
                event.condition in (None, "alarm")
                and "alarm" not in conditions
                and conditions.keys() - {event.condition}
            ):
                # A bare RTN or ACK is for whatever the point has raised.
                yield from (event._replace(seq=0, condition=each) for each in conditions)
                continue
            yield event._replace(seq=0) if event.seq else event
        if overlap.repeats:
            self._warn(f"the files overlap: {count(overlap.repeats, 'repeated event')} counted once")
