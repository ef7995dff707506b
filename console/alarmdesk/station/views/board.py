"""The lists that displays look onto, kept sorted and counted as the engine changes."""

from collections.abc import Callable, Iterable
from typing import Any

from sortedcontainers import SortedList

from alarmdesk.desk.views import AlarmQuery
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Alarm, Edited, Point

KEPT_LISTS = 3
_NO_DATA = (False, False, False, False, True, False)  # the marks of a point that has only that one

# Each key ends with the alarm's seq, which no other alarm has, and then the alarm.
Key = tuple[Any, ...]
ORDERS: dict[str, Callable[[Alarm], Key]] = {
    "urgency": lambda a: (int(a.acked), -a.own_priority, -a.since, -a.seq, a),
    "priority": lambda a: (-a.own_priority, -a.since, -a.seq, a),
    "newest": lambda a: (-a.since, -a.seq, a),
    "oldest": lambda a: (a.since, a.seq, a),
    "point": lambda a: (a.point.key, -a.own_priority, a.seq, a),
}


class AlarmList:
    def __init__(
        self,
        key: Callable[[Alarm], Key],
        alarms: Iterable[Alarm],
        passes: Callable[[Alarm], bool] | None = None,
    ) -> None:
        self._key = key
        self._passes = passes
        self._keys = {alarm: key(alarm) for alarm in filter(passes, alarms)}
        self._sorted = SortedList(self._keys.values())

    def __len__(self) -> int:
        return len(self._keys)

    def put(self, alarm: Alarm, belongs: bool) -> None:
        old = self._keys.pop(alarm, None)
        if old is not None:
            self._sorted.remove(old)
        if belongs and (self._passes is None or self._passes(alarm)):
            key = self._keys[alarm] = self._key(alarm)
            self._sorted.add(key)

    def index(self, alarm: Alarm | None) -> int | None:
        return self._sorted.index(self._keys[alarm]) if alarm in self._keys else None

    def key_of(self, alarm: Alarm) -> Key:
        return self._keys[alarm][:-1]

    def rank(self, key: Key) -> int:
        """How many alarms come before a key."""
        return self._sorted.bisect_left(key)

    def window(self, offset: int, count: int) -> list[Alarm]:
        return [key[-1] for key in self._sorted.islice(offset, offset + count)]


def _filter(query: AlarmQuery) -> Callable[[Alarm], bool] | None:
    area, text = query.area.casefold(), query.text.casefold()
    if not (area or text or query.min_priority > 1):
        return None
    return lambda alarm: (
        alarm.own_priority >= query.min_priority
        and area in alarm.point.config.area.casefold()
        and (not text or text in f"{alarm.point.key} {alarm.text} {alarm.words}".casefold())
    )


def _raise_due(alarm: Alarm) -> Key:
    return (alarm.point.timers.get(("reraise", alarm.condition), (0,))[0], alarm.seq, alarm)


