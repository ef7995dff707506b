"""STORE on a live site: writes the rows into the files that hold them, or changes nothing."""

import glob
import os
import stat
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from alarmdesk.engine.config import Group
from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput
from alarmdesk.readers.tables.encoding import exact_codec, read_text
from alarmdesk.site.entries import LARGEST_TOML
from alarmdesk.site.group_text import changes, with_groups
from alarmdesk.site.loader import GroupFile

_DRAFT = ".alarmdesk-draft"
_PAUSES = (0.02, 0.05, 0.1)  # seconds between tries at a rename; alarms wait meanwhile


def store(files: Sequence[GroupFile], groups: Sequence[Group]) -> tuple[GroupFile, ...]:
    """Returns the files as they now stand. Raises Refused."""
    shares = _share_out(files, groups)
    changed = [(file, share) for file, share in zip(files, shares, strict=True) if share != file.groups]
    drafts: list[tuple[Path, Path]] = []
    replaced: list[tuple[Path, bytes]] = []  # and what each held
    try:
        for file, share in changed:
            path = file.path.resolve()  # a link stays a link
            drafts.append((_draft(path, _edited(file, share)), path))
        texts = {path: read_text(draft, LARGEST_TOML) for draft, path in drafts}
        for draft, path in drafts:  # only once every draft is safely written
            before = path.read_bytes()
            _replace(draft, path)
            replaced.append((path, before))
    except OSError as error:
        # Windows replaces no file that another program has open, so one may fail after another is done.
        stuck = [str(each) for each, before in replaced if not _put_back(each, before)]
        outcome = f"Stored only in {', '.join(stuck)}" if stuck else "Not stored"
        raise Refused(f"{outcome}: cannot write {path}: {error.strerror}. The edits are kept") from None
    except BadInput as error:
        raise Refused(f"Not stored: {error}. The edits are kept") from None
    finally:
        for draft, _ in drafts:
            _discard(draft)
    return tuple(
        GroupFile(file.path, texts.get(file.path.resolve(), file.text), share)
        for file, share in zip(files, shares, strict=True)
    )


def remove_drafts(files: Sequence[GroupFile]) -> None:
    """Those that a kill during STORE has left."""
    for path in (file.path.resolve() for file in files):
        for draft in path.parent.glob(f"{glob.escape(f'.{path.name}')}.*{_DRAFT}"):
            _discard(draft)


def save_copy(files: Sequence[GroupFile], groups: Sequence[Group], path: Path) -> None:
    """Write a new file: a copy of the one that holds the groups, or the groups alone if several do."""
    text = (
        with_groups(files[0].text, files[0].groups, groups)
        if len(files) == 1
        else with_groups("", (), groups)
    )
    with path.open("x", encoding="utf-8") as file:
        file.write(text)


def _share_out(files: Sequence[GroupFile], groups: Sequence[Group]) -> list[tuple[Group, ...]]:
    """Each row stays in its file, and a new one joins the row before it."""
    placed = [(index, group) for index, file in enumerate(files) for group in file.groups]
    homes = [index for index, _ in placed] or [0]
    for place, goes, comes in reversed(list(changes([group for _, group in placed], groups))):
        home = homes[place if goes else max(0, place - 1)]
        placed[place : place + bool(goes)] = [(home, comes)] if comes else []
    return [tuple(group for home, group in placed if home == index) for index in range(len(files))]


def _edited(file: GroupFile, groups: Sequence[Group]) -> bytes:
    if read_text(file.path, LARGEST_TOML) != file.text:
        raise Refused(
            f"Not stored: {file.path} has changed on disk. Give `reload`, then STORE; the edits are kept"
        )
    data = file.path.read_bytes()
    codec = exact_codec(file.path, data)
    text = data.decode(*codec)
    if "\r" in text.replace("\r\n", ""):
        raise Refused(f"Not stored: {file.path} has lines that end in a bare CR. The edits are kept")
    mark = "\ufeff" * text.startswith("\ufeff")
    return (mark + with_groups(text.removeprefix(mark), file.groups, groups)).encode(*codec)


def _draft(path: Path, data: bytes) -> Path:
    status = path.stat()
    if not (os.access(path, os.W_OK) and status.st_mode & 0o222):  # a rename would get round that
        raise Refused(f"Not stored: {path} is read-only. The edits are kept")
    # Not mkstemp, which on Windows tries name after name in a folder that denies it them all.
    name = path.with_name(f".{path.name}.{os.urandom(6).hex()}{_DRAFT}")
    handle = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(handle)
        os.chmod(name, stat.S_IMODE(status.st_mode))
        with suppress(AttributeError, PermissionError):  # not on Windows, and not for everyone
            os.chown(name, status.st_uid, status.st_gid)
    except OSError:
        _discard(name)
        raise
    return name


def _discard(draft: Path) -> None:
    with suppress(OSError):  # gone already, or held open by whatever made STORE fail
        draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    for pause in _PAUSES:
        try:
            os.replace(draft, path)
            break
        except PermissionError:  # on Windows, a virus scanner holds a new file for a moment
            time.sleep(pause)
    else:
        os.replace(draft, path)
    _sync_folder(path.parent)


def _put_back(path: Path, data: bytes) -> bool:
    with suppress(OSError, Refused):
        draft = _draft(path, data)
        try:
            _replace(draft, path)
            return True
        finally:
            _discard(draft)
    return False


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
