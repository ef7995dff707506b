"""A live station's past. Other processes play the record, since that takes too long to do between alarms."""

import asyncio
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from alarmdesk.commands.tune import Tuned
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import Moment
from alarmdesk.remote import wire
from alarmdesk.station import whatif
from alarmdesk.station.live.runtime import Runtime

MOST_MOMENTS = 3  # that are open at once; each holds a whole site
IDLE = 600  # seconds after which one is closed. A console that asks again has it opened again
LONGEST_FLUSH = 5  # seconds


class _Worker:
    def __init__(self, state: Path, *moment: int) -> None:
        command = [
            sys.executable,
            "-P",
            "-m",
            "alarmdesk.station.replay.worker",
            str(state),
            *map(str, moment),
        ]
        # In a session of its own, so that the terminal's signals do not reach it.
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        )  # fmt: skip
        self._thread = ThreadPoolExecutor(1, "past")  # which also makes calls take turns
        self.used = time.monotonic()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    async def ask(self, data: bytes) -> wire.Reply:
        self.used = time.monotonic()
        return await asyncio.wrap_future(self._thread.submit(self._exchange, data))

    def _exchange(self, data: bytes) -> wire.Reply:
        calls, replies = self._process.stdin, self._process.stdout
        assert calls and replies
        try:
            calls.write(len(data).to_bytes(4) + data)
            calls.flush()
            reply: wire.Reply = wire.unpack(replies.read(int.from_bytes(replies.read(4))), wire.Reply)
        except (OSError, ValueError):
            why = (
                "the process that plays the record has ended; if alarmdesk was upgraded, restart the station"
            )
            return wire.Reply(error=why)
        return reply

    def close(self) -> None:
        self._process.kill()
        self._thread.submit(self._tidy)
        self._thread.shutdown(wait=False)

    def _tidy(self) -> None:
        with suppress(OSError), self._process:  # which closes its pipes, and waits for it
            pass


class Past:
    def __init__(self, runtime: Runtime, state: Path) -> None:
        self._runtime, self._state = runtime, state
        self._moments: dict[Moment, _Worker] = {}

    async def _flush(self) -> None:
        """So that the latest event can be opened too."""
        await self._runtime.save(insist=True)
        give_up = time.monotonic() + LONGEST_FLUSH
        while self._runtime.recorder.disk.busy and time.monotonic() < give_up:
            await asyncio.sleep(0.001 if self._runtime.pack_record() else 0.01)

    async def ask(self, moment: Moment, call: bytes) -> wire.Reply:
        """A console's call, on the console as it stood at a moment."""
        if moment not in self._moments:
            await self._flush()
        worker = self._moments.pop(moment, None)
        if worker and not worker.alive:
            worker.close()
        self._moments[moment] = worker = worker if worker and worker.alive else _Worker(self._state, *moment)
        if len(self._moments) > MOST_MOMENTS:
            self._moments.pop(next(iter(self._moments))).close()
        reply = await worker.ask(call)
        if reply.error and self._moments.get(moment) is worker:  # no console stays on a past that has failed
            self._moments.pop(moment).close()
        return reply

    async def what_if(self, tuned: Tuned | None) -> tuple[Section, ...]:
        engine = self._runtime.engine
        question = whatif.question_at(engine, tuned)
        await self._flush()
        with closing(_Worker(self._state)) as worker:
            reply = await worker.ask(wire.pack(question))
        if reply.error:
            return (Section(f"What-if needs the record, but {reply.error}", ()),)
        sections: tuple[Section, ...] = wire.unpack(reply.result, tuple[Section, ...])
        return sections

    def close(self, idle_only: bool = False) -> None:
        for moment, worker in list(self._moments.items()):
            if not idle_only or time.monotonic() - worker.used > IDLE:
                self._moments.pop(moment).close()
