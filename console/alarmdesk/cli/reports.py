"""`alarmdesk report` and `suggest`."""

import json
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk.analysis import report_output, suggest_output
from alarmdesk.analysis.report import Reporter
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.cli import flags
from alarmdesk.cli.live import find_site, read_period
from alarmdesk.cli.output import Progress, give_up, say, write
from alarmdesk.cli.screen import give_up_on_the_screen, keep_failures
from alarmdesk.desk.report import Suggestions
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal import files
from alarmdesk.journal.search import each_stretch, search
from alarmdesk.problems import BadInput
from alarmdesk.readers.alarm_logs.event_file import EventFile, holds_events
from alarmdesk.readers.alarm_logs.reader import AlarmLog
from alarmdesk.readers.alarm_logs.words import LogOptions
from alarmdesk.readers.tables import open_table
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import stretches
from alarmdesk.site import values
from alarmdesk.site.loader import load_site
from alarmdesk.site.locate import live_zone, state_folder
from alarmdesk.station.trials import tried
from alarmdesk.station.whatif import period

File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A site, a file of --json events, or an alarm log (CSV or xlsx)."),
]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="A date and time, or such as 8h ago.")]
Until = Annotated[str | None, typer.Option(metavar="TIME")]
Zone = Annotated[str | None, typer.Option(metavar="ZONE", help="By default the site's, or UTC for a file.")]
State = Annotated[
    str | None,
    typer.Option("--state", metavar="COLUMN", help="The column that tells raises from returns, or none."),
]
Condition = Annotated[
    str | None, typer.Option("--condition", metavar="COLUMN", help="The column of HI, LO...")
]
Priority = Annotated[
    str | None, typer.Option("--priority", metavar="COLUMN", help="The column of priorities.")
]
Raises = Annotated[str | None, typer.Option(metavar="A,B", help="The states that raise an alarm.")]
Returns = Annotated[str | None, typer.Option(metavar="A,B", help="The states that mean a return.")]
Acks = Annotated[str | None, typer.Option(metavar="A,B", help="The states that mean an acknowledgement.")]
Ignored = Annotated[str | None, typer.Option(metavar="A,B", help="The states of rows to leave out.")]
PriorityMap = Annotated[
    str | None, typer.Option(metavar="A=4,B=3", help="The log's priorities, as 1 (low) to 4 (critical).")
]


class Input:
    """The events of FILE between --since and --until."""

    def __init__(self, file: Path, context: typer.Context) -> None:
        given = context.params
        self.path = find_site(file)
        self.is_site = self.path.suffix.lower() == ".toml"
        self._options = LogOptions(**{key: given[key] for key in LogOptions.__dataclass_fields__})
        self.zone: tzinfo = live_zone(self.path) if self.is_site else UTC
        if given["timezone"]:
            try:
                self.zone = values.zone(given["timezone"])
            except ValueError as error:
                give_up(f"--timezone: {error}")
        self._since, self._until = read_period(given["since"], given["until"], self.zone)
        # A limit is part of the period only if the input runs past it: no data is not the same as no alarms.
        self.start: int | None = None
        self.end: int | None = None

    def events(self) -> Iterator[Event]:
        since, until, found = self._since, self._until, False
        for event in self._journal() if self.is_site else self._file():
            if since is not None and event.time < since:
                self.start = since
            elif until is not None and event.time > until:
                self.end = until
            else:
                found = True
                yield event
        if not found and (self.start is None or self.end is None):
            self.start = self.end = None

    def with_trials(self, found: Suggestions) -> Suggestions:
        """Play a site's record with each piece of advice, over the same period."""
        try:
            past = stretches(Archive(state_folder(self.path)), self._since, self._until, self.zone)
            with Progress("Trying the settings") as progress:
                tuning = tried(found.tuning, past, progress.show)
        except BadInput as error:
            say(f"alarmdesk: the settings were not tried: {error.problems[-1].message}")
            return found
        return replace(found, tuning=tuning, tried_on=period(past, self.zone))

    def _refuse_log_flags(self, what: str) -> None:
        for key, value in vars(self._options).items():
            if value is not None and key != "sheet":
                give_up(f"--{key.replace('_', '-')} is for another system's log, and {self.path} is {what}")

    def _journal(self) -> Iterator[Event]:
        self._refuse_log_flags("a site")
        folder = state_folder(self.path)
        with closing(files.open_to_read(folder)) as journal:
            try:
                earliest, latest = (
                    journal.db.execute(f"SELECT {end}(time) FROM events").fetchone()[0]
                    for end in ("min", "max")
                )
                if earliest is not None:
                    self.start = self._since if self._since is not None and earliest < self._since else None
                    self.end = self._until if self._until is not None and latest > self._until else None
                query = HistoryQuery(since=self._since, until=self._until)
                for events in each_stretch(partial(search, journal), query):
                    yield from events
            except sqlite3.Error as error:
                raise files.Damaged(folder / files.NAME, error) from None

    def _file(self) -> Iterator[Event]:
        table = open_table(self.path, self._options.sheet)
        source: EventFile | AlarmLog
        if not self._options.state and holds_events(table):
            source = EventFile(table)
        else:
            source = AlarmLog(table, self._options, self.zone)
            say(f"{self.path}: {source.reading()}")
        yield from source.events()
        say(*source.warnings)


