"""Slow work for a display, done in the background so that keys and alarms do not wait for it."""

import asyncio
from collections.abc import Awaitable
from typing import Generic, TypeVar

from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.failures import describe_failure

Result = TypeVar("Result")


class Job(Generic[Result]):
    """Work that starts at once. When it ends, `done` is set with `result` or `error`, and the screen is refreshed."""

    def __init__(self, host: DisplayHost, work: Awaitable[Result]) -> None:
        self.done = False
        self.result: Result | None = None
        self.error = ""
        self._host = host
        self._task = asyncio.ensure_future(work)
        self._task.add_done_callback(self._ended)
        host.running_jobs += 1

    def cancel(self) -> None:
        self._task.cancel()

    def _ended(self, task: asyncio.Future[Result]) -> None:
        self.done = True
        self._host.running_jobs -= 1
        error = None if task.cancelled() else task.exception()
        if task.cancelled():
            self.error = "Cancelled."
        elif isinstance(error, Exception):
            self.error = describe_failure(error)
        else:
            self.result = task.result()
        self._host.request_refresh()
