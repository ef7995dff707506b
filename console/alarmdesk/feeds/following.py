"""Follows a file that grows, is truncated or is rotated."""

import asyncio
import os
import stat
import time
from pathlib import Path

from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LONGEST_LINE, LineReader

POLL = 0.05
CHUNK = 65_536
_REMEMBERED = 256  # bytes, to notice a file that was truncated and has already grown again


class Follower:
    def __init__(self, path: Path, grace: float, link: Link, reader: LineReader) -> None:
        self._path, self._grace, self._link, self._reader = path, grace, link, reader
        self._file: int | None = None
        self._at = 0
        self._tail = b""  # what stands just before `_at`
        self._old = os.path.exists(path)  # what it holds at start-up is history

    async def run(self) -> None:
        """Outlasts every fault of the file, so as to keep its place."""
        seen, lost = time.monotonic(), True
        try:
            while True:
                try:
                    await self._catch_up()
                except OSError as error:
                    if time.monotonic() - seen >= self._grace:  # a rotation leaves a moment with no file
                        lost = True
                        self._link.down(f"{self._path}: {error.strerror or error}")
                else:
                    if lost:
                        self._link.up()
                    seen, lost = time.monotonic(), False
                await asyncio.sleep(POLL)
        finally:
            if self._file is not None:
                os.close(self._file)

    async def _catch_up(self) -> None:
        if self._file is not None:
            await self._drain(self._file)
            if os.path.samestat(os.stat(self._path), os.fstat(self._file)):
                return
            await self._drain(self._file)  # its writer may have added more before it moved on
            os.close(self._file)
            self._file = None
            await self._rewind()
        if not stat.S_ISREG(os.stat(self._path).st_mode):
            raise OSError("it is not a plain file")
        self._file = os.open(self._path, os.O_RDONLY)
        if self._old:
            self._old = False
            self._skip_history(self._file)
        await self._drain(self._file)

    def _skip_history(self, file: int) -> None:
        """Go to the end of the last whole line."""
        start = max(0, os.fstat(file).st_size - LONGEST_LINE)
        end = os.pread(file, LONGEST_LINE, start)
        whole = end[: end.rfind(b"\n") + 1]
        self._at, self._tail = start + len(whole), whole[-_REMEMBERED:]

    async def _drain(self, file: int) -> None:
        while True:
            data = os.pread(file, len(self._tail) + CHUNK, self._at - len(self._tail))
            if not data.startswith(self._tail):
                await self._rewind()
            elif chunk := data[len(self._tail) :]:
                self._at, self._tail = self._at + len(chunk), data[-_REMEMBERED:]
                await self._link.deliver(self._reader.take(chunk))
                await asyncio.sleep(0)
            else:
                return

    async def _rewind(self) -> None:
        self._at, self._tail = 0, b""
        if last := self._reader.finish():
            await self._link.deliver(last)
