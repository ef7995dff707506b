"""Slow work for a display, done in the background so that keys and alarms do not wait for it."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from typing import TYPE_CHECKING, Generic, TypeVar

from alarmdesk_screens.common.failures import describe

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp

Result = TypeVar("Result")


class Job(Generic[Result]):
    def __init__(self, app: ConsoleApp, work: Awaitable[Result]) -> None:
        self.done = False
        self.result: Result | None = None
        self.error = ""
        self._app = app
        self._task = asyncio.ensure_future(work)
        self._task.add_done_callback(self._ended)
        app.jobs += 1

    def cancel(self) -> None:
        self._task.cancel()

    def _ended(self, task: asyncio.Future[Result]) -> None:
        self.done = True
        self._app.jobs -= 1
        if task.cancelled():
            self.error = "Cancelled."
        elif isinstance(error := task.exception(), Exception):
            self.error = describe(error)
        else:
            self.result = task.result()
        self._app.watcher.again()
