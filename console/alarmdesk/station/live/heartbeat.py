"""Tells a dead man's switch that the station is alive, by fetching the URL in `[heartbeat]`."""

import asyncio
import time
from functools import partial

from alarmdesk.engine.events import EventKind
from alarmdesk.site.heartbeat import HeartbeatConfig
from alarmdesk.station.live.fetching import PATIENCE, fetch
from alarmdesk.station.live.own_alarms import HEARTBEAT_ALARM
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.text import SECOND
from alarmdesk.workers import Worker, WorkerFailed

RETRY = 10.0  # seconds after a beat that was missed
DEADLINE = 3 * PATIENCE  # for a whole fetch, which a server could otherwise draw out for ever


class Heartbeat:
    """It beats on the loop that judges, so it stops whenever that does."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._config: HeartbeatConfig | None = None
        self._beating: asyncio.Task[None] | None = None
        self._is_failing = False

    def configure(self, config: HeartbeatConfig | None) -> None:
        if config != self._config:
            self.stop()
            self._config = config
            self._beating = asyncio.create_task(self._keep_beating(config)) if config else None
        if config is None:
            self._is_failing = False
            self._runtime.set_own_alarm(HEARTBEAT_ALARM.name, raised=False)

    def stop(self) -> None:
        if self._beating:
            self._beating.cancel()

    async def _keep_beating(self, config: HeartbeatConfig) -> None:
        every = config.every / SECOND
        with Worker(DEADLINE) as worker:
            while True:
                began = time.monotonic()
                pause = every if await self._beat(config, worker) else min(every, RETRY)
                await asyncio.sleep(began + pause - time.monotonic())

    async def _beat(self, config: HeartbeatConfig, worker: Worker) -> bool:
        """Fetch the URL once a commit has shown that the journal works. Return whether the server took it."""
        if self._runtime.writer.failure or not await self._runtime.save(force=True):
            return False
        try:
            failure = await worker.run(partial(fetch, config))
        except WorkerFailed as error:
            failure = str(error)
        self._report(failure)
        return not failure

    def _report(self, failure: str) -> None:
        runtime = self._runtime
        runtime.tick()
        if self._is_failing != bool(failure):
            self._is_failing = bool(failure)
            text = f"The heartbeat is failing: {failure}" if failure else "The heartbeat gets through again"
            runtime.log(EventKind.HEARTBEAT, text)
        if failure:
            runtime.occasional.raise_alarm(HEARTBEAT_ALARM, f"Heartbeat ({failure})")
        else:
            runtime.set_own_alarm(HEARTBEAT_ALARM.name, raised=False)
