"""Follows a file that grows, is truncated or is rotated."""

import asyncio
import os
import stat
import time
from pathlib import Path

from alarmdesk.feeds.lines.followed import OpenFile, ReopenedFile, follow
from alarmdesk.feeds.lines.senders import Senders
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LONGEST_LINE
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.text import SECOND

POLL = 0.05
CHUNK = 65_536
_TAIL_BYTES = 256  # bytes, to notice a file that was truncated and has already grown again


class Follower:
    def __init__(self, path: Path, link: Link[Lines, str], senders: Senders) -> None:
        self._path, self._link, self._senders = path, link, senders
        self._sender = senders.join()
        self._file: OpenFile | ReopenedFile | None = None
        self._at = 0
        self._tail = b""  # what stands just before `_at`
        self._skips_history = False

    async def run(self) -> None:
        """It does not raise for a fault of the file, since that would lose its place."""
        # What the file holds at start-up is history.
        self._skips_history = await asyncio.to_thread(os.path.exists, self._path)
        seen, lost = time.monotonic(), True
        try:
            while True:
                try:
                    await self._catch_up()
                except OSError as error:
                    # A rotation leaves a moment with no file.
                    if time.monotonic() - seen >= self._link.feed.settings.grace / SECOND:
                        lost = True
                        self._link.down(f"{self._path}: {error.strerror or error}")
                else:
                    if lost:
                        self._link.connected()
                    seen, lost = time.monotonic(), False
                await asyncio.sleep(POLL)
        finally:
            if self._file is not None:
                self._file.close()

    async def _catch_up(self) -> None:
        """A thread makes each call on the file, since a network drive that hangs must not stop the alarms."""
        if self._file is not None:
            await self._drain(self._file)
            if os.path.samestat(await asyncio.to_thread(os.stat, self._path), self._file.status):
                return
            await self._drain(self._file)  # Its writer may have added more before it moved on.
            await asyncio.to_thread(self._file.close)
            self._file = None
            await self._rewind()
        self._file = await asyncio.to_thread(self._open)
        await self._drain(self._file)

    def _open(self) -> OpenFile | ReopenedFile:
        if not stat.S_ISREG(os.stat(self._path).st_mode):
            raise OSError("it is not a plain file")
        file = follow(self._path)
        if self._skips_history:
            self._skip_history(file)  # If this fails, the history must not be taken for news at the next try.
        self._skips_history = False
        return file

    def _skip_history(self, file: OpenFile | ReopenedFile) -> None:
        """Go to the end of the last whole line."""
        start = max(0, file.status.st_size - LONGEST_LINE)
        end = file.read(start, LONGEST_LINE)
        whole = end[: end.rfind(b"\n") + 1]
        self._at, self._tail = start + len(whole), whole[-_TAIL_BYTES:]

    async def _drain(self, file: OpenFile | ReopenedFile) -> None:
        while True:
            data = await asyncio.to_thread(file.read, self._at, CHUNK, self._tail)
            if not data.startswith(self._tail):
                await self._rewind()
            elif chunk := data[len(self._tail) :]:
                self._at, self._tail = self._at + len(chunk), data[-_TAIL_BYTES:]
                await self._senders.deliver(self._sender, chunk)
            else:
                return

    async def _rewind(self) -> None:
        self._at, self._tail = 0, b""
        await self._senders.deliver(self._sender, b"")
