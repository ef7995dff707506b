"""`alarmdesk report` and `suggest`."""

import json
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.analysis import report_output, suggest_output
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.cli import flags
from alarmdesk.cli.log_flags import LOG_FLAGS
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.cli.report_input import Input
from alarmdesk.cli.report_making import make_report
from alarmdesk.cli.screen import give_up_on_the_screen, keep_failures
from alarmdesk.desk.report import Suggestions, Tuning
from alarmdesk.engine.config import Site
from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import stretches
from alarmdesk.site.loader import load_site
from alarmdesk.site.locate import state_folder
from alarmdesk.site.tuning import advised, read_setting, tuned
from alarmdesk.station.trials import tried
from alarmdesk.station.whatif import describe_period
from alarmdesk.text import command_text, condition_text

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A site, files of --json events, or alarm logs (CSV or xlsx)."),
]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="A date and time, or such as 8h ago.")]
Until = Annotated[str | None, typer.Option(metavar="TIME")]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="By default the site's, or UTC for a file.")]


@flags.also_takes(LOG_FLAGS)
def report(
    context: typer.Context,
    files: Files,
    as_json: flags.AsJson = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one self-contained page.")] = None,
    screen: Annotated[bool, typer.Option("--screen", help="Show it with charts, in the terminal.")] = False,
    area: Annotated[
        str | None, typer.Option("--area", metavar="AREA", help="Only this area and its parts.")
    ] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="A calendar month, or last.")] = None,
    since: Since = None,
    until: Until = None,
    timezone: Zone = None,
) -> None:
    """Measure a history of alarms against the ISA-18.2 targets."""
    if screen and as_json:
        give_up("give --json or --screen, not both")
    if screen and not sys.stdout.isatty():
        give_up("--screen needs a terminal; leave it out to print the report")
    source = Input(files, context)
    if html and html.exists() and any(path.exists() and html.samefile(path) for path in source.paths):
        give_up(f"--html would overwrite {html}")
    made = make_report(source, area)
    if html:
        html.write_text(report_output.as_html(made, source.zone, made.title), encoding="utf-8")
        say(f"Wrote {html}")
    if screen:
        from alarmdesk_screens.displays.report_alone import ReportApp  # slow to import

        keep_failures()
        app = ReportApp(made, source.zone, made.title)
        app.run()
        if app.return_code:
            give_up_on_the_screen()
    elif as_json:
        write(json.dumps(report_output.as_json(made)) + "\n")
    elif not html:
        write(report_output.as_text(made, source.zone))


def _with_trials(source: Input, found: Suggestions) -> Suggestions:
    """Play a site's record with each piece of advice, over the same period."""
    try:
        past = stretches(Archive(state_folder(source.path)), source.since, source.until, source.zone)
        with Progress("Trying the settings") as progress:
            tuning = tried(found.tuning, past, progress.show)
    except BadInput as error:
        say(f"alarmdesk: the settings were not tried: {error.problems[-1].message}")
        return found
    return replace(found, tuning=tuning, tried_on=describe_period(past, source.zone))


def _with_commands(site: Site, advice: Tuning) -> Tuning:
    point, commands = site.points[advice.point.casefold()], []
    reason = f"{condition_text(advice.condition)} alarm chatters"
    for key, typed in advised(point, advice).items():
        with suppress(
            Refused, ValueError
        ):  # print nothing that `tune` would refuse, as for a feed's own point
            tuned(site, point, {key: read_setting(key, typed)})
            commands.append(command_text("tune", point.name, **{key: typed}, reason=reason))
    return replace(advice, commands=tuple(commands))


@flags.also_takes(LOG_FLAGS)
def suggest(
    context: typer.Context,
    files: Files,
    as_json: flags.AsJson = False,
    since: Since = None,
    until: Until = None,
    timezone: Zone = None,
) -> None:
    """Propose SLAVED rows, and settings for chattering alarms. Nothing is applied."""
    source = Input(files, context)
    site = load_site(source.path, source.zone).site if source.is_site else None
    suggester = Suggester(site.groups if site else ())
    # A row with a point that has since left the site would be refused.
    suggester.add(event for event in source.events() if site is None or site.find(event.point or ""))
    found = suggester.finish()
    if site and found.tuning:
        found = _with_trials(source, found)
        found = replace(found, tuning=tuple(_with_commands(site, each) for each in found.tuning))
    write(json.dumps(suggest_output.as_json(found)) + "\n" if as_json else suggest_output.as_text(found))
