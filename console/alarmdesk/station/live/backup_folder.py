"""A backup in a folder, which has the journal, the record and the site's files."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from alarmdesk.journal import files
from alarmdesk.journal.backup import back_up, cannot_be_written, copy_database, refuse_to_replace
from alarmdesk.private import make_private
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder import folder as record
from alarmdesk.site.entries import Findings, read_toml
from alarmdesk.site.locate import state_folder

SITE_FILES = "site"
_PARTS = (SITE_FILES, record.NAME, files.NAME)  # The journal comes last, so a folder that has it is whole.


def back_up_into(site: Path, folder: Path) -> tuple[int, list[Problem]]:
    """Return how many events the backup holds, and a warning for each thing that it lacks. Raises BadInput."""
    state = state_folder(site)
    for name in _PARTS:
        refuse_to_replace(folder / name)
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(".part", ".", folder) as temporary:
            draft = Path(temporary)
            with suppress(OSError):  # On Windows, what is made in it takes its access list.
                make_private(draft)
            events = back_up(state, draft / files.NAME)
            warnings = copy_record(state / record.NAME, draft / record.NAME)
            warnings += _copy_site(site, draft / SITE_FILES)
            for name in _PARTS:
                os.replace(draft / name, folder / name)
    except OSError as error:
        raise cannot_be_written(folder, error) from None
    files.sync(folder)
    return events, warnings


def copy_record(source: Path, to: Path) -> list[Problem]:
    """Copy a record, which a station may be writing. Returns a warning for each volume that cannot be read.

    Raises BadInput or OSError.
    """
    warnings = []
    to.mkdir(mode=0o700)
    for path in record.volume_paths(source).values():
        try:
            with closing(files.connect_to_read(path)) as db:
                # A volume is checked first, so that a failure of the copy means that it could not be written.
                if db.execute("PRAGMA quick_check").fetchone()[0] != "ok":
                    raise sqlite3.DatabaseError("it is damaged")
                copy_database(db, to / path.name, to / path.name)
        except sqlite3.Error as error:
            warnings.append(Problem(str(path), None, f"left out: {error}", warning=True))
    files.sync(to)
    return warnings


def _copy_site(site: Path, to: Path) -> list[Problem]:
    """Copy the site's files, each in its place among the others. Raises OSError."""
    paths, warnings = _site_files(site)
    top = os.path.commonpath([path.parent for path in paths])
    for path in paths:
        copy = to
        for name in path.relative_to(top).parts:
            copy.mkdir(mode=0o700, exist_ok=True)
            copy /= name
        copy.touch(mode=0o600)
        shutil.copyfile(path, copy)
        files.sync(copy)
    return warnings


def _site_files(site: Path) -> tuple[list[Path], list[Problem]]:
    """Find the files that a site is made of. It is not loaded, since a half-edited site needs a backup too."""
    found: dict[Path, Path] = {}  # by where each really is, so that a loop of includes ends
    warnings, waiting = [], [site]
    while waiting:
        path = Path(os.path.abspath(waiting.pop()))
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            warnings.append(Problem(str(path), None, "left out: it cannot be read", warning=True))
        elif path.resolve() not in found:
            found[path.resolve()] = path
            try:
                if len(found) == 1 or path.suffix.lower() == ".toml":  # The site file may have any name.
                    waiting += _named_in(path)
            except BadInput:
                message = "the files that it names are left out, since it is not valid TOML"
                warnings.append(Problem(str(path), None, message, warning=True))
    return list(found.values()), warnings


def _named_in(file: Path) -> list[Path]:
    """Return the files that a TOML file adds to its site. Secrets and keys are not among them. Raises BadInput."""
    top = read_toml(file, Findings())
    includes = top.table("site").data.get("include", [])
    names = [
        *(includes if isinstance(includes, list) else [includes]),
        *(top.table("scenario").data.get(key) for key in ("site", "recording", "state")),
        *(feed.data.get("script") for feed in top.tables("feed")),
    ]
    return [top.path_to(name) for name in names if isinstance(name, str)]
