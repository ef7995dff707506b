"""The Desk of a moment in a live station's past. Its views go to the station, which has a worker answer them."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from alarmdesk.desk import Desk
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import (
    PAST_IS_FIXED,
    Affected,
    Answer,
    HistoryQuery,
    Moment,
    PointTuning,
    Request,
    Steer,
    VerbForm,
)
from alarmdesk.desk.without_replay import WithoutReplay
from alarmdesk.journal.export import export_csv
from alarmdesk.remote import wire
from alarmdesk.remote.proxy import DeskProxy, Method

MAX_CACHED_VIEWS = 50

SendCall = Callable[[bytes], Awaitable[wire.Reply]]


class PastDesk(WithoutReplay, DeskProxy):
    def __init__(self, send: SendCall) -> None:
        super().__init__(self._fetch_view)
        self.verbs: Mapping[str, VerbForm] = {}
        self._send = send
        self._cache: dict[bytes, Any] = {}  # by packed call, the least recently used first

    @classmethod
    async def open(cls, send: SendCall) -> "PastDesk":
        """Raises ConnectionError."""
        desk = cls(send)
        await desk.banner()
        return desk

    async def _fetch_view(self, method: Method, arguments: dict[str, Any]) -> Any:
        """Views are cached, since the past does not change however often the live screen refreshes."""
        call = wire.pack_call(method.name, list(arguments.values()))
        if call in self._cache:
            view = self._cache.pop(call)
        else:
            reply = await self._send(call)
            if reply.error:
                raise ConnectionError(f"The past cannot be shown: {reply.error}.")
            view = wire.unpack(reply.result, method.result_type)
        if not getattr(view, "partial", False):
            self._cache[call] = view
        if len(self._cache) > MAX_CACHED_VIEWS:
            del self._cache[next(iter(self._cache))]
        return view

    async def changed(self) -> None:
        await asyncio.sleep(1)

    async def export_history(self, query: HistoryQuery, path: str) -> Answer:
        return await export_csv(self.history, query, path)

    async def past(self, moment: Moment, station: str = "") -> Desk:
        raise ConnectionError("This is the past already.")

    # The past takes no command, and previews none.

    async def submit(self, request: Request) -> Answer:
        return Answer(False, PAST_IS_FIXED)

    async def steer(self, steer: Steer) -> Answer:
        return Answer(False, PAST_IS_FIXED)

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
