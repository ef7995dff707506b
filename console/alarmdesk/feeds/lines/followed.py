"""One file that is being followed, whatever becomes of its name."""

import os
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path


class OpenFile:
    """The file is kept open, which on Unix hinders nobody."""

    def __init__(self, path: Path) -> None:
        self._file = _open(path)
        self.status = os.fstat(self._file.fileno())

    def read(self, at: int, size: int, tail: bytes = b"") -> bytes:
        """Read `size` bytes from `at`, together with the bytes before them, where `tail` was."""
        return _read(self._file, at, size, tail)

    def close(self) -> None:
        self._file.close()


class ReopenedFile:
    """The file is open only while it is read.

    On Windows, however freely an open file is shared, it cannot be replaced by a rename or opened by a
    writer that shares nothing, and once it is deleted its name may stay taken.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._moved: Path | None = path  # where it was last found
        with _open(path) as file:
            self.status = os.fstat(file.fileno())

    def read(self, at: int, size: int, tail: bytes = b"") -> bytes:
        """As `OpenFile.read`. A file that has left the folder has nothing new."""
        if (data := self._read_as(self._path, at, size, tail)) is not None:
            self._moved = self._path
            return data
        if self._moved == self._path:  # It is looked for only once, since the folder may be large.
            self._moved = self._find()
        data = self._read_as(self._moved, at, size, tail) if self._moved else None
        # Another file may have been given the number of a deleted one.
        return data if data and data.startswith(tail) else tail

    def close(self) -> None:
        pass

    def _read_as(self, path: Path, at: int, size: int, tail: bytes) -> bytes | None:
        with suppress(FileNotFoundError), _open(path) as file:
            if os.path.samestat(os.fstat(file.fileno()), self.status):
                return _read(file, at, size, tail)
        return None

    def _find(self) -> Path | None:
        """Find the file's name after a rotation, so that its last lines can still be read."""
        if self.status.st_ino:  # Some network drives number every file 0.
            for path in self._path.parent.iterdir():
                with suppress(OSError):
                    if os.path.samestat(path.stat(), self.status):
                        return path
        return None


def follow(path: Path) -> OpenFile | ReopenedFile:
    return ReopenedFile(path) if sys.platform == "win32" else OpenFile(path)


def _read(file: FileIO, at: int, size: int, tail: bytes) -> bytes:
    file.seek(at - len(tail))
    return file.read(len(tail) + size)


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
