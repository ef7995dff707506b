"""AREAS: the alarms of each area, now and against time."""

from collections.abc import Callable, Iterable
from functools import lru_cache

from alarmdesk.analysis.counting import RAISES, is_presented
from alarmdesk.desk.areas import MOST_CELLS, AreaCell, AreaQuery, Areas, AreaTrack
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.journal.search import Found
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.tail import Tail
from alarmdesk.text import area_path

KEPT = 6  # stretches of time, since each console may look at its own


class _Counted:
    """The alarms presented in a stretch of time that is wider than the window, so that the window can move."""

    def __init__(self, find: Callable[[HistoryQuery], Found], pulse: Pulse, query: AreaQuery) -> None:
        self._step, self._since = query.step, query.start
        self._until = query.start + 2 * query.step * query.count
        self.tail = Tail(find, pulse, HistoryQuery(kinds=tuple(RAISES), since=self._since, until=self._until))
        self.cells: dict[str, dict[int, tuple[int, int, int]]] = {}  # by area and start: alarms, worst, first

    def covers(self, query: AreaQuery) -> bool:
        inside = self._since <= query.start <= self._until - query.step * query.count
        return inside and query.step == self._step and not self.tail.undone

    def read_on(self) -> None:
        for event in filter(is_presented, self.tail.news()):
            cells, start = self.cells.setdefault(event.area or "", {}), event.time // self._step * self._step
            alarms, worst, first = cells.get(start, (0, 0, event.time))
            cells[start] = (alarms + 1, max(worst, event.priority or 0), min(first, event.time))


@lru_cache(maxsize=20_000)
def _track_of(area: str, within: str) -> tuple[str, bool] | None:
    """The track that an area counts on, if any, and whether the area is a part of that."""
    path, top = area_path(area), area_path(within.casefold())
    if area_path(area.casefold())[: len(top)] != top:
        return None
    return "/".join(path[: len(top) + 1]), len(path) > len(top) + 1


class AreaViews:
    def __init__(
        self, board: Callable[[], Board], pulse: Pulse, find: Callable[[HistoryQuery], Found]
    ) -> None:
        self._board, self._pulse, self._find = board, pulse, find
        self._kept: list[_Counted] = []

    async def areas(self, query: AreaQuery) -> Areas:
        if query.step <= 0 or not 0 < query.count <= MOST_CELLS:
            raise ValueError(f"a track has from 1 to {MOST_CELLS:,} cells")
        counted = next((each for each in self._kept if each.covers(query)), None)
        counted = counted or _Counted(self._find, self._pulse, query)
        self._kept = [counted, *(each for each in self._kept if each is not counted)][:KEPT]
        counted.read_on()
        board, tracks = self._board(), dict[str, list[str]]()
        for area in dict.fromkeys((*board.areas, *board.by_area, *counted.cells)):
            if found := _track_of(area, query.within):
                tracks.setdefault(found[0].casefold(), []).append(area)
        return Areas(
            tuple(_track(tracks[key], query, board, counted) for key in sorted(tracks)), counted.tail.behind
        )


def _track(areas: Iterable[str], query: AreaQuery, board: Board, counted: _Counted) -> AreaTrack:
    name, has_parts, now, cells, firsts = "", False, [0] * 5, dict[int, AreaCell](), list[int]()
    for area in areas:
        track, is_part = _track_of(area, query.within) or ("", False)
        name, has_parts = name or track, has_parts or is_part
        now = [sum(pair) for pair in zip(now, board.by_area.get(area, [0] * 5), strict=True)]
        for start, (alarms, worst, first) in counted.cells.get(area, {}).items():
            if 0 <= (place := (start - query.start) // query.step) < query.count:
                _, before, worst_before = cells.get(place, (0, 0, 0))
                cells[place] = AreaCell(place, before + alarms, max(worst, worst_before))
                firsts.append(first)
    unacknowledged, low, medium, high, critical = now
    return AreaTrack(
        name, has_parts, (low, medium, high, critical), unacknowledged, tuple(sorted(cells.values())), min(firsts, default=None)
    )  # fmt: skip
