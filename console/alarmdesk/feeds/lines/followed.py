"""One file that is being followed, whatever becomes of its name."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from io import FileIO
from pathlib import Path

from alarmdesk.feeds.lines.place import Place

MAY_KEEP_OPEN = sys.platform != "win32"


class OpenFile:
    """The file is kept open, which on Unix hinders nobody."""

    def __init__(self, path: Path) -> None:
        self._file = _open(path)
        self.status = os.fstat(self._file.fileno())

    def read(self, place: Place, size: int) -> bytes | None:
        """Read up to `size` bytes from a place. Returns None if the file no longer has what stood before it."""
        self.status = os.fstat(self._file.fileno())
        return _read(self._file, place, size)

    def close(self) -> None:
        self._file.close()


class ReopenedFile:
    """The file is open only while it is read, and a hard link keeps it within reach if its name is taken away.

    On Windows, however freely an open file is shared, it cannot be replaced by a rename or opened by a
    writer that shares nothing, and once it is deleted its name may stay taken.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with _open(path) as file:
            self.status = os.fstat(file.fileno())
        self._link = hard_link_to(self.status.st_ino)
        if self.status.st_ino:  # Some network drives number every file 0.
            with suppress(OSError):  # It is on another volume, or the link is there already.
                os.link(path.resolve(), self._link)

    def read(self, place: Place, size: int) -> bytes | None:
        """As `OpenFile.read`. It is also None if the file is out of reach."""
        for path in (self._link, self._path):
            with suppress(FileNotFoundError), _open(path) as file:
                if os.path.samestat(status := os.fstat(file.fileno()), self.status):
                    self.status = status
                    return _read(file, place, size)
        return None

    def close(self) -> None:
        with suppress(OSError):
            self._link.unlink()


FollowedFile = OpenFile | ReopenedFile


def follow(path: Path) -> FollowedFile:
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise OSError("it is not a plain file")
    return OpenFile(path) if MAY_KEEP_OPEN else ReopenedFile(path)


def hard_link_to(inode: int) -> Path:
    """The name is always the same, so that a link which a kill leaves behind is found at the next start."""
    return Path(tempfile.gettempdir(), f"alarmdesk-followed-{inode}")


def has_place(path: Path, place: Place) -> bool:
    """Whether this is a plain file with what stood before the place. Raises OSError if it cannot be read."""
    if not path.is_file():
        return False
    with _open(path) as file:
        return _read(file, place, 0) is not None


def _read(file: FileIO, place: Place, size: int) -> bytes | None:
    file.seek(place.offset - len(place.tail))
    data = file.read(len(place.tail) + size)
    return data.removeprefix(place.tail) if data.startswith(place.tail) else None


def _open(path: Path) -> FileIO:
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        share_all = 7  # read, write and delete; `open` leaves out the last, which a rename needs too
        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_READ, share_all, 0, _winapi.OPEN_EXISTING, 0, 0
        )
        return FileIO(msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT))
    return FileIO(path)
