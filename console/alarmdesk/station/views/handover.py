"""HANDOVER: what is set aside or not to be believed, what stands, and the shift's notes and changes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from alarmdesk.desk.handover import MOST_ON_A_LINE, Handover, HandoverLine, HandoverPart
from alarmdesk.desk.views import AlarmQuery, HistoryQuery
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.engine.explain import time_left
from alarmdesk.engine.state import Point
from alarmdesk.journal.search import Found
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.rows import Row
from alarmdesk.station.views.tail import Tail
from alarmdesk.text import SECOND, condition_text

SHIFT = 12 * 3600 * SECOND  # at least so much is listed
LONGEST_SHIFT = 2 * SHIFT
MOST = 1000  # points, alarms or events in each part
KEPT = 10 * MOST  # events
_CHANGES = (
    "disable",
    "enable",
    "shelve",
    "unshelve",
    "manual",
    "release",
    "control",
    "tune",
    "config",
    "store",
    "update",
    "operator",
    "start",
    "stop",
)
_NOT_PEOPLE = ("timer", "scenario", "logic rule", "schedule rule")


class HandoverView:
    def __init__(
        self, engine: Engine, board: Callable[[], Board], pulse: Pulse, find: Callable[[HistoryQuery], Found]
    ) -> None:
        self._engine, self._board, self._pulse, self._find = engine, board, pulse, find
        self._tail: Tail | None = None
        self._notes, self._changes = deque[Event](maxlen=KEPT), deque[Event](maxlen=KEPT)
        self._taken_over: int | None = None

    def page(self, operator: str, began: int, fault: str) -> Handover:
        engine, marked = self._engine, self._board().marked
        partial = self._read_on()
        since = min(engine.wall - SHIFT, self._taken_over or engine.wall)
        notes, changes = (
            [event for event in reversed(kept) if event.time >= since]
            for kept in (self._notes, self._changes)
        )
        listed = {(event.point, event.text) for event in notes}
        older = [
            HandoverLine((point.config.name,), note.reason, "", note.who, note.since)
            for point in marked["noted"]
            if (note := point.note) and (point.config.name, note.reason) not in listed
        ]
        parts = (
            self._part("Out of service", ("disabled", "shelved"), self._out_of_service),
            self._part("Suppressed", ("suppressed",), self._suppressed),
            self._part("Manual, BAD or without data", ("manual", "bad", "no data"), self._doubted),
            self._standing(),
            _cut("Notes", notes, older),
            _cut("Changes", changes),
        )
        zone = str(engine.site.zone)
        return Handover(
            engine.site.name, engine.wall, zone, operator, max(since, began), parts, partial, fault
        )

    def _read_on(self) -> bool:
        """Returns whether there is more to read."""
        oldest = self._engine.wall - LONGEST_SHIFT
        if self._tail is None or self._tail.undone:
            self._tail = Tail(self._find, self._pulse, HistoryQuery(kinds=("note", *_CHANGES), since=oldest))
            self._notes.clear()
            self._changes.clear()
            self._taken_over = None
        for event in self._tail.news():
            if event.who not in _NOT_PEOPLE:
                (self._notes if event.kind == "note" else self._changes).append(event)
            if event.kind == "operator":
                self._taken_over = event.time
        if self._taken_over is not None and self._taken_over < oldest:
            self._taken_over = None
        return self._tail.behind

    def _part(
        self, title: str, marks: tuple[str, ...], lines: Callable[[Point], Iterator[HandoverLine]]
    ) -> HandoverPart:
        board = self._board()
        points = {point for mark in marks for point in islice(board.marked[mark], MOST)}
        more = sum(max(0, len(board.marked[mark]) - MOST) for mark in marks)
        found = (
            line
            for point in sorted(points, key=lambda each: board.places.of.get(each, 0))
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
            what = "Disabled" + f" by {flag.title()}" * (flag != "user")
            what += " until enabled" * (until is None and not aside.by_rule)
            yield HandoverLine(name, what, aside.reason, aside.who, aside.since, until)
        shelves = {
            a.condition: (a.shelf, self._until(point, "unshelve", a.condition))
            for a in point.each_alarm()
            if a.shelf
        }
        whole = len(shelves) == len(point.config.conditions) and len(set(shelves.values())) == 1
        for condition, (aside, until) in islice(shelves.items(), 1 if whole else None):
            what, only = ("Shelved", None) if whole else (f"Shelved: {condition_text(condition)}", condition)
            yield HandoverLine(name, what, aside.reason, aside.who, aside.since, until, condition=only)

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
        lines = sorted(map(_stands, rows.window(0, MOST)), key=lambda line: -(line.priority or 0))
        return HandoverPart("Standing alarms", tuple(lines), len(rows), max(0, len(rows) - MOST))


def _stands(row: Row) -> HandoverLine:
    """Of a row's two alarms, it is about the greater one that stands, and names the other only if that alone waits."""
    alarm = row.alarm if row.alarm.on or not row.folded else row.folded
    what = f"{alarm.text}, {alarm.point.marked_value}"
    if not alarm.acked:
        what += ", UNACKNOWLEDGED"
    elif not row.pressing.acked:
        what += f"; its {condition_text(row.pressing.condition)} is unacknowledged"
    return HandoverLine((alarm.point.config.name,), what, since=alarm.since, priority=alarm.priority)


def _logged(event: Event) -> HandoverLine:
    points = (event.point,) if event.point else ()
    which = f"{condition_text(event.condition)}: " if event.condition else ""
    return HandoverLine(points, which + (event.text or event.kind), "", event.who or "", event.time)


def _cut(title: str, events: list[Event], older: Sequence[HandoverLine] = ()) -> HandoverPart:
    """They come newest first, so the points of one action are turned back into their order."""
    lines = (*_joined(map(_logged, reversed(events[:MOST])))[::-1], *older[:MOST])
    more = max(0, len(events) - MOST) + max(0, len(older) - MOST)
    return HandoverPart(title, lines, len(lines) + more, more, from_history=True)


def _joined(lines: Iterable[HandoverLine]) -> tuple[HandoverLine, ...]:
    """Lines that differ only in their points become one."""
    points: dict[HandoverLine, list[str]] = {}
    for line in lines:
        points.setdefault(replace(line, points=()), []).extend(line.points)
    return tuple(
        replace(line, points=tuple(names[start : start + MOST_ON_A_LINE]))
        for line, names in points.items()
        for start in range(0, len(names) or 1, MOST_ON_A_LINE)
    )
