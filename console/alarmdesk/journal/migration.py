"""Brings an older journal up to today's format in one transaction, so that a kill leaves it old or new, and whole.

No step rewrites the events, and those of every format can be read without a migration.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from msgspec import json

from alarmdesk.journal import files, format1
from alarmdesk.journal.saved import read_saved
from alarmdesk.problems import BadInput, Problem


def _to_format_2(db: sqlite3.Connection) -> None:
    for key, row in db.execute("SELECT key, row FROM points").fetchall():
        db.execute(
            "UPDATE points SET row = ? WHERE key = ?", (json.encode(format1.point(json.decode(row))), key)
        )
    for key, row in db.execute("SELECT key, row FROM shared").fetchall():
        new = json.encode(format1.shared(key, json.decode(row)))
        db.execute("UPDATE shared SET row = ? WHERE key = ?", (new, key))
    for table in files.SINCE_FORMAT_2:
        db.execute(table)


def _to_format_3(db: sqlite3.Connection) -> None:
    """Add the column of facts, which stays empty in old events. `old_wording` recovers theirs when needed."""
    db.execute("ALTER TABLE events ADD COLUMN facts")


_FROM_FORMAT = {1: _to_format_2, 2: _to_format_3}


def migrate(file: Path, named: Path | None = None) -> None:
    """Migrate a journal if it is old. If `file` is a copy, errors give the name of the original, `named`.

    Raises BadInput, and the file is then as it was.
    """
    path = named or file
    # Closing a connection that may write deletes SQLite's files beside the journal, and a full disk may not give them back.
    with suppress(sqlite3.Error), closing(files.connect_to_read(file)) as db:
        if files.format_of(db) >= files.FORMAT:
            return
    try:
        with closing(sqlite3.connect(file, isolation_level=None)) as db:
            found = files.format_of(db)
            if found < files.FORMAT:
                db.execute("PRAGMA synchronous = FULL")
                db.execute("BEGIN IMMEDIATE")
                for number in range(found, files.FORMAT):
                    _FROM_FORMAT[number](db)
                db.execute(f"PRAGMA user_version = {files.FORMAT}")
                read_saved(db, path)  # Find any damage while there is still a way back.
                db.execute("COMMIT")
    except sqlite3.OperationalError as error:
        message = (
            f"the journal could not be brought up to format {files.FORMAT}: {error}. It was left untouched"
        )
        raise BadInput(Problem(str(path), None, message)) from None
    except (sqlite3.Error, ValueError, TypeError, LookupError) as error:
        raise files.Damaged(path, f"its state cannot be read: {error!r}") from None
