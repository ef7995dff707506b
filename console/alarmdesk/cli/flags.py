"""The flags that several commands share: those that settle how a recording or an alarm log is read."""

from collections.abc import Callable, Mapping
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, TypeVar

import typer

from alarmdesk.cli.output import give_up
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site import values

Value = TypeVar("Value")
Command = Callable[..., None]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _text(metavar: str, meaning: str, *name: str) -> Any:
    """A flag that takes text."""
    return Annotated[str | None, typer.Option(*name, metavar=metavar, help=meaning)]


# Each is also a key of `[recording]`.
RECORDING_FLAGS = {
    "time": _text("COLUMN", "The column of times, or of starts.", "--time"),
    "end": _text("COLUMN", "The column of intervals' ends.", "--end"),
    "point": _text("COLUMN", "The column of point names, or several as A+B.", "--point"),
    "value": _text("COLUMN", "The column of values, or several as A+B.", "--value"),
    "quality": _text("COLUMN", "The column of qualities.", "--quality"),
    "time_format": _text("FORMAT", "How times are spelled, as for strptime."),
    "day_first": Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2026.")
    ],
    "every": _text("DURATION", "The time between rows that have no times."),
    "decimal": _text("MARK", "The decimal mark: . or ,", "--decimal"),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "good_quality": _text("CODES", "The quality codes that mean good."),
}
LOG_ONLY_FLAGS = {
    "state": _text("COLUMN", "The column that tells raises from returns, or none.", "--state"),
    "condition": _text("COLUMN", "The column of HI, LO...", "--condition"),
    "priority": _text("COLUMN", "The column of priorities.", "--priority"),
    "priority_map": _text("A=4,B=3", "The file's priorities, as 1 (low) to 4 (critical)."),
    "raise_words": _text("A,B", "The states that raise an alarm."),
    "return_words": _text("A,B", "The states that mean a return."),
    "ack_words": _text("A,B", "The states that mean an acknowledgement."),
    "ignore_words": _text("A,B", "The states of rows to leave out."),
    "skip": Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=A,B", help="Leave out rows with these values, or with != all others."),
    ],
}
LOG_FLAGS = {key: LOG_ONLY_FLAGS.get(key) or RECORDING_FLAGS[key] for key in LogOptions.__dataclass_fields__}


def log_options(given: Mapping[str, Any]) -> LogOptions:
    return LogOptions(**{key: given[key] for key in LOG_FLAGS} | {"skip": given["skip"] or None})


def read_flag(flag: str, read: Callable[[str], Value], typed: str) -> Value:
    """Read a flag's value, or end the command with the reason that `read` gives in a ValueError."""
    try:
        return read(typed)
    except ValueError as error:
        give_up(f"{flag}: {error}")


def _with_flags(run: Command, like: Command, own: list[Parameter], added: Mapping[str, Any]) -> Command:
    # Typer reads a command's flags from its signature.
    more = [
        Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for key, kind in added.items()
    ]
    run.__signature__ = Signature([*own, *more])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = like.__name__, like.__doc__
    return run


def also_takes(added: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command more flags, which it finds in its context."""

    def decorate(command: Command) -> Command:
        def run(**given: Any) -> None:
            command(**{key: value for key, value in given.items() if key not in added})

        return _with_flags(run, command, list(signature(command).parameters.values()), added)

    return decorate


def takes_recording_flags(command: Command) -> Command:
    """Give a command the `RECORDING_FLAGS`. It gets them together, as its first argument."""

    def run(**given: Any) -> None:
        options = {key: given.pop(key) for key in RECORDING_FLAGS}
        for key, reader in (("every", values.period), ("decimal", values.one_of(".", ","))):
            if options[key] is not None:
                options[key] = read_flag(f"--{key}", reader, options[key])
        command(RecordingOptions(**options), **given)

    return _with_flags(run, command, list(signature(command).parameters.values())[1:], RECORDING_FLAGS)
