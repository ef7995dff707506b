"""HANDOVER: what is set aside or not to be believed, what stands, and the shift's notes and changes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from alarmdesk.callout.cover import WEEK, cover_between
from alarmdesk.desk.handover import MAX_POINTS_ON_A_LINE, Handover, HandoverLine, HandoverPart
from alarmdesk.desk.views import AlarmQuery, HistoryQuery
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import BY_RULE, BY_TIMER, Event, EventKind
from alarmdesk.engine.explain import time_left
from alarmdesk.engine.state import Point
from alarmdesk.journal.search import Find
from alarmdesk.site.callouts import CalloutList
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.rows import Row
from alarmdesk.station.views.tail import Tail
from alarmdesk.text import SECOND, condition_text

# Notes and changes go back this far, or to the last take-over if that is earlier.
MIN_SHIFT = 12 * 3600 * SECOND
MAX_SHIFT = 2 * MIN_SHIFT
ON_CALL_AHEAD = 5 * WEEK  # A change of who is on call is looked for this far ahead.
MAX_IN_A_PART = 1000  # points, alarms or events
MAX_EVENTS_KEPT = 10 * MAX_IN_A_PART
_CHANGES = (
    EventKind.DISABLE,
    EventKind.ENABLE,
    EventKind.SHELVE,
    EventKind.UNSHELVE,
    EventKind.MANUAL,
    EventKind.RELEASE,
    EventKind.CONTROL,
    EventKind.TUNE,
    EventKind.CONFIG,
    EventKind.STORE,
    EventKind.UPDATE,
    EventKind.OPERATOR,
    EventKind.START,
    EventKind.STOP,
)
_NOT_PEOPLE = (BY_TIMER, "scenario", *BY_RULE.values())


class HandoverView:
    def __init__(self, engine: Engine, board: Callable[[], Board], pulse: Pulse, find: Find) -> None:
        self._engine, self._board, self._pulse, self._find = engine, board, pulse, find
        self._tail: Tail | None = None
        self._notes = deque[Event](maxlen=MAX_EVENTS_KEPT)
        self._changes = deque[Event](maxlen=MAX_EVENTS_KEPT)
        self._taken_over: int | None = None

    async def page(self, operator: str, began: int, fault: str, callouts: Sequence[CalloutList]) -> Handover:
        partial = await self._read_new_events()
        engine, marked = self._engine, self._board().marked
        since = min(engine.wall - MIN_SHIFT, self._taken_over or engine.wall)
        notes = [event for event in reversed(self._notes) if event.time >= since]
        changes = [event for event in reversed(self._changes) if event.time >= since]
        listed = {(event.point, event.text) for event in notes}
        older = [
            HandoverLine((point.config.name,), point.note.reason, "", point.note.who, point.note.since)
            for point in marked["noted"]
            if point.note and (point.config.name, point.note.reason) not in listed
        ]
        parts = (
            *([self._on_call(callouts)] if callouts else []),
            self._marked_part("Out of service", ("disabled", "shelved"), self._out_of_service),
            self._marked_part("Suppressed", ("suppressed",), self._suppressed),
            self._marked_part("Manual, BAD or without data", ("manual", "bad", "no data"), self._doubted),
            self._standing(),
            _history_part("Notes", notes, older),
            _history_part("Changes", changes),
        )
        zone = str(engine.site.zone)
        return Handover(
            engine.site.name, engine.wall, zone, operator, max(since, began), parts, partial, fault
        )

    async def _read_new_events(self) -> bool:
        """Returns whether there is more to read."""
        oldest = self._engine.wall - MAX_SHIFT
        if self._tail is None or self._tail.rewound:
            self._tail = Tail(
                self._find, self._pulse, HistoryQuery(kinds=(EventKind.NOTE, *_CHANGES), since=oldest)
            )
            self._notes.clear()
            self._changes.clear()
            self._taken_over = None
        await self._tail.read_new(self._add)
        if self._taken_over is not None and self._taken_over < oldest:
            self._taken_over = None
        return self._tail.behind

    def _add(self, events: list[Event]) -> None:
        for event in events:
            if event.who not in _NOT_PEOPLE:
                kept = self._notes if event.kind == EventKind.NOTE else self._changes
                kept.append(event)
            if event.kind == EventKind.OPERATOR:
                self._taken_over = event.time

    def _on_call(self, callouts: Sequence[CalloutList]) -> HandoverPart:
        """Each list has a line for who is on call now, and one for who is next."""
        zone, now = self._engine.site.zone, self._engine.wall
        horizon, lines, names = now + ON_CALL_AHEAD, list[HandoverLine](), set[str]()
        for callout in callouts:
            for cover in islice(cover_between(callout.to, zone, now, horizon), 2):
                until = cover.end if cover.end < horizon else None
                when = "now" if cover.start == now else "next"
                lines.append(HandoverLine((), f"{callout.name}, {when}: {cover.names}", until=until))
            names.update(each.name for each in callout.to if each.on_duty(zone, now))
        return HandoverPart("On call", tuple(lines), len(names), 0)

    def _marked_part(
        self, title: str, marks: tuple[str, ...], lines: Callable[[Point], Iterator[HandoverLine]]
    ) -> HandoverPart:
        board = self._board()
        points = {point for mark in marks for point in islice(board.marked[mark], MAX_IN_A_PART)}
        more = sum(max(0, len(board.marked[mark]) - MAX_IN_A_PART) for mark in marks)
        found = (
            line
            for point in sorted(points, key=lambda each: board.places.place_of.get(each, 0))
            for line in lines(point)
        )
        return HandoverPart(title, _joined(found), len(points) + more, more)

    def _until(self, point: Point, kind: str, detail: str) -> int | None:
        left = time_left(self._engine, point, kind, detail)
        return None if left is None else self._engine.wall + left

    def _out_of_service(self, point: Point) -> Iterator[HandoverLine]:
        name = (point.config.name,)
        for flag, aside in point.flags.items():
            until = self._until(point, "enable", flag)
            what = "Disabled" if flag == "user" else f"Disabled by {flag.title()}"
            if until is None and not aside.by_rule:
                what += " until enabled"
            yield HandoverLine(name, what, aside.reason, aside.who, aside.since, until)
        shelves = {
            a.condition: (a.shelf, self._until(point, "unshelve", a.condition))
            for a in point.each_alarm()
            if a.shelf
        }
        all_alike = len(shelves) == len(point.config.conditions) and len(set(shelves.values())) == 1
        for condition, (aside, until) in shelves.items():
            if all_alike:  # The whole point was shelved, which takes one line.
                yield HandoverLine(name, "Shelved", aside.reason, aside.who, aside.since, until)
                return
            what = f"Shelved: {condition_text(condition)}"
            yield HandoverLine(name, what, aside.reason, aside.who, aside.since, until, condition=condition)

    def _suppressed(self, point: Point) -> Iterator[HandoverLine]:
        for master in dict.fromkeys(alarm.masters[0] for alarm in point.each_alarm() if alarm.masters):
            yield HandoverLine((point.config.name,), f"Suppressed by {master}")

    def _doubted(self, point: Point) -> Iterator[HandoverLine]:
        name = (point.config.name,)
        if manual := point.manual:
            yield HandoverLine(
                name, f"Manual at {point.config.show(point.value)}", "", manual.who, manual.since
            )
        if self._engine.no_data(point):
            yield HandoverLine(name, "No data")
        elif point.bad:
            yield HandoverLine(name, "BAD")
        if point.lacks_limit:
            yield HandoverLine(name, "No limit", "it follows a point that has no value")

    def _standing(self) -> HandoverPart:
        rows = self._board().alarms(AlarmQuery(order="priority", standing=True))
        lines = sorted(
            map(_standing_line, rows.window(0, MAX_IN_A_PART)), key=lambda line: -(line.priority or 0)
        )
        return HandoverPart("Standing alarms", tuple(lines), len(rows), max(0, len(rows) - MAX_IN_A_PART))


def _standing_line(row: Row) -> HandoverLine:
    """Describe the greater of a row's alarms that stands. The other is named only if it alone is unacknowledged."""
    alarm = row.alarm if row.alarm.on or not row.folded else row.folded
    what = f"{alarm.text}, {alarm.point.marked_value}"
    if not alarm.acked:
        what += ", UNACKNOWLEDGED"
    elif not row.pressing.acked:
        what += f"; its {condition_text(row.pressing.condition)} is unacknowledged"
    return HandoverLine((alarm.point.config.name,), what, since=alarm.since, priority=alarm.priority)


