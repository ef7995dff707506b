"""A live station's past. Workers play the record, since that takes too long to do between alarms."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from alarmdesk.commands.tune import Tuned
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import Moment
from alarmdesk.remote import wire
from alarmdesk.station import past_jobs, whatif
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.workers import Worker, WorkerFailed

MAX_OPEN_MOMENTS = 3  # Each has a process that holds a whole site.
MAX_IDLE = 600  # seconds before a moment is closed; it is opened again if a console asks
MAX_FLUSH_WAIT = 5  # seconds


async def _reply_of(worker: Worker, job: Callable[[], bytes]) -> wire.Reply:
    try:
        reply: wire.Reply = wire.unpack(await worker.run(job), wire.Reply)
    except WorkerFailed as failure:
        return wire.Reply(error=f"the record could not be played: {failure}")
    return reply


class Past:
    def __init__(self, runtime: Runtime, state: Path) -> None:
        self._runtime, self._state = runtime, state
        self._moments: dict[Moment, tuple[Worker, float]] = {}  # each one's worker, and when it was last used

    async def _flush(self) -> None:
        """Write the record out, so that the latest event can be opened too."""
        await self._runtime.save(force=True)
        give_up = time.monotonic() + MAX_FLUSH_WAIT
        while self._runtime.recording.recorder.busy and time.monotonic() < give_up:
            self._runtime.recording.work()
            await asyncio.sleep(0.005)
            await self._runtime.save()  # That passes the record's changes on to its worker.

    async def ask(self, moment: Moment, call: bytes) -> wire.Reply:
        """Answer a console's packed call for a view, as the station stood at a moment."""
        if moment not in self._moments:
            await self._flush()
        worker, _ = self._moments.pop(moment, None) or (Worker(), 0)
        self._moments[moment] = (worker, time.monotonic())
        if len(self._moments) > MAX_OPEN_MOMENTS:
            self._close(next(iter(self._moments)))
        reply = await _reply_of(worker, partial(past_jobs.answer_at, self._state, moment, call))
        if moment not in self._moments or self._moments[moment][0] is not worker:
            worker.close()  # The moment was closed while this call waited its turn.
        elif reply.error:  # No console stays on a past that has failed.
            self._close(moment)
        return reply

    async def what_if(self, tuned: Tuned | None) -> tuple[Section, ...]:
        engine = self._runtime.engine
        question = whatif.question_at(engine, tuned)
        await self._flush()
        with Worker() as worker:
            reply = await _reply_of(worker, partial(past_jobs.what_if, self._state, question))
        if reply.error:
            return (Section(f"What-if needs the record, but {reply.error}", ()),)
        sections: tuple[Section, ...] = wire.unpack(reply.result, tuple[Section, ...])
        return sections

    def close(self, idle_only: bool = False) -> None:
        for moment, (_, asked_at) in list(self._moments.items()):
            if not idle_only or time.monotonic() - asked_at > MAX_IDLE:
                self._close(moment)

    def _close(self, moment: Moment) -> None:
        worker, _ = self._moments.pop(moment)
        worker.close()
