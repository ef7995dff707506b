"""What the commands print. Results go to stdout; warnings, errors and progress to stderr."""

import errno
import os
import queue
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import tzinfo
from typing import NoReturn, Self

import typer

from alarmdesk.engine.events import Event
from alarmdesk.journal.export import json_line, text_line
from alarmdesk.text import clean

# The exit statuses: a check or a command has failed; or a file or a flag cannot be used.
FAILED = 1
UNUSABLE = 2

STDERR_DESCRIPTOR = 2


def say(*messages: object) -> None:
    """Print each message as a line of stderr."""
    for message in messages:
        print(clean(str(message)), file=sys.stderr)


def say_briefly(*messages: object) -> None:
    """Do as `say` does, but wait at most a second for a terminal that is not reading, as a live station must."""
    text = "".join(f"{clean(str(message))}\n" for message in messages)
    data = text.encode(sys.stderr.encoding, "backslashreplace")
    thread = threading.Thread(target=_write_all, args=(STDERR_DESCRIPTOR, data), daemon=True)
    thread.start()
    thread.join(1)


def _write_all(descriptor: int, data: bytes) -> None:
    """This avoids sys.stdout and sys.stderr, whose locks would hold up the exit."""
    rest = memoryview(data)
    # `open` gives a Windows console the text, where `os.write` would give it bytes in the wrong code page.
    with suppress(OSError), open(descriptor, "wb", buffering=0, closefd=False) as raw:
        while rest:
            rest = rest[raw.write(rest) or len(rest) :]


def give_up(message: str) -> NoReturn:
    say(f"alarmdesk: {message}")
    raise typer.Exit(UNUSABLE)


def write(text: str) -> bool:
    """Print, and return whether anyone is still reading: `| head` is no error."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
        if not (isinstance(error, BrokenPipeError) or closed_on_windows):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def write_lines(*lines: str) -> None:
    """Print lines that may hold a user's text."""
    write("".join(f"{clean(line)}\n" for line in lines))


def event_lines(events: Iterable[Event], zone: tzinfo, as_json: bool) -> str:
    lines = map(json_line, events) if as_json else (text_line(event, zone) for event in events)
    return "".join([f"{line}\n" for line in lines])


def print_events(events: Iterable[Event], zone: tzinfo, as_json: bool) -> bool:
    return write(event_lines(events, zone, as_json))


class BackgroundPrinter:
    """Prints a live station's events. A reader that stalls or leaves must not stop the alarms."""

    MAX_WAITING = 200_000  # events

    def __init__(self, zone: tzinfo, as_json: bool) -> None:
        self._zone, self._as_json = zone, as_json
        self._queue: queue.SimpleQueue[list[Event] | None] = queue.SimpleQueue()
        self._added = self._printed = self._skipped = 0
        self._thread = threading.Thread(target=self._print, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.put(None)
        while self._thread.is_alive():
            printed = self._printed
            self._thread.join(2)
            if self._printed == printed:
                break  # The reader has stalled.

    def add(self, events: list[Event]) -> None:
        if self._added - self._printed > self.MAX_WAITING:
            self._skipped += len(events)
        elif events:
            self._added += len(events)
            self._queue.put(events)

    def _print(self) -> None:
        skipped = 0
        while (events := self._queue.get()) is not None:
            _write_all(sys.stdout.fileno(), event_lines(events, self._zone, self._as_json).encode())
            self._printed += len(events)
            if skipped != self._skipped:
                skipped = self._skipped
                say_briefly(
                    f"alarmdesk: stdout fell behind: {skipped:,} events were not printed; the journal has them"
                )


class Progress:
    """A bar on a terminal's stderr, for work that takes more than a moment."""

    def __init__(self, title: str) -> None:
        self._title = clean(title)[:40]
        self._next = time.monotonic() + 0.5 if sys.stderr.isatty() else float("inf")
        self._drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def show(self, share: float) -> None:
        if time.monotonic() >= self._next:
            self._next, self._drawn = time.monotonic() + 0.1, True
            print(
                f"\r{self._title} [{'#' * int(share * 25):<25}] {share:4.0%}",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def clear(self) -> None:
        if self._drawn:
            self._drawn = False
            print("\r" + " " * 75 + "\r", end="", file=sys.stderr, flush=True)
