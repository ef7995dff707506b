"""A note, beside the journal, that the station has told of events which the journal may lack.

It must be written when the journal cannot be. So its file is made at the start, and then only overwritten in place,
which a full disk allows. Where even that fails the file is emptied, and that too tells the next start of a loss.
"""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from alarmdesk.journal import files

SIZE = 128  # bytes


@dataclass(frozen=True)
class Ahead:
    """How far a station had got. An emptied file is read as one with these defaults."""

    seq: int = 0  # of its newest event
    wall: int = 0
    first_block: int | None = (
        None  # Earlier blocks of the record may be another journal's, as after a restore.
    )
    stopped: bool = False  # It stopped cleanly, so no event came after `seq`.


def _path_in(folder: Path) -> Path:
    return folder / (files.NAME + files.AHEAD)


def _encode(note: Ahead | None) -> bytes:
    return msgspec.json.encode(note).ljust(SIZE)


def read_ahead(folder: Path) -> Ahead | None:
    """Return the note that the last run left, if it left one."""
    try:
        note: Ahead | None = msgspec.json.decode(_path_in(folder).read_bytes(), type=Ahead | None)
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        return Ahead()
    return note


class AheadFile:
    """Writes the note on a thread of its own, since the journal's may be waiting for the disk."""

    def __init__(self, folder: Path) -> None:
        self._path = _path_in(folder)
        self._thread, self._syncing = ThreadPoolExecutor(1, "ahead"), ThreadPoolExecutor(1, "ahead sync")
        self._writing: Future[None] | None = None
        self.note = read_ahead(folder)  # the latest that was given to be written
        if not self._path.exists():
            draft = self._path.with_name("ahead.new")  # A kill must not leave an empty file.
            with suppress(OSError):  # A full disk must not keep the station from starting.
                draft.touch(0o600)
                draft.write_bytes(_encode(None))
                files.sync(draft)
                os.replace(draft, self._path)

    @property
    def is_open(self) -> bool:
        """Whether there is a note that allows for more events than it has counted."""
        return self.note is not None and not self.note.stopped

    @property
    def is_written(self) -> bool:
        return self._writing is None or self._writing.done()

    def write(self, note: Ahead | None) -> Future[None]:
        """Replace the note, or with None withdraw it."""
        # A power cut must not lose that there is a note, or that it is the last. The rest matters less.
        must_last = note is not None and (note.stopped or not self.is_open)
        self.note = note
        self._writing = self._thread.submit(self._overwrite, _encode(note), must_last)
        return self._writing

    def _overwrite(self, data: bytes, must_last: bool) -> None:
        try:
            with open(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                file.write(data)
        except OSError:
            with suppress(OSError):
                os.truncate(self._path, 0)
        if must_last:
            self._syncing.submit(files.sync, self._path)

    def close(self) -> None:
        self._thread.shutdown()
        self._syncing.shutdown()
