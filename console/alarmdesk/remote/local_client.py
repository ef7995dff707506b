"""The client's side of the local transport, for an attached console and for `alarmdesk send`."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.desk.views import Answer, Request
from alarmdesk.problems import BadInput
from alarmdesk.remote import wire
from alarmdesk.remote.local_socket import OWN_SOCKET, UNASKED, connect, frame, read_frame
from alarmdesk.remote.logins import user_name
from alarmdesk.remote.stations import RECONNECT_PAUSE, ContactLost, Room
from alarmdesk.site.locate import shared_socket, state_folder

SEND_PATIENCE = 120.0  # seconds


class Sockets(NamedTuple):
    own: Path  # for the station's own user
    shared: Path | None  # for the groups in [access], if the site has that

    @classmethod
    def of_site(cls, site: Path) -> "Sockets":
        return cls(state_folder(site) / OWN_SOCKET, shared_socket(site))


class NoStation(ConnectionError):
    pass


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    def write(self, number: int, data: bytes) -> None:
        self._writer.write(frame(number, data))

    async def read(self) -> tuple[int, bytes]:
        return await read_frame(self._reader, wire.MAX_MESSAGE)


@asynccontextmanager
async def connected(sockets: Sockets) -> AsyncIterator[Connection]:
    """Connect, and wait for the station's greeting. Raises NoStation, or PermissionError if this user may not come in."""
    try:
        try:
            found = connect(sockets.own)
        except PermissionError:
            if sockets.shared is None:
                raise PermissionError("only the station's user gets in: the site has no [access]") from None
            found = connect(sockets.shared)
    except PermissionError:
        raise
    except BlockingIOError:
        raise NoStation("the station is not answering") from None
    except OSError:
        raise NoStation("no station is running it") from None
    reader, writer = await asyncio.open_connection(sock=found)
    with closing(writer):
        connection = Connection(reader, writer)
        _, greeting = await connection.read()
        _read_unasked(greeting, None)
        yield connection


def _read_unasked(data: bytes, expected_type: Any) -> Any:
    """Read a greeting or a state. An error in its place means that the station has turned this user away."""
    reply = wire.unpack(data, wire.Reply)
    if reply.error:
        raise PermissionError(reply.error)
    return wire.unpack(reply.result, expected_type)


async def send(sockets: Sockets, request: Request) -> Answer:
    """Raises as `connected` does. After `stop`, it returns once the station has let go of its state."""
    try:
        async with asyncio.timeout(SEND_PATIENCE), connected(sockets) as connection:
            connection.write(1, wire.pack_call(wire.SEND, (request,)))
            _, data = await connection.read()
            reply = wire.unpack(data, wire.Reply)
            answer = Answer(False, reply.error) if reply.error else wire.unpack(reply.result, Answer)
            if answer.final:
                with suppress(ConnectionError):
                    await connection.read()
            return answer
    except (NoStation, PermissionError):
        raise
    except (OSError, ValueError):
        return Answer(
            False,
            "The station did not answer, so the command may or may not have been done.\n"
            "If alarmdesk has been upgraded since it started, end it with SIGTERM and start it again.",
        )


class LocalRoom(Room):
    """The one station that runs a site on this machine."""

    local = True

    def __init__(self, name: str, find: Callable[[], Sockets]) -> None:
        """`find` is asked at each attempt, since an edit of the site may move its sockets."""
        super().__init__(user_name(os.geteuid()), [name])
        self._station, self._find = self.stations[name], find
        self._connection: Connection | None = None
        self._asking: dict[int, asyncio.Future[bytes]] = {}  # the replies that are awaited, by number
        self._numbers = count(1)

    async def run(self) -> None:
        while True:
            try:
                async with connected(self._find()) as connection:
                    await self._listen(connection)
            except (OSError, ValueError, BadInput) as error:
                self.refusal = wire.reason(error) if isinstance(error, PermissionError) else ""
                self.mark_all_lost(wire.reason(error))
            finally:
                self._connection = None
                for asking in self._asking.values():
                    asking.cancel()
            await asyncio.sleep(RECONNECT_PAUSE)

    async def _listen(self, connection: Connection) -> None:
        self._connection, self.trouble = connection, ""
        connection.write(UNASKED, wire.pack_call(wire.WATCH, ()))
        while True:
            number, data = await connection.read()
            if number == UNASKED:
                self._station.receive_state(_read_unasked(data, wire.State))
                self.changed.set()
            elif asking := self._asking.pop(number, None):
                asking.set_result(data)

    async def request(self, station: str, right: str, data: bytes, patience: float) -> bytes:
        if self._connection:
            number = next(self._numbers)
            asking = self._asking[number] = asyncio.Future[bytes]()
            self._connection.write(number, data)
            try:
                await asyncio.wait([asking], timeout=patience)
            finally:
                self._asking.pop(number, None)
            if asking.done() and not asking.cancelled():
                return asking.result()
        raise ContactLost(f"CONTACT LOST with {station}")
