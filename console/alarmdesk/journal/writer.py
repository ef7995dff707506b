"""Keeps a live station's journal: events and the state that they imply go in one commit.

Theory of operation
-------------------
Changes gather in memory, on the event loop. `start` hands them all to a thread, which makes one commit at a time,
and `poll_commit` later finds out how that went. While the station runs, the loop never waits for the thread.

A disk that refuses a commit and a disk that does not answer are treated alike. The journal is then *failing*, and
alarming goes on. Changed rows wait for the next commit, and events wait in the `Backlog`, which drops the oldest
past its limit. Only a commit that is saved ends the failure. `TRANSITIONS` has every change of state.

A station that tells of events before they are saved first leaves a note of that (`ahead.py`), for its next start.
"""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Protocol

import msgspec

from alarmdesk.desk.views import Answer
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Event
from alarmdesk.engine.state import Point
from alarmdesk.hold_ups import HoldUpWatcher
from alarmdesk.journal import files
from alarmdesk.journal.ahead import Ahead, AheadFile
from alarmdesk.journal.backlog import Backlog
from alarmdesk.journal.compact_json import encode_row
from alarmdesk.journal.saved import CLOCK, ONLINE, RULES, STORED, Row, RowKey, SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.store import REMEMBERED_ANSWERS, Journal
from alarmdesk.journal.unsaved import Unsaved
from alarmdesk.text import SECOND

# After a commit, the next waits REST_FACTOR times as long as that one took, within these limits, in seconds.
REST_FACTOR = 20
MAX_GATHER = 0.1  # after a commit that was saved
MIN_RETRY, MAX_RETRY = 0.5, 30.0  # after one that was refused
PATIENCE, PATIENCE_PER_ROW = 5.0, 0.0002  # A commit that takes longer is overdue.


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
        """Return the statements for a commit that is starting."""

    def committed(self) -> None:
        """Note that those statements are on disk. What has changed since is not."""


