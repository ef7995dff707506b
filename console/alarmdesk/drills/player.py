"""Plays a scenario into an engine: its recording, its ramps, its script and what a trainee did, in order of time."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from alarmdesk.commands import command as c
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.ramp import RunningRamp
from alarmdesk.commands.refusals import logging_refusal
from alarmdesk.commands.several import carry_out_each, each_action
from alarmdesk.commands.tune import apply_tune
from alarmdesk.drills.as_script import script_lines
from alarmdesk.drills.scenario import Line, Scenario
from alarmdesk.drills.score import Score
from alarmdesk.drills.tape import open_tape
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine, Outcome
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.engine.rows import State
from alarmdesk.engine.timers import NEVER

BATCH = 5000


class TraineeAct(NamedTuple):
    """A command given while the scenario played."""

    time: int
    next_line: int  # with `time`, its place among the script's lines
    seq: int  # of the last event before it
    command: c.Command
    who: str
    seen: int | None
    lines: tuple[str, ...] = ()  # that would do the same in a script
    refused: bool = False


class Position(NamedTuple):
    """With the engine's state, all that it takes to carry on from a moment."""

    site: Site
    tape: int
    next_line: int
    next_action: int
    ramps: tuple[RunningRamp, ...]
    score: Score
    prompt: str
    operator: str


class Player:
    """With `attended`, goals are left to a trainee and `pause` stops the play."""

    def __init__(
        self,
        scenario: Scenario,
        operator: str,
        attended: bool = False,
        engine: Callable[[Site, int], Engine] = Engine,
    ) -> None:
        self.scenario = scenario
        self.operator = operator
        self.attended = attended
        recorded = scenario.record or scenario.stretch  # which brings its own site
        self.engine = engine(NO_SITE if recorded else scenario.site, scenario.start)
        self.score = Score()
        self.actions: list[TraineeAct] = []
        self.prompt = ""
        self.paused = False
        self.work = 0  # inputs played so far
        self._tape = open_tape(scenario)
        self._next_line = self._next_action = 0
        self._ramps: list[RunningRamp] = []
        self.engine.apply(i.InitialValues())

    def position(self) -> Position:
        return Position(
            self.engine.site, self._tape.place, self._next_line, self._next_action, tuple(self._ramps),
            self.score.copy(), self.prompt, self.operator,
        )  # fmt: skip

    def resume(self, position: Position, state: State) -> None:
        site, place, self._next_line, self._next_action, ramps, score, self.prompt, self.operator = position
        self.engine.apply(i.Restore(site, state))
        self._tape, self._ramps, self.score = open_tape(self.scenario, place), list(ramps), score.copy()

    def wind_to(self, place: int) -> None:
        """In a live site's record, to one of its own checkpoints."""
        self._tape = open_tape(self.scenario, place)
        self._tape.play(self.engine, self._tape.due, 1)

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
        return min(self._tape.due, self.engine.next_due, *self._due())

    def play(self, until: int, most: int = BATCH) -> bool:
        """Play on, stopping early for a pause or after about `most` inputs. Returns whether it got there."""
        engine, stop = self.engine, self.work + most
        self.paused = False
        while not self.paused:
            ramp_due, action_due, line_due = self._due()
            due = min(ramp_due, action_due, line_due)
            if min(due, self._tape.due) > until:
                engine.apply(i.Advance(until))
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
                engine.apply(i.Advance(due))
                self._play_line(self.scenario.lines[self._next_line - 1])
        return False

    def act(self, command: c.Command, who: str, seen: int | None = None) -> Outcome:
        """Carry out a command now, and remember it in place of any that lay ahead. Raises Refused."""
        engine, stored = self.engine, self.engine.stored
        action, outcome = TraineeAct(engine.now, self._next_line, engine.seq, command, who, seen), None
        self.actions[self._next_action :] = [action]
        try:
            outcome = self._play_action()
            return outcome
        finally:
            lines = script_lines(command, engine, stored, outcome.events if outcome else (), seen)
            self.actions[-1] = action._replace(lines=tuple(lines), refused=outcome is None)

    def _play_ramp(self, running: RunningRamp) -> None:
        self.engine.apply(i.Samples([(running.due, running.ramp.point, running.value())]))
        place = self._ramps.index(running)
        self._ramps[place : place + 1] = running.following()

    def _play_action(self) -> Outcome:
        action, engine = self.actions[self._next_action], self.engine
        self._next_action += 1
        engine.apply(i.Advance(action.time))
        outcome = self._do(action.command, action.who, action.seen)
        self.score.trainee_did(action.command, outcome, engine, action.time - self.scenario.start)
        return outcome

    def _play_line(self, line: Line) -> None:
        command, engine = line.command, self.engine
        match command.wanted:
            case c.Expect() as expect:
                self.score.record(line, mismatch(engine, expect, self.scenario.start))
            case c.Goal() as goal if self.attended:
                self.score.await_goal(line, goal, engine)
            case c.Goal() as goal:
                self.score.record(line, self._refusal(goal.command, self.operator))
            case c.Status(point):
                engine.apply(i.Log("status", ". ".join(status_report(engine, point)), point))
            case wanted:
                self._refusal(command, "scenario" if isinstance(wanted, i.Note | c.Pause) else self.operator)

    def _refusal(self, command: c.Command, who: str) -> str | None:
        """Do it, and return why that was refused, if it was."""
        try:
            self._do(command, who)
        except Refused as error:
            return str(error)
        return None

    def _do(self, command: c.Command, who: str, seen: int | None = None) -> Outcome:
        """A refusal is logged, and then raised."""
        engine = self.engine
        with logging_refusal(engine.apply, command, who):
            match wanted := command.wanted:
                case c.Ramp():
                    self._ramps.append(RunningRamp(engine.now, engine.now, wanted))
                    self._play_ramp(self._ramps[-1])
                    outcome = Outcome(f"{wanted.point} is ramping")
                case c.Pause(text):
                    outcome = engine.apply(i.Act(i.Note(text), who))._replace(text="Paused")
                case c.Status(point):
                    outcome = Outcome("\n".join(status_report(engine, point)))
                case c.Several():
                    actions = each_action(engine, command.verb, wanted)
                    outcome = carry_out_each(actions, lambda each: engine.apply(i.Act(each, who, seen=seen)))
                case c.Tune():
                    outcome = apply_tune(engine.apply, engine, wanted, who)
                case c.Reload():
                    raise Refused("Only a live station reloads its site")
                case c.TestCall():
                    raise Refused("Only a live station makes calls")
                case c.Stop():
                    raise Refused("Only a live station can be stopped")
                case c.Expect() | c.Goal():
                    raise Refused(f"{command.verb} works only in a scenario's script")
                case _:
                    outcome = engine.apply(i.Act(wanted, who, seen=seen))
        if isinstance(wanted, i.TakeOver):
            self.operator = wanted.operator
        elif isinstance(wanted, i.Note | c.Pause) and command.point is None:
            self.prompt = wanted.text or self.prompt
        self.paused = isinstance(wanted, c.Pause) and self.attended
        return outcome
