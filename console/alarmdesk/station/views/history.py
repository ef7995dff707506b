"""What is read from a station's events: AEHIST, its export, reports and suggestions."""

import asyncio
import sqlite3
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from alarmdesk.analysis.report import Reporter
from alarmdesk.analysis.set_aside import in_order, in_state
from alarmdesk.analysis.standing import raises_in_state, standing_at
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.desk.report import Aside, Report, Suggestions
from alarmdesk.desk.views import Answer, HistoryPage, HistoryQuery, Seen
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.engine.rows import save_point
from alarmdesk.journal.export import export_csv
from alarmdesk.journal.search import Find, ReadJournal
from alarmdesk.station.views.describe import event_row
from alarmdesk.station.views.pulse import Pulse
from alarmdesk.text import SECOND
from alarmdesk.turns import give_way

SUGGESTION_PERIOD = 90 * 86400 * SECOND  # Suggestions go back this far.
POINTS_AT_ONCE, EVENTS_AT_ONCE = 500, 2000


class History:
    def __init__(
        self,
        engine: Engine,
        pulse: Pulse,
        find: Find,
        read_journal: ReadJournal,
        began: Callable[[], Awaitable[int]],
    ) -> None:
        self._engine, self._pulse, self._find, self._began = engine, pulse, find, began
        self._read_journal = read_journal

    async def page(self, query: HistoryQuery) -> HistoryPage:
        # SQLite ignores only the case of ASCII letters, so each name is spelled as the site has it.
        site = self._engine.site
        names = tuple(point.name if (point := site.find(name)) else name for name in query.points)
        # This is taken first, or an event that came during the search would count as seen.
        seen = Seen(self._pulse.epoch, self._pulse.history_seq)
        events, resume, searched = await self._find(replace(query, points=names))
        newest_first = events if query.after is None else events[::-1]
        rows = tuple(event_row(event, query.cells) for event in newest_first)
        return HistoryPage(rows, None if resume is None else str(resume), searched, seen)

    async def export(self, query: HistoryQuery, path: str) -> Answer:
        return await export_csv(self.page, query, path)

    async def report(self, since: int | None) -> Report:
        reporter, first = Reporter(self._engine.site.zone), await self._began()
        start = first if since is None else max(since, first)
        if start > first:
            standing = await self._on_now()
            with suppress(sqlite3.Error):  # The displays must go on when the disk fails.
                standing = await standing_at(start, self._read_journal, standing)
            for event in standing:
                if event.time < start:
                    reporter.add_earlier(event)
        await self._read(since, reporter.add)
        end = self._engine.wall
        made = await asyncio.to_thread(
            reporter.finish, start, end, history=(first, end)
        )  # It may take seconds.
        return replace(
            made, title=self._engine.site.name, set_aside=await self._set_aside(), set_aside_note=""
        )

    async def _on_now(self) -> list[Event]:
        engine = self._engine
        found: list[Event] = []
        for place, point in enumerate(list(engine.points.values()), 1):
            if any(alarm.on for alarm in point.alarms.values()):
                found += raises_in_state([save_point(point)], engine.wall - engine.now)
            if place % POINTS_AT_ONCE == 0:
                await give_way()
        return found

    async def _set_aside(self) -> tuple[Aside, ...]:
        engine = self._engine
        found: list[Aside] = []
        for place, point in enumerate(list(engine.points.values()), 1):
            if point.flags or point.manual or any(alarm.shelf for alarm in point.alarms.values()):
                found += in_state(save_point(point), point.config, engine.wall - engine.now)
            if place % POINTS_AT_ONCE == 0:
                await give_way()
        return in_order(found)

    async def suggestions(self) -> Suggestions:
        suggester = Suggester(self._engine.stored)
        await self._read(self._engine.wall - SUGGESTION_PERIOD, suggester.add)
        return await asyncio.to_thread(suggester.finish)  # It may take seconds, and alarms must not wait.

    async def _read(self, since: int | None, add: Callable[[list[Event]], None]) -> None:
        after: int | None = 0
        while after is not None:
            events, after, _ = await self._find(
                HistoryQuery(since=since, after=str(after), count=EVENTS_AT_ONCE)
            )
            add(events)
            await give_way()
