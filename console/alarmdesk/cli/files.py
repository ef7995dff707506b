"""`alarmdesk check` and `alarmdesk init`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.callout.checking import destination_warnings
from alarmdesk.cli import flags
from alarmdesk.cli.gem import files_from_tool
from alarmdesk.cli.output import UNUSABLE, give_up, say, write
from alarmdesk.drills import starter
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.journal.kept_site import pending_changes
from alarmdesk.problems import BadInput
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site.loader import SiteFile
from alarmdesk.text import clean, count

MOST_CHANGES = 200


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Sites or scenarios.")],
) -> None:
    """List every problem of a site or scenario."""
    status = 0
    for file in files:
        try:
            scenario = load_scenario(file, site_will_do=True)
        except BadInput as error:
            say(*error.problems)
            status = UNUSABLE
            continue
        say(*scenario.warnings, *destination_warnings(scenario.site_file.callouts))
        sizes = {"point": scenario.site.points, "group": scenario.site.groups, "script line": scenario.lines}
        write(
            clean(f"{file}: OK, {', '.join(count(len(each), noun) for noun, each in sizes.items() if each)}")
            + "\n"
        )
        if scenario.site_file.path == file:
            _show_pending(scenario.site_file)
    raise typer.Exit(status)


def _show_pending(site: SiteFile) -> None:
    try:
        lines = pending_changes(site)
    except BadInput as error:
        say(*(replace(problem, warning=True) for problem in error.problems))
        return
    if lines:
        more = [f"and {len(lines) - MOST_CHANGES:,} more"] * (len(lines) > MOST_CHANGES)
        write(
            "A reload would change:\n"
            + "".join(f"  {clean(line)}\n" for line in [*lines[:MOST_CHANGES], *more])
        )


@flags.takes_recording_flags
def init(
    options: RecordingOptions,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    source: Annotated[Path | None, typer.Option("--from", help="A recording: one point per signal.")] = None,
    gem: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A GEM tool: one point per alarm.")
    ] = None,
    device_id: Annotated[int, typer.Option(min=0, max=32767, help="The tool's, with --gem.")] = 0,
) -> None:
    """Write a commented starter site and drill."""
    if gem and source:
        give_up("give --from or --gem, not both")
    if gem:
        texts = files_from_tool(gem, device_id)
    elif source:
        texts = starter.from_recording(source, options, folder)
    else:
        texts = starter.plain()
    for name in texts:
        if (folder / name).exists():
            give_up(f"{folder / name} is already there; nothing was written")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    hint = f"run {folder / 'site.toml'}" if gem else f"replay {folder / 'drill.toml'}"
    write(f"Wrote {' and '.join(texts)} in {folder}\nTry: alarmdesk {hint}\n")
