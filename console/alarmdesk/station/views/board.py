"""The lists that displays look onto, kept sorted and counted as the engine changes."""

from collections.abc import Callable, Iterable

from alarmdesk.desk.views import AlarmQuery
from alarmdesk.engine.config import FOLDS_UNDER
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Alarm, Edited, Point
from alarmdesk.station.views.places import Places
from alarmdesk.station.views.rows import ACKNOWLEDGED, ORDERS, OVER, Key, Row, RowList, alone, row_of
from alarmdesk.text import in_area

MAX_CACHED_LISTS = 3  # filtered or reordered lists that are kept sorted beside the usual one
MARKS = ("disabled", "shelved", "manual", "bad", "no data", "suppressed")
_NO_DATA = tuple(mark == "no data" for mark in MARKS)


def _filter(query: AlarmQuery) -> Callable[[Row], bool] | None:
    area, text, within = query.area.casefold(), query.text.casefold(), query.within
    if not (area or text or query.min_priority > 1 or query.standing or within is not None):
        return None
    return lambda row: (
        row.highest_priority >= query.min_priority
        and (row.on or not query.standing)
        and any(area in each.casefold() for each in row.alarm.point.areas)
        and (within is None or any(in_area(each, within) for each in row.alarm.point.areas))
        and (not text or any(text in _searchable_text(alarm) for alarm in (row.alarm, row.folded) if alarm))
    )


def _searchable_text(alarm: Alarm) -> str:
    return f"{alarm.point.key} {alarm.text} {alarm.words}".casefold()


def _raise_due(row: Row) -> Key:
    """Sort suppressed alarms by when they will be raised."""
    timer = row.alarm.point.timers.get(("reraise", row.alarm.condition))
    return (timer.due if timer else 0, row.seq)


