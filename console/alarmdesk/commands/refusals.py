"""Puts a command that the rules refuse into the history."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from alarmdesk.commands.command import Command
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.inputs import Input, Log


@contextmanager
def logging_refusal(apply: Callable[[Input], object], command: Command, who: str) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        apply(Log(EventKind.REFUSED, f"{command.text}: {error}", command.point, who))
        raise
