"""A station's side of the local transport. The operating system says who is asking."""

import asyncio
import os
import socket
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from alarmdesk.remote import logins, wire
from alarmdesk.remote.local_socket import UNASKED, address, connect, frame, read_frame
from alarmdesk.remote.serving import DeskServer, User
from alarmdesk.site.access import RIGHTS, Access

MAX_CONNECTIONS = 32  # of each user but the station's own


class LocalServer:
    """Serves a Desk on Unix sockets, to the station's user and to the groups that `access` names."""

    def __init__(self, desk: DeskServer) -> None:
        self.access: Access | None = None
        self.consoles = 0  # how many are attached
        self._desk = desk
        self._listening: dict[Path, asyncio.Task[None]] = {}
        self._connections: set[asyncio.Task[None]] = set()
        self._open: Counter[str] = Counter()  # connections, by user

    def listen(self, path: Path, mode: int) -> None:
        """Raises OSError."""
        if path not in self._listening:
            self._listening[path] = asyncio.create_task(self._accept(_bind(path, mode)))

    def stop_listening(self, but: tuple[Path, ...] = ()) -> None:
        for path in self._listening.keys() - set(but):
            self._listening.pop(path).cancel()
            with suppress(OSError):
                path.unlink()

    async def hang_up(self) -> None:
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    async def _accept(self, listener: socket.socket) -> None:
        with listener:
            while True:
                try:
                    connection, _ = await asyncio.get_running_loop().sock_accept(listener)
                except OSError:  # There may be too many files open, which will pass.
                    await asyncio.sleep(0.1)
                    continue
                task = asyncio.create_task(self._serve(connection))
                self._connections.add(task)
                task.add_done_callback(self._connections.discard)
                await self._desk.rest()

    async def _serve(self, connection: socket.socket) -> None:
        with suppress(OSError):
            reader, writer = await asyncio.open_connection(sock=connection)
            with closing(writer):
                login = await asyncio.to_thread(logins.peer_login, connection)
                self._open[login.name] += 1
                try:
                    if not login.owner and self._open[login.name] > MAX_CONNECTIONS:
                        raise PermissionError(f"{login.name} has {MAX_CONNECTIONS} connections open already")
                    self._admit(login)
                    await _write(writer, UNASKED, wire.Reply())
                    await self._answer_calls(login, reader, writer)
                except PermissionError as refusal:
                    await _write(writer, UNASKED, wire.Reply(error=str(refusal)))
                finally:
                    self._open[login.name] -= 1

    def _admit(self, login: logins.Login) -> User:
        """Raises PermissionError. It is called for each message, so that a reload takes a right away at once."""
        if login.owner:
            return User(login.name, RIGHTS[-1], owner=True, local=True)
        for right in reversed(RIGHTS):
            if self.access and login.groups.intersection(getattr(self.access, right)):
                return User(login.name, right, local=True)
        raise PermissionError(f"{login.name} is in none of the groups that the site's [access] names")

    async def _answer_calls(
        self, login: logins.Login, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        async def answer(number: int, call: wire.Call) -> None:
            await _write(writer, number, await self._desk.answer(call, self._admit(login)))

        async def publish(state: wire.State) -> None:
            self._admit(login)
            await _write(writer, UNASKED, wire.Reply(wire.raw(state)))

        watching = False
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    number, data = await read_frame(reader, wire.MAX_MESSAGE)
                    try:
                        call = wire.unpack_call(data)
                    except ValueError as error:
                        await _write(writer, number, wire.Reply(error=wire.reason(error)))
                        continue
                    if call.slow:
                        tasks.create_task(answer(number, call))
                    elif call.name != wire.WATCH:
                        await answer(number, call)
                    elif not watching:
                        watching = True
                        self.consoles += 1
                        tasks.create_task(self._desk.announce(publish))
                    await writer.drain()
                    await self._desk.rest()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            if watching:
                self.consoles -= 1


async def _write(writer: asyncio.StreamWriter, number: int, reply: wire.Reply) -> None:
    """A console that stops reading holds up its own messages only, and none pile up."""
    writer.write(frame(number, wire.pack(reply)))
    await writer.drain()


def _bind(path: Path, mode: int) -> socket.socket:
    if path.is_socket():
        try:
            connect(path).close()
        except ConnectionRefusedError:  # A station that was killed has left it behind.
            path.unlink()
    listener = socket.socket(socket.AF_UNIX)
    try:
        with address(path) as short:
            listener.bind(short)
            os.chmod(short, mode)  # Nobody can connect before `listen`.
        listener.listen(100)
        listener.setblocking(False)
    except OSError:
        listener.close()
        raise
    return listener
