"""Deletes the events that are older than `keep_events`.

An event's age is the time for which stations have run since, by the steady clock. No wall clock is believed: one that
is wrong would delete what the right one would keep.
"""

import sqlite3
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress

from alarmdesk.engine.engine import Engine
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.writer import JournalWriter
from alarmdesk.text import SECOND

HOUR = 3600 * SECOND
DELETED_AT_ONCE = 2000


class Retention:
    """Notes, for each hour of running, the last event by then."""

    def __init__(self, writer: JournalWriter, engine: Engine) -> None:
        self._writer, self._journal, self._engine = writer, writer.journal, engine
        before = self._journal.db.execute("SELECT ran FROM uptime ORDER BY hour DESC LIMIT 1").fetchone()
        self._uptime_offset: int = (before[0] if before else 0) - engine.now
        self._next_purge = 0  # an uptime
        self._deletion: Future[None] | None = None  # It is under way, on the journal's thread.
        self._deleting_to = self._deleted_to = 0  # seqs

    @property
    def _uptime(self) -> int:
        return self._engine.now + self._uptime_offset

    def statements(self) -> Iterator[Statement]:
        yield (
            "INSERT OR REPLACE INTO uptime VALUES (?, ?, ?)",
            [(self._uptime // HOUR, self._uptime, self._engine.seq)],
        )

    def committed(self) -> None:
        pass

    def purge(self, keep: int) -> int:
        """Take the next step of the hourly purge, which deletes a few events at a time. Call it every second.

        The call that ends a purge returns the last seq that was deleted. Every other returns 0.
        """
        ready = self._deletion.done() if self._deletion else self._uptime >= self._next_purge
        if not ready:
            return 0
        finished, self._deletion = self._deletion, None
        self._next_purge = self._uptime + HOUR
        with suppress(sqlite3.Error):  # The next commit will fail too, and raise the alarm.
            if finished:
                finished.result()
                self._deleted_to = self._deleting_to
            first, newest = self._journal.span()
            last = min(self._last_expired(keep), first + DELETED_AT_ONCE)
            if first <= min(last, newest):
                self._deletion, self._deleting_to = self._writer.delete_events(last), last
                return 0
        deleted_to, self._deleted_to = self._deleted_to, 0
        return deleted_to

    def _last_expired(self, keep: int) -> int:
        sql = "SELECT max(seq) FROM uptime WHERE ran <= ?"
        return self._journal.db.execute(sql, (self._uptime - keep,)).fetchone()[0] or 0
