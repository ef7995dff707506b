"""The clock of a replay: playing at a speed, stepping and seeking, a slice of work at a time."""

import math
import time
from collections.abc import Callable

from alarmdesk.drills.player import Player
from alarmdesk.engine.engine import Step
from alarmdesk.station.replay.rewind import Rewinder
from alarmdesk.text import SECOND

SLICE = 0.005  # seconds of work, before the screen gets a turn
INPUTS_AT_ONCE = 1000
AFTER_THE_END = 600 * SECOND  # as far as a step goes, since a schedule would lead it on for ever


class Transport:
    def __init__(
        self, player: Player, rewinder: Rewinder, show: Callable[[Step], None], speed: float
    ) -> None:
        self.player, self.engine, self.speed = player, player.engine, speed
        self.rewinder = rewinder
        self.playing = True
        self.target: int | None = None  # of a seek that is under way
        self.step_from: int | None = None  # the seq that a step must get past
        self._runs_on = player.scenario.stretch is None  # past a record's end, timers would make up events
        self._show = show
        self._was_over = False

    @property
    def end(self) -> int:
        return self.player.end

    @property
    def over(self) -> bool:
        """A trainee's drill has reached its end."""
        return self.player.score.closed and self.player.attended and self.player.scenario.is_drill

    @property
    def busy(self) -> bool:
        return self.target is not None or self.step_from is not None

    def play(self, until: int) -> bool:
        arrived = self.player.play(max(until, self.engine.now), INPUTS_AT_ONCE)
        self.publish()
        return arrived

    def publish(self) -> None:
        if self.player.paused and self.target is None:
            self.playing = False
        if self.over and not self._was_over:
            self.playing = False
        self._was_over = self.over
        step = self.engine.drain()
        self.rewinder.follow(step.events)
        self._show(step)

    def seek(self, target: int, skip: bool = True) -> None:
        """Begin a seek, which `work` carries on. Without `skip`, all that lies between is played."""
        self.target, self.step_from = target, None
        if skip:
            self.rewinder.go_near(target)
        self.publish()

    def work(self, seconds: float) -> None:
        """Carry a seek or a step on for about this long."""
        give_up = time.monotonic() + seconds
        while self.busy and time.monotonic() < give_up:
            if self.target is not None:
                if self.play(self.target):
                    self.target = None
            elif (
                self.engine.seq != self.step_from
                or self.player.next_due > self.end + AFTER_THE_END * self._runs_on
            ):
                self.step_from = None
            else:
                self.play(self.player.next_due)

    def keep_up(self, seconds: float) -> bool:
        """Let this much real time pass. Returns whether the play has kept up with it."""
        if self.busy:
            self.work(SLICE)
            return False
        now = self.engine.now
        self.playing &= self._runs_on or now < self.end
        if not self.playing:
            return True
        if now >= self.end and math.isinf(self.speed):
            self.speed = 1.0
        target = self.end if math.isinf(self.speed) else now + round(min(seconds, 1.0) * self.speed * SECOND)
        if crossing := now < self.end <= target:
            target = self.end
        give_up = time.monotonic() + SLICE
        while not self.play(target):
            if not self.playing or time.monotonic() > give_up:
                return False
        if crossing and self.engine.now >= self.end:
            self.speed = min(self.speed, 1.0)  # the clock runs on, at a pace that a person can finish in
        return True
