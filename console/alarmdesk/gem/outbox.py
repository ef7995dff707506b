"""Reports on their way to the host, and the spool of those that wait for S6F23."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, takewhile
from typing import NamedTuple

MOST = 100_000  # messages, in the queue and in the spool


class Report(NamedTuple):
    number: int
    stream: int
    function: int
    body: bytes
    spoolable: bool = True


class Outbox:
    """A spoolable report stays on disk from its edge until the host has answered it."""

    def __init__(self, saved: Iterable[tuple[int, int, int, bytes]] = ()) -> None:
        self.spool: deque[Report] = deque(Report(*row) for row in saved)
        self.queue: deque[Report] = deque()
        self.unloading = False
        self.dropped = 0
        self.unheard = 0  # reports that were not spooled while the host was away
        self.filled = asyncio.Event()
        self._last = self._saved = self.spool[-1].number if self.spool else 0

    def add(self, stream: int, function: int, body: bytes, spoolable: bool, host_is_there: bool) -> None:
        self._last += 1
        # Once anything is spooled, what follows must wait behind it.
        spools = spoolable and (bool(self.spool) or not host_is_there)
        if spools or host_is_there:
            line = self.spool if spools else self.queue
            line.append(Report(self._last, stream, function, body, spoolable))
            if len(line) > MOST:
                line.popleft()
                self.dropped += 1
            self.filled.set()
        else:
            self.unheard += 1

    def next(self) -> Report | None:
        self.unloading &= bool(self.spool)
        line = self.spool if self.unloading else self.queue
        return line[0] if line else None

    def sent(self, report: Report) -> None:
        for line in (self.spool, self.queue):
            if line and line[0] is report:
                line.popleft()

    def host_left(self) -> None:
        self.spool.extend(report for report in self.queue if report.spoolable)
        self.unheard += sum(not report.spoolable for report in self.queue)
        self.queue.clear()
        self.unloading = False

    def statements(self) -> Iterator[tuple[str, list[tuple[object, ...]]]]:
        """What brings the journal's copy up to date."""
        unsaved = (
            takewhile(lambda each: each.number > self._saved, reversed(line))
            for line in (self.spool, self.queue)
        )
        yield (
            "INSERT INTO spool VALUES (?, ?, ?, ?)",
            [each[:4] for each in chain(*unsaved) if each.spoolable],
        )
        waiting = self.spool or self.queue
        yield "DELETE FROM spool WHERE number < ?", [(waiting[0].number if waiting else self._last + 1,)]

    def committed(self) -> None:
        self._saved = self._last
