"""The history that `report` and `suggest` read: a site's journal, files of events, or another system's logs."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import TypeVar

from alarmdesk.analysis import set_aside
from alarmdesk.analysis.report_scope import Month
from alarmdesk.analysis.standing import raises_in_state, standing_at
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.rows import State
from alarmdesk.journal import files
from alarmdesk.journal.saved import read_saved
from alarmdesk.journal.search import each_stretch, search
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput, NoRows
from alarmdesk.readers.alarm_logs.event_file import EventFile, holds_events
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.overlap import Overlap
from alarmdesk.readers.alarm_logs.reader import AlarmLog
from alarmdesk.readers.tables import Table, open_table
from alarmdesk.site.locate import state_folder

Watcher = Callable[[Event], None]
Say = Callable[[object], None]  # It shows the user a warning, or how a file was read.
Period = tuple[int | None, int | None]
Logs = AlarmLog | list[EventFile]
Result = TypeVar("Result")


class CannotReport(Exception):
    """The input cannot give what was asked for. The message names the flag, if one is at fault."""


def open_logs(paths: Sequence[Path], options: LogOptions, zone: tzinfo, period: Period, say: Say) -> Logs:
    """Open files that are all alarmdesk's events, or all another system's. Raises BadInput or CannotReport."""
    own: list[Table] = []
    foreign: list[Table] = []
    for path in paths:
        try:
            table = open_table(path, options.sheet)
            if holds_events(table) and not options.state:
                own.append(table)
            else:
                foreign.append(table)
        except NoRows as error:
            if path == paths[-1] and not (own or foreign):
                raise
            say(replace(error.problems[0], warning=True))  # One empty file may be a quiet day's export.
    if not own:
        return AlarmLog(foreign, options, zone, period)
    if foreign:
        raise CannotReport(
            f"{own[0].path} has alarmdesk's events and {foreign[0].path} another system's; give one kind"
        )
    if options.skip:
        raise CannotReport(f"--skip is for another system's log, and {own[0].path} has alarmdesk's events")
    spelled: dict[str, str] = {}
    return [EventFile(table, spelled) for table in own]


class ReportInput:
    """The events of a period, and what else is learnt of the input while they are read."""

    def __init__(
        self,
        paths: Sequence[Path],
        logs: Logs | None,
        zone: tzinfo,
        period: Period,
        month: Month | None,
        say: Say,
    ) -> None:
        """With no `logs`, the one path is a site file, and its journal is read."""
        self.paths, self.path = paths, paths[0]
        self.zone, self.month = zone, month
        self.since, self.until = period
        self.is_site = logs is None
        self.is_foreign = isinstance(logs, AlarmLog)
        self._logs, self._say = logs, say
        # The rest is known once the events have been read.
        # A limit is part of the period only if the input runs past it: no data is not the same as no alarms.
        self.start: int | None = None
        self.end: int | None = None
        # These are the first and last times of the whole input.
        self.first: int | None = None
        self.last: int | None = None
        self.state: State | None = None  # a site's, as it was last saved
        self.is_whole = False  # The journal still has its first event.
        self.notes: list[str] = []

    def events(self, *watchers: Watcher, earlier: Watcher | None = None) -> Iterator[Event]:
        """Watchers see the whole input, whatever the period: at least its starts and what sets points aside.

        `earlier` sees what came before the period: at least the raises of the alarms that then stood.
        """
        since, until, found = self.since, self.until, False
        for event in (
            self._read_journal(watchers, earlier)
            if self._logs is None
            else self._read_logs(self._logs, watchers)
        ):
            if since is not None and event.time < since:
                self.start = since
                if earlier:
                    earlier(event)
            elif until is not None and event.time > until:
                self.end = until
            else:
                found = True
                yield event
        if not found and (self.start is None or self.end is None):
            self.start = self.end = None

    @property
    def history(self) -> tuple[int, int] | None:
        """From when until when the input tells what stood, up to the period's end; or None if it stops before that began."""
        if self.first is None or self.last is None:
            return None
        last = max(self.last, self.state.clock.now + self.state.clock.offset) if self.state else self.last
        if self.since is not None and last < self.since:
            return None
        return self.first, last if self.until is None else min(last, self.until)

    def _read_journal(self, watchers: tuple[Watcher, ...], earlier: Watcher | None) -> Iterator[Event]:
        folder = state_folder(self.path)
        with closing(files.open_to_read(folder)) as journal:
            try:
                if watchers:
                    self._watch_journal(journal, folder / files.NAME, watchers)
                self._note_extent(journal)
                if earlier and self.since is not None:
                    for event in self._standing_at(self.since, journal):
                        earlier(event)
                query = HistoryQuery(since=self.since, until=self.until)
                for events in each_stretch(partial(search, journal), query):
                    yield from events
            except sqlite3.Error as error:
                raise files.Damaged(folder / files.NAME, error) from None

    def _standing_at(self, start: int, journal: Journal) -> list[Event]:
        async def read(job: Callable[[Journal], Result]) -> Result:
            return job(journal)

        on_now = raises_in_state(self.state.points.values(), self.state.clock.offset) if self.state else []
        return asyncio.run(standing_at(start, read, on_now))

    def _note_extent(self, journal: Journal) -> None:
        (earliest,) = journal.db.execute("SELECT min(time) FROM events").fetchone()
        (latest,) = journal.db.execute("SELECT max(time) FROM events").fetchone()
        if earliest is None:
            return
        if self.month and self.state:  # A quiet station has run on past its last event.
            latest = max(latest, self.state.clock.now + self.state.clock.offset)
        self.first, self.last = earliest, latest
        if self.since is not None and earliest < self.since:
            self.start = self.since
        if self.until is not None and latest > self.until:
            self.end = self.until

    def _watch_journal(self, journal: Journal, path: Path, watchers: tuple[Watcher, ...]) -> None:
        journal.db.execute("BEGIN")  # A station may be committing.
        with suppress(BadInput):  # The events are still worth a report.
            self.state = read_saved(journal.db, path).state
        journal.db.rollback()
        self.is_whole = journal.span()[0] == 1
        for events in each_stretch(
            partial(search, journal), HistoryQuery(kinds=(EventKind.START, *set_aside.KINDS))
        ):
            for event in events:
                for watch in watchers:
                    watch(event)

    def _read_logs(self, logs: Logs, watchers: tuple[Watcher, ...]) -> Iterator[Event]:
        if isinstance(logs, AlarmLog):
            for part in logs.parts:
                more = f" and {len(part.files) - 1} more" if len(part.files) > 1 else ""
                self._say(f"{part.files[0].table.path}{more}: {part.reading()}")
            events, self.notes = logs.events(), logs.notes
        else:
            events = Overlap().merge([file.events() for file in logs])
        for event in events:
            self.first = event.time if self.first is None else min(self.first, event.time)
            self.last = event.time if self.last is None else max(self.last, event.time)
            for watch in watchers:
                watch(event)
            yield event
        for reader in [logs] if isinstance(logs, AlarmLog) else logs:
            for warning in reader.warnings:
                self._say(warning)
