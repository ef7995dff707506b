"""A station that plays a scenario. It writes to no site file or live state, and calls nobody."""

import asyncio
import math
import time
from pathlib import Path

from alarmdesk.desk.views import Answer, Playback, Request, Steer
from alarmdesk.engine.engine import Step
from alarmdesk.journal.store import Journal
from alarmdesk.script.commands import Command
from alarmdesk.script.player import Player
from alarmdesk.script.scenario import Scenario, load_scenario
from alarmdesk.site.gem import GemConfig
from alarmdesk.site.store import save_copy
from alarmdesk.station.drill_gem import DrillEquipment
from alarmdesk.station.station import Station, login_name
from alarmdesk.station.trends import LENGTH
from alarmdesk.text import SECOND, count

TICK = 0.05
SLICE = 0.005  # of work, before the screen gets a turn
FASTEST = 1_000_000


class ReplayStation(Station):
    def __init__(self, scenario: Scenario, operator: str | None = None, speed: float = 1.0) -> None:
        self.player = Player(scenario, operator or login_name(), attended=True)
        super().__init__(self.player.engine, Journal.temporary(), self.player.operator)
        self.scenario = scenario
        self.playing = True
        self.speed = speed
        self._end = scenario.end
        self._lists.trends.look()
        self._play(scenario.start)

    @classmethod
    def open(cls, path: Path | str, operator: str | None = None) -> "ReplayStation":
        return cls(load_scenario(Path(path)), operator)

    def play_to(self, seconds: float) -> None:
        """Play to so many seconds from the start at once, through any `pause`."""
        target, playing = self.scenario.start + round(seconds * SECOND), self.playing
        stride = max(SECOND, (target - self.engine.now) // LENGTH)  # so that trends have something to see
        while not (self._play(min(target, self.engine.now + stride)) and self.engine.now >= target):
            pass
        self.playing = playing
        self.wake()

    def report_to_host(self, config: GemConfig) -> None:
        """Be GEM equipment too, and wait for a host before playing."""
        self.equipment = DrillEquipment(self.engine, config, lambda _: self.wake())
        self.equipment.follow(Step([], {}, set(), rebuilt=True))
        self.playing, self.player.prompt = (
            False,
            "Waiting for a GEM host to enable alarms. Space plays without one.",
        )

    async def _play_for_host(self, equipment: DrillEquipment) -> None:
        await equipment.host_is_ready()
        if self.engine.now == self.scenario.start:
            self.playing, self.player.prompt = True, ""

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if isinstance(self.equipment, DrillEquipment):
                tasks.create_task(self.equipment.endpoint.run())
                tasks.create_task(self._play_for_host(self.equipment))
            await self._keep_time()

    async def _keep_time(self) -> None:
        before = beat = time.monotonic()
        second = 0
        while True:
            now = time.monotonic()
            behind = self.playing and not self._keep_up(now - before)
            before = now
            # The clock on screen is due a tick, or the screen a sign of life.
            if now - beat >= 1 or (self.engine.now // SECOND != second and now - beat >= 0.2):
                beat, second = now, self.engine.now // SECOND
                self.wake()
            await asyncio.sleep(0.001 if behind else TICK)

    def _keep_up(self, seconds: float) -> bool:
        if math.isinf(self.speed):
            target = self._end
        else:
            target = self.engine.now + round(min(seconds, 1.0) * self.speed * SECOND)
        if self.engine.now <= self._end <= target and self.speed > 1:
            target = self._end  # the clock runs on after the end, at a pace that a person can finish in
        give_up = time.monotonic() + SLICE
        while not self._play(target):
            if not self.playing or time.monotonic() > give_up:
                return False
        if target == self._end:
            self.speed = min(self.speed, 1.0)
        elif math.isinf(self.speed):
            self.speed = 1.0
        return True

    def _play(self, until: int) -> bool:
        arrived = self.player.play(max(until, self.engine.now), most=1000)
        self._settle()
        return arrived

    def _settle(self) -> None:
        if self.player.paused:
            self.playing = False
        self.operator = self.player.operator
        self.player.score.close_overdue(self.engine.now - self.scenario.start)
        step = self.engine.take()
        if step.events:
            self.journal.append(step.events)
        if self.equipment:
            self.equipment.follow(step)
        self.show(step)

    def carry_out(self, command: Command, request: Request, by: str) -> Answer:
        try:
            answer = self.player.do(command, request.who or self.operator, request.seen and request.seen.seq)
            elapsed = self.engine.now - self.scenario.start
            self.player.score.trainee_did(command, list(self.engine.ledger.events), self.engine, elapsed)
        finally:
            self._settle()
        return Answer(True, answer)

    async def save_groups(self, path: str) -> Answer:
        try:
            save_copy(self.scenario.site_file.group_files, self.engine.stored, Path(path).expanduser())
        except (OSError, ValueError, RuntimeError) as error:
            return Answer(False, f"Not saved as {path}: {getattr(error, 'strerror', error)}")
        return Answer(True, f"Saved {count(len(self.engine.stored), 'stored row')} as {path}")

    async def steer(self, steer: Steer) -> Answer:
        if steer.speed is not None:
            if not (0 < steer.speed <= FASTEST or steer.speed == math.inf):
                return Answer(False, f"A speed is above 0 and at most {FASTEST:,}")
            self.speed = steer.speed
        if steer.playing is not None:
            self.playing = steer.playing
        self.wake()
        pace = "flat out" if math.isinf(self.speed) else f"at {self.speed:g}x"
        return Answer(True, f"Playing {pace}" if self.playing else f"Paused; it will play {pace}")

    def playback(self) -> Playback:
        scenario = self.scenario
        return Playback(
            title=scenario.title,
            briefing=scenario.briefing,
            playing=self.playing,
            speed=self.speed,
            elapsed=self.engine.now - scenario.start,
            length=self._end - scenario.start,
            prompt=self.player.prompt,
        )
