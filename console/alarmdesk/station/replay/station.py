"""A station that plays a scenario. It writes to no site file or live state, and calls nobody."""

import asyncio
import math
import time
from contextlib import suppress
from pathlib import Path

from alarmdesk import examples
from alarmdesk.analysis.debrief import AckTimer, checks
from alarmdesk.analysis.debrief_html import debrief_page
from alarmdesk.commands import command as c
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.verbs import REPLAY_FORMS
from alarmdesk.desk.drill import Act, Debrief, Drill
from alarmdesk.desk.slaved import Section
from alarmdesk.desk.views import Answer, HistoryQuery, Playback, Request, Steer
from alarmdesk.drills.player import Player
from alarmdesk.drills.saving import played_scenario
from alarmdesk.drills.scenario import Scenario, load_scenario
from alarmdesk.engine.engine import Step
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.journal.search import Found, search
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput
from alarmdesk.site.gem import GemConfig
from alarmdesk.site.store import save_copy
from alarmdesk.station import whatif
from alarmdesk.station.desk import StationDesk
from alarmdesk.station.replay.gem import DrillEquipment
from alarmdesk.station.replay.transport import Transport
from alarmdesk.station.requests import Answers, login_name, read_request
from alarmdesk.text import SECOND, count, stopwatch

TICK = 0.05
SEEK_AT_ONCE = 0.5  # seconds; a longer seek goes on behind the screen
FASTEST = 1_000_000
DEBRIEFED_AT_ONCE = 20_000  # events
WAITING_FOR_HOST = "Waiting for a GEM host to enable alarms. Space plays without one."


