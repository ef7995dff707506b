"""`alarmdesk what-if`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.analysis import whatif_output
from alarmdesk.analysis.whatif import Comparison, summary, summary_of_edit
from alarmdesk.cli import flags
from alarmdesk.cli.opening import live_site, open_past, open_scenario, say_what_went_wrong
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.drills.changed import Change, change_between, warnings_about
from alarmdesk.engine.config import Group, Site
from alarmdesk.problems import Problem
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site.loader import load_groups, load_site
from alarmdesk.station.whatif import DEFAULT_PERIOD, describe_period, of_scenario
from alarmdesk.text import format_duration


def _read_groups(path: Path, site: Site) -> tuple[Group, ...]:
    groups, warnings = load_groups(path, site)
    say(*warnings)
    return groups


def _read_edit(path: Path, site: Site) -> Change:
    edited = load_site(path, site.zone)
    change = change_between(site, edited.site, [feed.name for feed in edited.feeds if feed.type == "gem"])
    say(
        *edited.warnings,
        *(Problem(str(path), None, text, warning=True) for text in warnings_about(change, site)),
    )
    return change


@flags.takes_recording_flags
def what_if(
    options: RecordingOptions,
    file: Annotated[
        Path, typer.Argument(help="A live site, a scenario, a drill's name, a record or a recording.")
    ],
    groups: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file with the new list's [[group]] tables.")
    ] = None,
    edited: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The site file, with other limits, delays or rules.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The old list; default: the site's.")
    ] = None,
    site: Annotated[Path | None, typer.Option(help="The site to judge a recording against.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="For a live site, 7d by default.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME")] = None,
    as_json: flags.AsJson = False,
) -> None:
    """Play the same inputs under other groups or settings, and show the difference."""
    if not (groups or edited):
        give_up("say what to try: --groups FILE, --edited FILE or both")
    if live := live_site(file):
        scenarios = open_past(live, since or (None if until else format_duration(DEFAULT_PERIOD)), until)
    else:
        scenarios = [open_scenario(file, site, options, since, until)]
    found = [each.stretch for each in scenarios if each.stretch]
    last = found[-1].last_site() if found else scenarios[0].site
    old = Change(_read_groups(against, last)) if against else Change()
    new = _read_edit(edited, last) if edited else Change()
    if groups:
        new = replace(new, groups=_read_groups(groups, new.applied_to(last)))
    comparison = Comparison()
    for scenario in scenarios:
        with Progress(f"Playing {scenario.title}") as progress:
            for sides in of_scenario(scenario, (old, new), progress.show):
                comparison.add(*sides)
        say_what_went_wrong(scenario.path, scenario.record)
    if as_json:
        write(json.dumps(whatif_output.as_json(comparison), indent=2) + "\n")
        return
    title = "The site as it was, then as edited" if edited else "The old list, then the new one"
    if found:
        title += f", from {describe_period(found, last.zone)}"
    summarise = summary_of_edit if edited else summary
    write(whatif_output.as_text(summarise(comparison, title, last.zone)))
