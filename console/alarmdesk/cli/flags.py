"""The flags that settle how a recording is read. Each is also a key of `[recording]`."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from alarmdesk.cli.output import give_up
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site import values

Time = Annotated[
    str | None, typer.Option("--time", metavar="COLUMN", help="The column of times, or of starts.")
]
End = Annotated[str | None, typer.Option("--end", metavar="COLUMN", help="The column of intervals' ends.")]
PointColumn = Annotated[
    str | None, typer.Option("--point", metavar="COLUMN", help="The column of point names.")
]
Value = Annotated[str | None, typer.Option("--value", metavar="COLUMN", help="The column of values.")]
Quality = Annotated[str | None, typer.Option("--quality", metavar="COLUMN", help="The column of qualities.")]
TimeFormat = Annotated[
    str | None, typer.Option(metavar="FORMAT", help="How times are spelled, as for strptime.")
]
DayFirst = Annotated[bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2026.")]
Every = Annotated[
    str | None, typer.Option(metavar="DURATION", help="The time between rows that have no times.")
]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark: . or ,")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
GoodQuality = Annotated[str | None, typer.Option(metavar="CODES", help="The quality codes that mean good.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


_RECORDING = {
    "time": Time,
    "end": End,
    "point": PointColumn,
    "value": Value,
    "quality": Quality,
    "time_format": TimeFormat,
    "day_first": DayFirst,
    "every": Every,
    "decimal": DecimalMark,
    "sheet": Sheet,
    "good_quality": GoodQuality,
}


def takes_recording_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all the flags above. It gets them together, as its first argument."""

    def run(**given: Any) -> None:
        options = {key: given.pop(key) for key in _RECORDING}
        for key, reader in (("every", values.period), ("decimal", values.one_of(".", ","))):
            try:
                options[key] = None if options[key] is None else reader(options[key])
            except ValueError as error:
                give_up(f"--{key}: {error}")
        command(RecordingOptions(**options), **given)

    # Typer reads a command's flags from its signature.
    _, *own = signature(command).parameters.values()
    added = [
        Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for key, kind in _RECORDING.items()
    ]
    run.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run
