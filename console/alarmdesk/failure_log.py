"""Keeps tracebacks in a file of bounded size, since a screen has no room for them."""

import logging
import os
from collections.abc import Callable
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path
from time import monotonic
from traceback import walk_tb

NAME = "failures.log"
MAX_BYTES = 1_000_000  # bytes, in the file and again in the one before it
SAME_AGAIN_AFTER = 60.0  # seconds

_log = logging.getLogger("alarmdesk")


class _LogFile(RotatingFileHandler):
    """The file of failures. It is made at the first one, and only its owner can read it."""

    def __init__(self, path: Path, scrub: Callable[[str], str]) -> None:
        super().__init__(path, maxBytes=MAX_BYTES, backupCount=1, delay=True)
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        self.setLevel(logging.ERROR)
        self._scrub = scrub
        self._written: dict[object, float] = {}

    def _open(self) -> TextIOWrapper:
        Path(self.baseFilename).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle = os.open(self.baseFilename, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        return open(handle, "a", encoding="ascii")

    def filter(self, record: logging.LogRecord) -> bool:
        """Drop a repeat, since a failure at every frame would soon push all others out of the file."""
        frames = walk_tb(record.exc_info[2] if record.exc_info else None)
        place = (record.lineno, *((frame.f_code, line) for frame, line in frames))
        if monotonic() - self._written.get(place, -SAME_AGAIN_AFTER) < SAME_AGAIN_AFTER:
            return False
        self._written[place] = monotonic()
        return True

    def format(self, record: logging.LogRecord) -> str:
        text = self._scrub(super().format(record))[: MAX_BYTES // 20]
        return text.encode("ascii", "backslashreplace").decode()  # The handler counts characters as bytes.

    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing if the file cannot be written, since a complaint would scribble on the screen."""


def _file() -> _LogFile | None:
    return next((each for each in _log.handlers if isinstance(each, _LogFile)), None)


def keep_in(folder: Path, scrub: Callable[[str], str]) -> None:
    """Start logging to a folder, unless one has been given already. `scrub` takes secrets out of a text."""
    if _file() is None:
        file = _LogFile(folder / NAME, scrub)
        for logger in (_log, logging.getLogger("asyncio")):  # Other libraries may log a secret.
            logger.addHandler(file)


def where() -> str:
    """Return a space and a sentence that names the file, or nothing if none is kept."""
    file = _file()
    return f" The traceback is in {file.baseFilename}" if file else ""


def record(what: str, error: BaseException) -> None:
    _log.error(what, exc_info=error)
