"""Reads a live station's journal and record for its displays. A worker does it, so that no alarm waits for the disk."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import TypeVar

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig
from alarmdesk.journal import files
from alarmdesk.journal.store import Journal
from alarmdesk.recorder import jobs
from alarmdesk.recorder.live import Recorder
from alarmdesk.workers import Worker, WorkerFailed

PATIENCE = 2.0  # seconds, which is less than a console waits before it gives a station up
NO_ANSWER = "The history cannot be read just now: the disk has not answered."

Result = TypeVar("Result")


class Reader:
    """Each method raises ConnectionError. The worker is not the recorder's, so that a screen never waits behind a write."""

    def __init__(self, journal: Journal, recorder: Recorder, state_folder: Path) -> None:
        self._journal, self._recorder, self._state_folder = journal, recorder, state_folder
        self._worker = Worker()
        self._entries_sent: dict[int, int] = {}  # by the block's number
        self._overdue: Future[int] | None = None
        self._closed = False

    async def journal(self, job: Callable[[Journal], Result]) -> Result:
        """Return what a job makes of the journal. Raises sqlite3.Error."""
        return await self._run(partial(files.read_with, job, self._state_folder, self._journal.ceiling))

    async def intervals(self, config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        """The worker keeps the latest blocks, so it is sent only the entries that are new to it."""
        while True:
            recent = self._new_entries()
            found = await self._run(
                partial(jobs.read_intervals, self._state_folder, recent, config, start, step, until)
            )
            if found is not None:
                return found
            self._entries_sent = {}

    def _new_entries(self) -> list[jobs.NewEntries]:
        blocks, sent = self._recorder.recent_blocks(), self._entries_sent
        self._entries_sent = {header.number: len(entries) for header, entries in blocks}
        starts = [sent.get(header.number, 0) for header, _ in blocks]
        return [
            jobs.NewEntries(header, start, entries[start:])
            for (header, entries), start in zip(blocks, starts, strict=True)
        ]

    async def _run(self, job: Callable[[], Result]) -> Result:
        if self._closed:  # A screen may outlive its station, and no alarm is then left to hold up.
            return job()
        if self._overdue and not self._overdue.done():
            raise ConnectionError(NO_ANSWER)  # Otherwise each refresh of the alarm list would wait in turn.
        running = self._worker.submit(job)
        try:
            async with asyncio.timeout(PATIENCE):
                return await asyncio.wrap_future(running)
        except TimeoutError:
            self._overdue = self._worker.submit(int)  # This ends when the worker has caught up.
            raise ConnectionError(NO_ANSWER) from None
        except WorkerFailed as failure:
            raise ConnectionError(f"The history could not be read: {failure}.") from None

    def close(self) -> None:
        self._closed = True
        self._worker.close()
