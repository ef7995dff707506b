"""The record's folder: its volumes, each named after its first block, and the limits that they are kept within."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from alarmdesk.journal.files import BESIDE
from alarmdesk.recorder.block import Header
from alarmdesk.recorder.space import space_at
from alarmdesk.recorder.volume import Unreadable, Volume
from alarmdesk.site.record import RecordLimits

NAME = "record"
VOLUMES = 30  # The limits are shared among so many, so that little is lost when the oldest is deleted.
HEADROOM = 3_000_000  # bytes that a block's tail and SQLite's log may add


class Deleted(NamedTuple):
    """A volume that has gone."""

    span: tuple[int, int] | None  # from `span_of`
    why: str


class DiskShort(OSError):
    def __init__(self) -> None:
        super().__init__(None, "the disk is nearly full, and the journal comes first")


def volume_paths(folder: Path) -> dict[int, Path]:
    """The volumes by their numbers, oldest first."""
    try:
        found = [path for path in folder.iterdir() if path.suffix == ".db" and path.stem.isdecimal()]
    except OSError:
        return {}
    return dict(sorted((int(path.stem), path) for path in found))


def read_headers(path: Path) -> list[Header]:
    """Raises Unreadable."""
    with closing(Volume.to_read(path)) as volume:
        return volume.headers()


def span_of(path: Path) -> tuple[int, int] | None:
    """The wall times at which a volume begins and ends, or None if it cannot be read."""
    try:
        headers = read_headers(path)
    except Unreadable:
        return None
    return (headers[0].first + headers[0].offset, headers[-1].last + headers[-1].offset) if headers else None


def delete_volume(path: Path) -> None:
    """Raises OSError."""
    for ending in ("", *BESIDE):
        Path(f"{path}{ending}").unlink(missing_ok=True)


def size_of(path: Path) -> int:
    size = 0
    for ending in ("", *BESIDE):
        with suppress(OSError):
            size += Path(f"{path}{ending}").stat().st_size
    return size


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: dict[int, Volume] = {}
        self._inodes: dict[int, int] = {}
        self._lengths: dict[int, int] = {}  # how long the station ran in each volume

    def _path(self, number: int) -> Path:
        return self.path / f"{number:012}.db"

    def open_to_write(self, number: int) -> Volume:
        """Call this before each write. Raises OSError or sqlite3.Error."""
        if space_at(self.path).is_short:
            raise DiskShort
        path = self._path(number)
        if number not in self._open:
            self.path.mkdir(mode=0o700, exist_ok=True)
            self._open[number] = Volume.to_write(path)
            self._inodes[number] = path.stat().st_ino
        if not path.exists() or path.stat().st_ino != self._inodes[number]:
            raise OSError(None, "its file was removed or replaced")  # SQLite would write on, into nothing.
        return self._open[number]

    def delete_past_limits(self, limits: RecordLimits) -> list[Deleted]:
        """Close the older volumes, and delete those that are past the limits. Returns what went, oldest first."""
        paths = volume_paths(self.path)
        newest = max(paths, default=0)
        self.close(but=newest)
        deleted: list[Deleted] = []
        size = age = 0
        for number, path in reversed(paths.items()):
            own = size_of(path)
            # The newest is counted as it may be before this is next called.
            size += own + max(limits.size // VOLUMES, HEADROOM) if number == newest else own
            if number < newest and (size > limits.size or age >= limits.age):
                span, key = span_of(path), "record_size" if size > limits.size else "record_age"
                self._lengths.pop(number, None)
                with suppress(OSError):  # Windows keeps a file that is being read.
                    delete_volume(path)
                    deleted.insert(0, Deleted(span, f"as {key} asks"))
                continue
            if number == newest or number not in self._lengths:
                self._lengths[number] = self._length(path)
            age += self._lengths[number]
        return deleted

    def is_full(self, number: int, limits: RecordLimits) -> bool:
        """Whether the volume that is being written has had its share of the limits."""
        size, age = self.open_to_write(number).size, self._length(self._path(number))
        return size >= limits.size // VOLUMES or age >= limits.age // VOLUMES

    def _length(self, path: Path) -> int:
        """Outages do not count, as in the journal, so that a wrong date deletes nothing."""
        try:
            return sum(header.last - header.first for header in read_headers(path))
        except Unreadable:
            return 0

    def close(self, but: int | None = None) -> None:
        for number in self._open.keys() - {but}:
            with closing(self._open.pop(number)) as volume, suppress(sqlite3.Error):
                # That leaves one file, to which a reader adds no others.
                volume.db.execute("PRAGMA journal_mode = DELETE")
            self._lengths.pop(number, None)
