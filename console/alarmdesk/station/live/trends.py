"""Reads a live station's trends. A worker does it, so that the loop does not wait for the disk."""

import asyncio
from functools import partial
from pathlib import Path

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig
from alarmdesk.recorder import jobs
from alarmdesk.recorder.live import Recorder
from alarmdesk.workers import Worker


class LiveTrends:
    def __init__(self, recorder: Recorder, state_folder: Path) -> None:
        self._recorder, self._state_folder = recorder, state_folder
        self._worker = Worker()  # It is not the recorder's, so that a screen never waits behind a write.

    async def intervals(self, config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        """Raises WorkerFailed."""
        recent = self._recorder.recent_blocks(config.name.casefold())
        job = partial(jobs.read_intervals, self._state_folder, recent, config, start, step, until)
        return await asyncio.wrap_future(self._worker.submit(job))

    def close(self) -> None:
        self._worker.close()
