"""Copies a journal while its station runs, and puts a copy back."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import msgspec

from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.rows import SavedPoint, State
from alarmdesk.journal import files
from alarmdesk.journal.kept_site import TABLES
from alarmdesk.journal.migration import migrate
from alarmdesk.journal.saved import CLOCK, LINK_ROWS, SharedRows, read_saved
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.changes import kept_name
from alarmdesk.text import clean, count, format_time

_READY = "journal.restored"  # a whole journal that is about to take the present one's place


def back_up(folder: Path, file: Path) -> int:
    """Copy a journal to a new file, and return how many events that holds. Raises BadInput."""
    if os.path.lexists(file):
        raise BadInput(Problem(str(file), None, "this file is already there; a backup replaces nothing"))
    draft = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with closing(files.open_to_read(folder)) as journal:
            _copy(journal, draft, file)
        with closing(files.open_file(draft)) as copy:
            events: int = copy.db.execute("SELECT count(*) FROM events").fetchone()[0]
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)
    files.sync(file.parent)
    return events


def _copy(journal: Journal, to: Path, named: Path) -> None:
    """Copy in one read transaction.

    SQLite's backup API starts again at every commit, so on a busy station it never ends.
    """
    try:
        os.close(os.open(to, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600))
        journal.db.execute("VACUUM INTO ?", (os.path.abspath(to),))
    except (OSError, sqlite3.Error) as error:
        raise BadInput(
            Problem(str(named), None, f"cannot be written: {getattr(error, 'strerror', error)}")
        ) from None
    files.sync(to)


def restore(
    folder: Path, file: Path, site_name: str | None, who: str, now: int, zone: tzinfo
) -> tuple[list[Event], Path | None]:
    """Put a backup in the journal's place. Return the events logged, and where the old journal went.

    The caller must hold the folder's lock. Raises BadInput, and nothing has then changed.
    """
    if not file.is_file():
        raise BadInput(
            Problem(str(file), None, "this is a folder" if file.is_dir() else "there is no such file")
        )
    finish_restore(folder)
    draft = folder / "journal.restoring"
    _remove(draft)
    try:
        _copy_if_whole(file, draft)
        migrate(draft, file)
        with closing(sqlite3.connect(draft)) as db:
            saved = read_saved(db, file)
            _check_site(saved.rows, site_name, file)
            state = saved.state
            if state is None:
                raise BadInput(Problem(str(file), None, "this journal is empty: no station has run on it"))
            logged = _restore_events(state, file, who, now, zone)
            clock = msgspec.json.encode(replace(state.clock, seq=logged[-1].seq))
            Journal(db).append(
                logged,
                ("UPDATE shared SET row = ? WHERE key = ?", [(clock, CLOCK.name)]),
                # Alarms that were acknowledged since may be back, and whoever had a link has not been told.
                ("DELETE FROM shared WHERE key GLOB ?", [(f"{LINK_ROWS}*",)]),
            )
            db.execute("PRAGMA journal_mode = WAL")
        os.replace(draft, folder / _READY)
    finally:
        _remove(draft)
    return logged, finish_restore(folder)


def _copy_if_whole(file: Path, to: Path) -> None:
    try:
        with closing(files.open_file(file)) as journal:
            files.check(journal, file)
            _copy(journal, to, to.parent)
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
        return None
    made = datetime.fromtimestamp((folder / _READY).stat().st_mtime, UTC)  # A second try gets the same name.
    aside = folder / f"before-restore-{made:%Y%m%dT%H%M%S.%f}Z"
    for name in (files.NAME, *(files.NAME + ending for ending in files.BESIDE)):
        if (folder / name).exists():
            aside.mkdir(exist_ok=True)
            shutil.move(folder / name, aside / name)
    os.replace(folder / _READY, folder / files.NAME)
    files.sync(folder)
    return aside if aside.exists() else None


def _remove(path: Path) -> None:
    for ending in ("", *files.BESIDE):
        Path(f"{path}{ending}").unlink(missing_ok=True)


def _restore_events(state: State, file: Path, who: str, now: int, zone: tzinfo) -> list[Event]:
    def stamp(time: int) -> str:
        return format_time(time + state.clock.offset, zone)

    def brought_back(point: SavedPoint) -> Iterator[tuple[str, str | None, str]]:
        """Yield what to count each thing as, its condition, and its description."""
        until = {(timer.kind, timer.detail): f" until {stamp(timer.due)}" for timer in point.timers}
        for alarm in point.alarms:
            if alarm.acked and alarm.on:
                yield "acknowledgement", alarm.condition, "acknowledged"
            if shelf := alarm.shelf:
                end = until.get(("unshelve", alarm.condition), "")
                yield "shelve", alarm.condition, f"shelved by {shelf.who}{end}: {shelf.reason}"
        for flag, aside in point.flags.items():
            if not aside.by_rule:
                why = f": {aside.reason}" if aside.reason else ""
                end = until.get(("enable", flag), "")
                yield "disable", None, f"disabled by {flag.title()} ({aside.who}){end}{why}"
        if point.manual:
            yield "manual value", None, f"on a manual value, entered by {point.manual.who}"

    items = [(point.name, *item) for point in state.points.values() for item in brought_back(point)]
    kinds = [kind for _, kind, _, _ in items]
    counts = ", ".join(
        count(kinds.count(kind), kind) for kind in ("acknowledgement", "shelve", "disable", "manual value")
    )
    text = f"Restored from {clean(str(file))}, as the station stood at {stamp(state.clock.now)}: {counts}"
    events = [
        Event(0, now, EventKind.RESTORE, text=text),
        *(
            Event(0, now, EventKind.RESTORE, name, condition, text=f"Brought back: {what}")
            for name, _, condition, what in items
        ),
    ]
    return [event._replace(seq=seq, who=who) for seq, event in enumerate(events, state.clock.seq + 1)]
