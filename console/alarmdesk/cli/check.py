"""`alarmdesk check`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.callout.checking import destination_warnings
from alarmdesk.cli.cover import show_cover
from alarmdesk.cli.output import UNUSABLE, say, write_lines
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.engine.timers import NEVER
from alarmdesk.journal.kept_site import pending_changes
from alarmdesk.problems import BadInput, Problem, folded
from alarmdesk.site.extras import extras_needed, is_installed, why_unusable
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.locate import live_zone
from alarmdesk.text import count, first_few

MAX_CHANGES_SHOWN = 200


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Sites or scenarios.")],
    every_line: Annotated[
        bool, typer.Option("--all", help="Give a fault that repeats at each line.")
    ] = False,
) -> None:
    """List every problem of a site or scenario."""
    status = 0
    shown = list if every_line else folded
    for file in files:
        try:
            scenario = load_scenario(file, site_will_do=True)
        except BadInput as error:
            say(*shown(error.problems))
            status = UNUSABLE
            continue
        holds_the_site = scenario.site_file.path == file
        extras = _extra_problems(scenario.site_file) if holds_the_site else []
        say(*shown(scenario.warnings), *destination_warnings(scenario.site_file.callouts), *extras)
        if not (scenario.lines or scenario.recording or scenario.record):  # These bring their own dates.
            say(*_schedules_over(scenario.site_file))
        if not all(problem.warning for problem in extras):
            status = UNUSABLE
            continue
        sizes = {"point": scenario.site.points, "group": scenario.site.groups, "script line": scenario.lines}
        counts = [count(len(items), noun) for noun, items in sizes.items() if items]
        write_lines(f"{file}: OK, {', '.join(counts)}")
        if holds_the_site:
            if callouts := scenario.site_file.callouts:
                show_cover(callouts, live_zone(file), time.time_ns() // 1000)
            _show_pending(scenario.site_file)
    raise typer.Exit(status)


def _extra_problems(site: SiteFile) -> list[Problem]:
    """A missing extra is only a warning, since a site may be checked on a machine that does not run it."""
    return [
        Problem(str(site.path), None, fault, warning=not is_installed(extra))
        for extra in extras_needed(site)
        if (fault := why_unusable(extra))
    ]


def _schedules_over(file: SiteFile) -> list[Problem]:
    dated = [each for each in file.site.schedules if each.dates]
    if not dated:
        return []
    zone, now = live_zone(file.path), time.time_ns() // 1000
    return [
        Problem(
            str(file.path),
            None,
            f"the schedule from {each}, on {first_few(each.points, 4)}, is over",
            warning=True,
        )
        for each in dated
        if each.window(zone, now)[1] == NEVER
    ]


def _show_pending(site: SiteFile) -> None:
    try:
        lines = pending_changes(site)
    except BadInput as error:
        say(*(replace(problem, warning=True) for problem in error.problems))
        return
    if lines:
        write_lines("A reload would change:", *(f"  {line}" for line in lines[:MAX_CHANGES_SHOWN]))
    if len(lines) > MAX_CHANGES_SHOWN:
        write_lines(f"  and {len(lines) - MAX_CHANGES_SHOWN:,} more")
