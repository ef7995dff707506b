"""The journal's file in a site's state folder: making it, and refusing one that cannot be trusted."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from alarmdesk.journal.store import TABLES, Journal
from alarmdesk.problems import BadInput, Problem

FORMAT = 1
APPLICATION = int.from_bytes(b"ALDK")
NAME = "journal.db"
CHECKED_WHOLE = 256 * 2**20  # bytes; checking a larger file whole would keep alarms waiting

_STATE = """
CREATE TABLE points (key TEXT PRIMARY KEY, row) WITHOUT ROWID;
CREATE TABLE shared (key TEXT PRIMARY KEY, row);
CREATE TABLE answers (id TEXT, ok, text);
CREATE TABLE spool (number INTEGER PRIMARY KEY, stream, function, body);
"""


def damaged(path: Path, cause: object) -> BadInput:
    advice = "It was left untouched. Restore it from a backup, or move its folder away to start afresh"
    return BadInput(Problem(str(path), None, f"the journal is damaged ({cause}). {advice}"))


def _create(path: Path) -> None:
    """Under another name first, so that a crash never leaves half a journal."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db:
        db.executescript(
            f"PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}; {TABLES} {_STATE}"
        )
        db.execute("PRAGMA journal_mode = WAL")
    os.replace(draft, path)


def open_to_read(folder: Path) -> Journal:
    """Works whether or not a station is running. Raises BadInput."""
    path = folder / NAME
    if not path.exists():
        raise BadInput(Problem(str(path), None, "there is no journal: this site has not been run"))
    try:
        # Not `as_uri`, which makes a host of a UNC path's server, and SQLite refuses any host.
        db = sqlite3.connect(f"file:{quote(os.fsencode(path), safe='')}?mode=ro", uri=True)
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
            raise damaged(path, "it is not an alarmdesk journal")
        if (found := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            message = f"the journal has format {found}, from a newer alarmdesk; this one reads up to {FORMAT}"
            raise BadInput(Problem(str(path), None, f"{message}. It was left untouched"))
        return Journal(db)
    except sqlite3.OperationalError as error:
        raise BadInput(Problem(str(path), None, f"the journal cannot be read: {error}")) from None
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None


def open_checked(folder: Path) -> Journal:
    """To read, once it has passed SQLite's own check. It is made if there is none."""
    path = folder / NAME
    try:
        if not path.exists():
            _create(path)
        journal = open_to_read(folder)
        for part in [""] if path.stat().st_size < CHECKED_WHOLE else ["(points)", "(shared)", "(answers)"]:
            if (verdict := journal.db.execute(f"PRAGMA quick_check{part}").fetchone()[0]) != "ok":
                raise damaged(path, verdict.splitlines()[-1])
    except sqlite3.OperationalError as error:
        raise BadInput(Problem(str(path), None, f"the journal cannot be opened: {error}")) from None
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None
    return journal


def open_to_write(folder: Path) -> Journal:
    db = sqlite3.connect(folder / NAME, timeout=0.2)  # another program's lock must not stall alarming
    db.executescript(
        "PRAGMA synchronous = FULL; PRAGMA cache_size = -4096; PRAGMA journal_size_limit = 67108864"
    )
    return Journal(db)
