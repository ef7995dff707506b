"""Keeps a live station's journal: events and the state that they imply go in one commit.

While the disk fails, what could not be written waits in memory, and goes in one commit when it recovers.
"""

import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Protocol

import msgspec

from alarmdesk.desk.views import Answer, HistoryQuery
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Event
from alarmdesk.engine.rows import save_point
from alarmdesk.engine.state import Point
from alarmdesk.journal import files
from alarmdesk.journal.saved import CLOCK, ONLINE, RULES, STORED, Row, RowKey
from alarmdesk.journal.search import Found, search
from alarmdesk.journal.store import REMEMBERED_ANSWERS, Journal, Statement
from alarmdesk.text import count, to_datetime

BACKLOG = 100_000  # events
RETRY = 0.5  # seconds

_encode = msgspec.json.Encoder().encode


class Table(Protocol):
    """Another part's rows, which go into each commit."""

    def statements(self) -> Iterable[Statement]: ...

    def committed(self) -> None: ...


class _Gap:
    def __init__(self, first: Event) -> None:
        self.first = self.last = first
        self.kinds: Counter[str] = Counter()

    def event(self) -> Event:
        """It takes the number of the last event lost, and so stands where the loss is."""
        times = [f"{to_datetime(each.time):%Y-%m-%d %H:%M:%S}" for each in (self.first, self.last)]
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in self.kinds.most_common())
        text = (
            f"{count(self.kinds.total(), 'event')} lost while the journal was failing: numbers {self.first.seq} to "
            f"{self.last.seq}, from {times[0]} to {times[1]} UTC ({kinds})"
        )
        return Event(self.last.seq, self.last.time, "gap", text=text)


class JournalWriter:
    def __init__(self, folder: Path, engine: Engine) -> None:
        self.journal = files.open_to_write(folder)
        self._files = [folder / files.NAME, folder / f"{files.NAME}-wal"]
        self._inodes = self._look_at_files()
        self.failure = ""
        self.tables: list[Table] = []
        self._engine = engine
        self._events: list[Event] = []
        self._points: dict[Point, None] = {}
        self._shared: dict[str, Callable[[], object]] = {}
        self._answers: list[tuple[str, bool, str]] = []
        self._rebuilt = False
        self._backlog: Journal | None = None
        self._gap: _Gap | None = None
        self._retry_at = 0.0

    @property
    def behind(self) -> bool:
        return bool(self._events or self._points or self._shared or self._answers or self._backlog)

    def add(self, step: Step) -> None:
        self._events += step.events
        if step.rebuilt:
            known = (point for point in self._engine.points.values() if not point.untouched)
            self._rebuilt, self._points = True, dict.fromkeys(known)
        self._points.update(step.points)
        if step.shared:
            engine = self._engine
            rows: dict[str, Callable[[], object]] = {
                STORED.name: lambda: engine.stored,
                ONLINE.name: lambda: engine.online.groups,
                RULES.name: engine.save_rules,
            }
            self._shared.update((name, rows[name]) for name in step.shared)

    def add_point(self, point: Point) -> None:
        self._points[point] = None

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        """Save a row of another part's state with the next commit. It is asked for then."""
        self._shared[key.name] = row

    def add_answer(self, request_id: str, answer: Answer) -> None:
        self._answers.append((request_id, answer.ok, answer.text))
        del self._answers[:-REMEMBERED_ANSWERS]

    def commit(self, insist: bool = False) -> bool:
        """Returns whether everything is now on disk. The engine must have nothing left to `drain`."""
        began = time.monotonic()
        if insist or began >= self._retry_at:
            waiting = chain(
                [self._gap.event()] if self._gap else (), self._backlog.events() if self._backlog else ()
            )
            try:
                if self._look_at_files() != self._inodes:  # SQLite would write on, into nothing
                    raise sqlite3.OperationalError("its files were removed or replaced; restart the station")
                self.journal.append(chain(waiting, self._events), *self._statements())
            except sqlite3.Error as error:
                self.failure = str(error)
                self._retry_at = time.monotonic() + max(RETRY, 20 * (time.monotonic() - began))
            else:
                self._events, self._points, self._shared, self._answers = [], {}, {}, []
                self._rebuilt, self._backlog, self._gap, self.failure = False, None, None, ""
                self._retry_at = 0.0
                for table in self.tables:
                    table.committed()
                return True
        self._hold_back()
        return False

    def _look_at_files(self) -> list[int] | None:
        try:
            return [path.stat().st_ino for path in self._files]
        except OSError:
            return None

    def _statements(self) -> Iterator[Statement]:
        if self._rebuilt:
            yield "DELETE FROM points", [()]
        present = self._engine.points.get
        if removed := [(point.key,) for point in self._points if present(point.key) is not point]:
            yield "DELETE FROM points WHERE key = ?", removed
        rows = (
            (point.key, _encode(save_point(point))) for point in self._points if present(point.key) is point
        )
        yield "INSERT OR REPLACE INTO points VALUES (?, ?)", rows
        shared = {
            CLOCK.name: self._engine.save_clock(),
            **{key: row() for key, row in self._shared.items()},
        }
        yield (
            "INSERT OR REPLACE INTO shared VALUES (?, ?)",
            [(key, _encode(row)) for key, row in shared.items()],
        )
        for table in self.tables:
            yield from table.statements()
        if self._answers:
            yield "INSERT INTO answers VALUES (?, ?, ?)", self._answers
            yield (
                "DELETE FROM answers WHERE rowid <= (SELECT max(rowid) FROM answers) - ?",
                [(REMEMBERED_ANSWERS,)],
            )

    def _hold_back(self) -> None:
        backlog = self._backlog = self._backlog or Journal.temporary(in_memory=True)
        backlog.append(self._events)
        self._events = []
        first, last = backlog.span()
        if last - first >= BACKLOG:
            for event in backlog.events(limit=last - first + 1 - BACKLOG):
                self._gap = self._gap or _Gap(event)
                self._gap.last = event
                self._gap.kinds[event.kind] += 1
            backlog.delete(0, last - BACKLOG)

    def find(self, query: HistoryQuery) -> Found:
        """Search the backlog as the newest part of the journal."""
        first = self._backlog.span()[0] if self._backlog else 0
        if self._backlog is None or not self._backlog.span()[1]:
            return search(self.journal, query)
        forwards = query.after is not None
        in_backlog = (
            int(query.after or 0) >= first - 1 if forwards else int(query.before or first + 1) > first
        )
        try:
            found = search(self._backlog if in_backlog else self.journal, query)
        except sqlite3.Error:  # the displays outlive the disk
            found = Found([], None, 1.0)
        if found.resume is None and in_backlog != forwards:
            return found._replace(resume=first - forwards)
        return found
