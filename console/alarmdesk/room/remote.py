"""A console's side: the connection, and each station as it is last heard of."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.errors import NoRespondersError

from alarmdesk.desk.views import Answer, Banner, Request
from alarmdesk.room import wire
from alarmdesk.room.connection import keep_connected, reason
from alarmdesk.site.nats import Server
from alarmdesk.text import clean

SILENCE = 3.0  # seconds without a word from a station, which speaks every second
PATIENCE = 1.2  # for an answer
SLOW_PATIENCE = 600.0
MOST_STATIONS = 200
KEPT_VIEWS = 50


class ContactLost(ConnectionError):
    pass


class NotPermitted(ConnectionError):
    pass


class Remote:
    def __init__(self, room: "Room", name: str) -> None:
        self.name = name
        self._room = room
        self._state: wire.State | None = None
        self._earlier = ""  # the instance before this one
        self._heard = self._clashed = -SILENCE
        self._views: dict[bytes, Any] = {}

    @property
    def banner(self) -> Banner | None:
        """The last that was heard."""
        return self._state.banner if self._state else None

    @property
    def clashing(self) -> bool:
        """Two stations are speaking under this name, so neither can be believed."""
        return time.monotonic() - self._clashed < SILENCE

    @property
    def live(self) -> bool:
        heard = self._state is not None and time.monotonic() - self._heard < SILENCE
        return heard and self._room.client is not None and not self.clashing

    def hear(self, state: wire.State) -> None:
        if self._state and state.instance != self._state.instance:
            if state.instance == self._earlier:  # after a restart, the old one never speaks again
                self._clashed = time.monotonic()
            self._earlier = self._state.instance
        self._state, self._heard, self._views = state, time.monotonic(), {}

    def lose(self) -> None:
        self._heard = time.monotonic() - SILENCE

    async def refresh(self) -> None:
        with suppress(ConnectionError):
            self.hear(await self._ask("view", wire.call("state", ()), wire.State))

    async def view(self, name: str, *args: object) -> Any:
        """Raises ConnectionError. An answer holds until the station next says how it stands."""
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")
        data, views, kind = wire.call(name, args, self._state), self._views, wire.signature(name)[1]
        if name in wire.SLOW_CALLS:
            return await self._ask_slowly(data, kind)
        if data in views:
            return views[data]
        try:
            result = await self._ask("view", data, kind)
        except ContactLost:
            self.lose()
            raise
        if len(views) < KEPT_VIEWS:
            views[data] = result
        return result

    async def _ask_slowly(self, data: bytes, kind: Any) -> Any:
        asked, asking = self._state, asyncio.ensure_future(self._ask("view", data, kind, SLOW_PATIENCE))
        try:
            while not (await asyncio.wait([asking], timeout=0.5))[0]:
                if not (self.live and asked and self._state and asked.instance == self._state.instance):
                    raise ContactLost(f"CONTACT LOST with {self.name} before it had answered")
            return asking.result()
        finally:
            asking.cancel()

    async def _ask(self, right: str, data: bytes, kind: Any, patience: float | None = None) -> Any:
        try:
            reply = wire.unpack(
                await self._room.request(self.name, right, data, patience or PATIENCE), wire.Reply
            )
            if reply.error:
                raise ValueError(reply.error)
            return wire.unpack(reply.result, kind)
        except ValueError as error:
            raise ConnectionError(f"{self.name}: {error}") from None

    async def submit(self, request: Request) -> Answer:
        if not self.live:
            return Answer(False, f"Not done: CONTACT LOST with {self.name}")
        for again in (False, True):  # the id makes a second try safe
            try:
                answer: Answer = await self._ask(
                    wire.right_for(request), wire.call("submit", (request,), self._state), Answer
                )
            except ContactLost:
                continue
            except ConnectionError as error:
                if again:  # that says nothing of the first try
                    break
                return Answer(False, f"Refused: {error}")
            await self.refresh()  # so that what is drawn next shows its effect
            return answer
        self.lose()
        return Answer(False, f"Outcome unknown: {self.name} did not answer. Look again once it is back")


class Room:
    """With no names, it takes in every station that it hears."""

    def __init__(self, server: Server, user: str, names: Sequence[str]) -> None:
        self.user = user
        self.client: Client | None = None
        self.trouble = "connecting"  # why there is no client
        self.stations = {name: Remote(self, name) for name in names}
        self.changed = asyncio.Event()
        self._server, self._open_to_all = server, not names
        self._asking: dict[asyncio.Future[Msg], str] = {}  # with their subjects
        self._denied: set[str] = set()

    async def run(self) -> None:
        await keep_connected(self._server, self.user, self._listen, self._lost, self._complaint)

    async def _listen(self, client: Client) -> None:
        self._denied.clear()
        for name in ["*"] if self._open_to_all else self.stations:
            await client.subscribe(wire.state_subject(name), cb=self._hear)
        self.client = client
        await asyncio.gather(*(station.refresh() for station in self.stations.values()))
        self.changed.set()

    async def _hear(self, message: Msg) -> None:
        name = clean(message.subject.rpartition(".")[2])
        if name not in self.stations and len(self.stations) < MOST_STATIONS:
            self.stations = dict(sorted({**self.stations, name: Remote(self, name)}.items()))
        with suppress(ValueError, KeyError):  # one that cannot be understood counts as not heard
            self.stations[name].hear(wire.unpack(message.data, wire.State))
            self.changed.set()

    def _lost(self, why: str) -> None:
        self.client, self.trouble = None, why
        for station in self.stations.values():
            station.lose()
        for asking in self._asking:
            asking.cancel()
        self.changed.set()

    def _complaint(self, text: str) -> None:
        """The server refuses a subject with an error that stands apart from the request."""
        for asking, subject in self._asking.items():
            if "permissions violation" in text.lower() and f'"{subject.lower()}"' in text.lower():
                self._denied.add(subject)
                asking.cancel()

    async def request(self, station: str, right: str, data: bytes, patience: float) -> bytes:
        subject = wire.ask_subject(station, right, self.user)
        try:
            if self.client is None:
                raise NoRespondersError
            if len(data) > self.client.max_payload:
                raise ConnectionError("that is larger than the NATS server's max_payload")
            asking = asyncio.ensure_future(self.client.request(subject, data, patience))
            self._asking[asking] = subject
            try:
                await asyncio.wait([asking])
            finally:
                del self._asking[asking]
                asking.cancel()
            if asking.cancelled() and subject in self._denied:
                raise NotPermitted(f"{self.user} has no right to {right} at {station}")
            if asking.cancelled():
                raise NoRespondersError
            return asking.result().data
        except (NatsError, TimeoutError) as error:
            raise ContactLost(f"CONTACT LOST with {station}: {reason(error)}") from None
