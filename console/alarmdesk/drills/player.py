"""Plays a scenario into an engine: its recording, its ramps, its script and what a trainee did, in order of time."""

from contextlib import suppress
from typing import NamedTuple

from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.parsing import Command
from alarmdesk.commands.perform import perform_or_log
from alarmdesk.commands.ramp import Ramp
from alarmdesk.drills.scenario import Line, Scenario
from alarmdesk.drills.score import Score
from alarmdesk.drills.tape import open_tape
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.rows import State, group_row, read_groups
from alarmdesk.engine.timers import NEVER

BATCH = 5000


class Action(NamedTuple):
    """A command given while the scenario played."""

    time: int
    next_line: int  # with `time`, its place among the script's lines
    seq: int  # of the last event before it
    command: Command
    who: str
    seen: int | None


class Position(NamedTuple):
    """With the engine's state, all that it takes to carry on from a moment."""

    site: Site
    tape: int
    next_line: int
    next_action: int
    ramps: tuple[Ramp, ...]
    score: Score
    prompt: str
    operator: str


class Player:
    """With `attended`, goals are left to a trainee and `pause` stops the play.

    With `groups`, those stay online throughout, whatever the scenario says.
    """

    def __init__(
        self,
        scenario: Scenario,
        operator: str,
        attended: bool = False,
        groups: tuple[Group, ...] | None = None,
    ) -> None:
        self.scenario = scenario
        self.operator = operator
        self.attended = attended
        self.engine = Engine(scenario.site, scenario.start)
        self.score = Score()
        self.actions: list[Action] = []
        self.prompt = ""
        self.paused = False
        self.work = 0  # inputs played so far
        self._tape = open_tape(scenario)
        self._next_line = self._next_action = 0
        self._ramps: list[Ramp] = []
        self._groups = groups
        self._fixed: object = None
        self._fix_groups()
        if scenario.record:
            self.engine.drain()  # the record brings its own starting state
            self.engine.log.seq = 0
        else:
            initial = (point for point in scenario.site.points.values() if point.initial is not None)
            self.engine.scan([(scenario.start, point.name, point.initial) for point in initial])

    def position(self) -> Position:
        return Position(
            self.engine.site, self._tape.place, self._next_line, self._next_action, tuple(self._ramps),
            self.score.copy(), self.prompt, self.operator,
        )  # fmt: skip

    def resume(self, position: Position, state: State) -> None:
        site, place, self._next_line, self._next_action, ramps, score, self.prompt, self.operator = position
        self.engine.restore(site, state)
        self._tape, self._ramps, self.score = open_tape(self.scenario, place), list(ramps), score.copy()

    # Playing

    def _due(self) -> tuple[int, int, int]:
        """When the next ramp sample, action and line are due."""
        lines, actions = self.scenario.lines, self.actions[self._next_action : self._next_action + 1]
        return (
            min([ramp.due for ramp in self._ramps], default=NEVER),
            actions[0].time if actions and actions[0].next_line <= self._next_line else NEVER,
            self.scenario.start + lines[self._next_line].time if self._next_line < len(lines) else NEVER,
        )

    @property
    def next_due(self) -> int:
        """When anything may next happen."""
        return min(self._tape.due, self.engine.log.timers.next_due, *self._due())

    def play(self, until: int, most: int = BATCH) -> bool:
        """Play on, stopping early for a pause or after about `most` inputs. Returns whether it got there."""
        engine, stop = self.engine, self.work + most
        self.paused = False
        while not self.paused:
            ramp_due, action_due, line_due = self._due()
            due = min(ramp_due, action_due, line_due)
            if min(due, self._tape.due) > until:
                engine.advance(until)
                return True
            if self.work >= stop and min(due, self._tape.due) > engine.now:  # never within one moment
                break
            self.work += 1
            if self._tape.due <= due:
                self.work += self._tape.play(engine, min(due, until), stop - self.work)
            elif due == ramp_due:
                self._play_ramp(next(ramp for ramp in self._ramps if ramp.due == due))
            elif due == action_due:
                with suppress(Refused):
                    self._play_action()
            else:
                self._next_line += 1
                engine.advance(due)
                self._play_line(self.scenario.lines[self._next_line - 1])
            self._fix_groups()
        engine.advance(engine.now)
        return False

    def act(self, command: Command, who: str, seen: int | None = None) -> str:
        """Carry out a command now, and remember it. Raises Refused."""
        del self.actions[self._next_action :]
        self.actions.append(Action(self.engine.now, self._next_line, self.engine.log.seq, command, who, seen))
        return self._play_action()

    def _fix_groups(self) -> None:
        suppression = self.engine.suppression
        if self._groups is not None and suppression.online is not self._fixed:
            suppression.put_online(read_groups(self.engine.site, map(group_row, self._groups))[0])
            self._fixed = suppression.online

    def _play_ramp(self, ramp: Ramp) -> None:
        self.engine.sample(ramp.due, ramp.command.point, ramp.value())
        place = self._ramps.index(ramp)
        self._ramps[place : place + 1] = ramp.following()

    def _play_action(self) -> str:
        action, engine = self.actions[self._next_action], self.engine
        self._next_action += 1
        engine.advance(action.time)
        before = len(engine.log.events)
        answer = self._do(action.command, action.who, action.seen)
        self.score.trainee_did(
            action.command, engine.log.events[before:], engine, action.time - self.scenario.start
        )
        return answer

    def _play_line(self, line: Line) -> None:
        command, engine = line.command, self.engine
        if command.verb == "expect":
            self.score.record(line, mismatch(engine, command, self.scenario.start))
            return
        if command.verb == "goal" and self.attended:
            self.score.await_goal(line, engine)
            return
        refusal, prompts = None, command.verb in ("note", "pause")
        try:
            answer = self._do(
                command.args[0] if command.verb == "goal" else command,
                "scenario" if prompts else self.operator,
            )
        except Refused as error:
            refusal = str(error)
        else:
            if command.verb == "status":
                engine.log.add("status", answer.replace("\n", ". "), engine.point(command.point))
        if command.verb == "goal":
            self.score.record(line, refusal)

    def _do(self, command: Command, who: str, seen: int | None = None) -> str:
        """A refusal is logged, and then raised."""
        engine = self.engine
        if command.verb == "ramp":
            self._ramps.append(Ramp(engine.now, engine.now, command))
            self._play_ramp(self._ramps[-1])
            answer = f"{command.point} is ramping"
        else:
            answer = perform_or_log(engine, command, who, seen=seen)
        if command.verb == "operator":
            self.operator = command.args[0]
        elif command.verb in ("note", "pause"):
            self.prompt = command.args[0] or self.prompt
        self.paused = command.verb == "pause" and self.attended
        engine.advance(engine.now)
        return answer
