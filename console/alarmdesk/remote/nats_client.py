"""A console's side of NATS."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.errors import NoRespondersError

from alarmdesk.remote import wire
from alarmdesk.remote.nats_connection import keep_connected
from alarmdesk.remote.stations import ContactLost, NotPermitted, RemoteStation, Room
from alarmdesk.site.nats import Server
from alarmdesk.text import clean

MAX_STATIONS = 200


class NatsRoom(Room):
    """The stations that are named, or if none is, every station that announces itself."""

    broker = "the NATS server"

    def __init__(self, server: Server, user: str, names: Sequence[str]) -> None:
        super().__init__(user, names)
        self.client: Client | None = None
        self._server, self._open_to_all = server, not names
        self._asking: dict[asyncio.Future[Msg], str] = {}  # the replies that are awaited, and their subjects
        self._denied: set[str] = set()  # subjects that the server has refused

    async def run(self) -> None:
        await keep_connected(self._server, self.user, self._listen, self._on_lost, self._on_server_error)

    async def _listen(self, client: Client) -> None:
        self._denied.clear()
        for name in ["*"] if self._open_to_all else self.stations:
            await client.subscribe(wire.state_subject(name), cb=self._on_state)
        self.client, self.trouble, self.refusal = client, "", ""
        await asyncio.gather(*(station.refresh() for station in self.stations.values()))
        self.changed.set()

    async def _on_state(self, message: Msg) -> None:
        name = clean(message.subject.rpartition(".")[2])
        if name not in self.stations and len(self.stations) < MAX_STATIONS:
            self.stations = dict(sorted({**self.stations, name: RemoteStation(self, name)}.items()))
        with suppress(ValueError, KeyError):  # A state that cannot be understood counts as silence.
            self.stations[name].receive_state(wire.unpack(message.data, wire.State))
            self.changed.set()

    def _on_lost(self, why: str) -> None:
        self.client = None
        if "authorization" in why.lower():
            self.refusal = f"the NATS server does not know {self.user} by that password; see --user"
        self.mark_all_lost(why)
        for asking in self._asking:
            asking.cancel()

    def _on_server_error(self, text: str) -> None:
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
            raise ContactLost(f"CONTACT LOST with {station}: {wire.reason(error)}") from None
