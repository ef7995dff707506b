"""JSON lines from TCP senders, from stdin or from a followed file."""

import asyncio
import re
import socket
from contextlib import suppress

from alarmdesk.feeds.lines import stdin
from alarmdesk.feeds.lines.following import CHUNK, Follower
from alarmdesk.feeds.lines.senders import Sender, Senders
from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.text import SECOND

MAX_SENDERS = 64
_KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}  # a pulled cable shows in 25 s
_HTTP = re.compile(rb"(GET|POST|PUT|HEAD|OPTIONS) /")


async def run(link: Link[Lines, str]) -> None:
    settings, senders = link.feed.settings, Senders(link)
    if settings.listen:
        await _Listener(link, senders).run(*settings.listen)
    elif settings.path:
        await Follower(settings.path, link, senders).run()
    else:
        await _read_stdin(link, senders)


class _Listener:
    def __init__(self, link: Link[Lines, str], senders: Senders) -> None:
        self._link, self._senders = link, senders
        self._connections: dict[asyncio.StreamWriter, Sender] = {}
        self._tasks = asyncio.TaskGroup()
        self._no_sender_timer: asyncio.Task[None] | None = None

    async def run(self, host: str, port: int) -> None:
        server = await asyncio.start_server(self._accept, host, port, limit=CHUNK, start_serving=False)
        try:
            async with self._tasks:
                self._no_sender_timer = self._tasks.create_task(
                    self._go_down_after(self._link.feed.settings.first_grace)
                )
                await server.start_serving()
                await self._senders.watch()
        finally:
            server.close()
            for writer in self._connections:
                writer.close()

    async def _go_down_after(self, grace: int) -> None:
        await self._link.hold_ups.sleep(grace / SECOND)
        self._link.down("no sender is connected")

    def _accept(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")  # It is None if the connection has already been reset.
        sender = self._senders.join(peer[0] if peer else "")
        serving = self._serve(stream, writer, sender)
        try:
            self._tasks.create_task(serving)
        except RuntimeError:  # it came just as the feed was stopping
            serving.close()
            writer.close()
            return
        if len(self._connections) >= MAX_SENDERS:
            quietest = min(self._connections, key=lambda each: self._connections[each].heard)
            del self._connections[quietest]
            quietest.close()
            self._link.trouble("dropped sender", f"the quietest of {MAX_SENDERS}, to make room for a new one")
        self._connections[writer] = sender
        if self._no_sender_timer:
            self._no_sender_timer.cancel()

    async def _serve(
        self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter, sender: Sender
    ) -> None:
        self._link.connected()
        with suppress(OSError):
            _keep_alive(writer.get_extra_info("socket"))
        chunk = await _next_chunk(stream)
        if _HTTP.match(chunk):  # any web page can make a browser post lines to loopback
            self._link.trouble("refused sender", "it speaks HTTP")
            chunk = b""
        while chunk:
            await self._senders.deliver(sender, chunk)
            chunk = await _next_chunk(stream)
        await self._senders.leave(sender)
        writer.close()
        if self._connections.pop(writer, None) and not self._connections:
            self._no_sender_timer = self._tasks.create_task(
                self._go_down_after(self._link.feed.settings.grace)
            )


async def _next_chunk(stream: asyncio.StreamReader) -> bytes:
    try:
        return await stream.read(CHUNK)
    except OSError:  # one sender's broken connection is no fault of the others
        return b""


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEP_ALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


async def _read_stdin(link: Link[Lines, str], senders: Senders) -> None:
    sender = senders.join()
    if not stdin.ready():
        link.connected()  # open, and quiet so far
    while chunk := await stdin.read():
        await senders.deliver(sender, chunk)
        await asyncio.sleep(0)
    await senders.deliver(sender, b"")
