"""Makes a station's state folder, and keeps it for one station and its user alone."""

import os
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from alarmdesk import failure_log
from alarmdesk.journal import files
from alarmdesk.private import make_private
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder import folder as record_folder
from alarmdesk.remote import local_socket
from alarmdesk.station.live import reserve
from alarmdesk.text import first_few, quote

LOCK = "lock"
# These patterns match what any release has kept in the state folder.
_OWN_FILES = (
    LOCK,
    local_socket.OWN_SOCKET,
    f"{failure_log.NAME}*",
    f"{files.NAME}*",
    "journal.new",
    "journal.restor*",
    "record.restored",
    "ahead.new",
    reserve.NAME,
    record_folder.NAME,
    f"{record_folder.NAME}/[0-9]*.db*",
    "before-restore-*",
    "before-restore-*/**/*",
)


def lock_state(folder: Path, site: Path, refusal: str = "") -> BaseFileLock:
    """Make the state folder, and hold it against a second station for as long as this process lives."""
    attach = f"alarmdesk attach {quote(str(site)) if local_socket.AVAILABLE else 'NATS-URL'}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK, timeout=0)
        lock.acquire()
    except Timeout:
        message = refusal or f"another station is already running on this state; see it with: {attach}"
        raise BadInput(Problem(str(folder), None, message)) from None
    except OSError as error:
        denied = isinstance(error, PermissionError)
        hint = f". If another user is running it, see it with: {attach}" if denied else ""
        raise BadInput(
            Problem(str(folder), None, f"cannot be used for the journal: {error.strerror}{hint}")
        ) from None
    return lock


def make_state_private(folder: Path, record_file: Path | None) -> list[str]:
    """Close the station's files to other users, and return what went wrong. Alarming goes on whatever that is.

    The folder itself is left as it is if it holds anything else, since others may need that.
    """
    paths = [path for pattern in _OWN_FILES for path in folder.glob(pattern)]
    with suppress(OSError):
        if all(folder / name in paths for name in os.listdir(folder)):
            paths.insert(0, folder)
    if record_file and record_file.is_file():  # A pipe or a device is not the station's.
        paths.append(record_file)
    failures = []
    for path in paths:
        try:
            make_private(path)
        except FileNotFoundError:
            pass
        except OSError as error:
            failures.append(f"{path} ({error.strerror})")
    return [f"Other users may be able to read {first_few(failures, 3)}"] if failures else []
