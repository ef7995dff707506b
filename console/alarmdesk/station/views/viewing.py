"""The half of the Desk that only looks."""

import asyncio
import csv
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from alarmdesk.desk.gem import GemView
from alarmdesk.desk.slaved import GroupFault, GroupLists, GroupRow, GroupsNow, UpdatePreview
from alarmdesk.desk.views import (
    AlarmId,
    AlarmPage,
    AlarmQuery,
    Answer,
    Banner,
    HistoryPage,
    HistoryQuery,
    Playback,
    PointPage,
    PointQuery,
    PointStatus,
    Seen,
    window_start,
)
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Event
from alarmdesk.engine.explain import time_left
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.feeds.link import Link
from alarmdesk.gem.equipment import Equipment
from alarmdesk.journal.export import csv_row
from alarmdesk.journal.search import Found, each_stretch, search
from alarmdesk.journal.store import Journal
from alarmdesk.station.views import describe, slaved
from alarmdesk.station.views.board import ORDERS, AlarmList, Board
from alarmdesk.station.views.gem import gem_view
from alarmdesk.station.views.trends import Trends
from alarmdesk.text import count


class _Lists:
    """All that is derived from one engine's points."""

    def __init__(self, engine: Engine) -> None:
        self.board = Board(engine)
        self.trends = Trends(engine)
        self.feeds = [point for point in engine.points.values() if point.config.is_link]


