"""The record's folder: its volumes, each named after its first block, and the limits that they are kept within."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from alarmdesk.journal.files import BESIDE
from alarmdesk.recorder.block import Header
from alarmdesk.recorder.volume import Unreadable, Volume
from alarmdesk.site.record import RecordLimits

NAME = "record"
VOLUMES = 30  # The limits are shared among so many, so that little is lost when the oldest is deleted.
HEADROOM = 3_000_000  # bytes that a block's tail and SQLite's log may add
KEPT_FREE = 500_000_000  # bytes of the disk, for the journal; or a tenth of the disk, if that is less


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
        if not self.make_room():
            raise DiskShort
        path = self._path(number)
        if number not in self._open:
            self.path.mkdir(exist_ok=True)
            self._open[number] = Volume.to_write(path)
            self._inodes[number] = path.stat().st_ino
        if not path.exists() or path.stat().st_ino != self._inodes[number]:
            raise OSError(None, "its file was removed or replaced")  # SQLite would write on, into nothing.
        return self._open[number]

    def make_room(self) -> bool:
        """Delete volumes, the oldest first, while the disk is short. Returns whether any room is left for more."""
        while self._is_short():
            number = next(iter(volume_paths(self.path)), None)
            in_use = number in self._open
            if number is None or not self._delete(number) or in_use:
                return False
        return True

    def has_room_to_spare(self) -> bool:
        """Whether recording could begin without stopping again at once."""
        return not self._is_short(times=1.2)

    def _is_short(self, times: float = 1) -> bool:
        try:
            disk = shutil.disk_usage(self.path if self.path.exists() else self.path.parent)
        except OSError:
            return False
        return disk.free < times * min(KEPT_FREE, disk.total // 10)

    def keep_limits(self, newest: int, limits: RecordLimits) -> bool:
        """Close the older volumes, and delete those that are past the limits. Returns whether the newest is full."""
        self.close(but=newest)
        paths = volume_paths(self.path)
        share = limits.size // VOLUMES
        size = age = 0
        for number, path in reversed(paths.items()):
            own = size_of(path)
            # The newest is counted as it may be before this is next called.
            size += own + max(share, HEADROOM) if number == newest else own
            if number < newest and (size > limits.size or age >= limits.age):
                self._delete(number)
                continue
            if number == newest or number not in self._lengths:
                self._lengths[number] = self._length(path)
            age += self._lengths[number]
        return self._open[newest].size >= share or self._lengths[newest] >= limits.age // VOLUMES

    def _length(self, path: Path) -> int:
        """Outages do not count, as in the journal, so that a wrong date deletes nothing."""
        try:
            return sum(header.last - header.first for header in read_headers(path))
        except Unreadable:
            return 0

    def _delete(self, number: int) -> bool:
        if volume := self._open.pop(number, None):
            volume.close()
        self._lengths.pop(number, None)
        try:
            for ending in ("", *BESIDE):
                Path(f"{self._path(number)}{ending}").unlink(missing_ok=True)
        except OSError:  # Windows keeps a file that is being read
            return False
        return True

    def close(self, but: int | None = None) -> None:
        for number in self._open.keys() - {but}:
            with closing(self._open.pop(number)) as volume, suppress(sqlite3.Error):
                # That leaves one file, to which a reader adds no others.
                volume.db.execute("PRAGMA journal_mode = DELETE")
            self._lengths.pop(number, None)
