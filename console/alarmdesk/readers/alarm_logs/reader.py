"""Another system's alarm log, as events."""

from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from functools import cache
from itertools import pairwise
from operator import itemgetter
from typing import TypeVar

from alarmdesk.engine.events import Event
from alarmdesk.problems import Problem
from alarmdesk.readers.alarm_logs.columns import Chooser, is_about_acks, is_heading
from alarmdesk.readers.alarm_logs.words import LogOptions, Priorities, States, condition_in
from alarmdesk.readers.recording.body import Batch, Body
from alarmdesk.readers.recording.header import find_header
from alarmdesk.readers.recording.names import fold, listing
from alarmdesk.readers.recording.options import RecordingOptions
from alarmdesk.readers.recording.source import stated_offset
from alarmdesk.readers.recording.times import TimeSpelling
from alarmdesk.readers.recording.zones import WallClock
from alarmdesk.readers.tables import Table
from alarmdesk.text import clean, count

T = TypeVar("T")
Row = tuple[int, tuple[str, ...], str, str | None, int | None]  # time, kinds, point, condition, priority


class AlarmLog:
    """Holds the rows in memory, since a log may be in any order. Raises BadInput."""

    def __init__(self, table: Table, options: LogOptions, zone: tzinfo) -> None:
        self.warnings: list[Problem] = []
        self._table, self._zone = table, zone
        try:
            self._priorities = Priorities(options.priority_map)
        except ValueError as error:
            raise table.error(None, str(error)) from None
        header = find_header(table, is_heading)
        self._names = header.names
        self._columns = Chooser(table, header, options).columns()
        self._body = Body(table, header, self._columns.time)
        self._states = States(options)
        self._spelled: dict[str, str] = {}
        spelling = RecordingOptions(time_format=options.time_format, day_first=options.day_first)
        self._spelling = TimeSpelling(lambda: self._body.cells(self._columns.time), zone, spelling)
        self._offset = stated_offset(" ".join(self._names[place] for place in self._columns.time))

    def reading(self) -> str:
        """The columns in use, for the user to check."""
        columns = self._columns
        others = zip(columns._fields[1:], columns[1:], strict=True)
        parts = [f'{role} from "{self._names[place]}"' for role, place in others if place is not None]
        time = "+".join(self._names[place] for place in columns.time)
        return ", ".join([f'time from "{time}"', *parts])

    def events(self) -> Iterator[Event]:
        conditions: dict[str, dict[str | None, None]] = {}
        for time, kinds, point, condition, priority in self._rows():
            for kind in kinds:
                if kind == "alarm":
                    conditions.setdefault(point, {})[condition] = None
                    yield Event(0, time, kind, point, condition, priority=priority, edge="on")
                else:
                    # A bare RTN or ACK is for whatever the point has raised.
                    for each in [condition] if condition else conditions.get(point) or [condition]:
                        yield Event(0, time, kind, point, each)

    def _rows(self) -> list[Row]:
        stamps = [stamp for batch in self._body for stamp in self._stamps(batch)]
        steps = [later[0] - earlier[0] for earlier, later in pairwise(stamps)]
        newest_first = sum(step < 0 for step in steps) > sum(step > 0 for step in steps)
        clock = WallClock(self._zone, newest_first=newest_first)
        offset = self._offset
        times = iter(
            [
                time if exact else clock.to_utc(time) if offset is None else time - offset
                for time, exact in stamps
            ]
        )
        del stamps, steps
        rows: list[Row] = []
        later: list[Row] = []
        for batch in self._body:
            raised = list(zip([next(times) for _ in batch.lines], *self._meanings(batch), strict=True))
            rows += raised
            later += self._endings(batch, raised, clock)
        if newest_first:
            rows.reverse()
        rows += later
        rows.sort(key=itemgetter(0))
        self._warn_of(rows, clock)
        return rows

    def _each(self, batch: Batch, read: Callable[[str], T], cells: Sequence[str]) -> list[T]:
        found: list[T] = []
        try:
            found.extend(map(cache(read), cells))  # keeps what came before a fault
        except ValueError as error:
            raise self._table.error(batch.lines[len(found)], self._reworded(error)) from None
        return found

    def _reworded(self, error: ValueError) -> str:
        """The readers of times give advice for recordings."""
        return (
            str(error).replace(", or use --every", "").replace("set timezone under [site]", "give --timezone")
        )

    def _stamps(self, batch: Batch) -> list[tuple[int, bool]]:
        cells = batch.joined(self._columns.time)
        if plain := self._spelling.read_plain(cells):
            return [(time, plain[1]) for time in plain[0]]
        return self._each(batch, self._spelling.read, cells)

    def _point(self, cell: str) -> str:
        if not cell.strip():
            raise ValueError(
                "this row names no point; see --point, or leave such rows out with --ignore-words"
            )
        return self._spelled.setdefault(fold(cell), clean(cell.strip()))

    def _meanings(
        self, batch: Batch
    ) -> tuple[list[tuple[str, ...]], list[str], Sequence[str | None], Sequence[int | None]]:
        columns, size = self._columns, len(batch.lines)
        kinds: list[tuple[str, ...]] = [("alarm",)] * size
        conditions: Sequence[str | None] = [None] * size
        priorities: Sequence[int | None] = [None] * size
        if columns.state is not None:
            kinds = self._each(batch, self._states.kinds, batch.columns[columns.state])
            conditions = self._each(batch, condition_in, batch.columns[columns.state])
        if columns.condition is not None:
            cells = batch.columns[columns.condition]
            conditions = self._each(
                batch, lambda cell: condition_in(cell) or clean(fold(cell)) or None, cells
            )
        if columns.priority is not None:
            wanted = zip(batch.columns[columns.priority], kinds, strict=True)
            priorities = self._each(
                batch, self._priorities.read, [c if "alarm" in k else "" for c, k in wanted]
            )
        named = zip(batch.columns[columns.point], kinds, strict=True)
        points = self._each(batch, self._point, [cell if kind else "-" for cell, kind in named])
        return kinds, points, conditions, priorities

    def _endings(self, batch: Batch, raised: list[Row], clock: WallClock) -> Iterator[Row]:
        """For a log with one row for each alarm, and columns for when it ended and was acknowledged."""
        for kind, place in (("return", self._columns.end), ("ack", self._columns.acknowledged)):
            if place is None:
                continue
            stamps = self._each(
                batch, lambda c: self._spelling.read(c) if c.strip() else None, batch.columns[place]
            )
            for line, stamp, (start, kinds, point, condition, _) in zip(
                batch.lines, stamps, raised, strict=True
            ):
                if stamp is not None and "alarm" in kinds:
                    offset = 0 if stamp[1] else self._offset
                    time = clock.not_before(stamp[0], start) if offset is None else stamp[0] - offset
                    if time < start:
                        raise self._table.error(
                            line, f'"{self._names[place]}" is before the alarm; see --end'
                        )
                    # A moment early, so that it comes before a new raise in the same instant.
                    yield max(start, time - 1), (kind,), point, condition, None

    def _warn_of(self, rows: list[Row], clock: WallClock) -> None:
        def warn(message: str, line: int | None = None) -> None:
            self.warnings.append(Problem(str(self._table.path), line, message, warning=True))

        if self._columns.state is None and self._columns.end is None:
            warn("no column marks returns, so every row is counted as an alarm; see --state")
        for place, name in enumerate(self._names):
            if is_about_acks(name) and place not in (self._columns.state, self._columns.acknowledged):
                warn(f'"{name}" is not read: a row that only acknowledges an active alarm counts as an alarm')
        if self._states.assumed:
            warn(f"counted as alarms: {listing(dict.fromkeys(self._states.assumed))}; see --ignore-words")
        if self._priorities.unknown:
            unknown = listing(sorted(self._priorities.unknown))
            warn(
                f"the priorities {unknown} are left out; place them from 1 (low) to 4, as --priority-map 1=4,2=3"
            )
        if ignored := sum(not row[1] for row in rows):
            warn(f"left out {count(ignored, 'row')} with no raise, return or acknowledgement")
        if twins := sum(a == b and "alarm" in a[1] for a, b in pairwise(rows)):
            warn(f"counted {count(twins, 'alarm')} with the same time, point and state as the one before")
        if self._spelling.dateless:
            warn("the times have no dates, so the first day is taken as 2026-01-01")
        if doubtful := clock.guessed or clock.missing:
            warn(f"{doubtful} falls in a clock change in {self._zone}, and may be an hour out")
        if self._body.footer:
            warn("this row of totals is left out", self._body.footer)
        if self._body.short:
            warn("this row has fewer cells than the heading", self._body.short)
