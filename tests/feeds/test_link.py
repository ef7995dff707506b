import asyncio
from contextlib import suppress

from alarmdesk.feeds.link import cancellable
from kit import until


async def test_a_connect_that_loses_a_cancellation_still_stops():
    steps = []

    async def connect():
        for step in ("socket", "greeting"):
            steps.append(step)
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
        steps.append("ended")

    task = asyncio.create_task(cancellable(connect()))
    await until(lambda: steps)
    task.cancel()
    await until(task.done)
    assert (task.cancelled(), steps) == (True, ["socket", "greeting", "ended"])
