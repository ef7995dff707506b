"""`keep_events`. An event's age is the time for which stations have run since, by the steady clock.

No wall clock is believed: one that is wrong would delete what the right one would keep.
"""

import sqlite3
from collections.abc import Iterator
from concurrent.futures import Future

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
        self._ran_less_now: int = (before[0] if before else 0) - engine.now
        self._deleted = self._next_look = 0
        self._deleting: tuple[int, Future[None]] | None = None  # up to which seq

    @property
    def _ran(self) -> int:
        return self._engine.now + self._ran_less_now

    def statements(self) -> Iterator[Statement]:
        yield (
            "INSERT OR REPLACE INTO uptime VALUES (?, ?, ?)",
            [(self._ran // HOUR, self._ran, self._engine.seq)],
        )

    def committed(self) -> None:
        pass

    def purge(self, keep: int) -> int:
        """Call it every second. Once an hour it deletes, a few events a call, and then returns the last one's seq."""
        if not (self._deleting[1].done() if self._deleting else self._ran >= self._next_look):
            return 0
        deleting, self._deleting, self._next_look = self._deleting, None, self._ran + HOUR
        try:
            if deleting:
                deleting[1].result()
                self._deleted = deleting[0]
            sql, first = "SELECT max(seq) FROM uptime WHERE ran <= ?", self._journal.span()[0]
            last = min(
                self._journal.db.execute(sql, (self._ran - keep,)).fetchone()[0] or 0, first + DELETED_AT_ONCE
            )
            if first <= min(last, self._journal.span()[1]):
                self._deleting = last, self._writer.delete_events(last)
                return 0
        except sqlite3.Error:  # the next commit will find it too, and raise the alarm
            pass
        done, self._deleted = self._deleted, 0
        return done
