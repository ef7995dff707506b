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
from alarmdesk.recorder.checking import as_sentences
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

TICK = 0.05  # seconds
SEEK_AT_ONCE = 0.5  # A seek that takes more seconds than this goes on behind the screen.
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
        self._going_back = False  # A GEM host is told where a rewind ends, and not the way there.
        self._first_scenario, self._attended = scenario, attended
        self._login = operator or login_name()
        self._answers = Answers()
        self._begin(scenario, speed)

    @classmethod
    def open(cls, path: Path | str, operator: str | None = None) -> "ReplayStation":
        return cls(load_scenario(Path(path)), operator)

    def _begin(self, scenario: Scenario, speed: float) -> None:
        """Set up a scenario: the first, or a drill that is chosen in its place."""
        self.scenario = scenario
        # A live site's record has its values for trends already. Any other replay's engine must keep them.
        player = Player(scenario, self._login, self._attended, Engine if scenario.stretch else WatchedEngine)
        rewinder = Rewinder(player)
        self.player = player
        self.journal, self.record = rewinder.history.journal, rewinder.history.record
        self.build_views(player.engine)
        self.transport = Transport(player, rewinder, self._show_step, speed)
        self.attempt = Attempt(self.transport, self.terms, self._login)
        self.steering = Steering(self.transport, self.attempt, self._seek)
        self.debriefing = Debriefing(self.transport, self.pulse, self.attempt)
        self._has_alids = any(point.alids for point in scenario.site.points.values())
        self._silenced_at = -1  # the engine's `sounded`, when a record's horn was silenced at this console
        self._show_step(Step([], {}, set(), rebuilt=True))
        arrived = self.transport.play(scenario.start)
        while scenario.stretch and not arrived:  # Its checkpoint may lie well before its start.
            arrived = self.transport.play(scenario.start)

    def _show_step(self, step: Step) -> None:
        self.operator = self.player.progress.operator
        self.attempt.follow()
        if self.equipment and not self._going_back:
            self.equipment.follow(step)
        self.show(step)

    # Keeping time

    def wait_on_briefing(self) -> None:
        if self.scenario.is_drill and not self.equipment:
            self.transport.playing, self.attempt.on_briefing = False, True

    def play_to(self, seconds: float | None = None) -> None:
        """Play at once, through any `pause`, to so many seconds from the start or else to the end."""
        if seconds is None:
            while self.engine.now < self.transport.end:  # A trigger may put the end off.
                self._seek(self.transport.end, math.inf)
        else:
            self._seek(self.scenario.start + round(seconds * SECOND), math.inf)
        self.pulse.wake()

    def _seek(self, target: int, patience: float) -> None:
        back = target < self.engine.now
        if back:
            self.pulse.epoch += 1
            self._going_back = True
        # On the way forward a GEM host must get every edge, so nothing is skipped.
        self.transport.seek(target, skip=back or not self.equipment)
        self.transport.work(patience)
        self._update_host()

    def _update_host(self) -> None:
        if self.equipment and not self.transport.busy:
            self._going_back = False
            self.equipment.follow(Step([], {}, set(), rebuilt=True))

    def report_to_host(self, config: GemConfig) -> None:
        """Be GEM equipment too, and wait for a host before playing."""
        self.equipment = DrillEquipment(self.engine, config, lambda _: self.pulse.wake())
        self.transport.playing = False
        self._update_host()

    async def _play_for_host(self, equipment: DrillEquipment) -> None:
        await equipment.host_is_ready()
        if self.engine.now == self.scenario.start:
            self.transport.playing = True

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if isinstance(self.equipment, DrillEquipment):
                tasks.create_task(self.equipment.endpoint.run())
                tasks.create_task(self._play_for_host(self.equipment))
            await self._keep_time()

    async def _keep_time(self) -> None:
        before = woken = time.monotonic()
        second = 0
        while True:
            now, was_busy = time.monotonic(), self.transport.busy
            kept_up = self.transport.pass_time(now - before)
            before = now
            if was_busy:
                self._update_host()
            # The screen is woken when its clock should tick, and each second to show that the station lives.
            if now - woken >= 1 or (self.engine.now // SECOND != second and now - woken >= 0.2):
                woken, second = now, self.engine.now // SECOND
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
        # Looking at a point counts as an action only if a goal asks for it.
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
                self.player.score.require_cause_goal()
        if self.scenario.stretch:
            if not isinstance(command.wanted, Silence):
                raise Refused(PAST_IS_FIXED)
            self._silenced_at = engine.sounded
            return Answer(True, "Horn silenced at this console only")
        self.transport.rewinder.forget_after(engine.now, engine.seq)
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
        if self._has_alids:
            banner = replace(banner, gem=True)
        if banner.sounded == self._silenced_at:
            banner = replace(banner, horn=False)
        return banner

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
        if steer.playing is not None:  # This has ended any seek.
            self._update_host()
        return answer

    async def began(self) -> int:
        return self.steering.began()

    def playback(self, for_instructor: bool = False) -> Playback:
        scenario, transport = self.scenario, self.transport
        return Playback(
            title=scenario.title,
            briefing=scenario.briefing,
            playing=transport.playing,
            speed=transport.speed,
            elapsed=self.engine.now - scenario.start,
            length=transport.end - scenario.start,
            prompt=self._prompt(),
            marks=self.debriefing.marks(for_instructor),
            seeking=transport.busy,
            fixed=scenario.stretch is not None,
            stage=self._stage(),
            goals=goals_now(self.player),
            seat="exam" if self.terms.exam else "",
            notice=self.attempt.notice,
        )

    def _prompt(self) -> str:
        scenario, equipment, now = self.scenario, self.equipment, self.engine.now
        if isinstance(equipment, DrillEquipment):
            if equipment.cannot_listen:
                return f"No GEM host can connect. {equipment.trouble}"
            if now == scenario.start and not (equipment.has_enables or self.transport.playing):
                return WAITING_FOR_HOST
        if scenario.record and (warnings := scenario.record.check.warnings):
            return as_sentences(warnings)
        if scenario.stretch and (gap := scenario.stretch.recent_gap(now)):
            return f"A gap: {gap.describe(self.engine.site.zone)}."
        return self.player.progress.prompt

    def _stage(self) -> str:
        if self.attempt.on_briefing:
            return "briefing"
        return "over" if self.transport.over else ""

    # Drills

    async def drills(self) -> list[Drill]:
        """The file that was opened, which has no name, and then the bundled drills."""
        if self.terms.exam:
            return []
        found, first = [], self._first_scenario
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
            scenario = load_scenario(examples.drills()[name]) if name else self._first_scenario
        except (KeyError, BadInput):
            return Answer(False, f'The drill "{name}" cannot be opened')
        self.pulse.epoch += 1
        self.attempt.leave()
        self._begin(self.terms.drawn(scenario), 1.0)
        self.wait_on_briefing()
        return Answer(True, f"Opened {scenario.title}")

    async def debrief(self) -> Debrief | None:
        if self.scenario.stretch:  # Nobody is drilled on a live site's own record.
            return None
        return self.debriefing.debrief()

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
            why = "A what-if plays the whole drill, and would show what is to come."
            return (Section("Not in an exam", (why,)),)
        return await whatif.of_replay(self.scenario, self.engine, tuned)
