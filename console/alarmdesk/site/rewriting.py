"""Replaces a user's file whole or not at all, by way of a draft beside it."""

import glob
import os
import stat
import sys
import time
from contextlib import suppress
from pathlib import Path

_DRAFT = ".alarmdesk-draft"
_PAUSES = (0.02, 0.05, 0.1)  # seconds between tries at a rename


if sys.platform == "win32":
    import ctypes

    def _copy_access_list(path: Path, draft: Path) -> None:
        """A new file would otherwise take its folder's. A disk that has no access lists refuses both calls."""
        security, access_list_only = ctypes.WinDLL("advapi32"), 4
        descriptor, needed = ctypes.create_string_buffer(2**17), ctypes.c_ulong()  # A list has at most 64 KB.
        if security.GetFileSecurityW(
            str(path), access_list_only, descriptor, len(descriptor), ctypes.byref(needed)
        ):
            security.SetFileSecurityW(str(draft), access_list_only, descriptor)


def remove_drafts(path: Path) -> None:
    """Remove the drafts of a file that a killed process has left."""
    path = path.resolve()
    for draft in path.parent.glob(f"{glob.escape(f'.{path.name}')}.*{_DRAFT}"):
        discard(draft)


def write_draft(path: Path, data: bytes) -> Path:
    status = path.stat()
    if not (os.access(path, os.W_OK) and status.st_mode & 0o222):  # A rename would get round that.
        raise PermissionError(None, "it is read-only")
    # On Windows, mkstemp would try name after name in a folder that denies it them all.
    name = path.with_name(f".{path.name}.{os.urandom(6).hex()}{_DRAFT}")
    handle = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(handle, "wb") as file:
            if sys.platform == "win32":
                _copy_access_list(path, name)
            file.write(data)
            file.flush()
            os.fsync(handle)
        os.chmod(name, stat.S_IMODE(status.st_mode))
        # Windows has no chown, and not every user may call it.
        with suppress(AttributeError, PermissionError):
            os.chown(name, status.st_uid, status.st_gid)
    except OSError:
        discard(name)
        raise
    return name


def discard(draft: Path) -> None:
    with suppress(OSError):  # It may be gone already, or held open by whatever made the write fail.
        draft.unlink()


def put_in_place(draft: Path, path: Path) -> None:
    for pause in _PAUSES:
        try:
            os.replace(draft, path)
            break
        except PermissionError:  # On Windows, a virus scanner holds a new file for a moment.
            time.sleep(pause)
    else:
        os.replace(draft, path)
    _sync_folder(path.parent)


def put_back(path: Path, data: bytes) -> bool:
    """Try to give a file its old content again, and return whether that worked."""
    with suppress(OSError):
        draft = write_draft(path, data)
        try:
            put_in_place(draft, path)
            return True
        finally:
            discard(draft)
    return False


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
