"""Disk space that is held for the journal, in a file that shrinks when the disk is full.

Theory of operation
-------------------
Space that is freed on a full disk is anyone's, and the program that filled the disk may take it at once. So the reserve
gives only when a commit has been refused, only a little, and just before the commit is tried again.

When the reserve is spent, the record's oldest volume is renamed to become the next. That is done only if what was last
given reached the journal. Otherwise the whole record could go to another program, and leave the journal no better off.

Once the station has started, all of this runs on the journal's thread.
"""

import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from queue import SimpleQueue

from alarmdesk.journal import files
from alarmdesk.journal.store import Journal
from alarmdesk.recorder import folder
from alarmdesk.recorder.space import space_at

NAME = "journal.reserve"
SIZE = 10_000_000  # bytes; or a twentieth of the disk, if that is less
FIRST_STEP = 128 * 1024  # bytes. Each further step for the same commit is twice the last.
FULL_BELOW = 1_000_000  # bytes. With more than this free, lack of space is not why a commit was refused.
PAUSE = 10.0  # seconds without giving, after a step that did not reach the journal


class Reserve:
    def __init__(self, state_folder: Path) -> None:
        self._folder, self._path = state_folder, state_folder / NAME
        self.deleted = SimpleQueue[folder.Deleted]()  # The history has yet to tell of these.
        self._helps = True  # whether the last step reached the journal
        self._paused_until = 0.0

    def fill(self) -> None:
        """Bring the reserve to its size, if the disk can easily spare that."""
        space = space_at(self._folder)
        size = min(SIZE, space.total // 20)
        if space.free >= 2 * size + FULL_BELOW:
            self._helps, self._paused_until = True, 0.0
            if folder.size_of(self._path) != size:
                with suppress(OSError):  # The next call tries again.
                    _allocate(self._path, size)

    def make_room_to_start(self) -> None:
        """SQLite needs a little space even to read the journal. No volume is in use yet, so any may go."""
        step = FIRST_STEP
        if space_at(self._folder).free < step:
            self._give(step, keep_newest=False)
        while space_at(self._folder).free < FULL_BELOW and not self._journal_opens():
            self._helps, step = False, 2 * step  # Another program has taken what was given.
            if not self._give(step, keep_newest=False):
                return

    def _journal_opens(self) -> bool:
        """Returns False only for an error that space may cure. The files that SQLite makes to read it then stay."""
        try:
            with closing(files.connect_to_read(self._folder / files.NAME)) as db:
                files.format_of(db)
        except sqlite3.Error as error:
            return not self._lacks_space(error)
        return True

    def with_room(self, journal: Journal, commit: Callable[[], None]) -> None:
        """Make a commit, and give it space for as long as it lacks space and gets what is given."""
        try:
            return commit()
        except sqlite3.OperationalError as error:
            if not self._lacks_space(error):
                raise
        step, expected_room = FIRST_STEP, 0
        while True:
            try:
                # SQLite can then write its log again from the start, which often takes no new space at all.
                journal.db.execute("PRAGMA wal_checkpoint")
                commit()
            except sqlite3.OperationalError as error:
                room = self._journal_room()
                if room < expected_room:
                    self._helps, self._paused_until = False, time.monotonic() + PAUSE
                if not self._lacks_space(error) or time.monotonic() < self._paused_until:
                    raise
                if not (given := self._give(step, keep_newest=True)):
                    raise
                step, expected_room = 2 * step, room + given // 2
            else:
                self._helps |= expected_room > 0
                return None

    def _lacks_space(self, error: sqlite3.Error) -> bool:
        name = getattr(error, "sqlite_errorname", "")
        return name.startswith(("SQLITE_FULL", "SQLITE_IOERR")) and space_at(self._folder).free < FULL_BELOW

    def _journal_room(self) -> int:
        """The bytes that the journal has, or could take."""
        return folder.size_of(self._folder / files.NAME) + space_at(self._folder).free

    def _give(self, wanted: int, keep_newest: bool) -> int:
        """Free up to so many bytes, and return how many that was."""
        try:
            if self._helps and not folder.size_of(self._path):
                self._take_oldest_volume(keep_newest)
            held = self._path.stat().st_size
            os.truncate(self._path, max(0, held - wanted))
        except OSError:
            # There is nothing to give, or the record is on another disk, where it is in nobody's way.
            return 0
        return min(held, wanted)

    def _take_oldest_volume(self, keep_newest: bool) -> None:
        volumes = list(folder.volume_paths(self._folder / folder.NAME).values())
        for path in volumes[:-1] if keep_newest else volumes:
            # A file that has another name too would not be freed, and cutting it would spoil someone's copy.
            if path.stat().st_nlink == 1 and not path.is_symlink():
                deleted = folder.Deleted(folder.span_of(path), "to make room for the journal on a full disk")
                os.replace(path, self._path)
                self.deleted.put(deleted)
                folder.delete_volume(path)  # SQLite's own files are left.
                return


def _allocate(path: Path, size: int) -> None:
    path.touch(0o600)
    with path.open("r+b") as file:
        held = file.seek(0, os.SEEK_END)
        if held > size:
            file.truncate(size)
            return
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except (AttributeError, OSError):  # Some systems and disks can only allocate by writing.
            file.write(os.urandom(size - held))  # Zeros might be compressed to nothing.
