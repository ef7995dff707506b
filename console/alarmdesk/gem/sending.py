"""Sends an outbox to a host that is communicating, in order."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from alarmdesk.gem.alarms import HostView
from alarmdesk.gem.hsms import NoReply, Session
from alarmdesk.gem.outbox import Outbox, Report
from alarmdesk.gem.settings import WBITS5

EVENT_PATIENCE = 0.5  # seconds for which an unanswered event report may hold up an alarm report


class Sender:
    """Sends one report at a time, since a host may handle them in threads.

    An overdue event report holds up no alarm report, though.
    """

    def __init__(
        self, session: Session, outbox: Outbox, view: HostView, answered: Callable[[NoReply | None], None]
    ) -> None:
        self._session, self._outbox, self._view, self._answered = session, outbox, view, answered
        self._alarm_open = False
        self._events_open: dict[int, float] = {}  # when each was sent, by number
        self._unconfirmed: list[Report] = []  # sent with no W-bit
        self._confirming = False
        self._latest: dict[int, asyncio.Task[None]] = {}  # by stream

    async def run(self) -> None:
        """Send until cancelled. Raises NoReply if a report that is to be spooled goes unanswered, or LinkError."""
        try:
            async with asyncio.TaskGroup() as self._tasks:
                while True:
                    self._outbox.changed.clear()
                    wait = self._wait()
                    if wait == 0:
                        await self._send(self._outbox.take())
                        continue
                    with suppress(TimeoutError):
                        async with asyncio.timeout(wait):
                            await self._outbox.changed.wait()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    def _wait(self) -> float | None:
        """Return the seconds until the next report may go, or None to wait until something changes."""
        if self._alarm_open or not (self._view.online and self._outbox.peek()):
            return None
        if not self._events_open:
            return 0
        oldest = next(iter(self._events_open.values()))
        return max(0, oldest + EVENT_PATIENCE - time.monotonic()) if self._outbox.alarm_waits else None

    async def _send(self, report: Report) -> None:
        if report.stream == 5 and not self._view.constant(WBITS5):
            self._session.send(report.stream, report.function, report.body)
            self._unconfirmed.append(report)
            if not self._confirming:
                self._confirming = True
                self._tasks.create_task(self._confirm())
        else:
            self._alarm_open = report.stream == 5
            if report.stream == 6:
                self._events_open[report.number] = time.monotonic()
            self._latest[report.stream] = self._tasks.create_task(
                self._ask(report, self._latest.get(report.stream))
            )
        await asyncio.sleep(0)  # The new task sends now, so the order holds.
        await self._session.drain()

    async def _ask(self, report: Report, before: asyncio.Task[None] | None) -> None:
        failure = None
        try:
            await self._session.request(report.stream, report.function, report.body)
            if before and not before.done():  # If that one is spooled, this must follow it again.
                await asyncio.wait([before])
            self._outbox.done(report)
        except NoReply as error:
            if report.kept and error.silent:
                raise
            failure = error
            self._outbox.lose(report, "not answered by the host" if error.silent else "refused by the host")
        if self._events_open.pop(report.number, None) is None:
            self._alarm_open = False
        self._answered(failure)

    async def _confirm(self) -> None:
        """With no reply to wait for, a link test after them shows that the reports have crossed the cable."""
        while reports := self._unconfirmed:
            self._unconfirmed = []
            if self._view.config.hsms.linktest:
                await self._session.test_link()
            for report in reports:
                self._outbox.done(report)
        self._confirming = False
