"""AREAS: the alarms of each area, now and against time."""

from collections.abc import Callable
from functools import lru_cache

from alarmdesk.analysis.counting import RAISES, is_presented
from alarmdesk.desk.areas import MOST_CELLS, AreaCell, AreaQuery, Areas, AreaTrack, added_up
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.engine import Engine
from alarmdesk.journal.search import Found
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.tail import Tail
from alarmdesk.text import area_path

KEPT = 6  # stretches of time, since each console may look at its own


class _Counted:
    """The alarms presented in a stretch of time that is wider than the window, so that the window can move."""

    def __init__(self, find: Callable[[HistoryQuery], Found], pulse: Pulse, query: AreaQuery) -> None:
        self._step, self._since = query.step, query.start - query.step * (query.count // 2)
        self._until = query.start + 2 * query.step * query.count
        self.tail = Tail(find, pulse, HistoryQuery(kinds=RAISES, since=self._since, until=self._until))
        # By area and start: how many, the highest priority, and the times of the first and the last.
        self.cells: dict[str, dict[int, tuple[int, int, int, int]]] = {}

    def covers(self, query: AreaQuery) -> bool:
        inside = self._since <= query.start <= self._until - query.step * query.count
        return inside and query.step == self._step and not self.tail.undone

    def read_on(self) -> None:
        for event in filter(is_presented, self.tail.news()):
            cells, start = self.cells.setdefault(event.area or "", {}), event.time // self._step * self._step
            alarms, worst, first, _ = cells.get(start, (0, 0, event.time, 0))
            cells[start] = (alarms + 1, max(worst, event.priority or 0), first, event.time)


@lru_cache(maxsize=20_000)
def _track_of(area: str, within: str) -> tuple[str, bool] | None:
    """The track that an area counts on, if any, and whether the area is a part of that."""
    path, top = area_path(area), area_path(within.casefold())
    if area_path(area.casefold())[: len(top)] != top:
        return None
    return "/".join(path[: len(top) + 1]), len(path) > len(top) + 1


class AreaViews:
    def __init__(
        self, engine: Engine, board: Callable[[], Board], pulse: Pulse, find: Callable[[HistoryQuery], Found]
    ) -> None:
        self._engine, self._board, self._pulse, self._find = engine, board, pulse, find
        self._kept: list[_Counted] = []

    async def areas(self, query: AreaQuery) -> Areas:
        if query.step <= 0 or not 0 < query.count <= MOST_CELLS:
            raise ValueError(f"a track has from 1 to {MOST_CELLS:,} cells")
        counted = next((each for each in self._kept if each.covers(query)), None)
        counted = counted or _Counted(self._find, self._pulse, query)
        self._kept = [counted, *(each for each in self._kept if each is not counted)][:KEPT]
        counted.read_on()
        board, areas = self._board(), dict[str, list[str]]()
        for area in dict.fromkeys((*board.areas, *board.by_area, *counted.cells)):
            if found := _track_of(area, query.within):
                areas.setdefault(found[0].casefold(), []).append(area)
        tracks = (
            self._track(areas[key], query, counted) for key in sorted(areas, key=lambda key: (not key, key))
        )
        # Feeds' own points have no area, and are worth a track only if they have alarms.
        shown = (
            each for each in tracks if each.area or each.cells or any(each.by_priority) or len(areas) == 1
        )
        return Areas(tuple(shown), counted.tail.behind)

    def _track(self, areas: list[str], query: AreaQuery, counted: _Counted) -> AreaTrack:
        flood, since, began = self._engine.flood, query.start, False
        if flood and query.start <= flood.time < query.start + query.step * query.count:
            point = self._engine.site.find(flood.point)
            since, began = flood.time, point is not None and point.area in areas
        name, has_parts, now, cells, firsts = "", False, [0] * 5, list[AreaCell](), list[int]()
        for area in areas:
            track, is_part = _track_of(area, query.within) or ("", False)
            name, has_parts = name or track, has_parts or is_part
            now = [sum(pair) for pair in zip(now, self._board().by_area.get(area, [0] * 5), strict=True)]
            for start, (alarms, worst, first, last) in counted.cells.get(area, {}).items():
                if 0 <= (place := (start - query.start) // query.step) < query.count:
                    cells.append(AreaCell(place, alarms, worst))
                    firsts += [max(first, since)] * (last >= since)
        unacknowledged, low, medium, high, critical = now
        return AreaTrack(
            name,
            has_parts,
            (low, medium, high, critical),
            unacknowledged,
            added_up(cells),
            min(firsts, default=None),
            began,
        )
