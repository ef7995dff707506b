"""The banner, OPALRM, POINTS and STATUS, as windows onto lists that follow the engine."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

from alarmdesk.desk.views import (
    AlarmId,
    AlarmPage,
    AlarmQuery,
    Banner,
    HistoryQuery,
    Playback,
    PointPage,
    PointQuery,
    PointStatus,
    StatusReason,
    window_start,
)
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.explain import time_left
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.journal.search import Find
from alarmdesk.site.patterns import is_pattern, matching_points
from alarmdesk.station.views import describe
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.station.views.rows import ORDERS, RowList, alone

AboutPoint = Callable[[Point], list[str]]


class Lists:
    def __init__(
        self,
        engine: Engine,
        pulse: Pulse,
        find: Find,
        alids: AboutPoint,
        notes: AboutPoint,
    ) -> None:
        self._engine, self._pulse, self._find, self._alids, self._notes = engine, pulse, find, alids, notes
        self._board: Board | None = None
        # A live station holds the horn back until the event that started it is in the journal.
        self.may_sound_for: Callable[[int], bool] = lambda seq: True
        self._horn_started_by: int | None = None

    def board(self) -> Board:
        """The board is made when it is first needed, so that a headless station does not pay for it."""
        self._board = self._board or Board(self._engine)
        return self._board

    def follow(self, step: Step) -> None:
        self._pulse.lists_seq = self._engine.seq
        # The board is put back only at the end, so one that an error leaves half changed is made afresh.
        board, self._board = self._board, None
        if board and not step.rebuilt:
            if step.edited:
                board.follow_edit(step.edited)
            board.apply(step.points)
            self._board = board
            self._horn_sounds(board)

    def _horn_sounds(self, board: Board) -> bool:
        """It must be asked after each step, so that it sees every start and stop."""
        if self._engine.silenced or not any(board.unacknowledged):
            self._horn_started_by = None
            return False
        if self._horn_started_by is None:
            self._horn_started_by = self._pulse.lists_seq
        return self.may_sound_for(self._horn_started_by)

    def banner(self, operator: str, playback: Playback | None, fault: str, gem: bool) -> Banner:
        engine, board = self._engine, self.board()
        unacknowledged = sum(board.unacknowledged)
        worst = board.urgent.window(0, 1) if unacknowledged else []
        next_raises = [
            time_left(engine, row.alarm.point, "reraise", row.alarm.condition)
            for row in board.unheld.window(0, 1)
        ]
        _, low, medium, high, critical = board.by_priority
        # In a replay, a feed's link counts only if the drill plays it.
        links = [link for link in board.links if engine.site.live or link.value is not None]
        return Banner(
            site=engine.site.name,
            now=engine.wall,
            zone=str(engine.site.zone),
            operator=operator,
            by_priority=(low, medium, high, critical),
            unacknowledged=unacknowledged,
            horn=self._horn_sounds(board),
            worst=describe.alarm_row(engine, board, worst[0]) if worst else None,
            suppressed=len(engine.suppressed),
            unheld=len(board.unheld),
            next_raise_in=next_raises[0] if next_raises else None,
            disabled=len(board.marked["disabled"]),
            shelved=len(board.marked["shelved"]),
            manual=len(board.marked["manual"]),
            bad=len(board.marked["bad"]),
            no_data=len(board.marked["no data"]),
            horn_priority=max(
                (priority for priority, rows in enumerate(board.unacknowledged) if rows), default=0
            ),
            over=board.over,
            flood=engine.flood.time if engine.flood else None,
            gem=gem,
            suppressed_priority=board.suppressed_priority(),
            feeds_up=sum(feed.feed_value == 0 for feed in links),
            feeds=len(links),
            playback=playback,
            fault=fault,
            sounded=engine.sounded,
            seen=self._pulse.seen,
        )

    def _alarm(self, wanted: AlarmId | None) -> Alarm | None:
        if wanted is None:
            return None
        point = self._engine.points.get(wanted.point.casefold())
        return point.alarms.get(wanted.condition) if point else None

    async def alarms(self, query: AlarmQuery) -> AlarmPage:
        board, wanted = self.board(), self._alarm(query.anchor)
        if query.held_by:
            master = self._engine.points.get(query.held_by.point.casefold())
            alarms = RowList(ORDERS["priority"], map(alone, master.held if master else ()))
        elif query.unheld:
            alarms = board.unheld
        else:
            alarms = board.alarms(query)
            wanted = board.shown_as(wanted) if wanted else None
        unfiltered = len(alarms if query.held_by or query.unheld else board.listed)
        if query.around is None:
            anchor, size = alarms.index(wanted), query.count
            offset = window_start(query.offset, size, len(alarms), anchor)
        else:
            anchor = alarms.rank(query.around)
            offset = max(0, anchor - query.count)
            size = anchor - offset + query.count
        rows = tuple(
            describe.alarm_row(self._engine, board, row, alarms.key_of(row))
            for row in alarms.window(offset, size)
        )
        return AlarmPage(rows, offset, len(alarms), unfiltered, anchor, self._pulse.seen)

    async def points(self, query: PointQuery) -> PointPage:
        all_points = self.board().places
        places: Sequence[int] = all_points.set_aside if query.set_aside else range(len(all_points.points))
        if query.text:
            found = all_points.search(query.text)
            places = sorted(set(places).intersection(found)) if query.set_aside else found
        anchor, point = None, self._engine.points.get((query.anchor or "").casefold())
        if point in all_points.place_of:
            index = bisect_left(places, all_points.place_of[point])
            anchor = index if index < len(places) and places[index] == all_points.place_of[point] else None
        offset = window_start(query.offset, query.count, len(places), anchor)
        shown = places[offset : offset + query.count]
        rows = tuple(describe.point_row(self._engine, all_points.points[place]) for place in shown)
        return PointPage(rows, offset, len(places), len(all_points.points), anchor, self._pulse.seen)

    async def status(self, point: str, station: str = "") -> PointStatus | None:
        found = self._engine.points.get(point.casefold())
        if found is None:
            return None
        query = HistoryQuery(count=2 * describe.LATEST_EVENTS, points=(found.config.name,))
        try:
            events, troubles = (await self._find(query)).events, []
        except ConnectionError as error:
            # The alarm list shows this panel, and must go on without the history.
            events, troubles = [], [str(error)]
        if self._engine.points.get(found.key) is not found:  # A reload has removed it meanwhile.
            return None
        status = describe.point_status(self._engine, found, events, self._alids(found), self._pulse.seen)
        return replace(status, reasons=(*status.reasons, *map(StatusReason, self._notes(found) + troubles)))

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        wanted, points = typed.casefold(), self._engine.site.points
        if is_pattern(self._engine.site, typed):
            return [point.name for point in matching_points(self._engine.site, typed)[:limit]]
        keys = [wanted] if wanted in points else []
        keys += islice((key for key in points if key.startswith(wanted) and key != wanted), limit)
        keys += islice((key for key in points if key.find(wanted) > 0), max(0, limit - len(keys)))
        return [points[key].name for key in keys[:limit]]
