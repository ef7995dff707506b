"""Reports on their way to the host, the spool of those that wait for S6F23, and the count of those that miss it."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved

MAX_REPORTS = 100_000  # in the queue, in the spool, and among the refused
SPOOLED = "spooled until the host asks"
NO_HOST, OFF_LINE, TOO_MANY = "lost with no host", "lost while off-line", "lost as too many were waiting"
REFUSED = "refused by the host, to be sent again"
IN_A_CRASH = "perhaps lost when the station stopped"

Subject = tuple[int, int]  # a stream and an ALID; the reports on one subject must arrive in order
Tally = dict[str, tuple[int, str]]  # by fate: how many reports, and the description of the latest


class Report(NamedTuple):
    number: int
    stream: int
    function: int
    body: bytes
    kept: bool = True  # It is kept on disk from its edge until the host has it.
    about: str = ""  # its description, for the history
    has_copy: bool = False  # A copy of it is in the spool.
    is_retry: bool = False  # The host has refused it before.


@dataclass(frozen=True)
class SpoolHistory:
    """Figures for the spool since it was last empty."""

    total: int = 0
    began: int | None = None
    full: int | None = None


class Outbox:
    """Holds reports until the host has them.

    A report that passes the spool leaves a copy there, if the spool has older ones of its stream. Otherwise those
    would be the host's last word on an alarm.
    """

    def __init__(
        self,
        saved: Iterable[tuple[int, int, int, bytes]] = (),
        history: SpoolHistory | None = None,
        unlogged: Tally | None = None,
    ) -> None:
        self.spool: deque[Report] = deque(Report(*row) for row in saved)
        self.queue: deque[Report] = deque()
        self.sent: dict[int, Report] = {}  # by number; the host is not yet known to have them
        # A refused report waits here with the later ones on its subject. The subject stays until it is taken.
        self.refused: dict[Subject, deque[Report]] = {}
        self.history = history or SpoolHistory()
        self.unloading = False
        self.lost = 0
        self.unlogged = dict(unlogged or {})
        self.changed = asyncio.Event()
        self._streams = {report.stream for report in self.spool}
        self._last = self._last_alarm = self.spool[-1].number if self.spool else 0
        self._unsaved = Unsaved[int, Report | None]()
        self._only_in_memory: dict[int, str] = {}  # the description of each such report, by number
        self._held: deque[int] = deque()  # the first number of each lot that waits for its commit

    def add(self, report: Report, obstacle: str | None, now: int) -> None:
        """Queue, spool or lose a new report.

        Its `kept` says that the host wants its kind spooled. `obstacle` is NO_HOST or OFF_LINE.
        """
        self._last += 1
        report = report._replace(number=self._last)
        if report.stream == 5:
            self._last_alarm = self._last
        waits = report.kept and obstacle != OFF_LINE and bool(self.spool or obstacle)
        if waits or self._has_older(report):
            self._put_in_spool(report, now)
            if not (waits or obstacle or self.unloading):
                self._put_in_queue(report._replace(kept=False, has_copy=True))
        elif obstacle:
            self.lose(report._replace(kept=False), obstacle)
        else:
            self._put_in_queue(report)
        self.changed.set()

    def _has_older(self, report: Report) -> bool:
        """Return whether the spool may hold an older report of the same alarm."""
        return bool(self.spool) and report.stream in self._streams

    def _put_in_queue(self, report: Report) -> None:
        self.queue.append(report)
        if report.kept:
            self._unsaved[report.number] = report
        elif not report.has_copy:
            self._only_in_memory[report.number] = report.about
        if len(self.queue) > MAX_REPORTS:
            self.lose(self.queue.popleft(), TOO_MANY)

    def _put_in_spool(self, report: Report, now: int) -> None:
        if not self.spool:
            self.history, self._streams = SpoolHistory(began=now), set()
        self.history = replace(self.history, total=self.history.total + 1)
        self._streams.add(report.stream)
        kept = report._replace(kept=True)
        self.spool.append(kept)
        self._unsaved[kept.number] = kept
        self._only_in_memory.pop(kept.number, None)
        if not self.unloading:
            self._count(SPOOLED, report)
        if len(self.spool) > MAX_REPORTS:
            self.history = replace(self.history, full=self.history.full or now)
            self.lose(self.spool.popleft(), TOO_MANY)

    def _next_source(self) -> deque[Report]:
        self.unloading &= bool(self.spool)
        return self.queue if self.queue or not self.unloading else self.spool

    def peek(self) -> Report | None:
        source = self._next_source()
        return source[0] if source and not (self._held and source[0].number >= self._held[0]) else None

    @property
    def next_number(self) -> int:
        return self._last + 1

    def hold_from(self, number: int) -> None:
        """Hold reports back until `release`.

        A host must not hear of an alarm that a crash would make the station forget.
        """
        self._held.append(number)

    def release(self) -> None:
        """Release the earliest lot that is held."""
        self._held.popleft()
        self.changed.set()

    def take(self) -> Report:
        report = self._next_source().popleft()
        self.sent[report.number] = report
        return report

    @property
    def alarm_waits(self) -> bool:
        """Whether an alarm report may be among those that are yet to be sent."""
        upcoming = self.peek()
        return upcoming is not None and upcoming.number <= self._last_alarm

    def done(self, report: Report) -> None:
        if self.sent.get(report.number) is report:
            del self.sent[report.number]
        if report.kept:
            self._unsaved[report.number] = None
        self._only_in_memory.pop(report.number, None)
        self.changed.set()

    def set_aside(self, report: Report, subject: Subject) -> None:
        """Keep a report that the host has refused, or one that must follow such a report."""
        self.sent.pop(report.number, None)
        if subject not in self.refused:
            self._count(REFUSED, report)
        line = self.refused.setdefault(subject, deque())
        if report.is_retry:
            line.appendleft(report)
        else:
            line.append(report)
        if self.refused_count > MAX_REPORTS:
            self.lose(line.popleft(), TOO_MANY)
        self.changed.set()

    @property
    def refused_count(self) -> int:
        return sum(map(len, self.refused.values()))

    def retry_refused(self) -> None:
        """Queue the oldest report on each refused subject. No other may be queued or unanswered."""
        self.refused = {subject: line for subject, line in self.refused.items() if line}
        self.queue.extend(line.popleft()._replace(is_retry=True) for line in self.refused.values())

    def resume(self, subject: Subject) -> None:
        """Queue the reports that waited behind a refused one, ahead of any newer ones."""
        self.queue.extendleft(reversed(self.refused.pop(subject, deque())))

    def lose(self, report: Report, fate: str) -> None:
        self.done(report)
        if not report.has_copy:
            self.lost += 1
            self._count(fate, report)

    def _count(self, fate: str, report: Report) -> None:
        times, _ = self.unlogged.get(fate, (0, ""))
        self.unlogged[fate] = (times + 1, report.about)

    def tally_at_a_crash(self) -> Tally:
        """Return what the next start should log, if the station were to crash now."""
        tally = dict(self.unlogged)
        if waiting := self._only_in_memory:
            tally[IN_A_CRASH] = (len(waiting), next(reversed(waiting.values())))
        return tally

    def purge(self) -> None:
        while self.spool:
            self.done(self.spool.popleft())

    def host_left(self, now: int) -> None:
        """Spool, in order, the reports that the host may not have had, or count them as lost."""
        waiting = sorted([*self.sent.values(), *self.queue, *chain(*self.refused.values())])
        self.sent, self.queue, self.refused, self.unloading = {}, deque(), {}, False
        if self.spool:  # Those that came from it go back.
            self.spool = deque(sorted([*(each for each in waiting if each.kept), *self.spool]))
            waiting = [each for each in waiting if not each.kept]
        for report in waiting:
            if report.kept or (self._has_older(report) and not report.has_copy):
                self._put_in_spool(report, now)
            else:
                self.lose(report, NO_HOST)

    @property
    def has_unsaved(self) -> bool:
        """Whether there is a change that no commit has been given."""
        return bool(self._unsaved)

    def statements(self) -> Iterator[Statement]:
        """Return the statements that bring the journal's copy up to date."""
        reports = self._unsaved.hand_over()
        yield "INSERT OR REPLACE INTO spool VALUES {rows}", [each[:4] for each in reports.values() if each]
        yield (
            "DELETE FROM spool WHERE number IN (VALUES {rows})",
            [(n,) for n, each in reports.items() if not each],
        )

    def committed(self) -> None:
        self._unsaved.committed()

    def forget_changes(self) -> None:
        """Drop the unsaved changes, for a station that has no journal."""
        self._unsaved = Unsaved()
