"""The flags that settle how a recording is read. Each is also a key of `[recording]`."""

from typing import Annotated

import typer

from alarmdesk.cli.output import give_up
from alarmdesk.recording import RecordingOptions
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


def recording_options(context: typer.Context) -> RecordingOptions:
    given = {key: context.params.get(key) for key in RecordingOptions.__dataclass_fields__}
    for key, reader in (("every", values.period), ("decimal", values.one_of(".", ","))):
        try:
            given[key] = None if given[key] is None else reader(given[key])
        except ValueError as error:
            give_up(f"--{key}: {error}")
    return RecordingOptions(**given)
