"""The Desk of a moment in a live station's past. Its calls go to the station, which passes them on."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, cast

from alarmdesk.desk import Desk
from alarmdesk.desk.areas import AreaQuery, Areas
from alarmdesk.desk.handover import Handover
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.trend import Trend, TrendQuery
from alarmdesk.desk.views import (
    PAST_IS_FIXED,
    Affected,
    AlarmPage,
    AlarmQuery,
    Answer,
    Banner,
    HistoryPage,
    HistoryQuery,
    Moment,
    PointPage,
    PointQuery,
    PointStatus,
    PointTuning,
    Request,
    Steer,
    VerbForm,
)
from alarmdesk.journal.export import export_csv
from alarmdesk.remote import wire
from alarmdesk.remote.asking import AskingDesk

PAST_CALLS = ("banner", *(name for name in wire.CALLS if name not in ("submit", "what_if", "try_tuning")))
KEPT_VIEWS = 50


class PastDesk(AskingDesk):
    verbs: Mapping[str, VerbForm] = {}

    def __init__(self, send: Callable[[bytes], Awaitable[wire.Reply]]) -> None:
        self._send = send
        self._views: dict[bytes, Any] = {}

    @classmethod
    async def open(cls, send: Callable[[bytes], Awaitable[wire.Reply]]) -> "PastDesk":
        """Raises ConnectionError."""
        await (desk := cls(send)).banner()
        return desk

    async def _ask(self, name: str, *args: object) -> Any:
        """The past does not change, so the live screen's refreshes cost the station nothing."""
        if (data := wire.call(name, args)) in self._views:
            view = self._views.pop(data)
        elif (reply := await self._send(data)).error:
            raise ConnectionError(f"The past cannot be shown: {reply.error}.")
        else:
            view = wire.unpack(reply.result, wire.signature(name)[1])
        if not getattr(view, "partial", False):
            self._views[data] = view
        if len(self._views) > KEPT_VIEWS:
            del self._views[next(iter(self._views))]
        return view

    async def changed(self) -> None:
        await asyncio.sleep(1)

    async def banner(self) -> Banner:
        return cast(Banner, await self._ask("banner"))

    async def alarms(self, query: AlarmQuery) -> AlarmPage:
        return cast(AlarmPage, await self._ask("alarms", query))

    async def points(self, query: PointQuery) -> PointPage:
        return cast(PointPage, await self._ask("points", query))

    async def status(self, point: str, station: str = "") -> PointStatus | None:
        return cast(PointStatus | None, await self._ask("status", point, ""))

    async def trend(self, query: TrendQuery) -> Trend | None:
        return cast(Trend | None, await self._ask("trend", query))

    async def history(self, query: HistoryQuery) -> HistoryPage:
        return cast(HistoryPage, await self._ask("history", query))

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        return await export_csv(self.history, query, path)

    async def names(self, typed: str, limit: int = 20, chosen_only: bool = False) -> list[str]:
        return cast(list[str], await self._ask("names", typed, limit, False))

    async def areas(self, query: AreaQuery) -> Areas:
        return cast(Areas, await self._ask("areas", query))

    async def handover(self) -> Handover:
        return cast(Handover, await self._ask("handover"))

    async def affected(self, request: Request) -> Affected | None:
        return None

    async def tuning(self, point: str, station: str = "") -> PointTuning | None:
        return None

    async def tuning_problem(self, request: Request) -> str:
        return PAST_IS_FIXED

    async def try_tuning(self, request: Request) -> tuple[Section, ...]:
        return await self.what_if()

    async def what_if(self) -> tuple[Section, ...]:
        return (Section("What-if works from the live console. Esc goes back there.", ()),)

    async def past(self, moment: Moment, station: str = "") -> Desk:
        raise ConnectionError("This is the past already.")

    async def submit(self, request: Request) -> Answer:
        return Answer(False, PAST_IS_FIXED)

    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, PAST_IS_FIXED)
