"""The history that `report` and `suggest` read."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path

import typer

from alarmdesk.analysis import set_aside
from alarmdesk.analysis.report_scope import Month
from alarmdesk.cli.live import find_site, read_period
from alarmdesk.cli.output import give_up, say
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.engine.rows import State
from alarmdesk.journal import files
from alarmdesk.journal.saved import read_saved
from alarmdesk.journal.search import each_stretch, search
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput
from alarmdesk.readers.alarm_logs.event_file import EventFile, holds_events
from alarmdesk.readers.alarm_logs.reader import AlarmLog
from alarmdesk.readers.alarm_logs.words import LogOptions
from alarmdesk.readers.tables import open_table
from alarmdesk.site import values
from alarmdesk.site.locate import live_zone, state_folder

Watcher = Callable[[Event], None]


class Input:
    """The events of FILE in --month, or between --since and --until."""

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
        self.month: Month | None = None
        if given.get("month") is None:
            self.since, self.until = read_period(given["since"], given["until"], self.zone)
        elif given["since"] is not None or given["until"] is not None:
            give_up("--month does not go with --since or --until")
        else:
            try:
                self.month = Month(given["month"], datetime.now(UTC), self.zone)
            except ValueError as error:
                give_up(f"--month: {error}")
            self.since, self.until = self.month.since, self.month.until
        # A limit is part of the period only if the input runs past it: no data is not the same as no alarms.
        self.start: int | None = None
        self.end: int | None = None
        # These are known once the events have been read.
        self.first: int | None = None  # the times of the whole input
        self.last: int | None = None
        self.state: State | None = None
        self.is_foreign = self.is_whole = False

    def events(self, *watchers: Watcher) -> Iterator[Event]:
        """Watchers see the whole input, whatever the period: at least its starts and what sets points aside."""
        since, until, found = self.since, self.until, False
        for event in self._journal(watchers) if self.is_site else self._file(watchers):
            if since is not None and event.time < since:
                self.start = since
            elif until is not None and event.time > until:
                self.end = until
            else:
                found = True
                yield event
        if not found and (self.start is None or self.end is None):
            self.start = self.end = None

    def _refuse_log_flags(self, what: str) -> None:
        for key, value in vars(self._options).items():
            if value is not None and key != "sheet":
                give_up(f"--{key.replace('_', '-')} is for another system's log, and {self.path} is {what}")

    def _journal(self, watchers: tuple[Watcher, ...]) -> Iterator[Event]:
        self._refuse_log_flags("a site")
        folder = state_folder(self.path)
        with closing(files.open_to_read(folder)) as journal:
            try:
                earliest, latest = (
                    journal.db.execute(f"SELECT {end}(time) FROM events").fetchone()[0]
                    for end in ("min", "max")
                )
                if watchers:
                    self._watch_journal(journal, folder / files.NAME, watchers)
                if earliest is not None:
                    if self.month and self.state:  # a quiet station has run on past its last event
                        latest = max(latest, self.state.clock.now + self.state.clock.offset)
                    self.first, self.last = earliest, latest
                    self.start = self.since if self.since is not None and earliest < self.since else None
                    self.end = self.until if self.until is not None and latest > self.until else None
                query = HistoryQuery(since=self.since, until=self.until)
                for events in each_stretch(partial(search, journal), query):
                    yield from events
            except sqlite3.Error as error:
                raise files.Damaged(folder / files.NAME, error) from None

    def _watch_journal(self, journal: Journal, path: Path, watchers: tuple[Watcher, ...]) -> None:
        journal.db.execute("BEGIN")  # a station may be committing
        with suppress(BadInput):  # the events are still worth a report
            self.state = read_saved(journal.db, path).state
        journal.db.rollback()
        self.is_whole = journal.span()[0] == 1
        for events in each_stretch(partial(search, journal), HistoryQuery(kinds=("start", *set_aside.KINDS))):
            for event in events:
                for watch in watchers:
                    watch(event)

    def _file(self, watchers: tuple[Watcher, ...]) -> Iterator[Event]:
        table = open_table(self.path, self._options.sheet)
        source: EventFile | AlarmLog
        if not self._options.state and holds_events(table):
            source = EventFile(table)
            events = source.events()
        else:
            source = AlarmLog(table, self._options, self.zone)
            say(f"{self.path}: {source.reading()}")
            events, self.is_foreign = source.events(), True
        for event in events:
            self.first = event.time if self.first is None else min(self.first, event.time)
            self.last = event.time if self.last is None else max(self.last, event.time)
            for watch in watchers:
                watch(event)
            yield event
        say(*source.warnings)