class JournalWriter:
    """Gathers changes and commits them. Its `journal` is for reading, on the event loop."""

    def __init__(self, folder: Path, engine: Engine, hold_ups: HoldUpWatcher, first_block: int) -> None:
        """`first_block` is the number of this run's first block in the record."""
        self._hold_ups = hold_ups
        self.ahead = AheadFile(folder)
        # What an earlier run left in the record is wanted until this one has saved it.
        self._first_block = (self.ahead.note and self.ahead.note.first_block) or first_block
        self._on_disk, self.journal = files.open_to_write(folder), files.open_to_write(folder)
        self._files = [folder / files.NAME, folder / f"{files.NAME}-wal"]
        self._inodes = self._read_inodes()
        self.state = State.IDLE
        self.failure = ""  # why the journal is failing; empty while it is not
        self.tables: list[Table] = []
        # This makes each commit, on the journal's thread. A station's finds space for it on a full disk.
        self.with_room: Callable[[Journal, Callable[[], None]], None] = lambda _, commit: commit()
        self.backlog = Backlog(self.journal)
        self.saved_seq = self._committing_seq = self.journal.span()[1]
        self.behind = False  # There are changes that no commit has been given, or that one failed to save.
        self.under_way: Future[float] | None = None
        self._engine, self._thread = engine, ThreadPoolExecutor(1, "journal")
        self._points = Unsaved[str, bytes | None]()
        self._shared = Unsaved[str, Callable[[], object] | None]()
        self._answers = Unsaved[str, Answer]()
        # After a rebuild, a commit replaces every point's row. `_rebuilding` lasts until one has been saved.
        self._rebuilt = self._rebuilding = False
        self._began = self._late_at = self._next_at = 0.0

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

    def remove(self, name: str) -> None:
        """Delete such a row with the next commit."""
        self._shared[name], self.behind = None, True

    def add_amended(self, rows: SharedRows) -> None:
        for name, encoded in rows.amended.items():
            self._shared[name] = partial(msgspec.Raw, encoded)

    def add_answer(self, request_id: str, answer: Answer) -> None:
        self._answers[request_id], self.behind = answer, True

    def _statements(self) -> Iterator[Statement]:
        self._rebuilding |= self._rebuilt
        self._rebuilt = False
        if self._rebuilding:
            yield "DELETE FROM points", [()]
        points = self._points.hand_over().items()
        yield "DELETE FROM points WHERE key IN (VALUES {rows})", [(key,) for key, row in points if not row]
        yield "INSERT OR REPLACE INTO points VALUES {rows}", [(key, row) for key, row in points if row]
        shared = {CLOCK.name: self._engine.save_clock, **self._shared.hand_over()}
        yield (
            "DELETE FROM shared WHERE key IN (VALUES {rows})",
            [(k,) for k, row in shared.items() if not row],
        )
        yield (
            "INSERT OR REPLACE INTO shared VALUES {rows}",
            [(key, _encode(row())) for key, row in shared.items() if row],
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

    def _transition(self, commit: Commit, failure: str = "") -> None:
        self.state = TRANSITIONS[self.state, commit]
        self.failure = "" if self.state is State.IDLE else failure or self.failure

    @property
    def resting(self) -> bool:
        """Whether changes are still gathering, or it is too soon after a failure to try again."""
        return time.monotonic() < self._next_at

    def start(self) -> None:
        """Start a commit. None may be under way, and the engine must have nothing left to `drain`."""
        events, statements = self.backlog.hand_over(), list(self._statements())
        self.behind, self._began = False, time.monotonic()
        rows = len(events) + sum(len(values) for _, values in statements)
        self._late_at = self._began + PATIENCE + PATIENCE_PER_ROW * rows
        self._committing_seq = self._engine.seq
        self.under_way = self._thread.submit(self._write, events, statements, self._note())
        self._transition(Commit.STARTED)

    def _write(self, events: list[Event], statements: list[Statement], note: Ahead) -> float:
        """Make the commit, on the journal's thread, and return the time when it ended."""
        try:
            if self._read_inodes() != self._inodes:  # SQLite would go on writing to a deleted file.
                raise sqlite3.OperationalError("its files were removed or replaced; restart the station")
            self.with_room(self._on_disk, lambda: self._on_disk.append(events, *statements))
        except Exception:
            if not self.failure:  # The loop tells of all that waits as soon as it hears of this.
                self.ahead.write(note).result()
            raise
        return time.monotonic()

    def _read_inodes(self) -> list[int] | None:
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
        """Wait as `ended` does, but block. It is only for a station that is stopping."""
        if commit := self.under_way:
            while left := self._time_left(commit):
                wait([commit], left)
            if for_ever:
                wait([commit])

    def _time_left(self, commit: Future[float]) -> float:
        """Return how much longer a commit is worth waiting for, which is 0 if it has ended or is overdue."""
        if commit.done():
            return 0
        left = self._late_at - time.monotonic()
        if left <= 0 and self.state is State.COMMITTING:
            # It may only seem late, because the whole process was stopped.
            left = self._hold_ups.time_to_catch_up()
        return max(0, left)

    def poll_commit(self) -> None:
        """Move to the next state if the commit that is under way has ended or is overdue."""
        if commit := self.under_way:
            out_of_time = not self._time_left(commit)
            if commit.done():
                self.under_way = None
                self._take_result(commit)
            elif out_of_time and self.state is State.COMMITTING:
                self._transition(
                    Commit.OVERDUE, f"the disk has not answered for {time.monotonic() - self._began:.0f} s"
                )
        if self.failure:
            self.backlog.hold()

    def _take_result(self, commit: Future[float]) -> None:
        try:
            took = commit.result() - self._began
        except Exception as error:  # noqa: BLE001 - whatever stopped the commit, its events must wait for the next
            self._transition(Commit.REFUSED, str(error) or type(error).__name__)
            self.backlog.take_back()
            self.behind = True
            now = time.monotonic()
            self._next_at = now + min(max(MIN_RETRY, REST_FACTOR * (now - self._began)), MAX_RETRY)
        else:
            self._transition(Commit.SAVED)
            self._rebuilding, self.saved_seq = False, self._committing_seq
            self._next_at = self._began + min(REST_FACTOR * took, MAX_GATHER)
            self.backlog.committed()
            for rows in (self._points, self._shared, self._answers):
                rows.committed()
            for table in self.tables:
                table.committed()

    # The note that the station is ahead

    @property
    def is_about_to_fail(self) -> bool:
        """Whether a commit is halfway to being overdue."""
        return self.under_way is not None and time.monotonic() > (self._began + self._late_at) / 2

    def _note(self, stopped: bool = False) -> Ahead:
        wall = self._engine.wall
        # In whole seconds, it changes seldom enough to be written at each change.
        return Ahead(self._engine.seq, wall - wall % SECOND, self._first_block, stopped)

    def note_ahead(self, stopped: bool = False) -> None:
        """Leave the note, or bring it up to date. It does not wait for the disk."""
        note, ahead = self._note(stopped), self.ahead
        if stopped or not ahead.is_open or (ahead.is_written and note != ahead.note):
            ahead.write(note)

    def note_caught_up(self, told_seq: int) -> None:
        """Withdraw the note if all that has been told of is saved."""
        # A commit that is under way may be refused, and write the note itself.
        if self.ahead.note and self.state is State.IDLE and told_seq <= self.saved_seq:
            self.ahead.write(None)

    def between_commits(self, job: Callable[[Journal], files.Result]) -> Future[files.Result]:
        """Have the journal's thread do a job."""
        return self._thread.submit(job, self._on_disk)

    def close(self) -> None:
        self._thread.shutdown()
        self.ahead.close()
        self.journal.close()
        self._on_disk.close()
