"""AREAS: the alarms of each area, now and against time."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from alarmdesk.analysis.counting import RAISES, is_presented
from alarmdesk.desk.areas import MAX_CELLS, AreaCell, AreaQuery, Areas, AreaTrack, sum_cells
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.journal.search import Find
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.tail import Tail
from alarmdesk.text import area_path

MAX_CACHED_STRETCHES = 6  # Each console may look at a stretch of time of its own.


class _Cell(NamedTuple):
    alarms: int
    worst: int  # the highest priority
    first: int  # the time of its first alarm
    last: int


class _Stretch:
    """The alarms presented in a stretch of time that is wider than the window, so that the window can move."""

    def __init__(self, find: Find, pulse: Pulse, query: AreaQuery) -> None:
        self._step, self._since = query.step, query.start - query.step * (query.count // 2)
        self._until = query.start + 2 * query.step * query.count
        self.tail = Tail(find, pulse, HistoryQuery(kinds=RAISES, since=self._since, until=self._until))
        self.cells: dict[str, dict[int, _Cell]] = {}  # by area, and then by the cell's start

    def covers(self, query: AreaQuery) -> bool:
        inside = self._since <= query.start <= self._until - query.step * query.count
        return inside and query.step == self._step and not self.tail.rewound

    def add(self, events: list[Event]) -> None:
        for event in filter(is_presented, events):
            cells = self.cells.setdefault(event.area or "", {})
            start = event.time // self._step * self._step
            alarms, worst, first, _ = cells.get(start, (0, 0, event.time, 0))
            cells[start] = _Cell(alarms + 1, max(worst, event.priority or 0), first, event.time)


@lru_cache(maxsize=20_000)
def _track_of(area: str, within: str) -> tuple[str, bool] | None:
    """Return the track that an area counts on, if any, and whether the area is only a part of that track's."""
    path, top = area_path(area), area_path(within.casefold())
    if area_path(area.casefold())[: len(top)] != top:
        return None
    return "/".join(path[: len(top) + 1]), len(path) > len(top) + 1


class AreaViews:
    def __init__(self, engine: Engine, board: Callable[[], Board], pulse: Pulse, find: Find) -> None:
        self._engine, self._board, self._pulse, self._find = engine, board, pulse, find
        self._stretches: list[_Stretch] = []

    async def areas(self, query: AreaQuery) -> Areas:
        if query.step <= 0 or not 0 < query.count <= MAX_CELLS:
            raise ValueError(f"a track has from 1 to {MAX_CELLS:,} cells")
        stretch = next((each for each in self._stretches if each.covers(query)), None)
        stretch = stretch or _Stretch(self._find, self._pulse, query)
        others = [each for each in self._stretches if each is not stretch]
        self._stretches = [stretch, *others[: MAX_CACHED_STRETCHES - 1]]
        await stretch.tail.read_new(stretch.add)
        board = self._board()
        areas: dict[str, list[str]] = {}  # by the track that they count on
        for area in dict.fromkeys((*board.areas, *board.by_area, *stretch.cells)):
            if found := _track_of(area, query.within):
                areas.setdefault(found[0].casefold(), []).append(area)
        tracks = (
            self._track(areas[key], query, stretch) for key in sorted(areas, key=lambda key: (not key, key))
        )
        # Feeds' own points have no area, and are worth a track only if they have alarms.
        shown = (
            each for each in tracks if each.area or each.cells or any(each.by_priority) or len(areas) == 1
        )
        return Areas(tuple(shown), stretch.tail.behind)

    def _track(self, areas: list[str], query: AreaQuery, stretch: _Stretch) -> AreaTrack:
        flood, since, began_flood = self._engine.flood, query.start, False
        if flood and query.start <= flood.time < query.start + query.step * query.count:
            point = self._engine.site.find(flood.point)
            since = flood.time
            began_flood = point is not None and point.area in areas
        name, has_parts = "", False
        counts = [0] * 5  # as in `Board.by_area`
        cells: list[AreaCell] = []
        firsts: list[int] = []
        for area in areas:
            track, is_part = _track_of(area, query.within) or ("", False)
            name, has_parts = name or track, has_parts or is_part
            for index, rows in enumerate(self._board().by_area.get(area, ())):
                counts[index] += rows
            for start, cell in stretch.cells.get(area, {}).items():
                place = (start - query.start) // query.step
                if 0 <= place < query.count:
                    cells.append(AreaCell(place, cell.alarms, cell.worst))
                    if cell.last >= since:
                        firsts.append(max(cell.first, since))
        unacknowledged, low, medium, high, critical = counts
        return AreaTrack(
            name,
            has_parts,
            (low, medium, high, critical),
            unacknowledged,
            sum_cells(cells),
            min(firsts, default=None),
            began_flood,
        )