def report(
    context: typer.Context, file: File, as_json: flags.AsJson = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one self-contained page.")] = None,
    screen: Annotated[bool, typer.Option("--screen", help="Show it with charts, in the terminal.")] = False,
    since: Since = None, until: Until = None, timezone: Zone = None,
    time: flags.Time = None, end: flags.End = None, point: flags.PointColumn = None, state: State = None,
    condition: Condition = None, priority: Priority = None, priority_map: PriorityMap = None,
    raise_words: Raises = None, return_words: Returns = None, ack_words: Acks = None, ignore_words: Ignored = None,
    time_format: flags.TimeFormat = None, day_first: flags.DayFirst = None, sheet: flags.Sheet = None,
) -> None:  # fmt: skip
    """Measure a history of alarms against the ISA-18.2 targets."""
    if screen and as_json:
        give_up("give --json or --screen, not both")
    if screen and not sys.stdout.isatty():
        give_up("--screen needs a terminal; leave it out to print the report")
    source = Input(file, context)
    if html and html.exists() and source.path.exists() and html.samefile(source.path):
        give_up(f"--html would overwrite {source.path}")
    reporter = Reporter(source.zone)
    reporter.add(source.events())
    made = reporter.finish(source.start, source.end)
    if html:
        html.write_text(report_output.as_html(made, source.zone, file.name), encoding="utf-8")
        say(f"Wrote {html}")
    if screen:
        from alarmdesk_screens.displays.report_alone import ReportApp  # slow to import

        keep_failures()
        app = ReportApp(made, source.zone, file.name)
        app.run()
        if app.return_code:
            give_up_on_the_screen()
    elif as_json:
        write(json.dumps(report_output.as_json(made)) + "\n")
    elif not html:
        write(report_output.as_text(made, source.zone))


def suggest(
    context: typer.Context, file: File, as_json: flags.AsJson = False,
    since: Since = None, until: Until = None, timezone: Zone = None,
    time: flags.Time = None, end: flags.End = None, point: flags.PointColumn = None, state: State = None,
    condition: Condition = None, priority: Priority = None, priority_map: PriorityMap = None,
    raise_words: Raises = None, return_words: Returns = None, ack_words: Acks = None, ignore_words: Ignored = None,
    time_format: flags.TimeFormat = None, day_first: flags.DayFirst = None, sheet: flags.Sheet = None,
) -> None:  # fmt: skip
    """Propose SLAVED rows, and settings for chattering alarms. Nothing is applied."""
    source = Input(file, context)
    site = load_site(source.path, source.zone).site if source.is_site else None
    suggester = Suggester(site.groups if site else ())
    # A row with a point that has since left the site would be refused.
    suggester.add(event for event in source.events() if site is None or site.find(event.point or ""))
    found = suggester.finish()
    if source.is_site and found.tuning:
        found = source.with_trials(found)
    write(json.dumps(suggest_output.as_json(found)) + "\n" if as_json else suggest_output.as_text(found))
