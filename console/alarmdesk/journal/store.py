"""The table of events, in a station's journal or in a temporary one."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec

from alarmdesk.engine.events import KINDS_BY_VALUE, Event, EventKind, Facts
from alarmdesk.journal.statements import Statement, run_for_rows

# Points are indexed within blocks of events. One index over them all would have each commit rewrite a page
# for every point, and slow down as the journal grew.
BLOCK_BITS = 14
# This has a row for each `rename` event, which `names.py` reads. An older journal gains it when a station opens it.
RENAMES = """
CREATE TABLE IF NOT EXISTS renames (seq, time, old COLLATE NOCASE, new COLLATE NOCASE);
CREATE INDEX IF NOT EXISTS renames_by_old ON renames (old);
CREATE INDEX IF NOT EXISTS renames_by_new ON renames (new);
"""
TABLES = f"""
CREATE TABLE events (
    seq INTEGER PRIMARY KEY, time, kind, point, condition, words, priority, value, master, edge, field_time,
    withheld, who, text, area, facts
);
CREATE INDEX events_by_point ON events (seq >> {BLOCK_BITS}, point COLLATE NOCASE) WHERE point IS NOT NULL;
CREATE INDEX events_by_time ON events (time);
CREATE TABLE setbacks (seq INTEGER PRIMARY KEY, high, low);
{RENAMES}"""
INSERT_EVENT = "INSERT INTO events VALUES {rows}"
REMEMBERED_ANSWERS = 10_000  # They are kept so that a command which is sent again acts once.
NO_CEILING = 2**62
_KIND, _FACTS = Event._fields.index("kind"), Event._fields.index("facts")

sqlite3.register_adapter(Facts, lambda facts: json.dumps(facts.as_json()))
# SQLite would store a kind without this adapter, but only after a slow search for one.
sqlite3.register_adapter(EventKind, {kind: kind.value for kind in EventKind}.get)


def event_from_row(row: Sequence[Any]) -> Event:
    """Convert a row of the table `events`. A journal of format 1 or 2 has no column of facts."""
    cells = list(row)
    cells[_KIND] = KINDS_BY_VALUE.get(cells[_KIND]) or EventKind.UNKNOWN
    if len(cells) == _FACTS:
        cells.append(None)
    elif cells[_FACTS] is not None:
        try:
            cells[_FACTS] = msgspec.json.decode(cells[_FACTS], type=Facts)
        except (ValueError, TypeError):  # The rest of a damaged event is still worth showing.
            cells[_FACTS] = None
    return tuple.__new__(Event, cells)  # This is what Event._make does, less a call for each event.


def _rename_rows(events: Sequence[Event]) -> Iterator[tuple[object, ...]]:
    """The renames of one edit come one straight after another, and all take the first one's seq."""
    first, previous, kind = 0, -1, EventKind.RENAME
    for event in [event for event in events if event.kind is kind]:
        first, previous = first if event.seq == previous + 1 else event.seq, event.seq
        yield first, event.time, event.facts and event.facts.old_name, event.point


class Journal:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        self.ceiling = NO_CEILING  # Events past this seq are hidden, as when a replay has been rewound.
        newest = db.execute("SELECT time FROM events ORDER BY seq DESC LIMIT 1").fetchone()
        self._latest: int | None = newest and newest[0]

    @classmethod
    def temporary(cls, in_memory: bool = False) -> "Journal":
        """Make an empty journal. Unless it is in memory, SQLite keeps it in a file that goes when it closes."""
        db = sqlite3.connect(":memory:" if in_memory else "")
        db.executescript(f"PRAGMA journal_mode = OFF; {TABLES}")
        return cls(db)

    def append(self, events: Sequence[Event], *others: Statement) -> None:
        """Add events and run the other statements, all in one transaction."""
        latest = self._latest
        setbacks = []  # where the wall clock was set back, which a search by time must know
        for event in events:
            time = event.time
            if latest is not None and time < latest:
                setbacks.append((event.seq, latest, time))
            latest = time
        with self.db:
            for sql, rows in (
                (INSERT_EVENT, events),
                ("INSERT INTO setbacks VALUES {rows}", setbacks),
                ("INSERT INTO renames VALUES {rows}", list(_rename_rows(events))),
                *others,
            ):
                run_for_rows(self.db, sql, rows)
        self._latest = latest

    def events(self, after: int = 0, limit: int = -1) -> Iterable[Event]:
        """Return the events after a seq, oldest first."""
        rows = self.db.execute(
            "SELECT * FROM events WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?",
            (after, self.ceiling, limit),
        )
        return map(event_from_row, rows)

    def events_between(self, first: int, last: int) -> list[Event]:
        """Return the events from one seq to another, both included."""
        rows = self.db.execute("SELECT * FROM events WHERE seq BETWEEN ? AND ? ORDER BY seq", (first, last))
        return list(map(event_from_row, rows))

    def columns(self) -> list[str]:
        """Return the fields of Event that this journal's format has."""
        return [column[0] for column in self.db.execute("SELECT * FROM events LIMIT 0").description]

    def span(self) -> tuple[int, int]:
        """Return the first and last seq, or (1, 0) if there are no events."""
        first, last = self.db.execute(
            "SELECT (SELECT min(seq) FROM events), (SELECT max(seq) FROM events)"
        ).fetchone()
        return (1, 0) if first is None else (first, min(last, self.ceiling))

    def first_time(self) -> int | None:
        return next((event.time for event in self.events(limit=1)), None)

    def last_until(self, time: int) -> int:
        """Return the seq of the last event up to a time, or 0 if there is none."""
        row = self.db.execute(
            "SELECT seq FROM events WHERE time <= ? ORDER BY time DESC, seq DESC LIMIT 1", (time,)
        ).fetchone()
        return int(row[0]) if row else 0

    def delete(self, first: int, last: int) -> None:
        """Delete the events from one seq to another, both included."""
        with self.db:
            for table in ("events", "setbacks", "renames"):
                self.db.execute(f"DELETE FROM {table} WHERE seq BETWEEN ? AND ?", (first, last))

    def close(self) -> None:
        self.db.close()
