"""Copies a journal while its station runs, and puts a copy in its place."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from alarmdesk.journal import files
from alarmdesk.journal.kept_site import TABLES
from alarmdesk.journal.migration import migrate
from alarmdesk.journal.saved import Saved, SharedRows, read_saved
from alarmdesk.journal.store import Journal
from alarmdesk.private import make_private
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.changes import kept_name
from alarmdesk.text import clean

_READY = "journal.restored"  # a whole journal that is about to take the present one's place
READY_RECORD = "record.restored"  # the record that goes with that journal, if its backup had one


def refuse_to_replace(path: Path) -> None:
    if os.path.lexists(path):
        raise BadInput(Problem(str(path), None, "this is already there; a backup replaces nothing"))


def cannot_be_written(path: Path, error: Exception) -> BadInput:
    return BadInput(Problem(str(path), None, f"cannot be written: {getattr(error, 'strerror', error)}"))


def back_up(folder: Path, file: Path) -> int:
    """Copy a journal to a new file, and return how many events that holds. Raises BadInput."""
    refuse_to_replace(file)
    draft = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with closing(files.open_to_read(folder)) as journal:
            if journal.first_time() is None:
                message = "there is nothing to back up, since no station has saved anything here yet"
                raise BadInput(Problem(str(folder / files.NAME), None, message))
            copy_database(journal.db, draft, file)
        with closing(files.open_file(draft)) as copy:
            events: int = copy.db.execute("SELECT count(*) FROM events").fetchone()[0]
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)
    files.sync(file.parent)
    return events


def copy_database(db: sqlite3.Connection, to: Path, named: Path) -> None:
    """Copy to a private file, in one read transaction. Raises BadInput, which names `named`.

    SQLite's backup API starts again at every commit, so on a busy station it never ends.
    """
    try:
        os.close(os.open(to, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600))
        with suppress(OSError):  # Windows goes by an access list, which some disks do not have.
            make_private(to)
        db.execute("VACUUM INTO ?", (os.path.abspath(to),))
    except (OSError, sqlite3.Error) as error:
        raise cannot_be_written(named, error) from None
    files.sync(to)


@contextmanager
def restoring(folder: Path, file: Path, site_name: str | None) -> Iterator[tuple[Journal, Saved]]:
    """Yield a checked copy of a backup to amend, and then leave it ready for `finish_restore`.

    The caller must hold the folder's lock. Raises BadInput, and nothing has then changed.
    """
    if not file.is_file():
        raise BadInput(Problem(str(file), None, "there is no such file"))
    finish_restore(folder)
    draft = folder / "journal.restoring"
    _remove(draft)
    try:
        _copy_if_whole(file, draft)
        migrate(draft, file)
        with closing(sqlite3.connect(draft)) as db:
            saved = read_saved(db, file)
            _check_site(saved.rows, site_name, file)
            yield Journal(db), saved
            db.execute("PRAGMA journal_mode = WAL")
        os.replace(draft, folder / _READY)
    except BaseException:
        finish_restore(folder)  # No journal is ready, so this only clears away a record that was.
        raise
    finally:
        _remove(draft)


def _copy_if_whole(file: Path, to: Path) -> None:
    try:
        with closing(files.open_file(file)) as journal:
            files.check(journal, file)
            copy_database(journal.db, to, to.parent)
    except files.Damaged as error:  # Its advice is meant for a station's own journal.
        raise BadInput(Problem(str(file), None, f"this is not a whole backup ({error.why})")) from None


def _check_site(rows: SharedRows, name: str | None, file: Path) -> None:
    """Refuse another site's backup, whose shelves and disables would hide the alarms of points with the same names."""
    theirs = kept_name(rows.get(TABLES) or {})
    if name and theirs and clean(name).casefold() != theirs.casefold():
        message = (
            f'this is a backup of the site "{theirs}", not of "{clean(name)}". '
            "If the site was renamed, give it its old name until it is restored"
        )
        raise BadInput(Problem(str(file), None, message))


def finish_restore(folder: Path) -> Path | None:
    """Swap in a restored journal if one is ready, and return where the old one went.

    A starting station calls this too, so that a kill halfway through never leaves it with no journal.
    """
    if not (folder / _READY).exists():
        shutil.rmtree(folder / READY_RECORD, ignore_errors=True)
        return None
    made = datetime.fromtimestamp((folder / _READY).stat().st_mtime, UTC)  # A second try gets the same name.
    aside = folder / f"before-restore-{made:%Y%m%dT%H%M%S.%f}Z"
    ready_record, record = folder / READY_RECORD, Path(READY_RECORD).stem
    replaced = [files.NAME, *(files.NAME + ending for ending in files.BESIDE)]
    if ready_record.exists():
        replaced.append(record)
    for name in replaced:
        if (folder / name).exists():
            aside.mkdir(mode=0o700, exist_ok=True)
            shutil.move(folder / name, aside / name)
    if ready_record.exists():
        os.replace(ready_record, folder / record)
    os.replace(folder / _READY, folder / files.NAME)
    files.sync(folder)
    return aside if aside.exists() else None


def _remove(path: Path) -> None:
    for ending in ("", *files.BESIDE):
        Path(f"{path}{ending}").unlink(missing_ok=True)
