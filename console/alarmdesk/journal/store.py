"""The journal's file: its tables, and one commit of events with the state that they imply."""

import sqlite3
from collections.abc import Iterable, Sequence

from alarmdesk.engine.events import Event

_TABLES = f"""
CREATE TABLE events (seq INTEGER PRIMARY KEY, {", ".join(Event._fields[1:])});
CREATE INDEX events_by_point ON events (point COLLATE NOCASE) WHERE point IS NOT NULL;
CREATE INDEX events_by_time ON events (time);
CREATE TABLE setbacks (seq INTEGER PRIMARY KEY, high, low);
"""
INSERT_EVENT = f"INSERT INTO events VALUES ({', '.join('?' * len(Event._fields))})"


class Journal:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        newest = db.execute("SELECT time FROM events ORDER BY seq DESC LIMIT 1").fetchone()
        self._latest: int | None = newest and newest[0]

    @classmethod
    def temporary(cls) -> "Journal":
        """For a replay. SQLite keeps it in a file that goes when it closes."""
        db = sqlite3.connect("")
        db.executescript(f"PRAGMA journal_mode = OFF; {_TABLES}")
        return cls(db)

    def append(self, events: Sequence[Event]) -> None:
        with self.db:
            self.db.executemany(INSERT_EVENT, events)
            latest = self._latest
            for event in events:
                if latest is not None and event.time < latest:
                    self.db.execute("INSERT INTO setbacks VALUES (?, ?, ?)", (event.seq, latest, event.time))
                latest = event.time
        self._latest = latest

    def events(self, after: int = 0, limit: int = -1) -> Iterable[Event]:
        """Oldest first."""
        rows = self.db.execute("SELECT * FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (after, limit))
        return map(Event._make, rows)

    def close(self) -> None:
        self.db.close()
