"""A station that plays a scenario. It writes to no site file or live state, and calls nobody."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from alarmdesk import examples
from alarmdesk.commands import command as c
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.tune import Tuned
from alarmdesk.commands.verbs import REPLAY_FORMS, TRAINEE_FORMS
from alarmdesk.desk.drill import Debrief, Drill
from alarmdesk.desk.gem import GemView
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import PAST_IS_FIXED, Answer, Banner, Playback, Request, Steer
from alarmdesk.drills.marking import goals_now
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario, load_scenario
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.engine.inputs import Silence
from alarmdesk.problems import BadInput
from alarmdesk.recorder.scratch import WatchedEngine
from alarmdesk.site.gem import GemConfig
from alarmdesk.station import whatif
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.replay.attempt import INSTRUCTOR, Attempt, Terms
from alarmdesk.station.replay.debriefing import Debriefing
from alarmdesk.station.replay.gem import DrillEquipment, hostless_view
from alarmdesk.station.replay.rewind import Rewinder
from alarmdesk.station.replay.steering import Steering
from alarmdesk.station.replay.transport import Transport
from alarmdesk.station.requests import Answers, login_name, read_request
from alarmdesk.text import SECOND

TICK = 0.05
SEEK_AT_ONCE = 0.5  # seconds; a longer seek goes on behind the screen
WAITING_FOR_HOST = "Waiting for a GEM host to enable alarms. Space plays without one."


class ReplayStation(StationDesk):
    def __init__(
        self,
        scenario: Scenario,
        operator: str | None = None,
        speed: float = 1.0,
        attended: bool = True,
        terms: Terms | None = None,
    ) -> None:
        super().__init__()
        self.terms, self.patience = terms or Terms(), SEEK_AT_ONCE
        self.verbs = TRAINEE_FORMS if self.terms.supervised else REPLAY_FORMS
        self._going_back = False  # a host hears where a rewind ends, and not the way there
        self._first, self._login, self._attended = scenario, operator or login_name(), attended
        self._answers = Answers()
        self._begin(scenario, speed)

    @classmethod
    def open(cls, path: Path | str, operator: str | None = None) -> "ReplayStation":
        return cls(load_scenario(Path(path)), operator)

    def _begin(self, scenario: Scenario, speed: float) -> None:
        stretch = scenario.stretch
        self.scenario = scenario
        self.player = player = Player(
            scenario, self._login, self._attended, Engine if stretch else WatchedEngine
        )
        self._rewinder = rewinder = Rewinder(player)
        self.journal, self.parts = rewinder.history.journal, rewinder.history.parts
        self.build_views(player.engine)
        self.transport = Transport(player, rewinder, self._show_step, speed)
        self.attempt = Attempt(self.transport, self.terms, self._login)
        self.steering = Steering(self.transport, self.attempt, self._seek)
        self.debriefing = Debriefing(self.transport, self.pulse, self.attempt)
        self._has_alids = any(point.alids for point in scenario.site.points.values())
        self._hushed = -1  # `sounded`, when a record's horn was silenced at this console
        self._show_step(Step([], {}, set(), rebuilt=True))
        while not self.transport.play(scenario.start) and stretch:
            pass

    def _show_step(self, step: Step) -> None:
        self.operator = self.player.progress.operator
        self.attempt.follow()
        if self.equipment and not self._going_back:
            self.equipment.follow(step)
        self.show(step)

    # Keeping time

    def wait_on_briefing(self) -> None:
        if self.scenario.is_drill and not self.equipment:
            self.transport.playing, self.attempt.briefing = False, True

    def play_to(self, seconds: float | None = None) -> None:
        """Play at once, through any `pause`, to so many seconds from the start or else to the end."""
        if seconds is not None:
            self._seek(self.scenario.start + round(seconds * SECOND), math.inf)
        while seconds is None and self.engine.now < self.transport.end:
            self._seek(self.transport.end, math.inf)
        self.pulse.wake()

    def _seek(self, target: int, patience: float) -> None:
        back = target < self.engine.now
        self.pulse.epoch, self._going_back = self.pulse.epoch + back, self._going_back or back
        self.transport.seek(target, skip=back or not self.equipment)  # going on, a host hears every edge
        self.transport.work(patience)
        self._tell_host()

    def _tell_host(self) -> None:
        if self.equipment and not self.transport.busy:
            self._going_back = False
            self.equipment.follow(Step([], {}, set(), rebuilt=True))

    def report_to_host(self, config: GemConfig) -> None:
        """Be GEM equipment too, and wait for a host before playing."""
        self.equipment = DrillEquipment(self.engine, config, lambda _: self.pulse.wake())
        self.transport.playing = False
        self._tell_host()

    async def _play_for_host(self, equipment: DrillEquipment) -> None:
        await equipment.host_is_ready()
        self.transport.playing |= self.engine.now == self.scenario.start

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
            now, was_busy = time.monotonic(), self.transport.busy
            kept_up = self.transport.keep_up(now - before)
            before = now
            if was_busy:
                self._tell_host()
            # The clock on screen is due a tick, or the screen a sign of life.
            if now - beat >= 1 or (self.engine.now // SECOND != second and now - beat >= 0.2):
                beat, second = now, self.engine.now // SECOND
                self.pulse.wake()
            await asyncio.sleep(TICK if kept_up else 0.001)

    # The Desk

    async def submit(self, request: Request, by_instructor: bool = False) -> Answer:
        if request.id in self._answers:
            return self._answers[request.id]
        try:
            answer = self._carry_out(read_request(self, request), request, by_instructor)
        except Refused as refusal:
            answer = Answer(False, str(refusal))
        self.pulse.wake()
        return self._answers.remember(request, answer)

    def _carry_out(self, command: c.Command, request: Request, by_instructor: bool) -> Answer:
        engine = self.engine
        if self.transport.busy:
            raise Refused("Not done: the replay is still seeking")
        if not by_instructor:
            self.attempt.check_command(command)
        looked_for = [goal.point for _, goal in self.player.score.awaits(c.Status)]
        match command.wanted:
            case c.Expect() as expect:
                failure = mismatch(engine, expect, self.scenario.start)
                return Answer(not failure, failure or "As expected")
            case c.Status(point) if by_instructor or point not in looked_for:
                return Answer(True, "\n".join(status_report(engine, point)))
            case c.Goal() | c.Never():
                raise Refused("A goal belongs in the scenario's script; `note` prompts the trainee")
            case c.Cause():
                self.player.score.need_question()
        if self.scenario.stretch:
            if not isinstance(command.wanted, Silence):
                raise Refused(PAST_IS_FIXED)
            self._hushed = engine.sounded
            return Answer(True, "Horn silenced at this console only")
        self._rewinder.forget_after(engine.now, engine.seq)
        who = INSTRUCTOR if by_instructor else request.who or self.operator
        try:
            outcome = self.player.act(command, who, request.seen and request.seen.seq, by_instructor)
            return Answer(True, outcome.text, idle=outcome.idle)
        finally:
            self.transport.publish()

    async def gem(self, offset: int, count: int, traced: int) -> GemView:
        if self.equipment or not self._has_alids:
            return await super().gem(offset, count, traced)
        return hostless_view(self.engine, self.scenario.site_file.gem, offset, count)

    async def banner(self) -> Banner:
        banner = await super().banner()
        banner = replace(banner, gem=True) if self._has_alids else banner
        return replace(banner, horn=False) if banner.sounded == self._hushed else banner

    async def steer(self, steer: Steer, by_instructor: bool = False) -> Answer:
        self.pulse.wake()
        try:
            if not by_instructor:
                self.attempt.check_steer(steer)
            if steer.drill is not None:
                return self._open_drill(steer.drill)
            answer = self.steering.steer(steer, by_instructor, self.patience)
        except Refused as refusal:
            return Answer(False, str(refusal))
        if steer.playing is not None:  # which ends a seek
            self._tell_host()
        return answer

    def began(self) -> int:
        return self.steering.began()

    def playback(self, whole: bool = False) -> Playback:
        """Unless `whole`, it leaves out what an exam hides."""
        scenario, transport = self.scenario, self.transport
        prompt, equipment = self.player.progress.prompt, self.equipment
        if scenario.stretch and (gap := scenario.stretch.recent_gap(self.engine.now)):
            prompt = f"A gap: {gap.describe(self.engine.site.zone)}."
        if isinstance(equipment, DrillEquipment):
            if equipment.cannot_listen:
                prompt = f"No GEM host can connect. {equipment.trouble}"
            elif not (equipment.wanted or transport.playing) and self.engine.now == scenario.start:
                prompt = WAITING_FOR_HOST
        return Playback(
            title=scenario.title,
            briefing=scenario.briefing,
            playing=transport.playing,
            speed=transport.speed,
            elapsed=self.engine.now - scenario.start,
            length=transport.end - scenario.start,
            prompt=prompt,
            marks=self.debriefing.marks(whole),
            seeking=transport.busy,
            fixed=scenario.stretch is not None,
            stage="briefing" if self.attempt.briefing else "over" * transport.over,
            goals=goals_now(self.player),
            seat="exam" * self.terms.exam,
            notice=self.attempt.notice,
        )

    # Drills

    async def drills(self) -> list[Drill]:
        """The file that was opened, which has no name, and then the bundled drills."""
        if self.terms.exam:
            return []
        found, first = [], self._first
        for name, path in examples.drills().items():
            with suppress(BadInput):
                drill = load_scenario(path)
                found.append(Drill(name, drill.site.name, drill.title, drill.briefing))
        bundled = first.path in examples.drills().values()
        return found if bundled else [Drill("", first.site.name, first.title, first.briefing), *found]

    def _open_drill(self, name: str) -> Answer:
        if self.equipment:
            return Answer(
                False, "A GEM host is following this drill; start another replay for a different one"
            )
        try:
            scenario = load_scenario(examples.drills()[name]) if name else self._first
        except (KeyError, BadInput):
            return Answer(False, f'The drill "{name}" cannot be opened')
        self.pulse.epoch += 1
        self.attempt.leave()
        self._begin(self.terms.drawn(scenario), 1.0)
        self.wait_on_briefing()
        return Answer(True, f"Opened {scenario.title}")

    async def debrief(self) -> Debrief | None:
        return (
            None if self.scenario.stretch else self.debriefing.debrief()
        )  # nobody is drilled on a site's own record

    async def debrief_html(self) -> str:
        return await self.debriefing.as_html()

    async def save(self, what: str, path: str) -> Answer:
        if what == "handover":
            return await super().save(what, path)
        if self.scenario.stretch:
            return Answer(False, f"Not saved: a live site's record has no {what} of its own")
        return await self.debriefing.save(what, path)

    async def what_if(self, tuned: Tuned | None = None) -> tuple[Section, ...]:
        if self.attempt.conceals_future_events:
            return (
                Section(
                    "Not in an exam", ("A what-if plays the whole drill, and would show what is to come.",)
                ),
            )
        return await whatif.of_replay(self.scenario, self.engine, tuned)