def _event_line(event: Event) -> HandoverLine:
    points = (event.point,) if event.point else ()
    which = f"{condition_text(event.condition)}: " if event.condition else ""
    return HandoverLine(points, which + (event.text or event.kind), "", event.who or "", event.time)


def _history_part(title: str, events: list[Event], older: Sequence[HandoverLine] = ()) -> HandoverPart:
    """The events come newest first, so the points of one action are turned back into their order."""
    lines = (*_joined(map(_event_line, reversed(events[:MAX_IN_A_PART])))[::-1], *older[:MAX_IN_A_PART])
    more = max(0, len(events) - MAX_IN_A_PART) + max(0, len(older) - MAX_IN_A_PART)
    return HandoverPart(title, lines, len(lines) + more, more, from_history=True)


def _joined(lines: Iterable[HandoverLine]) -> tuple[HandoverLine, ...]:
    """Join the lines that differ only in their points."""
    points: dict[HandoverLine, list[str]] = {}
    for line in lines:
        points.setdefault(replace(line, points=()), []).extend(line.points)
    return tuple(
        replace(line, points=tuple(names[start : start + MAX_POINTS_ON_A_LINE]))
        for line, names in points.items()
        for start in range(0, len(names) or 1, MAX_POINTS_ON_A_LINE)
    )
