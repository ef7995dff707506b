"""The path through a live station: an input is recorded and applied, and its effects are committed and passed on."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import JOURNAL_POINT
from alarmdesk.engine.engine import Engine, Outcome, Step
from alarmdesk.engine.events import EventKind, Facts, Refused
from alarmdesk.journal.saved import Row, RowKey
from alarmdesk.journal.writer import JournalWriter, State
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.faults import Faults
from alarmdesk.station.live.occasional import OccasionalAlarms
from alarmdesk.station.live.own_alarms import HISTORY_NOTICE, OUTAGE_NOTICE
from alarmdesk.station.live.recording import Recording
from alarmdesk.text import SECOND, format_left, format_time

MAX_UNDRAINED = 50  # events that a feed may cause before they are passed on
MAX_UNCOMMITTED = 20_000  # events that may wait for a healthy disk before the feeds are slowed
MAX_COMMITS_IN_A_ROW = 10
LONGEST_FEED_WAIT = 0.25  # seconds
LONGEST_TELLING_WAIT = 45 * SECOND // 100  # The loop's next turn then comes within half a second.
LONGEST_NOTE_WAIT = SECOND // 10  # This last part of that wait is for the note that the station is ahead.
LOGGED_HOLD_UP, ALARMING_HOLD_UP = 2 * SECOND, 10 * SECOND

Listener = Callable[[Step], None]


class Runtime:
    def __init__(self, engine: Engine, writer: JournalWriter, clock: Clock, recording: Recording) -> None:
        self.engine, self.writer, self.recording, self._clock = engine, writer, recording, clock
        self.occasional = OccasionalAlarms(self)
        self.faults = Faults(engine, self.apply, self.occasional)
        self.hold_ups = clock.hold_ups
        self.before_commit: list[Listener] = [self.occasional.follow]  # They hear at once, and may log.
        self.after_commit: list[Listener] = []  # They hear of it once its commit has ended or failed.
        # People are called, and the horn sounds, only for events up to this one, so that a crash does not lose them.
        self.tellable_seq = engine.seq - engine.undrained_events
        self.when_tellable: list[Callable[[], None]] = []  # They are called when that moves on.
        self._untold: deque[tuple[int, int]] = deque()  # each later step's last event, and its engine time
        self._noted_at = 0  # the engine time at which the note that the station is ahead was asked for
        self.has_changes = asyncio.Event()
        self._committing: list[Step] = []
        self._uncommitted: list[Step] = []  # The commit that is under way does not have these.
        self._stale_timers_wait_until = self.hold_ups.caught_up_at
        self._closed = False

    # Inputs

    def apply(self, given: i.Input) -> Outcome:
        """Raises Refused. Any other error is reported as the station's own fault."""
        self.recording.add(given)
        try:
            outcome = self.engine.apply(given)
        except Refused:
            raise
        except Exception as error:  # noqa: BLE001 - the other alarms must go on
            outcome = Outcome(failures=[("", error)])
        for point, failure in outcome.failures:
            self.faults.report(failure, point or None)
        if self.engine.needs_draining:
            self.has_changes.set()
        return outcome

    def tick(self) -> None:
        """Bring the engine's time up to the clock's."""
        now, wall = self._clock.read()
        self.hold_ups.check()
        if self.hold_ups.caught_up_at > self._stale_timers_wait_until:
            self._stale_timers_wait_until = self.hold_ups.caught_up_at
            self.apply(i.HeldUp(self._stale_timers_wait_until))
        while self.apply(i.Advance(now)).failures and self.engine.next_due <= now:
            pass  # The timer that failed is gone, and the others are still due.
        jump = wall - self.engine.wall
        if jump:
            self.apply(i.SetClock(wall))
        if abs(jump) > SECOND:
            way = "on" if jump > 0 else "back"
            self.log(EventKind.CLOCK, f"The wall clock was set {way} by {abs(jump) / SECOND:.1f} s")

    def report_hold_up(self) -> None:
        if (length := self.hold_ups.take_longest()) > LOGGED_HOLD_UP:
            self.tick()
            text = f"Station was held up for {length / SECOND:.1f} s"
            self.apply(i.Log(EventKind.HOLD_UP, text, facts=Facts(length=length)))
            if length > ALARMING_HOLD_UP:
                self.occasional.raise_alarm(OUTAGE_NOTICE, f"Station held up for {format_left(length)}")

    def receive(self, feed: str | None, readings: Sequence[i.Reading]) -> Sequence[str]:
        """Judge a feed's readings, and return the names that are no point's."""
        self.tick()
        unknown = self.apply(i.Readings(feed, readings)).unknown
        if self.engine.undrained_events >= MAX_UNDRAINED:
            self.drain_and_commit()
        return unknown

    async def wait_for_room(self) -> None:
        """Slow a feed that is faster than the journal or the record. It is never stopped, and a failing disk slows nothing."""
        if self.writer.state is State.COMMITTING and len(self.writer.backlog) >= MAX_UNCOMMITTED:
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_FEED_WAIT):
                    await self.writer.ended()
        while self.recording.recorder.disk.is_outrun:
            await asyncio.sleep(0.005)
            self._poll_commit()

    def log(self, kind: EventKind, text: str, point: str | None = None, who: str | None = None) -> None:
        self.apply(i.Log(kind, text, point, who))

    def set_own_alarm(self, name: str, raised: bool) -> None:
        """It does nothing if the station has no such alarm, as when the site has taken the name for a point."""
        point = self.engine.points.get(name.casefold())
        if point and point.config.is_own and point.feed_value != int(raised):
            self.apply(i.Readings(None, [(name, int(raised), None)]))

    # Commits

    def put(self, key: RowKey[Row], row: Callable[[], Row]) -> None:
        """Save a row of another part's state with the next commit."""
        self.writer.put(key, row)
        self.has_changes.set()

    def remove(self, name: str) -> None:
        """Delete such a row with the next commit."""
        self.writer.remove(name)
        self.has_changes.set()

    def drain_and_commit(self, force: bool = False, batch: bool = True) -> None:
        """Pass on all that has happened, and start a commit if one is due.

        `force` commits even if only the time has changed. With `batch`, changes may gather for a moment first.
        """
        writer = self.writer
        self._poll_commit()
        self.drain()
        if force or writer.behind or self.recording.recorder.wants_commit:
            too_soon = writer.resting and not force and (batch or bool(writer.failure))
            starts = not (writer.under_way or too_soon)
            if starts:
                writer.start()
                self._committing, self._uncommitted = self._uncommitted, []
            if starts or writer.failure:  # The record goes on while the journal is failing.
                self.recording.commit_started(flush=force)
        self._poll_commit()

    async def save(self, force: bool = False) -> bool:
        """Commit all that has happened, and return whether it is on disk."""
        for _ in range(2):  # The first try may find an earlier commit under way.
            if self._closed:
                break
            was_busy = self.writer.under_way
            self.drain_and_commit(force, batch=False)
            await self.writer.ended()
            if not was_busy:
                break
        if not self._closed:
            self._poll_commit()
        return not self.writer.failure

    def commit(self, force: bool = False) -> bool:
        """As `save`, but it blocks, so it is for a station that is stopping."""
        for number in range(MAX_COMMITS_IN_A_ROW):  # The later ones are for what is logged about the first.
            self.writer.wait()
            self.drain_and_commit(force and not number, batch=False)
            self.writer.wait()
            self._poll_commit()
            if not self.engine.needs_draining:
                break
        return not self.writer.failure

    def drain(self) -> None:
        """Tell the journal, the record and the listeners of all that has happened."""
        while True:
            step = self.engine.drain()
            self._uncommitted.append(step)
            if step.events:
                self._untold.append((step.events[-1].seq, self.engine.now))
            self.writer.add(step)
            self.recording.follow(step)
            self._notify(self.before_commit, step)
            if not self.engine.needs_draining:  # What a listener logs makes another step.
                return

    def _poll_commit(self) -> None:
        writer = self.writer
        writer.poll_commit()
        if writer.failure or writer.is_about_to_fail:
            writer.note_ahead()
        if writer.under_way and not writer.failure:
            self._allow_telling(0)
            return
        self.recording.commit_ended()
        steps, self._committing = self._committing, []
        if writer.failure or not writer.behind:
            steps, self._uncommitted = steps + self._uncommitted, []
        for step in steps:
            self._notify(self.after_commit, step)
        self._allow_telling(max((step.events[-1].seq for step in steps if step.events), default=0))
        if writer.failure and not self.engine.points[JOURNAL_POINT].feed_value:
            self.log(EventKind.JOURNAL, f"The journal cannot be written: {writer.failure}", JOURNAL_POINT)
        self.set_own_alarm(JOURNAL_POINT, raised=bool(writer.failure))
        if lost := writer.backlog.take_first_lost():
            since = format_time(lost.time, self.engine.site.zone)
            self.occasional.raise_alarm(HISTORY_NOTICE, f"History has lost events, from {since} on")
        for news in self.recording.take_news():
            self.log(EventKind.JOURNAL, news)

    def _allow_telling(self, settled_seq: int) -> None:
        """Events may be told of once their commit has ended or failed, or they have waited too long for it."""
        untold, before, now = self._untold, self.tellable_seq, self.engine.now
        while untold and untold[0][0] <= settled_seq:
            self.tellable_seq = untold.popleft()[0]
        if untold and now - untold[0][1] >= LONGEST_TELLING_WAIT - LONGEST_NOTE_WAIT:
            if self._may_run_ahead():
                while untold and now - untold[0][1] >= LONGEST_TELLING_WAIT:
                    self.tellable_seq = untold.popleft()[0]
        else:
            self.writer.note_caught_up(self.tellable_seq)
        if self.tellable_seq != before:
            self._notify(self.when_tellable)

    def _may_run_ahead(self) -> bool:
        """Leave the note that lets the next start own up to a loss. Return whether it need be waited for no longer."""
        ahead = self.writer.ahead
        if not ahead.is_open:
            self._noted_at = self.engine.now
        self.writer.note_ahead()
        return ahead.is_written or self.engine.now - self._noted_at >= LONGEST_NOTE_WAIT

    def _notify(self, listeners: Sequence[Callable[..., None]], *arguments: Step) -> None:
        for listener in listeners:
            try:
                listener(*arguments)
            except Exception as error:  # noqa: BLE001 - it would pass for the fault of whichever feed was speaking
                self.faults.report(error)

    def close(self) -> bool:
        """Make the last commit, however long the disk takes. Returns whether all is saved."""
        self.writer.wait(for_ever=True)
        self.commit(force=True)
        self.writer.wait(for_ever=True)
        self.writer.poll_commit()
        self._closed = True
        if self.writer.saved_seq < self.engine.seq:
            self.writer.note_ahead(stopped=True)
        else:
            self.writer.note_caught_up(self.tellable_seq)
        self.recording.close()
        self.writer.close()
        return not self.writer.failure
