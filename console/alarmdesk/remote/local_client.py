"""The client's side of the local transport, for an attached console, `alarmdesk send` and `health`."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.commands.parsing import peek
from alarmdesk.desk.views import Answer, Request
from alarmdesk.problems import BadInput
from alarmdesk.remote import wire
from alarmdesk.remote.local_socket import OWN_SOCKET, UNASKED, connect, frame, read_frame
from alarmdesk.remote.logins import user_name
from alarmdesk.remote.stations import RECONNECT_PAUSE, SILENCE, ContactLost, Room
from alarmdesk.site.locate import shared_socket, state_folder

SEND_PATIENCE = 10.0  # seconds of silence
LONG_PATIENCE = 120.0  # for a reload or a stop, either of which can hold up a large station's loop
_QUESTION, _PROBE = 1, 2  # the numbers of a command's own call, and of those that ask for a sign of life


class Sockets(NamedTuple):
    own: Path  # for the station's own user
    shared: Path | None  # for the groups in [access], if the site has that

    @classmethod
    def of_site(cls, site: Path) -> "Sockets":
        return cls(state_folder(site) / OWN_SOCKET, shared_socket(site))


class NoStation(ConnectionError):
    pass


class NotAnswering(NoStation):
    def __init__(self) -> None:
        super().__init__("the station is not answering")


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    def write(self, number: int, data: bytes) -> None:
        self._writer.write(frame(number, data))

    async def read(self) -> tuple[int, bytes]:
        return await read_frame(self._reader, wire.MAX_MESSAGE)


@asynccontextmanager
async def connected(sockets: Sockets, patience: float | None = None) -> AsyncIterator[Connection]:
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
        raise NotAnswering from None
    except OSError:
        raise NoStation("no station is running it") from None
    reader, writer = await asyncio.open_connection(sock=found)
    with closing(writer):
        connection = Connection(reader, writer)
        try:
            async with asyncio.timeout(patience):
                _, greeting = await connection.read()
        except TimeoutError:
            raise NotAnswering from None
        _result(greeting, None, PermissionError)
        yield connection


def _result(data: bytes, expected_type: Any, error_type: type[Exception]) -> Any:
    """Read a reply. An error in place of a greeting or a state means that the station has turned this user away."""
    reply = wire.unpack(data, wire.Reply)
    if reply.error:
        raise error_type(reply.error)
    return wire.unpack(reply.result, expected_type)


async def ask_health(sockets: Sockets) -> list[wire.Trouble]:
    """Raises as `connected` does, or ValueError if the station does not understand."""
    try:
        async with asyncio.timeout(SILENCE), connected(sockets) as connection:
            connection.write(_QUESTION, wire.pack_call(wire.HEALTH, ()))
            _, data = await connection.read()
    except TimeoutError:
        raise NotAnswering from None
    troubles: list[wire.Trouble] = _result(data, list[wire.Trouble], ValueError)
    return troubles


async def send(sockets: Sockets, request: Request) -> Answer:
    """Raises as `connected` does, and then nothing was sent.

    After `stop`, it returns once the station has let go of its state.
    """
    verb, _ = peek(request)
    name = verb.name if verb else ""
    try:
        async with connected(sockets, SEND_PATIENCE) as connection:
            connection.write(_QUESTION, wire.pack_call(wire.SEND, (request,)))
            if name == "stop":
                return await _wait_for_stop(connection)
            return await _wait_while_alive(connection, LONG_PATIENCE if name == "reload" else SEND_PATIENCE)
    except (NoStation, PermissionError):
        raise
    except TimeoutError:
        return Answer(
            False,
            "The station has stopped answering. The command may have been done, "
            "or may yet be done when the station runs again.",
        )
    except (OSError, ValueError):
        return Answer(
            False,
            "The station did not answer, so the command may or may not have been done.\n"
            "If alarmdesk has been upgraded since it started, end it with SIGTERM and start it again.",
        )


async def _wait_while_alive(connection: Connection, patience: float) -> Answer:
    """Wait for a command's answer for as long as the station answers other calls. Raises TimeoutError."""

    async def keep_asking() -> None:
        while True:
            await asyncio.sleep(patience / 10)
            connection.write(_PROBE, wire.pack_call(wire.STATE, ()))

    asking = asyncio.create_task(keep_asking())
    try:
        while True:
            async with asyncio.timeout(patience):
                number, data = await connection.read()
            if number != _PROBE:
                return _answer(data)
    finally:
        asking.cancel()


async def _wait_for_stop(connection: Connection) -> Answer:
    """A station answers nothing during its last commit, so only time can tell. Raises TimeoutError."""
    async with asyncio.timeout(LONG_PATIENCE):
        _, data = await connection.read()
        answer = _answer(data)
        if answer.final:
            with suppress(ConnectionError):
                await connection.read()
        return answer


def _answer(data: bytes) -> Answer:
    reply = wire.unpack(data, wire.Reply)
    return Answer(False, reply.error) if reply.error else wire.unpack(reply.result, Answer)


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
                self._station.receive_state(_result(data, wire.State, PermissionError))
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
