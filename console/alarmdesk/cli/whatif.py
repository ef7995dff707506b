"""`alarmdesk what-if`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.analysis.whatif import Comparison, Run, summary
from alarmdesk.cli import flags
from alarmdesk.cli.output import say, write
from alarmdesk.cli.replay import open_scenario
from alarmdesk.engine.config import Group, Site
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site.loader import load_groups
from alarmdesk.station.whatif import of_scenario
from alarmdesk.text import SECOND, to_datetime


def _groups(path: Path, site: Site) -> tuple[Group, ...]:
    groups, warnings = load_groups(path, site)
    say(*warnings)
    return groups


def _hidden(run: Run) -> list[dict[str, object]]:
    return [
        asdict(each)
        | {
            "time": to_datetime(each.time).isoformat(),
            "raised_after": each.raised_after and each.raised_after / SECOND,
        }
        for each in run.worst_first()
    ]


@flags.takes_recording_flags
def what_if(
    options: RecordingOptions,
    file: Annotated[Path, typer.Argument(help="A scenario, a drill's name, a record or a recording.")],
    groups: Annotated[
        Path, typer.Option(metavar="FILE", help="A TOML file with the new list's [[group]] tables.")
    ],
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The old list; default: the site's.")
    ] = None,
    site: Annotated[Path | None, typer.Option(help="The site to judge a recording against.")] = None,
    as_json: flags.AsJson = False,
) -> None:
    """Play a file under two suppression lists, and show the difference."""
    scenario = open_scenario(file, site, options)
    old, new = _groups(against, scenario.site) if against else None, _groups(groups, scenario.site)
    comparison = Comparison()
    for pair in of_scenario(scenario, old, new):
        comparison.add(*pair)
    if as_json:
        runs = {"old": comparison.old, "new": comparison.new}
        totals = {
            name: {"presented": run.presented, "peak": run.peak, "suppressed": run.suppressed}
            for name, run in runs.items()
        }
        write(
            json.dumps(
                {**totals, "hidden": _hidden(comparison.new), "shown": _hidden(comparison.old)}, indent=2
            )
            + "\n"
        )
        return
    sections = summary(comparison, "The old list, then the new one", scenario.site.zone)
    write(
        "\n".join("".join([f"{each.title}\n", *(f"  {line}\n" for line in each.lines)]) for each in sections)
    )
