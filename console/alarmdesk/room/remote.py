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
        self.banner: Banner | None = None  # the last that was heard
        self._room = room
        self._heard = -SILENCE
        self._views: dict[bytes, Any] = {}

    @property
    def live(self) -> bool:
        return (
            self.banner is not None
            and self._room.client is not None
            and time.monotonic() - self._heard < SILENCE
        )

    def hear(self, banner: Banner) -> None:
        self.banner, self._heard, self._views = banner, time.monotonic(), {}

    def lose(self) -> None:
        self._heard = time.monotonic() - SILENCE

    async def view(self, name: str, *args: object) -> Any:
        """Raises ConnectionError. An answer holds until the station next says how it stands."""
        if not self.live:
            raise ContactLost(f"CONTACT LOST with {self.name}")
        data, views = _call(name, args), self._views
        if data in views:
            return views[data]
        try:
            result = await self.ask("view", name, data)
        except ContactLost:
            self.lose()
            raise
        if len(views) < KEPT_VIEWS:
            views[data] = result
        return result

    async def ask(self, right: str, name: str, data: bytes) -> Any:
        patience = SLOW_PATIENCE if name in wire.SLOW_CALLS else PATIENCE
        try:
            reply = wire.unpack(await self._room.request(self.name, right, data, patience), wire.Reply)
            if reply.error:
                raise ValueError(reply.error)
            return wire.unpack(reply.result, wire.signature(name)[1])
        except ValueError as error:
            raise ConnectionError(f"{self.name}: {error}") from None

    async def submit(self, request: Request) -> Answer:
        if not self.live:
            return Answer(False, f"Not done: CONTACT LOST with {self.name}")
        for _ in range(2):  # the id makes a second try safe
            try:
                answer: Answer = await self.ask(
                    wire.right_for(request), "submit", _call("submit", (request,))
                )
            except ContactLost:
                continue
            except ConnectionError as error:
                return Answer(False, f"Refused: {error}")
            with suppress(ConnectionError):  # so that what is drawn next shows its effect
                self.hear(await self.ask("view", "banner", _call("banner", ())))
            return answer
        self.lose()
        return Answer(False, f"Outcome unknown: {self.name} did not answer. Look again before you repeat it")


def _call(name: str, args: Sequence[object]) -> bytes:
    return wire.pack(wire.Call(wire.FORMAT, name, wire.raw(args)))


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
        await asyncio.gather(*map(self._greet, self.stations.values()))

    async def _greet(self, station: Remote) -> None:
        with suppress(ConnectionError):
            station.hear(await station.ask("view", "banner", _call("banner", ())))
            self.changed.set()

    async def _hear(self, message: Msg) -> None:
        name = clean(message.subject.rpartition(".")[2])
        if name not in self.stations and len(self.stations) < MOST_STATIONS:
            self.stations = dict(sorted({**self.stations, name: Remote(self, name)}.items()))
        with suppress(ValueError, KeyError):  # one that cannot be understood counts as not heard
            self.stations[name].hear(wire.unpack(message.data, Banner))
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
