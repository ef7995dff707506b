"""`alarmdesk report` and `suggest`."""

import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any

import typer

from alarmdesk.analysis import report_output, suggest_output
from alarmdesk.analysis.report_input import CannotReport, Logs, Period, ReportInput, open_logs
from alarmdesk.analysis.report_making import make_report
from alarmdesk.analysis.report_scope import Month
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.cli import flags
from alarmdesk.cli.arguments import find_site, read_period
from alarmdesk.cli.missing_flags import read_or_name_flags
from alarmdesk.cli.opening import say_what_went_wrong
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.cli.screen import give_up_on_the_screen, start_failure_log
from alarmdesk.desk.report import Suggestions
from alarmdesk.problems import BadInput
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import stretches
from alarmdesk.site import values
from alarmdesk.site.loader import load_site
from alarmdesk.site.locate import live_zone, state_folder
from alarmdesk.station.trials import with_commands, with_trials
from alarmdesk.station.whatif import describe_period

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A site, files of --json events, or alarm logs (CSV or xlsx)."),
]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="A date and time, or such as 8h ago.")]
Until = Annotated[str | None, typer.Option(metavar="TIME")]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="By default the site's, or UTC for a file.")]


@flags.also_takes(flags.LOG_FLAGS)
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
    if (
        html
        and html.exists()
        and any(path.exists() and html.samefile(path) for path in map(find_site, files))
    ):
        give_up(f"--html would overwrite {html}")
    source = _open_input(files, context)
    try:
        made = make_report(source, area)
    except CannotReport as error:
        give_up(str(error))
    if html:
        html.write_text(report_output.as_html(made, source.zone, made.title), encoding="utf-8")
        say(f"Wrote {html}")
    if screen:
        from alarmdesk_screens.displays.report_alone import ReportApp  # It is slow to import.

        start_failure_log()
        app = ReportApp(made, source.zone, made.title)
        app.run()
        if app.return_code:
            give_up_on_the_screen()
    elif as_json:
        write(json.dumps(report_output.as_json(made)) + "\n")
    elif not html:
        write(report_output.as_text(made, source.zone))


@flags.also_takes(flags.LOG_FLAGS)
def suggest(
    context: typer.Context,
    files: Files,
    as_json: flags.AsJson = False,
    since: Since = None,
    until: Until = None,
    timezone: Zone = None,
) -> None:
    """Propose SLAVED rows, and settings for chattering alarms. Nothing is applied."""
    source = _open_input(files, context)
    site = load_site(source.path, source.zone).site if source.is_site else None
    suggester = Suggester(site.groups if site else ())
    # A row with a point that has since left the site would be refused.
    suggester.add(event for event in source.events() if site is None or site.find(event.point or ""))
    found = suggester.finish()
    if site and found.tuning:
        found = _with_trials(source, found)
        found = replace(found, tuning=tuple(with_commands(site, each) for each in found.tuning))
    write(json.dumps(suggest_output.as_json(found)) + "\n" if as_json else suggest_output.as_text(found))


def _with_trials(source: ReportInput, found: Suggestions) -> Suggestions:
    """Play a site's record with each piece of advice, over the same period."""
    try:
        past = stretches(Archive(state_folder(source.path)), source.since, source.until, source.zone)
        with Progress("Trying the settings") as progress:
            tuning = with_trials(found.tuning, past, progress.show)
    except BadInput as error:
        say(f"alarmdesk: the settings were not tried: {error.problems[-1].message}")
        return found
    for stretch in past:
        say_what_went_wrong(source.path, stretch)
    return replace(found, tuning=tuning, tried_on=describe_period(past, source.zone))


def _open_input(files: list[Path], context: typer.Context) -> ReportInput:
    given = context.params
    paths = list(dict.fromkeys(map(find_site, files)))
    is_site = any(path.suffix.lower() == ".toml" for path in paths)
    if is_site and len(paths) > 1:
        give_up("a site is read alone; only logs and files of events can be given together")
    zone = live_zone(paths[0]) if is_site else UTC
    if given["timezone"]:
        zone = flags.read_flag("--timezone", values.zone, given["timezone"])
    month = _read_month(given, zone)
    period = (month.since, month.until) if month else read_period(given["since"], given["until"], zone)
    if is_site:
        _refuse_log_flags(given, paths[0])
    logs = None if is_site else _open_logs(paths, context, zone, period)
    return ReportInput(paths, logs, zone, period, month, say)


def _read_month(given: Mapping[str, Any], zone: tzinfo) -> Month | None:
    if given.get("month") is None:
        return None
    if given["since"] is not None or given["until"] is not None:
        give_up("--month does not go with --since or --until")
    return flags.read_flag("--month", lambda typed: Month(typed, datetime.now(UTC), zone), given["month"])


def _refuse_log_flags(given: Mapping[str, Any], site: Path) -> None:
    for key, value in vars(flags.log_options(given)).items():
        if value is not None and key != "sheet":
            give_up(f"--{key.replace('_', '-')} is for another system's log, and {site} is a site")


def _open_logs(paths: list[Path], context: typer.Context, zone: tzinfo, period: Period) -> Logs:
    def read(guesses: Mapping[str, Any]) -> Logs:
        def say_once(message: object) -> None:
            if not guesses:  # Each try with a guess would say the same again.
                say(message)

        options = flags.log_options({**context.params, **guesses})
        log_zone = (
            flags.read_flag("--timezone", values.zone, guesses["timezone"]) if "timezone" in guesses else zone
        )
        return open_logs(paths, options, log_zone, period, say_once)

    try:
        return read_or_name_flags(context, read)
    except CannotReport as error:
        give_up(str(error))
