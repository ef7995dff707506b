"""JSON lines from TCP senders, from stdin or from a followed file."""

import asyncio
import math
import re
import socket
import time
from contextlib import suppress

from alarmdesk.feeds.lines import stdin
from alarmdesk.feeds.lines.following import CHUNK, Follower
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LineReader, PointsByName
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.text import SECOND

MAX_SENDERS = 64
_KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}  # a pulled cable shows in 25 s
_HTTP = re.compile(rb"(GET|POST|PUT|HEAD|OPTIONS) /")


async def run(link: Link[Lines, str]) -> None:
    settings, points = link.feed.settings, PointsByName()
    link.follow_addresses(points.follow)
    if settings.listen:
        await _Listener(link, points).run(*settings.listen)
    elif settings.path:
        await Follower(settings.path, link, LineReader(link, points)).run()
    else:
        await _read_stdin(link, LineReader(link, points))


class _Listener:
    def __init__(self, link: Link[Lines, str], points: PointsByName) -> None:
        self._link, self._points = link, points
        self._senders: dict[asyncio.StreamWriter, float] = {}  # when each last sent something valid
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
                await asyncio.Event().wait()
        finally:
            server.close()
            for writer in self._senders:
                writer.close()

    async def _go_down_after(self, grace: int) -> None:
        await self._link.hold_ups.sleep(grace / SECOND)
        self._link.down("no sender is connected")

    def _accept(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        serving = self._serve(stream, writer)
        try:
            self._tasks.create_task(serving)
        except RuntimeError:  # it came just as the feed was stopping
            serving.close()
            writer.close()
            return
        if len(self._senders) >= MAX_SENDERS:
            quietest = min(self._senders, key=self._senders.__getitem__)
            del self._senders[quietest]
            quietest.close()
            self._link.trouble("dropped sender", f"the quietest of {MAX_SENDERS}, to make room for a new one")
        self._senders[writer] = -math.inf
        if self._no_sender_timer:
            self._no_sender_timer.cancel()

    async def _serve(self, stream: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        reader = LineReader(self._link, self._points)
        self._link.connected()
        with suppress(OSError):
            _keep_alive(writer.get_extra_info("socket"))
        chunk = await _next_chunk(stream)
        if _HTTP.match(chunk):  # any web page can make a browser post lines to loopback
            self._link.trouble("refused sender", "it speaks HTTP")
            chunk = b""
        while chunk:
            if await reader.deliver(chunk) and writer in self._senders:
                self._senders[writer] = time.monotonic()
            chunk = await _next_chunk(stream)
        await reader.deliver(b"")
        writer.close()
        if self._senders.pop(writer, None) is not None and not self._senders:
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


async def _read_stdin(link: Link[Lines, str], reader: LineReader) -> None:
    if not stdin.ready():
        link.connected()  # open, and quiet so far
    while chunk := await stdin.read():
        await reader.deliver(chunk)
        await asyncio.sleep(0)
    await reader.deliver(b"")
