"""Follows a file that grows, is truncated or is rotated, and keeps its place across a restart."""

import asyncio
import io
import os
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from alarmdesk.feeds.lines import rotated
from alarmdesk.feeds.lines.followed import FollowedFile, follow, has_place
from alarmdesk.feeds.lines.place import Place
from alarmdesk.feeds.lines.senders import Senders
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LONGEST_LINE
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.text import SECOND

POLL = 0.05
POLL_WHILE_DOWN = 0.5  # Each try may search the whole folder.
CHUNK = 65_536
_TAIL_BYTES = 256  # to notice a file that was truncated and has already grown again


class Follower:
    """A thread makes each call on a file, since a network drive that hangs must not stop the alarms."""

    def __init__(self, path: Path, link: Link[Lines, str], senders: Senders) -> None:
        self._path, self._link, self._senders = path, link, senders
        self._sender = senders.join()
        self._file: FollowedFile | None = None
        self._place = Place(os.path.abspath(path), time.time_ns())  # It may be in the middle of a line.
        self._has_started = False
        self._empty_file: os.stat_result | None = None  # It saves searching the folder at each poll.

    async def run(self) -> None:
        """It does not raise for a fault of the file, since that would lose a line that is half read."""
        seen, was_found = time.monotonic(), False
        try:
            while True:
                pause = POLL
                try:
                    await self._catch_up()
                except OSError as error:
                    # A rotation leaves a moment with no file.
                    is_overdue = time.monotonic() - seen >= self._link.feed.settings.grace / SECOND
                    if is_overdue and not self._link.hold_ups.time_to_catch_up():
                        was_found, pause = False, POLL_WHILE_DOWN
                        self._link.down(f"{self._path}: {error.strerror or error}")
                else:
                    if not was_found:
                        self._link.connected()
                    seen, was_found = time.monotonic(), True
                await asyncio.sleep(pause)
        finally:
            if self._file is not None:
                self._file.close()

    async def _catch_up(self) -> None:
        if not self._has_started:
            self._place = await asyncio.to_thread(self._first_place, self._link.saved_place)
            self._link.save_place(self._place)
            self._has_started = True
        is_resuming = self._file is None
        while True:
            if self._file is None or not await self._read_to_end(self._file):
                await self._find_place(is_resuming)
                is_resuming = False
                continue
            if not await asyncio.to_thread(self._writer_has_left, self._file):
                return
            if await self._read_to_end(self._file):  # It may have added more before it moved on.
                await self._start_next_file()

    def _writer_has_left(self, file: FollowedFile) -> bool:
        at_path = os.stat(self._path)
        if os.path.samestat(at_path, file.status) or at_path == self._empty_file:
            return False
        if at_path.st_size or rotated.next_file(self._place, self._path) != self._path:
            return True
        # Until it writes to the new file, it may still be adding to the old.
        self._empty_file = at_path
        return False

    def _first_place(self, saved: Place | None) -> Place:
        """With no saved place, the whole lines that the file already holds are history, and are passed over."""
        place = self._place
        # The path differs if the site's folder has moved.
        if saved and (saved.path == place.path or (saved.tail and has_place(self._path, saved))):
            return replace(saved, path=place.path)
        if not self._path.is_file():
            return place
        with closing(follow(self._path)) as file:
            place = replace(place, offset=max(0, file.status.st_size - LONGEST_LINE))
            end = file.read(place, LONGEST_LINE) or b""
        whole = end[: end.rfind(b"\n") + 1]
        return _after(place, end if place.offset and not whole else whole, file)

    async def _find_place(self, is_resuming: bool) -> None:
        """Open the file that the place is in. If there is none, go on with the next, and say what may be missing."""
        place, path = self._place, self._path
        compressed = await asyncio.to_thread(rotated.compressed_unread, place, path) if is_resuming else []
        missing = [f"{name.name} is compressed, and was not read" for name in compressed]
        if place.tail and (name := await asyncio.to_thread(rotated.file_with, place, path)):
            await self._open(name)
        else:
            name = await self._start_next_file()
            if place.inode in (None, self._place.inode):
                # A file that is truncated while it is followed had been read a moment before.
                is_lost = is_resuming and place.offset > 0
            else:
                # If the file was empty, a rotated one has all that was written to it.
                is_lost = place.offset > 0 or name == path
            if is_lost:
                missing.append(f"the old {path.name} was not found, to be read on from byte {place.offset:,}")
        if missing:
            self._link.trouble("lines may be missing", "; ".join(missing))

    async def _start_next_file(self) -> Path:
        name = await asyncio.to_thread(rotated.next_file, self._place, self._path)
        file = await self._open(name)
        self._place = Place(self._place.path, self._place.modified, file.status.st_ino)
        await self._senders.deliver(self._sender, b"", self._place)
        return name

    async def _open(self, name: Path) -> FollowedFile:
        old, self._file = self._file, None
        if old is not None:
            await asyncio.to_thread(old.close)
        self._file = await asyncio.to_thread(follow, name)
        return self._file

    async def _read_to_end(self, file: FollowedFile) -> bool:
        """Returns whether the file still has the place."""
        while chunk := await asyncio.to_thread(file.read, self._place, CHUNK):
            lines = io.BytesIO(chunk).readlines()
            unfinished = b"" if chunk.endswith(b"\n") else lines.pop()
            # A commit may follow any batch, so each goes with the place at its end.
            while batch := b"".join(lines[: self._link.batch_size]):
                del lines[: self._link.batch_size]
                self._place = _after(self._place, batch, file)
                await self._senders.deliver(self._sender, batch, self._place)
            if unfinished:
                self._place = _after(self._place, unfinished, file)
                await self._senders.deliver(self._sender, unfinished)
        if chunk is None:
            return False
        self._place = _after(self._place, b"", file)  # A copy with nothing new must count as read too.
        return True


def _after(place: Place, data: bytes, file: FollowedFile) -> Place:
    modified, tail = max(place.modified, file.status.st_mtime_ns), (place.tail + data)[-_TAIL_BYTES:]
    return Place(place.path, modified, file.status.st_ino, place.offset + len(data), tail)
