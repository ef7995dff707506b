"""Passes a live station's inputs to its record and to `--record`'s file. Trouble with either never stops an alarm."""

import asyncio
from collections.abc import Callable

from alarmdesk import failure_log
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.recorder.live import Recorder
from alarmdesk.recorder.writing import RecordFile
from alarmdesk.turns import Pace

IDLE_WAIT = 0.25  # seconds


class Recording:
    def __init__(self, engine: Engine, recorder: Recorder, file: RecordFile | None) -> None:
        self._engine, self.recorder, self.file = engine, recorder, file
        self._news: list[str] = []

    def add(self, given: i.Input) -> None:
        self._guarded(self.recorder.add, given)
        if self.file and not isinstance(given, i.Advance):  # Each of the file's lines has its own time.
            self.file.add(self._engine.now, given)

    def follow(self, step: Step) -> None:
        self._guarded(self.recorder.follow, step)
        if file := self.file:
            try:
                file.flush()
            except OSError as error:
                self.file = None
                file.abandon()
                self._news.append(f"Recording to {file.path} has stopped: {error.strerror}")

    def commit_started(self, flush: bool) -> None:
        self._guarded(self.recorder.commit_started, flush)

    def commit_ended(self) -> None:
        self._guarded(self.recorder.commit_ended)

    def take_news(self) -> list[str]:
        """What the history should say about recording, since this was last called."""
        news, self._news = self._news, []
        return news + self.recorder.disk.take_news()

    def work(self) -> bool:
        """Do a small step of a checkpoint. False means that there was nothing to do."""
        return bool(self._guarded(self.recorder.work))

    async def keep_working(self) -> None:
        pace = Pace()
        while True:
            while self.work():
                await pace.rest_if_due()
            await asyncio.sleep(IDLE_WAIT)

    def close(self) -> None:
        self._guarded(self.recorder.close)
        if self.file:
            self.file.close()

    def _guarded(self, call: Callable[..., object], *arguments: object) -> object:
        try:
            return call(*arguments)
        except Exception as error:  # noqa: BLE001 - it costs a gap in the record, and no alarm
            failure_log.record("The recorder failed", error)
            self.recorder.stop(f"it failed with {type(error).__name__}")
            return None