class Board:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._index(engine)
        self.links = [point for point in self.points if point.config.is_link]
        self.listed: dict[Alarm, tuple[bool, int, int, int, bool]] = {}  # with all that places it in a list
        self.by_priority = [0] * 5
        self.unacknowledged = 0
        self.urgent = AlarmList(ORDERS["urgency"], ())
        self.unheld = AlarmList(_raise_due, ())
        self._suppressed: dict[int, dict[Alarm, None]] = {priority: {} for priority in (4, 3, 2, 1)}
        unheard = list(filter(engine.no_data, self.points))  # marked in one go, since a large site starts so
        self._marks: dict[Point, tuple[bool, ...]] = dict.fromkeys(unheard, _NO_DATA)
        self.marked = [0, 0, 0, 0, len(unheard)]  # points that are disabled, shelved, manual, bad and unheard
        # The places of those, and of the suppressed.
        self.set_aside = SortedList(self.place[point] for point in unheard)
        self._lists: dict[tuple[object, ...], AlarmList] = {}
        self._found: tuple[str, list[int]] | None = None
        self.apply(p for p in self.points if p.alarms or p.flags or p.manual or p.bad)

    def _index(self, engine: Engine) -> None:
        self.points = list(engine.points.values())
        self.place = dict(zip(self.points, range(len(self.points)), strict=True))

    def follow_edit(self, engine: Engine, edited: Edited) -> None:
        """Take the edited points out of every list. `apply` then puts back those that belong."""
        for alarm in (*edited.alarms, *(alarm for point in edited.points for alarm in point.alarms.values())):
            self._place(alarm, listed=False)
            self.unheld.put(alarm, False)
            for alarms in self._suppressed.values():
                alarms.pop(alarm, None)
        for point in edited.points:
            if point in self._marks:
                self._mark(point, (False,) * 6)
        if edited.reordered:
            self._index(engine)
            self.set_aside = SortedList(self.place[point] for point in self._marks if point in self.place)
        links = dict.fromkeys((*self.links, *edited.points))
        self.links, self._found = (
            [point for point in links if point.config.is_link and point in self.place],
            None,
        )

    def apply(self, points: Iterable[Point]) -> None:
        for point in points:
            shelved = suppressed = False
            for alarm in point.alarms.values():
                self._place(alarm, alarm.listed)
                if alarm.masters or len(self.unheld):
                    self.unheld.put(alarm, bool(alarm.masters) and not alarm.holders)
                    suppressed = suppressed or bool(alarm.masters)
                if alarm.masters and not alarm.withheld:
                    self._suppressed[alarm.own_priority][alarm] = None
                elif point in self._marks:
                    self._suppressed[alarm.own_priority].pop(alarm, None)
                shelved = shelved or alarm.shelf is not None
            no_data = not point.bad and self._engine.no_data(point) and point in self.place
            marks = (bool(point.flags), shelved, bool(point.manual), point.bad, no_data, suppressed)
            if any(marks) or point in self._marks:
                self._mark(point, marks)

    def suppressed_priority(self, master: Point | None = None) -> int:
        """The highest among the alarms that only suppression keeps off OPALRM: all, or those that a master holds."""
        for priority, alarms in self._suppressed.items():
            if alarms and (master is None or not alarms.keys().isdisjoint(master.held.keys())):
                return priority
        return 0

    def _place(self, alarm: Alarm, listed: bool) -> None:
        old = self.listed.get(alarm)
        new = (alarm.acked, alarm.own_priority, alarm.since, alarm.seq, alarm.on) if listed else None
        if new == old:
            return
        if old:
            del self.listed[alarm]
            self.unacknowledged -= not old[0]
            self.by_priority[old[1]] -= 1
        if new:
            self.listed[alarm] = new
            self.unacknowledged += not new[0]
            self.by_priority[new[1]] += 1
        if not (old and new and old[:4] == new[:4]):
            self.urgent.put(alarm, new is not None)
        for alarms in self._lists.values():
            alarms.put(alarm, new is not None)

    def _mark(self, point: Point, marks: tuple[bool, ...]) -> None:
        old = self._marks.pop(point, None)
        if any(marks):
            self._marks[point] = marks
        if marks == old:
            return
        for index in range(len(self.marked)):
            self.marked[index] += marks[index] - bool(old and old[index])
        if old is None:
            self.set_aside.add(self.place[point])
        elif not any(marks):
            self.set_aside.remove(self.place[point])

    def alarms(self, query: AlarmQuery) -> AlarmList:
        passes = _filter(query)
        if passes is None and query.order == "urgency":
            return self.urgent
        name = (query.order, query.min_priority, query.area, query.text)
        alarms = self._lists.pop(name, None)
        self._lists[name] = AlarmList(ORDERS[query.order], self.listed, passes) if alarms is None else alarms
        if len(self._lists) > KEPT_LISTS:
            del self._lists[next(iter(self._lists))]
        return self._lists[name]

    def search(self, text: str) -> list[int]:
        """The places of points whose name, description or area holds the text."""
        if self._found is None or self._found[0] != text:
            wanted = text.casefold()
            words = (f"{p.key} {p.config.description} {p.config.area}".casefold() for p in self.points)
            self._found = (text, [place for place, each in enumerate(words) if wanted in each])
        return self._found[1]
