"""Sends an outbox to a host that is communicating, in order."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from alarmdesk.gem.alarms import HostView
from alarmdesk.gem.codec import BadData
from alarmdesk.gem.hsms import NoReply, Session
from alarmdesk.gem.outbox import Outbox, Report
from alarmdesk.gem.settings import WBITS5
from alarmdesk.text import SECOND

EVENT_PATIENCE = 0.5  # seconds for which an unanswered event report may hold up an alarm report


class Sender:
    """Sends one report at a time, since a host may handle them in threads.

    An overdue event report holds up no alarm report, though. A refused report is tried again after T5, and
    meanwhile holds up only those on its own subject.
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
        self._retry_at = 0.0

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
        if self._alarm_open or not self._view.online:
            return None
        if not self._outbox.peek():
            return self._retry_if_due()
        if not self._events_open:
            return 0
        oldest = next(iter(self._events_open.values()))
        return max(0, oldest + EVENT_PATIENCE - time.monotonic()) if self._outbox.alarm_waits else None

    def _retry_if_due(self) -> float | None:
        """Refused reports are tried only when no other waits, so that they cannot crowd out the rest."""
        outbox = self._outbox
        if not outbox.refused or outbox.queue or outbox.sent:
            return None
        if (left := self._retry_at - time.monotonic()) > 0:
            return left
        outbox.retry_refused()
        return 0 if outbox.peek() else None

    def _follows_refused(self, report: Report) -> bool:
        refused = self._outbox.refused
        return bool(refused) and not report.is_retry and self._view.subject(report) in refused

    async def _send(self, report: Report) -> None:
        if self._follows_refused(report):
            self._outbox.set_aside(report, self._view.subject(report))
        elif report.stream == 5 and not self._view.constant(WBITS5):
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
            await self._request(report)
        except NoReply as error:
            if report.kept and error.silent:
                raise
            failure = error
        if before and not before.done():  # If that one is spooled or refused, this must follow it again.
            await asyncio.wait([before])
        if self._events_open.pop(report.number, None) is None:
            self._alarm_open = False
        self._settle(report, failure)
        self._answered(failure)

    async def _request(self, report: Report) -> None:
        """Raises NoReply unless the host takes the report."""
        reply = await self._session.request(report.stream, report.function, report.body)
        with suppress(BadData):  # S5F72 has no code, and an answer without one is no refusal.
            if code := reply.item().number():
                raise NoReply(
                    f"S{report.stream}F{report.function} was refused with ACKC{report.stream} {code}"
                )

    def _settle(self, report: Report, failure: NoReply | None) -> None:
        outbox = self._outbox
        was_refused = failure is not None and not failure.silent
        if self._follows_refused(report) or (was_refused and self._view.is_enabled(report)):
            if report.is_retry or not outbox.refused:
                self._retry_at = time.monotonic() + self._view.config.hsms.t5 / SECOND
            outbox.set_aside(report, self._view.subject(report))
            return
        if was_refused:
            outbox.lose(report, "lost as the host refused and disabled it")
        elif failure:
            outbox.lose(report, "not answered by the host")
        else:
            outbox.done(report)
        if report.is_retry:
            outbox.resume(self._view.subject(report))

    async def _confirm(self) -> None:
        """With no reply to wait for, a link test after them shows that the reports have crossed the cable."""
        while reports := self._unconfirmed:
            self._unconfirmed = []
            if self._view.config.hsms.linktest:
                await self._session.test_link()
            for report in reports:
                self._settle(report, None)
        self._confirming = False
