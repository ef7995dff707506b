"""What the commands print. Results go to stdout; warnings, errors and progress to stderr."""

import os
import sys
import time
from collections.abc import Iterable
from datetime import tzinfo
from typing import NoReturn

import typer

from alarmdesk.engine.events import Event
from alarmdesk.journal.export import json_line, text_line
from alarmdesk.text import clean

FAILED = 1
UNUSABLE = 2


def say(*messages: object) -> None:
    for message in messages:
        print(clean(str(message)), file=sys.stderr)


def give_up(message: str) -> NoReturn:
    say(f"alarmdesk: {message}")
    raise typer.Exit(UNUSABLE)


def write(text: str) -> bool:
    """Print, and return whether anyone is still reading: `| head` is no error."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True


def print_events(events: Iterable[Event], zone: tzinfo, as_json: bool) -> bool:
    lines = map(json_line, events) if as_json else (text_line(event, zone) for event in events)
    return write("".join(f"{line}\n" for line in lines))


class Progress:
    """A bar on a terminal's stderr, for work that takes more than a moment."""

    def __init__(self, title: str) -> None:
        self._title = clean(title)[-40:]
        self._next = time.monotonic() + 0.5 if sys.stderr.isatty() else float("inf")
        self._drawn = False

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
