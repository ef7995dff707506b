"""`alarmdesk init`."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from alarmdesk.cli import flags
from alarmdesk.cli.missing_flags import command_line, read_or_name_flags
from alarmdesk.cli.output import Progress, give_up, say, write, write_lines
from alarmdesk.drills import starter
from alarmdesk.feeds.gem.points import as_point
from alarmdesk.gem.ask_tool import ask_for_alarms
from alarmdesk.gem.hsms import LinkError
from alarmdesk.importing.from_tool import FEED, from_tool
from alarmdesk.problems import folded, nearest
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tables.encoding import watching
from alarmdesk.readers.tables.records import heading_key
from alarmdesk.readers.tag_lists.headings import HEADINGS
from alarmdesk.readers.tag_lists.tag_list import TagOptions
from alarmdesk.site import values
from alarmdesk.site.gem import Hsms
from alarmdesk.site.points import KEYS

if TYPE_CHECKING:
    from alarmdesk.importing.imported import Imported

_KINDS = ("tags", "recording", "log")


@flags.also_takes(flags.LOG_ONLY_FLAGS)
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
    if source:
        with Progress(f"Reading {source.name}") as progress, watching(progress.show):
            made = read_or_name_flags(context, partial(_import, source, folder, options, context.params))
        texts = made.files
        _write_new_files(folder, texts)
        paragraphs = [f"Took {source} for {made.kind}.", *made.summary]
        write_lines(*(line for paragraph in paragraphs for line in paragraph.split("\n")))
        say(*folded(made.warnings))
    else:
        texts = _files_from_tool(gem, device_id, encoding) if gem else starter.plain()
        _write_new_files(folder, texts)
    *first, last = texts
    hint = ["run", str(folder / "site.toml")] if gem else ["replay", str(folder / "drill.toml")]
    write(f"Wrote {', '.join(first)} and {last} in {folder}\nTry: {command_line(hint)}\n")


def _write_new_files(folder: Path, texts: Mapping[str, str]) -> None:
    for name in texts:
        if (folder / name).exists():
            give_up(f"{folder / name} is already there; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")


def _files_from_tool(typed_address: str, device_id: int, typed_encoding: str | None) -> dict[str, str]:
    address = flags.read_flag("--gem", values.address, typed_address)
    encoding = flags.read_flag("--encoding", values.encoding, typed_encoding) if typed_encoding else None
    config = Hsms(address, False, device_id)
    try:
        alarms = asyncio.run(ask_for_alarms(config, encoding))
    except LinkError as error:
        give_up(f"cannot read the alarms of the tool at {address[0]}:{address[1]}: {error}")
    return from_tool((as_point(FEED, alarm) for alarm in alarms), config, encoding)


def _import(
    source: Path,
    folder: Path,
    options: RecordingOptions,
    typed: Mapping[str, Any],
    guesses: Mapping[str, Any],
) -> "Imported":
    """Import a file with the flags that were typed, and those that are guessed."""
    from alarmdesk.importing.any_file import import_file  # It is slow to import.

    given = {**typed, **guesses}
    options = replace(
        options, **{key: value for key, value in guesses.items() if key in flags.RECORDING_FLAGS}
    )
    zone = flags.read_flag("--timezone", values.zone, given["timezone"]) if given["timezone"] else None
    kind = given["kind"]
    if kind is None and (given["columns"] or given["count_from"] is not None):
        kind = "tags"
    for key in flags.LOG_ONLY_FLAGS:
        if typed[key] and key != "priority_map":  # A tag list has priorities too.
            if kind not in (None, "log"):
                give_up(f"--{key.replace('_', '-')} is for an alarm log")
            kind = "log"
    columns = _read_map(given["columns"])
    tags = TagOptions(
        KEYS, columns, given["priority_map"], given["count_from"], options.decimal, options.sheet
    )
    return import_file(source, folder, kind, zone, tags, options, flags.log_options(given))


def _read_map(pairs: list[str] | None) -> dict[str, str]:
    known, found = {*HEADINGS, *KEYS} - {"feed"}, {}
    for pair in pairs or ():
        key, _, column = pair.partition("=")
        if not column.strip():
            give_up(f'--map: "{pair}" is not such as "high=Alarm limit"')
        if heading_key(key) not in known:
            give_up(f'--map: "{key}" is no key{nearest(heading_key(key), known)}')
        if heading_key(key) in found:
            give_up(f'--map: "{key}" is given twice')
        found[heading_key(key)] = column.strip()
    return found
