"""`alarmdesk init`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.cli import flags
from alarmdesk.cli.gem import files_from_tool
from alarmdesk.cli.log_flags import OWN_FLAGS
from alarmdesk.cli.missing_flags import command_line, read_or_name_flags
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.drills import starter
from alarmdesk.problems import folded
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tables.encoding import watching
from alarmdesk.text import clean

_KINDS = ("tags", "recording", "log")


@flags.also_takes(OWN_FLAGS)
@flags.takes_recording_flags
def init(
    options: RecordingOptions,
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="A tag list, a recording or an alarm log.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--as", metavar="KIND", help="What the file is: tags, recording or log.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="KEY=COLUMN", help="Of a tag list; none for no column."),
    ] = None,
    count_from: Annotated[
        int | None, typer.Option(min=0, max=1, metavar="0|1", help="A tag list's first Modbus register.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The site's, and the file's.")] = None,
    gem: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A GEM tool: one point per alarm.")
    ] = None,
    device_id: Annotated[int, typer.Option(min=0, max=32767, help="The tool's, with --gem.")] = 0,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the tool's texts, with --gem.")
    ] = None,
) -> None:
    """Write a site and a drill: from your own file, or a commented example."""
    if encoding and not gem:
        give_up("--encoding goes with --gem; a file's own is found by itself")
    if gem and source:
        give_up("give --from or --gem, not both")
    if not source and (kind or columns or timezone or count_from is not None):
        give_up("--as, --map, --count-from and --timezone go with --from")
    if kind not in (None, *_KINDS):
        give_up(f'--as: "{kind}" is not one of {", ".join(_KINDS)}')
    made = None
    if source:
        from alarmdesk.cli.init_from import import_file  # slow to import

        with Progress(f"Reading {source.name}") as progress, watching(progress.show):
            made = read_or_name_flags(context, partial(import_file, source, folder, options, context.params))
    texts = made.files if made else files_from_tool(gem, device_id, encoding) if gem else starter.plain()
    for name in texts:
        if (folder / name).exists():
            give_up(f"{folder / name} is already there; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
    if made:
        told = [f"Took {source} for {made.kind}.", *made.told]
        write("".join(f"{clean(line)}\n" for paragraph in told for line in paragraph.split("\n")))
        say(*folded(made.warnings))
    *first, last = texts
    hint = ["run", str(folder / "site.toml")] if gem else ["replay", str(folder / "drill.toml")]
    write(f"Wrote {', '.join(first)} and {last} in {folder}\nTry: {command_line(hint)}\n")
