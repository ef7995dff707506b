"""Brings back, from the record, the events and the state that the last run told of and its journal never saved.

Nothing is written here. What is found goes into the new run's first commit, together with the `gap` that owns up to
the rest, and the note of `journal/ahead.py` stands until that is saved. So a second kill only has it all done again.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import pairwise

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.engine import NO_SITE, Engine, Outcome
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.inputs import Edit, Input, Start
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rows import SavedClock, State
from alarmdesk.gem.alarms import SavedAlids
from alarmdesk.gem.equipment import ALIDS
from alarmdesk.journal import files
from alarmdesk.journal.ahead import Ahead, read_ahead
from alarmdesk.journal.kept_site import ADOPTED, read_kept_points
from alarmdesk.journal.removed_points import RemovedPoints
from alarmdesk.journal.saved import Saved, SharedRows
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import Stretch, stretch_after
from alarmdesk.site.loader import SiteFile
from alarmdesk.station.live.occasional import DESCRIPTIONS, occasional_in
from alarmdesk.station.live.own_alarms import HISTORY_NOTICE
from alarmdesk.station.live.removals import as_saved
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import count, format_time

MAX_WORK = 3_000_000  # samples, or their worth in events. Nothing is watched while they play.
# The note and the record both lag a little. After a kill this many numbers are skipped, so that none is used twice.
SPARE_NUMBERS = 100_000


@dataclass
class Recovery:
    note: Ahead
    saved_to: tuple[int, int]  # the journal's last seq, and the wall time of its last commit
    state: State  # to start from
    events: list[Event] = field(default_factory=list)
    trouble: str = ""  # why the record was of no use, if it had the events
    site: Site | None = None  # as the record has it, which may be after a reload that the journal lacks
    removed: RemovedPoints | None = None  # with those that such a reload has removed


class _RemovalsEngine(Engine):
    """An engine that keeps the state of the points which go, as their station did.

    The journal has what went at any start up to the seq `after`.
    """

    def __init__(self, saved: SharedRows, saved_points: Mapping[str, PointConfig], after: int) -> None:
        super().__init__(NO_SITE, 0)
        self.removed, self._after = RemovedPoints(saved), after
        self._known = saved_points  # by key; the points of the last site, which a new start may lack

    def apply(self, given: Input) -> Outcome:
        if isinstance(given, Edit):
            self.removed.take(given.points, Renaming(given.renamed), self.site.points, self.now)
            self.removed.keep((self.points[key] for key in given.removed), self.online.groups, self.now)
        elif isinstance(given, Start) and (state := given.state) and state.clock.seq >= self._after:
            renaming = Renaming(given.renamed)
            self.removed.take(given.site.points.values(), renaming, self._known, given.now)
            staying = renaming.reversed().by_key(given.site.points)
            going = (as_saved(point, state) for key, point in self._known.items() if key not in staying)
            self.removed.keep(going, state.online, given.now)
        outcome = super().apply(given)
        self._known = self.site.points or self._known
        return outcome


def recover(file: SiteFile, saved: Saved, wall: int) -> Recovery | None:
    """Returns None if the journal lacks nothing. Otherwise it also brings `saved.rows` up to date."""
    note, groups = read_ahead(file.state), file.site.groups
    state = saved.state or State(SavedClock(wall, 0, 0, 0, False), groups, groups, {}, {})
    clock = state.clock
    if note is None or (note.stopped and note.seq <= clock.seq):
        return None
    found = Recovery(note, (clock.seq, clock.now + clock.offset), state)
    archive = Archive(file.state)
    if note.first_block and (stretch := stretch_after(archive, clock.seq, note.first_block, MAX_WORK)):
        try:
            with closing(files.open_to_read(file.state)) as journal:
                engine = _RemovalsEngine(saved.rows, read_kept_points(journal.db), clock.seq)
            events = _play(stretch, engine, clock.seq)
        except BadInput as error:
            found.trouble = error.problems[-1].message
        except Exception as error:  # noqa: BLE001 - nothing in the record may keep the station from starting
            found.trouble = f"playing it failed with {error!r}"
        else:
            found.state, found.events, found.site = engine.save(), events, engine.site
            found.removed = engine.removed
            _keep_unlisted_points(engine.site, file, saved.rows)
    newest = max(note.seq, found.state.clock.seq) + (0 if note.stopped else SPARE_NUMBERS)
    found.state = replace(found.state, clock=replace(found.state.clock, seq=newest))
    if file.gem:
        _skip_report_numbers(newest - clock.seq, saved.rows)
    return found


def _play(stretch: Stretch, engine: Engine, after: int) -> list[Event]:
    """Bring an engine to the end of a stretch, and return its events after a seq. Raises BadInput."""
    for recorded in stretch.inputs():
        stretch.play(engine, recorded)
    stretch.advance(engine, stretch.end)
    events = engine.drain().events
    stretch.check.compare(engine, events, stretch.end)
    if stretch.check.difference or engine.seq != stretch.blocks[-1].header.seq:
        why = stretch.check.difference or "it does not play to as many events as the station had"
        raise BadInput(Problem(str(stretch.archive.path), None, why))
    return [event for event in events if event.seq > after]


def _keep_unlisted_points(site: Site, file: SiteFile, rows: SharedRows) -> None:
    """A point that no file lists must be in these rows, or else the start would drop its alarm."""
    tools = {feed.name for feed in file.feeds if feed.type == "gem"}
    unlisted = (point for key, point in site.points.items() if key not in file.site.points)
    rows.amend(ADOPTED, [point for point in unlisted if point.feed in tools and not point.is_own])
    rows.amend(DESCRIPTIONS, {point.name: point.description for point in occasional_in(site)})


def _skip_report_numbers(events: int, rows: SharedRows) -> None:
    """A GEM host may have had a report of each of these events, and would take its number again for a repeat."""
    alids = rows.get(ALIDS) or SavedAlids()
    serial, aser, dataid = (
        (number + events) % (2**32 - 1)
        for number in (alids.latest.serial, alids.aser or alids.latest.serial, alids.dataid)
    )
    rows.amend(ALIDS, replace(alids, latest=replace(alids.latest, serial=serial), aser=aser, dataid=dataid))


def take_in(found: Recovery, rows: SharedRows, runtime: Runtime) -> None:
    """Give what was recovered to the first commit, and own up to the rest."""
    runtime.writer.add_amended(rows)
    if events := found.events:
        runtime.writer.backlog.add(events)
        text = f"{count(len(events), 'event')} that the journal had not saved came back from the record"
        runtime.log(EventKind.JOURNAL, f"{text}: numbers {events[0].seq} to {events[-1].seq}")
    if missing := _describe_missing(found, runtime.engine.site.zone):
        numbers, period = missing
        how = "stopped" if found.note.stopped else "was cut off"
        text = (
            f"Events {numbers} may be missing, {period}: the station {how} before the journal had saved them"
        )
        if found.trouble:
            text += f". The record was of no use, since {found.trouble}"
        runtime.log(EventKind.GAP, text)
        runtime.occasional.raise_alarm(HISTORY_NOTICE, f"History may lack alarms and commands, {period}")


def _describe_missing(found: Recovery, zone: tzinfo) -> tuple[str, str] | None:
    """Return the numbers and the period that take in all that may be missing, if anything may be."""
    note = found.note
    known = [found.saved_to, *((event.seq, event.time) for event in found.events)]
    known.append((found.state.clock.seq + 1, max(note.wall, known[-1][1])))  # the new run's first number
    holes = [(before, after) for before, after in pairwise(known) if after[0] > before[0] + 1]
    if not holes:
        return None
    (seq_before, since), (seq_after, until) = holes[0][0], holes[-1][1]
    end = format_time(until, zone) if note.stopped else "the stop"
    return f"{seq_before + 1} to {seq_after - 1}", f"from {format_time(since, zone)} to {end}"
