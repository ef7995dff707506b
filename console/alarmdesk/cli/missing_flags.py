"""Names at once every flag that a file needs, in a command that can be pasted."""

import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import typer

from alarmdesk.cli.output import UNUSABLE, say
from alarmdesk.problems import BadInput, FlagMissing, Problem
from alarmdesk.text import format_duration

T = TypeVar("T")
_MAX_TRIES = 12


def read_or_name_flags(context: typer.Context, read: Callable[[Mapping[str, Any]], T]) -> T:
    """Return what `read` reads. If it needs more flags, end the command by offering the likeliest.

    `read` is given the flags that have been guessed so far, by their parameters' names. A guess serves only to find
    what else the file needs: what is read with one is never used.
    """
    guesses: dict[str, Any] = {}
    problems: list[Problem] = []
    advice = "These flags are the likeliest, but they are not enough:"
    for _ in range(_MAX_TRIES):
        try:
            found = read(guesses)
        except BadInput as error:
            guess = error.guess if isinstance(error, FlagMissing) else {}
            is_offered = guess.keys() <= context.params.keys()
            is_new = is_offered and guesses | dict(guess) != guesses
            if not is_new and not guesses:
                raise
            problems += (each for each in error.problems if each not in problems)
            if not is_new:
                break
            guesses.update(guess)
        else:
            if not guesses:
                return found
            advice = "These flags are the likeliest. Check them, then run:"
            break
    say(*problems, advice, "  " + command_line([context.info_name or "", *_words(context, guesses)]))
    raise typer.Exit(UNUSABLE)


def command_line(arguments: list[str]) -> str:
    """An `alarmdesk` command, quoted for this system's shell."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["alarmdesk", *arguments])


def _words(context: typer.Context, guesses: Mapping[str, Any]) -> Iterator[str]:
    """The arguments that the user typed, with the guesses among them."""
    for each in context.command.params:
        name, flag = each.name or "", each.opts[0]
        value = guesses.get(name, context.params.get(name))
        if value is None or (name not in guesses and value == each.default):
            continue
        if name == "every" and name in guesses:
            value = format_duration(value)
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, bool):
                yield flag if item else each.secondary_opts[0]
            elif not flag.startswith("-"):
                yield str(item)
            elif str(item).startswith("-"):
                yield f"{flag}={item}"
            else:
                yield from (flag, str(item))
