"""Deletes the events that are older than `keep_events`.

An event's age is the time for which stations have run since, by the steady clock. No wall clock is believed: one that
is wrong would delete what the right one would keep.
"""

from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial

from alarmdesk.engine.engine import Engine
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.store import Journal
from alarmdesk.journal.writer import JournalWriter
from alarmdesk.text import SECOND

HOUR = 3600 * SECOND
DELETED_AT_ONCE = 2000


class Retention:
    """Notes, for each hour of running, the last event by then."""

    def __init__(self, writer: JournalWriter, engine: Engine) -> None:
        self._writer, self._engine = writer, engine
        before = writer.journal.db.execute("SELECT ran FROM uptime ORDER BY hour DESC LIMIT 1").fetchone()
        self._uptime_offset: int = (before[0] if before else 0) - engine.now
        self._next_purge = 0  # an uptime
        self._deletion: Future[int] | None = None  # It is under way, on the journal's thread.
        self._deleted_to = 0  # the last seq that this purge has deleted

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
        if finished is None:
            self._deleted_to = 0
        elif finished.exception() or not finished.result():
            # An error ends the purge too. The next commit will then fail, and raise the alarm.
            return self._deleted_to
        else:
            self._deleted_to = finished.result()
        self._deletion = self._writer.between_commits(partial(_delete_some, self._uptime - keep))
        return 0


def _delete_some(uptime: int, journal: Journal) -> int:
    """Delete the oldest few of the events from before an uptime. Returns the last seq deleted, or 0 if there was none."""
    expired = journal.db.execute("SELECT max(seq) FROM uptime WHERE ran <= ?", (uptime,)).fetchone()[0] or 0
    first, newest = journal.span()
    last: int = min(expired, first + DELETED_AT_ONCE)
    if first > min(last, newest):
        return 0
    journal.delete(0, last)
    return last