class ReplayStation(StationDesk):
    verbs = REPLAY_FORMS

    def __init__(
        self, scenario: Scenario, operator: str | None = None, speed: float = 1.0, attended: bool = True
    ) -> None:
        super().__init__()
        self._going_back = False  # a host hears where a rewind ends, and not the way there
        self._first, self._login, self._attended = scenario, operator or login_name(), attended
        self._answers = Answers()
        self._begin(Player(scenario, self._login, attended), speed)

    @classmethod
    def open(cls, path: Path | str, operator: str | None = None) -> "ReplayStation":
        return cls(load_scenario(Path(path)), operator)

    def _begin(self, player: Player, speed: float) -> None:
        self.player, self.scenario, self.journal = player, player.scenario, Journal.temporary()
        self.look_at(player.engine)
        self.transport = Transport(player, self.journal, self._show_step, speed)
        self._timer = (-1, AckTimer())
        self._show_step(Step([], {}, set(), rebuilt=True))
        self.transport.play(self.scenario.start)

    def _show_step(self, step: Step) -> None:
        self.operator = self.player.operator
        if self.equipment and not self._going_back:
            self.equipment.follow(step)
        self.show(step)
        if step.rebuilt:
            self.lists.trends.look()

    # Keeping time

    def play_to(self, seconds: float) -> None:
        """Play to so many seconds from the start at once, through any `pause`."""
        target = self.scenario.start + round(seconds * SECOND)
        self._seek(target, math.inf)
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

    async def submit(self, request: Request) -> Answer:
        if request.id in self._answers:
            return self._answers[request.id]
        try:
            answer = self._carry_out(read_request(self, request), request)
        except Refused as refusal:
            answer = Answer(False, str(refusal))
        self.pulse.wake()
        return self._answers.remember(request, answer)

    def _carry_out(self, command: c.Command, request: Request) -> Answer:
        engine = self.engine
        if self.transport.busy:
            raise Refused("Not done: the replay is still seeking")
        match command.wanted:
            case c.Expect() as expect:
                failure = mismatch(engine, expect, self.scenario.start)
                return Answer(not failure, failure or "As expected")
            case c.Status(point):
                return Answer(True, "\n".join(status_report(engine, point)))
            case c.Goal():
                raise Refused("A goal belongs in the scenario's script; `note` prompts the trainee")
        self.transport.rewinder.forget_from(engine.now, engine.seq)
        try:
            return Answer(
                True,
                self.player.act(command, request.who or self.operator, request.seen and request.seen.seq),
            )
        finally:
            self.transport.publish()

    def find(self, query: HistoryQuery) -> Found:
        return search(self.journal, query)

    async def steer(self, steer: Steer) -> Answer:
        self.pulse.wake()
        if steer.drill is not None:
            return self._open_drill(steer.drill)
        transport, start = self.transport, self.scenario.start
        if steer.seek is not None:
            actions = len(self.player.actions)
            target = start + max(0, min(steer.seek, max(transport.end, self.engine.now) - start))
            self._seek(target, SEEK_AT_ONCE)
            dropped = actions - len(self.player.actions)
            undone = f"; {count(dropped, 'later action')} undone" if dropped else ""
            return Answer(
                True, f"{'Seeking' if transport.busy else 'At'} {stopwatch(target - start)}{undone}"
            )
        if steer.step:
            seq = self.engine.seq
            transport.playing, transport.target, transport.step_from = False, None, seq
            transport.work(SEEK_AT_ONCE)
            found = transport.busy or self.engine.seq > seq
            return Answer(
                found, "Paused at the next event" if found else "Nothing more happens in this drill"
            )
        if steer.speed is not None:
            if not (0 < steer.speed <= FASTEST or steer.speed == math.inf):
                return Answer(False, f"A speed is above 0 and at most {FASTEST:,}")
            transport.speed = steer.speed
        if steer.playing is not None:
            transport.playing, transport.target, transport.step_from = steer.playing, None, None
            self._tell_host()
        pace = "flat out" if math.isinf(transport.speed) else f"at {transport.speed:g}x"
        return Answer(True, f"Playing {pace}" if transport.playing else f"Paused; it will play {pace}")

    def began(self) -> int:
        return self.scenario.start + self.engine.wall - self.engine.now

    def playback(self) -> Playback:
        scenario, transport = self.scenario, self.transport
        prompt, equipment = self.player.prompt, self.equipment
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
            marks=transport.rewinder.marks(),
            seeking=transport.busy,
        )

    # Drills

    async def drills(self) -> list[Drill]:
        """The file that was opened, which has no name, and then the bundled drills."""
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
        self._begin(Player(scenario, self._login, self._attended), 1.0)
        return Answer(True, f"Playing {scenario.title}")

    async def debrief(self) -> Debrief:
        if self._timer[0] != self.pulse.epoch:
            self._timer = (self.pulse.epoch, AckTimer())
        timer, start = self._timer[1], self.scenario.start
        timer.add(self.journal.events(timer.seq, DEBRIEFED_AT_ONCE))
        acts = (
            Act(each.time - start, each.who, "; ".join(each.lines) or each.command.text, each.refused)
            for each in self.player.actions
        )
        return Debrief(
            title=self.scenario.title,
            elapsed=self.engine.now - start,
            length=self.transport.end - start,
            checks=checks(self.scenario.lines, self.player.score),
            ack_times=timer.times(),
            acts=tuple(acts),
            marks=self.transport.rewinder.marks(),
            partial=timer.seq < self.journal.span()[1],
        )

    async def debrief_html(self) -> str:
        while (debrief := await self.debrief()).partial:
            await asyncio.sleep(0.001)
        return debrief_page(debrief, self.scenario.briefing)

    async def save(self, what: str, path: str) -> Answer:
        try:
            file = Path(path).expanduser()
            if what == "groups":
                save_copy(self.scenario.site_file.group_files, self.engine.stored, file)
                return Answer(True, f"Saved {count(len(self.engine.stored), 'stored row')} as {path}")
            if what == "debrief":
                text = await self.debrief_html()
            elif self.scenario.record:
                return Answer(False, "A station's record cannot be saved as a scenario")
            else:
                text = played_scenario(self.scenario, self.player.actions, self.engine.now, file.parent)
            with file.open("x", encoding="utf-8") as out:
                out.write(text)
        except (OSError, ValueError, RuntimeError) as error:
            return Answer(False, f"Not saved as {path}: {getattr(error, 'strerror', error)}")
        return Answer(True, f"Saved the {what} as {path}")

    async def what_if(self) -> tuple[Section, ...]:
        lists = (self.engine.online.groups, self.engine.stored)
        return await whatif.sections(
            "the scenario as written", whatif.of_scenario(self.scenario, *lists), self.engine.site.zone
        )
