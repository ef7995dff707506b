"""The journal's file in a site's state folder: making it, and refusing one that cannot be trusted."""

import os
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from alarmdesk.journal.store import RENAMES, TABLES, Journal
from alarmdesk.problems import BadInput, Problem

FORMAT = 3
APPLICATION = int.from_bytes(b"ALDK")
NAME = "journal.db"
AHEAD = "-ahead"  # ends the name of the note that `ahead.py` keeps
BESIDE = ("-wal", "-shm", "-journal", AHEAD)  # These files go wherever their database goes.
MAX_BYTES_CHECKED_WHOLE = 256 * 2**20  # Checking a larger file whole would keep alarms waiting.

_STATE = """
CREATE TABLE points (key TEXT PRIMARY KEY, row) WITHOUT ROWID;
CREATE TABLE shared (key TEXT PRIMARY KEY, row);
CREATE TABLE answers (id TEXT, ok, text);
CREATE TABLE spool (number INTEGER PRIMARY KEY, stream, function, body);
"""
SINCE_FORMAT_2 = (
    "CREATE TABLE site_points (key TEXT PRIMARY KEY, config) WITHOUT ROWID",
    "CREATE TABLE uptime (hour INTEGER PRIMARY KEY, ran, seq)",
)

Result = TypeVar("Result")


class Damaged(BadInput):
    def __init__(self, path: Path, cause: object) -> None:
        advice = "It was left untouched. Give `alarmdesk restore` a backup, or move its folder away to start afresh"
        super().__init__(Problem(str(path), None, f"the journal is damaged ({cause}). {advice}"))
        self.why = cause


def _create(path: Path) -> None:
    """Make a journal under another name first, so that a crash never leaves half of one."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    draft.touch(0o600)  # SQLite gives its own files the same mode.
    with closing(sqlite3.connect(draft)) as db:
        db.executescript(
            f"PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}; {TABLES} {_STATE}"
            + ";".join(SINCE_FORMAT_2)
        )
        db.execute("PRAGMA journal_mode = WAL")
    os.replace(draft, path)


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on disk."""
    with suppress(OSError):  # Windows cannot open a folder
        handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def open_to_read(folder: Path) -> Journal:
    """Open a state folder's journal, whether or not a station is running. Raises BadInput."""
    if not (folder / NAME).exists():
        raise BadInput(Problem(str(folder / NAME), None, "there is no journal: this site has not been run"))
    return open_file(folder / NAME)


def read_with(job: Callable[[Journal], Result], folder: Path, ceiling: int) -> Result:
    """Return what a job makes of a running station's journal, up to the seq `ceiling`. Raises sqlite3.Error."""
    with closing(connect_to_read(folder / NAME)) as db:
        journal = Journal(db)
        journal.ceiling = ceiling
        return job(journal)


def connect_to_read(path: Path, patience: float = 5) -> sqlite3.Connection:
    # `Path.as_uri` would make a host of a UNC path's server, and SQLite refuses any host.
    return sqlite3.connect(f"file:{quote(os.fsencode(path), safe='')}?mode=ro", timeout=patience, uri=True)


def open_file(path: Path) -> Journal:
    """Open a journal's file to read. Raises BadInput."""
    try:
        db = connect_to_read(path)
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
            raise Damaged(path, "it is not an alarmdesk journal")
        found = format_of(db)
        if found > FORMAT:
            message = f"the journal has format {found}, from a newer alarmdesk; this one reads up to {FORMAT}"
            raise BadInput(Problem(str(path), None, f"{message}. It was left untouched"))
        return Journal(db)
    except sqlite3.OperationalError as error:
        raise BadInput(Problem(str(path), None, f"the journal cannot be read: {error}")) from None
    except sqlite3.DatabaseError as error:
        raise Damaged(path, error) from None


def check(journal: Journal, path: Path, tables: Sequence[str] = ()) -> None:
    """Run SQLite's own check on some tables, or by default on the whole file. Raises BadInput."""
    checks = [f"PRAGMA quick_check({table})" for table in tables] or ["PRAGMA quick_check"]
    try:
        for sql in checks:
            verdict = journal.db.execute(sql).fetchone()[0]
            if verdict != "ok":
                raise Damaged(path, verdict.splitlines()[-1])
    except sqlite3.OperationalError as error:
        raise BadInput(Problem(str(path), None, f"the journal cannot be opened: {error}")) from None
    except sqlite3.DatabaseError as error:
        raise Damaged(path, error) from None


def check_or_create(path: Path) -> None:
    """Make a journal if there is none, and check it. Raises BadInput."""
    try:
        if not path.exists():
            _create(path)
    except sqlite3.Error as error:
        raise BadInput(Problem(str(path), None, f"the journal cannot be made: {error}")) from None
    with closing(open_file(path)) as journal:
        if path.stat().st_size < MAX_BYTES_CHECKED_WHOLE:
            check(journal, path)
        else:
            check(journal, path, ["points", "shared", "answers"])


def open_to_write(folder: Path) -> Journal:
    """Open the journal for one thread at a time. If another program locks it, a write fails quickly."""
    db = sqlite3.connect(folder / NAME, timeout=0.2, check_same_thread=False)
    db.execute("PRAGMA journal_mode = WAL")  # A backup that was copied here by hand is not in this mode.
    db.executescript(
        "PRAGMA synchronous = FULL; PRAGMA cache_size = -4096; PRAGMA journal_size_limit = 67108864;"
        f"PRAGMA temp_store = MEMORY; {RENAMES}"
    )
    return Journal(db)