class Board:
    """Holds OPALRM's rows, their counts, and the points that bear each of `MARKS`. `apply` brings it up to date."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        points = engine.points.values()
        self._places: Places | None = None
        self.links = [point for point in points if point.config.is_link]
        self.listed: dict[Alarm, Row] = {}
        self.by_priority = [0] * 5  # counts of rows, indexed by priority
        self.unacknowledged = [0] * 5  # counts of unacknowledged rows, indexed by priority
        self.over = 0  # unacknowledged rows that are back to normal
        # For each area, item 0 counts its unacknowledged rows, and the others all its rows by priority.
        self.by_area: dict[str, list[int]] = {}
        self.urgent = RowList(ORDERS["urgency"], ())  # OPALRM in its usual order, with no filter
        self.unheld = RowList(_raise_due, ())  # suppressed alarms that no master holds any longer
        self._suppressed: dict[int, dict[Alarm, None]] = {priority: {} for priority in (4, 3, 2, 1)}
        # Points without data are marked in one go, since at the start that is all of a large site.
        without_data = list(filter(engine.no_data, points))
        self._marks: dict[Point, tuple[bool, ...]] = dict.fromkeys(without_data, _NO_DATA)
        self.marked: dict[str, dict[Point, None]] = {mark: {} for mark in (*MARKS, "noted")}
        self.marked["no data"] = dict.fromkeys(without_data)
        self._areas: list[str] | None = None
        self._lists: dict[tuple[object, ...], RowList] = {}
        self.apply(
            p for p in points if p.alarms or p.flags or p.manual or p.bad or p.note or p.config.following
        )

    @property
    def places(self) -> Places:
        """The list for POINTS. It is made when it is asked for, so that a reload does not wait for it."""
        self._places = self._places or Places(self._engine.points.values(), self._marks)
        return self._places

    def _in_site(self, point: Point) -> bool:
        return self._engine.points.get(point.key) is point

    def follow_edit(self, edited: Edited) -> None:
        """Take the edited points out of every list. `apply` then puts back those that belong."""
        for alarm in (*edited.alarms, *(alarm for point in edited.points for alarm in point.alarms.values())):
            self._place(alarm, None)
            self.unheld.put(alarm, None)
            for alarms in self._suppressed.values():
                alarms.pop(alarm, None)
        for point in edited.points:
            if point in self._marks:
                self._mark(point, (False,) * len(MARKS))
        if edited.reordered:
            self._places = None
        elif self._places:
            self._places.forget_search()
        links = dict.fromkeys((*self.links, *edited.points))
        self.links = [point for point in links if point.config.is_link and self._in_site(point)]
        self.by_area = {area: counts for area, counts in self.by_area.items() if any(counts)}
        self._areas = None

    def apply(self, points: Iterable[Point]) -> None:
        for point in points:
            shelved = suppressed = False
            for alarm in point.alarms.values():
                self._place(alarm, row_of(alarm))
                if alarm.masters or point in self._marks:
                    self.unheld.put(alarm, alone(alarm) if alarm.masters and not alarm.holders else None)
                    suppressed = suppressed or bool(alarm.masters)
                if alarm.masters and not alarm.withheld:
                    self._suppressed[alarm.own_priority][alarm] = None
                elif point in self._marks:
                    self._suppressed[alarm.own_priority].pop(alarm, None)
                shelved = shelved or alarm.shelf is not None
            unjudged = self._engine.no_data(point) or (bool(point.config.following) and point.lacks_limit)
            no_data = unjudged and not point.bad and self._in_site(point)
            if point.note:
                self.marked["noted"][point] = None
            elif self.marked["noted"]:
                self.marked["noted"].pop(point, None)
            marks = (bool(point.flags), shelved, bool(point.manual), point.bad, no_data, suppressed)
            if any(marks) or point in self._marks:
                self._mark(point, marks)

    def suppressed_priority(self, master: Point | None = None) -> int:
        """Return the top priority that only suppression keeps off OPALRM, in all or under one master."""
        for priority, alarms in self._suppressed.items():
            if alarms and (master is None or not alarms.keys().isdisjoint(master.held.keys())):
                return priority
        return 0

    def _place(self, alarm: Alarm, new: Row | None) -> None:
        old = self.listed.get(alarm)
        # A folded row is placed again even if it is equal, since a filter may match its lesser alarm's words.
        if new == old and not (new and new.folded):
            return
        if old:
            self._count(old, -1)
        if new:
            self.listed[alarm] = new
            self._count(new, 1)
        else:
            del self.listed[alarm]
        self.urgent.put(alarm, new)
        for rows in self._lists.values():
            rows.put(alarm, new)

    def _count(self, row: Row, change: int) -> None:
        area = self.by_area.get(row.area) or self.by_area.setdefault(row.area, [0] * 5)
        self.by_priority[row.highest_priority] += change
        area[row.highest_priority] += change
        if row.rank != ACKNOWLEDGED:
            self.unacknowledged[row.waiting_priority] += change
            self.over += change * (row.rank == OVER)
            area[0] += change

    def _mark(self, point: Point, marks: tuple[bool, ...]) -> None:
        old = self._marks.pop(point, None)
        if any(marks):
            self._marks[point] = marks
        if marks == old:
            return
        for mark, applies in zip(MARKS, marks, strict=True):
            if applies:
                self.marked[mark][point] = None
            else:
                self.marked[mark].pop(point, None)
        if self._places and (old is None or not any(marks)):
            self._places.mark(point, any(marks))

    def shown_as(self, alarm: Alarm) -> Alarm:
        """Return the alarm that has this one's row, since of a pair that folds only one is listed."""
        if alarm in self.listed:
            return alarm
        for pair in FOLDS_UNDER.items():
            if alarm.condition in pair:
                for other in map(alarm.point.alarms.get, pair):
                    if other and other in self.listed:
                        return other
        return alarm

    def alarms(self, query: AlarmQuery) -> RowList:
        passes = _filter(query)
        if passes is None and query.order == "urgency":
            return self.urgent
        name = (query.order, query.min_priority, query.area, query.text, query.within, query.standing)
        rows = self._lists.pop(name, None)
        if rows is None:
            rows = RowList(ORDERS[query.order], self.listed.values(), passes)
        self._lists[name] = rows
        if len(self._lists) > MAX_CACHED_LISTS:
            del self._lists[next(iter(self._lists))]
        return rows

    @property
    def areas(self) -> list[str]:
        if self._areas is None:
            self._areas = list(
                {each.area: None for each in self._engine.site.points.values() if not each.is_own}
            )
        return self._areas