class Viewing:
    def __init__(self, engine: Engine, journal: Journal, operator: str) -> None:
        self.engine = engine
        self.journal = journal
        self.operator = operator
        self.epoch = 0
        self.fault = ""
        self.equipment: Equipment | None = None
        self._shown = 0  # the last event that the lists take in
        self.version = slaved.Version()
        self._made: _Lists | None = None
        self._changed = asyncio.Event()
        self.watchers = [self._changed]  # each is set whenever a view may differ

    @property
    def _lists(self) -> _Lists:
        """Made at the first look, so a headless station does not pay for them."""
        if self._made is None:
            self._made = _Lists(self.engine)
        return self._made

    def show(self, step: Step) -> None:
        """Bring the lists up to date with a step of the engine."""
        self._shown = self.engine.log.seq
        if step.rebuilt:
            self._made = None
        elif self._made:
            self._made.board.apply(step.points)
            self._made.trends.look()
        if step.events or step.points or step.rebuilt:
            self.wake()

    def wake(self) -> None:
        for watcher in self.watchers:
            watcher.set()

    @property
    def seen(self) -> Seen:
        return Seen(self.epoch, self._shown)

    def find(self, query: HistoryQuery) -> Found:
        return search(self.journal, query)

    def playback(self) -> Playback | None:
        return None

    def more_reasons(self, point: Point) -> list[str]:
        return []

    def tools(self) -> list[Link]:
        """The feeds of type gem."""
        return []

    def alids(self, point: Point) -> list[str]:
        enabled = self.equipment.view.settings.alarms if self.equipment else None
        return [
            f"ALID {alid} ({condition})"
            + ("" if enabled is None else f", {'' if alid in enabled else 'not '}enabled by the host")
            for condition, alid in point.config.alids
        ]

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        return gem_view(self.engine, self.equipment, self.tools(), offset, count, traced)

    async def changed(self) -> None:
        await self._changed.wait()
        self._changed.clear()

    async def banner(self) -> Banner:
        engine, board, feeds = self.engine, self._lists.board, self._lists.feeds
        worst = board.urgent.window(0, 1) if board.unacknowledged else []
        next_raises = [time_left(engine, a.point, "reraise", a.condition) for a in board.unheld.window(0, 1)]
        _, low, medium, high, critical = board.by_priority
        disabled, shelved, manual, bad = board.marked
        return Banner(
            site=engine.site.name,
            now=engine.log.wall,
            zone=str(engine.site.zone),
            operator=self.operator,
            by_priority=(low, medium, high, critical),
            unacknowledged=board.unacknowledged,
            horn=board.unacknowledged > 0 and not engine.log.silenced,
            worst=describe.alarm_row(engine, worst[0]) if worst else None,
            suppressed=len(engine.suppression.suppressed),
            unheld=len(board.unheld),
            next_raise_in=next_raises[0] if next_raises else None,
            disabled=disabled,
            shelved=shelved,
            manual=manual,
            bad=bad,
            feeds_up=sum(feed.feed_value == 0 for feed in feeds),
            feeds=len(feeds),
            playback=self.playback(),
            fault=self.fault,
            sounded=engine.log.sounded,
            seen=self.seen,
        )

    def _alarm(self, wanted: AlarmId | None) -> Alarm | None:
        point = wanted and self.engine.points.get(wanted.point.casefold())
        return point.alarms.get(wanted.condition) if wanted and point else None

    async def alarms(self, query: AlarmQuery) -> AlarmPage:
        board = self._lists.board
        if query.held_by:
            master = self.engine.points.get(query.held_by.point.casefold())
            alarms = AlarmList(ORDERS["priority"], master.held if master else ())
        else:
            alarms = board.unheld if query.unheld else board.alarms(query)
        unfiltered = len(alarms if query.held_by or query.unheld else board.listed)
        if query.around is None:
            anchor, size = alarms.index(self._alarm(query.anchor)), query.count
            offset = window_start(query.offset, size, len(alarms), anchor)
        else:
            anchor = alarms.rank(query.around)
            offset = max(0, anchor - query.count)
            size = anchor - offset + query.count
        rows = tuple(
            describe.alarm_row(self.engine, a, alarms.key_of(a)) for a in alarms.window(offset, size)
        )
        return AlarmPage(rows, offset, len(alarms), unfiltered, anchor, self.seen)

    async def points(self, query: PointQuery) -> PointPage:
        board = self._lists.board
        places: Sequence[int] = board.set_aside if query.set_aside else range(len(board.points))
        if query.text:
            found = board.search(query.text)
            places = sorted(set(places).intersection(found)) if query.set_aside else found
        anchor = None
        if point := self.engine.points.get((query.anchor or "").casefold()):
            index = bisect_left(places, board.place[point])
            anchor = index if index < len(places) and places[index] == board.place[point] else None
        offset = window_start(query.offset, query.count, len(places), anchor)
        shown = places[offset : offset + query.count]
        rows = tuple(describe.point_row(self.engine, board.points[place]) for place in shown)
        return PointPage(rows, offset, len(places), len(board.points), anchor, self.seen)

    async def status(self, point: str, station: str = "") -> PointStatus | None:
        found = self.engine.points.get(point.casefold())
        if found is None:
            return None
        events = self.find(HistoryQuery(count=8, point=found.config.name)).events
        trend = self._lists.trends.of(found)
        status = describe.point_status(self.engine, found, trend, events, self.alids(found), self.seen)
        return replace(status, reasons=(*status.reasons, *self.more_reasons(found)))

    def _spelled(self, query: HistoryQuery) -> HistoryQuery:
        point = self.engine.site.find(query.point)
        return replace(query, point=point.name) if point else query

    async def history(self, query: HistoryQuery) -> HistoryPage:
        events, resume, searched = self.find(self._spelled(query))
        rows = tuple(map(describe.event_row, events if query.after is None else reversed(events)))
        return HistoryPage(rows, None if resume is None else str(resume), searched, self.seen)

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        written = 0
        try:
            with Path(path).expanduser().open("x", encoding="utf-8-sig", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(Event._fields)
                for events in each_stretch(self.find, self._spelled(query)):
                    writer.writerows(map(csv_row, events))
                    written += len(events)
                    await asyncio.sleep(0.001)
        except (OSError, ValueError, RuntimeError) as error:
            return Answer(False, f"Not exported to {path}: {getattr(error, 'strerror', error)}")
        return Answer(True, f"Exported {count(written, 'event')} to {path}")

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        wanted, points = typed.casefold(), self.engine.site.points
        keys = [wanted] if wanted in points else []
        keys += islice((key for key in points if key.startswith(wanted) and key != wanted), limit)
        keys += islice((key for key in points if key.find(wanted) > 0), max(0, limit - len(keys)))
        return [points[key].name for key in keys[:limit]]

    def groups_home(self) -> str:
        return ""

    async def groups(self) -> GroupLists:
        stored, online = map(slaved.as_rows, (self.engine.stored, self.engine.suppression.online.groups))
        return GroupLists(self.version.of(self.engine), stored, online, self.groups_home())

    async def groups_now(self, masters: tuple[str, ...], chosen: str) -> GroupsNow:
        arming = tuple(slaved.arming(self.engine, master) for master in masters)
        return GroupsNow(self.version.of(self.engine), arming, *slaved.tree(self.engine, chosen))

    async def check_groups(self, rows: tuple[GroupRow, ...]) -> list[GroupFault]:
        return slaved.faults(self.engine.site, rows)

    async def preview_update(self) -> UpdatePreview:
        return UpdatePreview(self.version.of(self.engine), slaved.consequences(self.engine))
