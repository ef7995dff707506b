"""Lets work that must stay on the event loop share it with alarms and keys."""

import asyncio
import time

SLICE = 0.002  # seconds of work at a stretch
TURNS = 4  # of the event loop, which is enough for a key or a console's call to get through its queues


async def give_way() -> None:
    """Await this between the steps of a long job."""
    for _ in range(TURNS):
        await asyncio.sleep(0)


class Pace:
    """It is for steps that are so small that giving way after each would take longer than the work."""

    def __init__(self) -> None:
        self._rested = time.monotonic()

    async def rest_if_due(self) -> None:
        if time.monotonic() - self._rested > SLICE:
            await give_way()
            self._rested = time.monotonic()
