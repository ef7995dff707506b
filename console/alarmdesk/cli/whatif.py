"""`alarmdesk what-if`."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from alarmdesk.analysis.whatif import Comparison, Hidden, Shown, summary, summary_of_edit
from alarmdesk.cli import flags
from alarmdesk.cli.opening import live_site, open_past, open_scenario
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.drills.changed import Change, change_between
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Group, Site
from alarmdesk.problems import Problem
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site.loader import load_groups, load_site
from alarmdesk.station.whatif import DEFAULT_PERIOD, describe_period, of_scenario
from alarmdesk.text import SECOND, first_few, format_duration, to_datetime


def _groups(path: Path, site: Site) -> tuple[Group, ...]:
    groups, warnings = load_groups(path, site)
    say(*warnings)
    return groups


def _edit(path: Path, site: Site) -> Change:
    edited = load_site(path, site.zone)
    change = change_between(site, edited.site, [feed.name for feed in edited.feeds if feed.type == "gem"])
    doubts = [] if change else ["this file changes nothing in the site as it last ran in that time"]
    sources = {key: (each.feed, each.address, each.scale, each.offset) for key, each in site.points.items()}
    if moved := [
        each.name
        for key, each in change.points.items()
        if sources.get(key) != (each.feed, each.address, each.scale, each.offset)
    ]:
        doubts.append(
            f"values play as they came, so a new point, address or scale brings none of its own: {first_few(moved, 5)}"
        )
    say(*edited.warnings, *(Problem(str(path), None, text, warning=True) for text in doubts))
    return change


def _compare(scenarios: Sequence[Scenario], old: Change, new: Change) -> Comparison:
    comparison = Comparison()
    for scenario in scenarios:
        with Progress(f"Playing {scenario.title}") as progress:
            for sides in of_scenario(scenario, (old, new), progress.show):
                comparison.add(*sides)
    return comparison


def _listed(alarms: Sequence[Hidden] | Sequence[Shown]) -> list[dict[str, object]]:
    rows: list[dict[str, Any]] = [
        asdict(each) | {"time": to_datetime(each.time).isoformat()} for each in alarms
    ]
    for row in rows:
        row.update((key, row[key] / SECOND) for key in ("raised_after", "lasted") if row.get(key))
    return rows


def _as_json(comparison: Comparison) -> dict[str, object]:
    old, new = comparison.old, comparison.new
    return {
        "lost": _listed(old.alone()),
        **{
            name: {"presented": run.presented, "peak": run.peak, "suppressed": run.suppressed}
            for name, run in (("old", old), ("new", new))
        },
        "hidden": _listed(new.worst_first()),
        "shown": _listed(old.worst_first()),
        "gained": _listed(new.alone()),
    }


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
    old, new = (
        Change(_groups(against, last)) if against else Change(),
        _edit(edited, last) if edited else Change(),
    )
    if groups:
        new = replace(new, groups=_groups(groups, new.applied_to(last)))
    comparison = _compare(scenarios, old, new)
    if as_json:
        write(json.dumps(_as_json(comparison), indent=2) + "\n")
        return
    title = "The site as it was, then as edited" if edited else "The old list, then the new one"
    title += f", from {describe_period(found, last.zone)}" if found else ""
    sections = (summary_of_edit if edited else summary)(comparison, title, last.zone)
    write(
        "\n".join("".join([f"{each.title}\n", *(f"  {line}\n" for line in each.lines)]) for each in sections)
    )
