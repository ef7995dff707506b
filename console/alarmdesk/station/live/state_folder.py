"""Makes a station's state folder, and keeps it for one station alone."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from alarmdesk.problems import BadInput, Problem
from alarmdesk.remote import local_socket
from alarmdesk.text import quote


def lock_state(folder: Path, site: Path, refusal: str = "") -> BaseFileLock:
    """Make the state folder, and hold it against a second station for as long as this process lives."""
    attach = f"alarmdesk attach {quote(str(site)) if local_socket.AVAILABLE else 'NATS-URL'}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", timeout=0)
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
