"""Lets work that must stay on the event loop share it with alarms and keys."""

import asyncio
import time

SLICE = 0.002  # seconds of work at a stretch
HOPS = 4  # turns of the event loop, enough for a key or a console's call to get through its queues
NAP, MOST_NAPS = 0.001, 5


class Pace:
    """For work that somebody is waiting for. It lets the others through, and leaves the processor no idle time."""

    def __init__(self) -> None:
        self._rested = time.monotonic()

    async def rest_if_due(self) -> None:
        if time.monotonic() - self._rested > SLICE:
            for _ in range(HOPS):
                await asyncio.sleep(0)
            self._rested = time.monotonic()


async def give_way() -> None:
    """Between the slices of a long job: wait for a quiet moment, but not for long."""
    for _ in range(MOST_NAPS):
        before = time.thread_time()
        await asyncio.sleep(NAP)
        if time.thread_time() - before < NAP / 2:
            return
