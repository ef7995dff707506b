"""Keeps a live station's journal: events and the state that they imply go in one commit.

Theory of operation
-------------------
Changes gather in memory, on the event loop. `start` hands them all to a thread, which makes one commit at a time,
and `poll_commit` later finds out how that went. While the station runs, the loop never waits for the thread.

A disk that refuses a commit and a disk that does not answer are treated alike. The journal is then *failing*, and
alarming goes on. Changed rows wait for the next commit, and events wait in the `Backlog`, which drops the oldest
past its limit. Only a commit that is saved ends the failure. `TRANSITIONS` has every change of state.
"""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from enum import Enum, auto
from pathlib import Path
from typing import Protocol

import msgspec

from alarmdesk.desk.views import Answer
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Event
from alarmdesk.engine.state import Point
from alarmdesk.journal import files
from alarmdesk.journal.backlog import Backlog
from alarmdesk.journal.brief import encode_row
from alarmdesk.journal.saved import CLOCK, ONLINE, RULES, STORED, Row, RowKey
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.store import REMEMBERED_ANSWERS
from alarmdesk.journal.unsaved import Unsaved

# In seconds. Changes gather for twenty times as long as the last commit took, up to the first of these.
LONGEST_GATHER = 0.1
RETRY, LONGEST_RETRY = 0.5, 30.0
PATIENCE, PATIENCE_A_ROW = 5.0, 0.0002  # a commit that takes longer counts as failing, until it ends
LAST_CHANCE = 0.1  # for a commit that seems late only because the whole process was stopped

_encode = msgspec.json.Encoder().encode


class State(Enum):
    IDLE = auto()
    COMMITTING = auto()
    FAILING = auto()
    FAILING_AND_COMMITTING = auto()  # The commit is overdue, or is a new try after one that was refused.


class Commit(Enum):
    STARTED = auto()
    SAVED = auto()
    REFUSED = auto()
    OVERDUE = auto()


TRANSITIONS = {
    (State.IDLE, Commit.STARTED): State.COMMITTING,
    (State.COMMITTING, Commit.SAVED): State.IDLE,
    (State.COMMITTING, Commit.REFUSED): State.FAILING,
    (State.COMMITTING, Commit.OVERDUE): State.FAILING_AND_COMMITTING,
    (State.FAILING, Commit.STARTED): State.FAILING_AND_COMMITTING,
    (State.FAILING_AND_COMMITTING, Commit.SAVED): State.IDLE,
    (State.FAILING_AND_COMMITTING, Commit.REFUSED): State.FAILING,
}


class Table(Protocol):
    """Another part's rows, which go into each commit."""

    def statements(self) -> Iterable[Statement]:
        """For a commit that is starting."""

    def committed(self) -> None:
        """Those statements are on disk. What has changed since is not."""


