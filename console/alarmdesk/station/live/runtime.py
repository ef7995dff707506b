"""A live station's way in and way out: inputs are stamped and recorded, and their effects are committed."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from alarmdesk import failure_log
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import JOURNAL_POINT
from alarmdesk.engine.engine import Engine, Outcome, Step
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.state import Point
from alarmdesk.journal.saved import Row, RowKey
from alarmdesk.journal.writer import JournalWriter, State
from alarmdesk.recorder.live import Recorder
from alarmdesk.recorder.writing import RecordFile
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.own_alarms import ENGINE_ALARM
from alarmdesk.text import SECOND
from alarmdesk.turns import SLICE

MOST_UNDRAINED = 50  # events that are passed on at one go
MOST_UNCOMMITTED = 20_000  # events that may wait for a healthy disk before the feeds are slowed
LONGEST_FEED_WAIT = 0.25  # seconds
POINTS_PER_SWEEP = 500
SAME_FAULT_AFTER = 60 * SECOND
LONGEST_GAP = SECOND // 2  # between ticks, in a process that is not held up
CATCH_UP = 2 * SECOND  # to read the samples that came meanwhile
MAX_STALL_EXTENSIONS = 3  # in a row, or a station that is always late would never call a point stale


class Runtime:
    def __init__(
        self, engine: Engine, writer: JournalWriter, clock: Clock, recorder: Recorder, file: RecordFile | None
    ) -> None:
        self.engine, self.writer, self.recorder = engine, writer, recorder
        self.before_commit: list[Callable[[Step], None]] = []  # hear of each step at once; they may log
        self.after_commit: list[Callable[[Step], None]] = []  # or after it has failed
        self._committing: list[Step] = []
        self._uncommitted: list[Step] = []  # that the commit under way does not have
        self._closed = False
        self.stirred = asyncio.Event()  # there is something to commit
        self._clock, self._file = clock, file
        self._unswept = iter(list[Point]())
        self._swept_since = self._sweep_began = engine.now
        self._faults: dict[type, int] = {}  # when each kind was last logged
        self._fault = ""
        self._caught_up, self._stall_extensions = engine.now, 0

    # In

    def apply(self, given: i.Input) -> Outcome:
        """Raises Refused. Any other error is the station's own fault, and is told as that."""
        self._record(self.recorder.add, given)
        if self._file and not isinstance(given, i.Advance):  # each line has its time
            self._file.add(self.engine.now, given)
        try:
            outcome = self.engine.apply(given)
        except Refused:
            raise
        except Exception as error:  # noqa: BLE001 - the other alarms must go on
            outcome = Outcome(failures=[("", error)])
        for point, failure in outcome.failures:
            self._report_fault(failure, point or None)
        if any(self.engine.undrained):
            self.stirred.set()
        return outcome

    def tick(self) -> None:
        now, wall = self._clock.read()
        if now - self.engine.now > LONGEST_GAP and self._clock.flows:
            self._extend_stale_timers(now)
        while self.apply(i.Advance(now)).failures and self.engine.next_due <= now:
            pass  # the timer that failed is gone, and the others are still due
        if step := wall - self.engine.wall:
            self.apply(i.SetClock(wall))
        if abs(step) > SECOND:
            self.log(
                EventKind.CLOCK,
                f"The wall clock was set {'on' if step > 0 else 'back'} by {abs(step) / SECOND:.1f} s",
            )

    def _extend_stale_timers(self, now: int) -> None:
        self._stall_extensions = self._stall_extensions + 1 if self.engine.now < self._caught_up else 1
        if self._stall_extensions <= MAX_STALL_EXTENSIONS:
            self._caught_up = now + CATCH_UP
            self.apply(i.HeldUp(self._caught_up))

    def receive(self, feed: str | None, readings: Sequence[i.Reading]) -> Sequence[str]:
        self.tick()
        unknown = self.apply(i.Readings(feed, readings)).unknown
        if self.engine.undrained[0] >= MOST_UNDRAINED:
            self.drain_and_commit()
        return unknown

    async def wait_for_room(self) -> None:
        """Slow a feed that is faster than a healthy disk. It is never stopped, and a failing disk slows nothing."""
        if self.writer.state is State.COMMITTING and len(self.writer.backlog) >= MOST_UNCOMMITTED:
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_FEED_WAIT):
                    await self.writer.ended()

    def log(self, kind: EventKind, text: str, point: str | None = None, who: str | None = None) -> None:
        self.apply(i.Log(kind, text, point, who))

    # The station's own faults

    def set_own_alarm(self, name: str, raised: bool) -> None:
        """It does nothing if the station has no such alarm, as when the site has taken the name for a point."""
        point = self.engine.points.get(name.casefold())
        if point and point.config.is_own and point.feed_value != int(raised):
            self.apply(i.Readings(None, [(name, int(raised), None)]))

    @property
    def fault(self) -> str:
        """For the banner, until somebody has acknowledged the alarm."""
        point = self.engine.points.get(ENGINE_ALARM.name)
        seen = point and point.config is ENGINE_ALARM and any(alarm.acked for alarm in point.alarms.values())
        return "" if seen else self._fault

    def _report_fault(self, error: Exception, point: str | None = None) -> None:
        now, kind = self.engine.now, type(error)
        failure_log.record("The station failed", error)
        if now - self._faults.get(kind, now - SAME_FAULT_AFTER) < SAME_FAULT_AFTER:
            return  # which also ends a fault in the telling of a fault
        self._faults[kind] = now
        on = f" on a sample of {point}, which is now BAD" if point else ""
        self._fault = f"Station fault: {kind.__name__}{on}.{failure_log.where()}"
        self.log(EventKind.FAULT, self._fault, point)
        if ENGINE_ALARM.name not in self.engine.points:
            self.apply(i.Edit((ENGINE_ALARM,)))
        self.set_own_alarm(ENGINE_ALARM.name, raised=True)

    # Out

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        self.writer.put(key, row)
        self.stirred.set()

    def drain_and_commit(self, force: bool = False, batch: bool = True) -> None:
        """Pass on all that has happened, and start a commit if one is due.

        `force` commits even if only the time has changed. With `batch`, changes may gather for a moment first.
        """
        writer = self.writer
        self._poll_commit()
        self.drain()
        if (force or writer.behind or self.recorder.wants_commit) and (
            writer.failure or not writer.under_way
        ):
            rests = writer.resting and not force and (batch or bool(writer.failure))
            if not (rests or writer.under_way):
                writer.start()
                self._committing, self._uncommitted = self._uncommitted, []
            if writer.under_way or writer.failure:
                self._record(self.recorder.commit_started, force)
        self._poll_commit()

    async def save(self, force: bool = False) -> bool:
        """Commit all that has happened, and return whether it is on disk."""
        for _ in range(2):  # the first may find an earlier commit under way
            if self._closed:
                break
            busy = self.writer.under_way
            self.drain_and_commit(force, batch=False)
            await self.writer.ended()
            if not busy:
                break
        if not self._closed:
            self._poll_commit()
        return not self.writer.failure

    def commit(self, force: bool = False) -> bool:
        """As `save`, but it blocks, so it is for a station that is stopping."""
        for forcing in (force, False):  # the second for what is logged of the first
            self.writer.wait()
            self.drain_and_commit(forcing, batch=False)
            self.writer.wait()
            self._poll_commit()
            if not any(self.engine.undrained):
                break
        return not self.writer.failure

    def drain(self) -> None:
        """Tell the journal, the record and the listeners of all that has happened."""
        while True:
            self._flush_record()
            self._uncommitted.append(step := self.engine.drain())
            self.writer.add(step)
            self._record(self.recorder.follow, step)
            if step.rebuilt or (step.edited and step.edited.reordered):
                self._unswept = iter(())
            self._tell(self.before_commit, step)
            self._flush_record()
            if not any(self.engine.undrained):  # what is logged on hearing of a step is a step too
                return

    def _poll_commit(self) -> None:
        writer = self.writer
        writer.poll_commit()
        if writer.under_way and not writer.failure:
            return
        self._record(self.recorder.commit_ended)
        steps, self._committing = self._committing, []
        if writer.failure or not writer.behind:
            steps, self._uncommitted = steps + self._uncommitted, []
        for step in steps:
            self._tell(self.after_commit, step)
        if writer.failure and not self.engine.points[JOURNAL_POINT].feed_value:
            self.log(EventKind.JOURNAL, f"The journal cannot be written: {writer.failure}", JOURNAL_POINT)
        self.set_own_alarm(JOURNAL_POINT, raised=bool(writer.failure))
        for news in self.recorder.disk.take_news():
            self.log(EventKind.JOURNAL, news)

    def _tell(self, listeners: list[Callable[[Step], None]], step: Step) -> None:
        for listen in listeners:
            try:
                listen(step)
            except Exception as error:  # noqa: BLE001 - it would pass for the fault of whichever feed was speaking
                self._report_fault(error)

    def _flush_record(self) -> None:
        if file := self._file:
            try:
                file.flush()
            except OSError as error:
                self._file = None
                file.close()
                self.log(EventKind.JOURNAL, f"Recording to {file.path} has stopped: {error.strerror}")

    def _record(self, do: Callable[..., object], *args: object) -> object:
        try:
            return do(*args)
        except Exception as error:  # noqa: BLE001 - it costs a gap in the record, and no alarm
            failure_log.record("The recorder failed", error)
            self.recorder.stop(f"it failed with {type(error).__name__}")
            return None

    def pack_record(self) -> bool:
        """Do a slice of the recorder's work. Returns whether more is waiting."""
        give_up = time.monotonic() + SLICE
        while self._record(self.recorder.work):
            if time.monotonic() > give_up:
                return True
        return False

    def sweep(self) -> None:
        """Save a few more of the values that changed no alarm, so that a restart shows recent ones."""
        points = list(islice(self._unswept, POINTS_PER_SWEEP))
        self.writer.add_points(point for point in self._lately_fed(points) if point.key != JOURNAL_POINT)
        if len(points) < POINTS_PER_SWEEP:
            self._unswept = iter(list(self.engine.points.values()))
            self._swept_since, self._sweep_began = self._sweep_began, self.engine.now

    def _lately_fed(self, points: Iterable[Point]) -> Iterator[Point]:
        return (point for point in points if point.at is not None and point.at >= self._swept_since)

    def close(self) -> bool:
        self.writer.wait(for_ever=True)
        self.writer.add_points(self._lately_fed(self.engine.points.values()))
        self.commit(force=True)
        self.writer.wait(for_ever=True)
        self.writer.poll_commit()
        self._closed = True
        self._record(self.recorder.close)
        if self._file:
            self._file.close()
        self.writer.close()
        return not self.writer.failure
