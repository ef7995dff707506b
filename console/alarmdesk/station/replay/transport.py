"""The clock of a replay: playing at a speed, stepping and seeking, a slice of work at a time."""

import math
import time
from collections.abc import Callable

from alarmdesk.drills.player import Player
from alarmdesk.engine.engine import Step
from alarmdesk.station.replay.rewind import Rewinder
from alarmdesk.text import SECOND

SLICE = 0.005  # After this many seconds of work, the screen gets a turn.
INPUTS_AT_ONCE = 1000
MAX_STEP_PAST_END = 600 * SECOND  # Without a limit, a schedule would lead a step on for ever.


class Transport:
    def __init__(
        self, player: Player, rewinder: Rewinder, show: Callable[[Step], None], speed: float
    ) -> None:
        self.player, self.engine, self.speed = player, player.engine, speed
        self.rewinder = rewinder
        self.playing = True
        self.target: int | None = None  # the engine time that a seek is on its way to
        self._step_from: int | None = None  # A step that is under way ends with the event after this seq.
        # Past the end of a live site's record, timers would make up events that never happened.
        self._stops_at_end = player.scenario.stretch is not None
        self._show = show
        self._was_over = False

    @property
    def end(self) -> int:
        return self.player.end

    @property
    def over(self) -> bool:
        """Whether this is a trainee's drill that has reached its end."""
        return self.player.score.closed and self.player.attended and self.player.scenario.is_drill

    @property
    def busy(self) -> bool:
        """Whether a seek or a step is under way."""
        return self.target is not None or self._step_from is not None

    def play(self, until: int) -> bool:
        """Play a little of the way to an engine time, and return whether it got there."""
        arrived = self.player.play(max(until, self.engine.now), INPUTS_AT_ONCE)
        self.publish()
        return arrived

    def publish(self) -> None:
        """Pass what has happened on to the rewinder and the views, and pause if the scenario calls for that."""
        if self.player.paused and self.target is None:
            self.playing = False
        if self.over and not self._was_over:
            self.playing = False
        self._was_over = self.over
        step = self.engine.drain()
        self.rewinder.follow(step.events)
        self._show(step)

    def set_playing(self, playing: bool) -> None:
        """Play or pause. Either ends a seek or a step that is under way."""
        self.playing, self.target, self._step_from = playing, None, None

    def step(self) -> None:
        """Begin a step to the next event, which `work` carries on."""
        self.set_playing(False)
        self._step_from = self.engine.seq

    def seek(self, target: int, skip: bool = True) -> None:
        """Begin a seek, which `work` carries on. Without `skip`, all that lies between is played."""
        self.target, self._step_from = target, None
        if skip:
            self.rewinder.go_near(target)
        self.publish()

    def work(self, seconds: float) -> None:
        """Carry a seek or a step on for about this long."""
        give_up = time.monotonic() + seconds
        overrun = 0 if self._stops_at_end else MAX_STEP_PAST_END
        while self.busy and time.monotonic() < give_up:
            if self.target is not None:
                if self.play(self.target):
                    self.target = None
            elif self.engine.seq != self._step_from or self.player.next_due > self.end + overrun:
                self._step_from = None
            else:
                self.play(self.player.next_due)

    def pass_time(self, seconds: float) -> bool:
        """Let this much real time pass. Returns whether the play has kept up with it."""
        if self.busy:
            self.work(SLICE)
            return False
        now = self.engine.now
        if self._stops_at_end and now >= self.end:
            self.playing = False
        if not self.playing:
            return True
        if now >= self.end and math.isinf(self.speed):
            self.speed = 1.0
        target = self.end if math.isinf(self.speed) else now + round(min(seconds, 1.0) * self.speed * SECOND)
        reaches_end = now < self.end <= target
        if reaches_end:
            target = self.end
        give_up = time.monotonic() + SLICE
        while not self.play(target):
            if not self.playing or time.monotonic() > give_up:
                return False
        if reaches_end and self.engine.now >= self.end:
            self.speed = min(self.speed, 1.0)  # The clock runs on, at a pace that a person can finish in.
        return True