class JournalWriter:
    """`journal` is for reading, on the station's thread."""

    def __init__(self, folder: Path, engine: Engine) -> None:
        self._on_disk, self.journal = files.open_to_write(folder), files.open_to_write(folder)
        self._files = [folder / files.NAME, folder / f"{files.NAME}-wal"]
        self._inodes = self._look_at_files()
        self.state = State.IDLE
        self.failure = ""  # why the journal is failing; empty while it is not
        self.tables: list[Table] = []
        self.backlog = Backlog(self.journal)
        self.behind = False  # there are changes that no commit has been given, or that one failed to save
        self.under_way: Future[float] | None = None
        self._engine, self._thread = engine, ThreadPoolExecutor(1, "journal")
        self._points = Unsaved[str, bytes | None]()
        self._shared = Unsaved[str, Callable[[], object]]()
        self._answers = Unsaved[str, Answer]()
        self._rebuilt = self._rebuilding = False
        self._began = self._late_at = self._next_at = 0.0
        self._had_last_chance = False

    # Changes

    def add(self, step: Step) -> None:
        engine = self._engine
        self.backlog.add(step.events)
        self.behind |= bool(step.events)
        if step.rebuilt:
            self._rebuilt, self._points = True, Unsaved()
            self.add_points(point for point in engine.points.values() if not point.untouched)
        self.add_points(step.points)
        if step.shared:
            rows: dict[str, Callable[[], object]] = {
                STORED.name: lambda: engine.stored,
                ONLINE.name: lambda: engine.online.groups,
                RULES.name: engine.save_rules,
            }
            for name in step.shared:
                self._shared[name], self.behind = rows[name], True

    def add_points(self, points: Iterable[Point]) -> None:
        present = self._engine.points.get
        for point in points:
            now = present(point.key)
            self._points[point.key] = encode_row(now) if now else None
            self.behind = True

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        """Save a row of another part's state with the next commit. It is asked for then."""
        self._shared[key.name], self.behind = row, True

    def add_answer(self, request_id: str, answer: Answer) -> None:
        self._answers[request_id], self.behind = answer, True

    def _statements(self) -> Iterator[Statement]:
        self._rebuilt, self._rebuilding = False, self._rebuilt or self._rebuilding
        if self._rebuilding:
            yield "DELETE FROM points", [()]
        points = self._points.hand_over().items()
        yield "DELETE FROM points WHERE key IN (VALUES {rows})", [(key,) for key, row in points if not row]
        yield "INSERT OR REPLACE INTO points VALUES {rows}", [each for each in points if each[1]]
        shared = {CLOCK.name: self._engine.save_clock, **self._shared.hand_over()}
        yield (
            "INSERT OR REPLACE INTO shared VALUES {rows}",
            [(key, _encode(row())) for key, row in shared.items()],
        )
        for table in self.tables:
            yield from table.statements()
        if answers := self._answers.hand_over():
            for oldest in list(answers)[:-REMEMBERED_ANSWERS]:
                del answers[oldest]
            yield (
                "INSERT INTO answers VALUES {rows}",
                [(key, each.ok, each.text) for key, each in answers.items()],
            )
            yield (
                "DELETE FROM answers WHERE rowid <= (SELECT max(rowid) FROM answers) - ?",
                [(REMEMBERED_ANSWERS,)],
            )

    # Commits

    def _move(self, commit: Commit, failure: str = "") -> None:
        self.state = TRANSITIONS[self.state, commit]
        self.failure = "" if self.state is State.IDLE else failure or self.failure

    @property
    def resting(self) -> bool:
        """Changes are gathering, or it is too soon after a failure to try again."""
        return time.monotonic() < self._next_at

    def start(self) -> None:
        """None may be under way, and the engine must have nothing left to `drain`."""
        events, statements = self.backlog.hand_over(), list(self._statements())
        self.behind, self._began = False, time.monotonic()
        rows = len(events) + sum(len(each[1]) for each in statements)
        self._late_at = self._began + PATIENCE + PATIENCE_A_ROW * rows
        self._had_last_chance = False
        self.under_way = self._thread.submit(self._write, events, statements)
        self._move(Commit.STARTED)

    def _write(self, events: list[Event], statements: list[Statement]) -> float:
        """On the thread. Returns the time when it ended."""
        if self._look_at_files() != self._inodes:  # SQLite would write on, into nothing
            raise sqlite3.OperationalError("its files were removed or replaced; restart the station")
        self._on_disk.append(events, *statements)
        return time.monotonic()

    def _look_at_files(self) -> list[int] | None:
        try:
            return [path.stat().st_ino for path in self._files]
        except OSError:
            return None

    async def ended(self) -> None:
        """Wait until the commit that is under way has ended, or is overdue."""
        if commit := self.under_way:
            ending = asyncio.wrap_future(commit)
            ending.add_done_callback(lambda _: ending.exception())  # `poll_commit` deals with it
            while self.under_way is commit and (left := self._time_left(commit)):
                await asyncio.wait([ending], timeout=left)

    def wait(self, for_ever: bool = False) -> None:
        """As `ended`, but it blocks, so it is for a station that is stopping."""
        if commit := self.under_way:
            while left := self._time_left(commit):
                wait([commit], left)
            if for_ever:
                wait([commit])

    def _time_left(self, commit: Future[float]) -> float:
        """How much longer a commit is worth waiting for. It is 0 if that has ended, or is overdue."""
        now = time.monotonic()
        if commit.done():
            return 0
        if now >= self._late_at and not self._had_last_chance:
            self._late_at, self._had_last_chance = now + LAST_CHANCE, True
        return max(0, self._late_at - now)

    def poll_commit(self) -> None:
        if commit := self.under_way:
            out_of_time = not self._time_left(commit)
            if commit.done():
                self.under_way = None
                self._take_result(commit)
            elif out_of_time and self.state is State.COMMITTING:
                self._move(
                    Commit.OVERDUE, f"the disk has not answered for {time.monotonic() - self._began:.0f} s"
                )
        if self.failure:
            self.backlog.hold()

    def _take_result(self, commit: Future[float]) -> None:
        try:
            took = commit.result() - self._began
        except Exception as error:  # noqa: BLE001 - whatever stopped the commit, its events must wait for the next
            self._move(Commit.REFUSED, str(error) or type(error).__name__)
            self.backlog.take_back()
            self.behind = True
            self._next_at = (now := time.monotonic()) + min(
                max(RETRY, 20 * (now - self._began)), LONGEST_RETRY
            )
        else:
            self._move(Commit.SAVED)
            self._rebuilding = False
            self._next_at = self._began + min(20 * took, LONGEST_GATHER)
            self.backlog.committed()
            for rows in (self._points, self._shared, self._answers):
                rows.committed()
            for table in self.tables:
                table.committed()

    def delete_events(self, last: int) -> Future[None]:
        """Up to this seq, between commits."""
        return self._thread.submit(self._on_disk.delete, 0, last)

    def close(self) -> None:
        self._thread.shutdown()
        self.journal.close()
        self._on_disk.close()
