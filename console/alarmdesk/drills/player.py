"""Plays a scenario into an engine.

Inputs come from several sources: the tape (a record or a recording), ramps, the commands that people gave at the
console, triggers and the script. The player always takes the one that is due first, so the same scenario and the same
commands give the same events at any speed, and again after a rewind.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

from alarmdesk.commands import command as c
from alarmdesk.commands.deeds import Deed
from alarmdesk.commands.expect import mismatch
from alarmdesk.commands.refusals import logging_refusal
from alarmdesk.drills.as_script import script_lines
from alarmdesk.drills.doing import carry_out
from alarmdesk.drills.plant import Plant
from alarmdesk.drills.rehearsal import Rehearsal
from alarmdesk.drills.scenario import Scenario
from alarmdesk.drills.score import Score
from alarmdesk.drills.script import Line
from alarmdesk.drills.tape import Tape
from alarmdesk.drills.triggers import Triggers
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine, Outcome, Step
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.explain import status_report
from alarmdesk.engine.rows import State
from alarmdesk.engine.timers import NEVER

MAX_INPUTS = 5000  # in one call of `play`, by default
NOBODY = "operator"  # The script's commands are given in this name, until an `operator` line names someone.


class GivenAct(NamedTuple):
    """A command that the trainee or the instructor gave while the scenario played."""

    time: int
    next_line: int  # with `time`, its place among the script's lines
    played: int  # how many lines were played before it, counting those of triggers
    seq: int  # of the last event before it
    command: c.Command
    who: str
    seen: int | None
    by_instructor: bool
    after_the_end: bool
    lines: tuple[str, ...] = ()  # the script commands that would do the same
    answer: Outcome | None = None  # None if it was refused


@dataclass
class Progress:
    """How far the player has got through the script and the commands that people gave."""

    operator: str
    end: int  # A trigger that runs once may put it off.
    scripted_by: str = NOBODY
    prompt: str = ""
    next_line: int = 0
    played: int = 0
    next_action: int = 0


class Position(NamedTuple):
    """A copy of the player's state. With the engine's, it is all that it takes to carry on from a moment."""

    site: Site
    tape_due: int
    progress: Progress
    plant: Plant
    triggers: Triggers
    score: Score
    rehearsal: Rehearsal


class _Due(NamedTuple):
    """When each source is next due, in the order in which they play within one moment."""

    timer: int  # The engine's timers count only while the player is watching for a state.
    tape: int
    ramp: int
    action: int
    trigger: int
    script: int


class Player:
    """With `attended`, goals are left to a trainee, the end waits for them, and `pause` stops the play."""

    def __init__(
        self,
        scenario: Scenario,
        operator: str = NOBODY,
        attended: bool = False,
        engine: Callable[[Site, int], Engine] = Engine,
    ) -> None:
        self.scenario, self.attended = scenario, attended
        restored = scenario.record or scenario.start_state  # Each of these brings the site in.
        self.engine = engine(NO_SITE if restored else scenario.site, scenario.start)
        self.actions: list[GivenAct] = []
        self.paused = False
        self.work = 0  # inputs played so far
        self._start_engine()
        self._tape = Tape(scenario, self.engine.site)
        self.progress = Progress(operator, max(scenario.end, self._end_of(scenario.lines)))
        self.plant, self.triggers = Plant(self.engine), Triggers(scenario.triggers, self.engine)
        self.score, self._rehearsal = Score(), Rehearsal(self.engine)

    def _start_engine(self) -> None:
        engine, site = self.engine, self.scenario.site
        if (start := self.scenario.start_state) is None:
            engine.apply(i.InitialValues())
            return
        engine.apply(start.restore_under(site))
        added = [
            p for key, p in site.points.items() if p.initial is not None and key not in start.state.points
        ]
        engine.apply(i.Samples([(engine.now, point.name, point.initial) for point in added], together=True))

    def position(self) -> Position:
        parts = (self.plant.copy(), self.triggers.copy(), self.score.copy(), self._rehearsal.copy())
        return Position(self.engine.site, self._tape.due, copy(self.progress), *parts)

    def resume(self, position: Position, state: State) -> None:
        self.engine.apply(i.Restore(position.site, state))
        self._tape, self.progress = (
            Tape(self.scenario, self.engine.site, position.tape_due),
            copy(position.progress),
        )
        self.plant, self.triggers = position.plant.copy(), position.triggers.copy()
        self.score, self._rehearsal = position.score.copy(), position.rehearsal.copy()

    def jump_to_checkpoint(self, time: int) -> None:
        """Go to a checkpoint that the scenario's record holds."""
        self._tape = Tape(self.scenario, self.engine.site, time)
        self._play_tape(time, 1)

    @property
    def trainee_actions(self) -> list[GivenAct]:
        return [action for action in self.actions if not action.by_instructor]

    # Time

    @property
    def elapsed(self) -> int:
        return self.engine.now - self.scenario.start

    @property
    def end(self) -> int:
        return max(self.progress.end, self.scenario.start + self._rehearsal.last_deadline)

    def _end_of(self, lines: Iterable[Line]) -> int:
        def end(line: Line) -> int:
            wanted = line.command.wanted
            return line.time + wanted.within if self.attended and isinstance(wanted, c.Goal) else line.end

        return self.scenario.start + max(map(end, lines), default=0)

    def scored_lines(self) -> list[Line]:
        """The script's lines, and the triggers' lines that have arisen or are sure to, in order of time."""
        ahead = [*self.triggers.pending, *self.scenario.lines[self.progress.next_line :]]
        foreseen = () if self.score.closed else self.triggers.foreseen(ahead)
        return sorted([*self.scenario.lines, *self.score.arisen, *foreseen], key=lambda line: line.time)

    @property
    def _watching(self) -> bool:
        """Whether something waits for a state, which must be looked for after each input and each timer."""
        return bool(self.triggers.watched or self._rehearsal.waiting)

    def _due(self) -> _Due:
        progress, start, lines = self.progress, self.scenario.start, self.scenario.lines
        action_due = NEVER
        if progress.next_action < len(self.actions):
            action = self.actions[progress.next_action]
            if action.played <= progress.played:  # It waits for the lines that came before it.
                action_due = action.time
        timer_due = self.engine.next_due if self._watching else NEVER
        trigger_due = start + self.triggers.pending[0].time if self.triggers.pending else NEVER
        script_due = start + lines[progress.next_line].time if progress.next_line < len(lines) else NEVER
        return _Due(timer_due, self._tape.due, self.plant.next_due, action_due, trigger_due, script_due)

    @property
    def next_due(self) -> int:
        """When anything may next happen."""
        return min(self.engine.next_due, *self._due())

    # Playing

    def play(self, until: int | None = None, max_inputs: int = MAX_INPUTS) -> bool:
        """Play on to `until`, or to the end, and return whether it got there.

        It stops early for a pause, or after about `max_inputs`, but only between two moments.
        """
        stop, arrived = self.work + max_inputs, False
        self.paused, events_before = False, self.engine.undrained_events
        while not self.paused:
            due = self._due()
            first, last = min(due), self.end if until is None else until
            if first > last:
                self.engine.apply(i.Advance(last))
                arrived = True
                break
            if self.work >= stop and first > self.engine.now:
                break
            self.work += 1
            if due.timer == first:
                self.engine.apply(i.Advance(first))
            elif due.tape == first:
                others = min(due.timer, due.ramp, due.action, due.trigger, due.script)
                self._play_tape(min(others, last), 1 if self._watching else max(1, stop - self.work))
            elif due.ramp == first:
                self.plant.play_next()
            elif due.action == first:
                with suppress(Refused):
                    self._play_action()
            elif due.trigger == first:
                self._play_line(self.triggers.pending.pop(0))
            else:
                self.progress.next_line += 1
                self._play_line(self.scenario.lines[self.progress.next_line - 1])
            self._check_states()
        self._close_overdue(arrived and self.engine.now >= self.end)
        if record := self.scenario.record:
            engine = self.engine
            events = engine.undrained_since(engine.seq - (engine.undrained_events - events_before))
            record.check.compare(engine, events, min(engine.now, self._tape.due - 1))
        return arrived

    def steps(self, until: int | None = None) -> Iterator[Step]:
        """Play all the way, by default to the end, and yield what happens a step at a time."""
        arrived = False
        while not arrived:
            arrived = self.play(until)
            yield self.engine.drain()

    def skip_to(self, until: int) -> None:
        """Play all the way, and discard the events."""
        for _ in self.steps(until):
            pass

    def _play_tape(self, until: int, max_samples: int) -> None:
        """Play the recorded inputs up to `until`, or about `max_samples` samples of them if that is less."""
        tape, stop = self._tape, self.work + max_samples
        while tape.due <= until and self.work < stop:
            recorded = tape.take(until, stop - self.work)
            if isinstance(recorded.given, i.Samples) and isinstance(recorded.given.batch, list):
                self.plant.play_recorded(recorded.given)
                self.work += len(recorded.given.batch)
            else:
                assert self.scenario.record
                self.scenario.record.play(self.engine, recorded)
                self.work += recorded.size

    def _close_overdue(self, over: bool) -> None:
        self.score.close_overdue(self.elapsed, over)
        self.score.results += self._rehearsal.settled(self.elapsed, over)

    def _check_states(self) -> None:
        """Settle the rehearsed goals, and set off the triggers, that were waiting for the present state."""
        if self._watching:
            self.score.results += self._rehearsal.settled(self.elapsed)
            self._set_off(self.triggers.reached())

    def _set_off(self, places: Iterable[int]) -> None:
        for place in places:
            try:
                self._run_trigger(place)
            except Refused as refusal:
                self.engine.apply(i.Log(EventKind.REFUSED, str(refusal), who="scenario"))

    def _run_trigger(self, place: int) -> None:
        """Raises Refused."""
        lines, progress = self.triggers.run(place, self.elapsed), self.progress
        if self.attended and (self.score.closed or self.engine.now > progress.end):
            # Its goals are too late to count.
            self.triggers.pending = [
                line
                for line in self.triggers.pending
                if not isinstance(line.command.wanted, c.Goal | c.Never)
            ]
        elif not self.triggers.all[place].repeat:
            progress.end = max(progress.end, self._end_of(lines))
            self.score.arisen += [line for line in lines if isinstance(line.command.wanted, c.Goal | c.Never)]

    def act(
        self, command: c.Command, who: str, seen: int | None = None, by_instructor: bool = False
    ) -> Outcome:
        """Carry out a command now, and remember it in place of any that lay ahead. Raises Refused."""
        engine, progress = self.engine, self.progress
        stored = engine.stored
        action = GivenAct(
            time=engine.now,
            next_line=progress.next_line,
            played=progress.played,
            seq=engine.seq,
            command=command,
            who=who,
            seen=seen,
            by_instructor=by_instructor,
            after_the_end=self.score.closed,
        )
        self.actions[progress.next_action :] = [action]
        self.paused = False
        outcome = None
        try:
            outcome = self._play_action()
            return outcome
        finally:
            lines = script_lines(command, engine, stored, outcome.events if outcome else (), seen)
            self.actions[-1] = action._replace(lines=tuple(lines), answer=outcome)
            self._check_states()
            # The plant answers even while the play is paused.
            while not self.paused and self.triggers.pending and self.triggers.pending[0].time <= self.elapsed:
                self._play_line(self.triggers.pending.pop(0))
                self._check_states()

    def _play_action(self) -> Outcome:
        action, engine, progress = self.actions[self.progress.next_action], self.engine, self.progress
        progress.next_action += 1
        engine.apply(i.Advance(action.time))
        self._close_overdue(action.after_the_end)
        if isinstance(action.command.wanted, c.Cause):
            self.score.require_cause_goal()
        outcome = self._do(action.command, action.who, action.seen)
        # With goals, whoever is at the console is the trainee, whose note must not replace their prompt.
        if action.by_instructor or not self.scenario.has_goals or isinstance(action.command.wanted, c.Pause):
            self._prompt(action.command)
        if not action.by_instructor:
            self.score.trainee_did(Deed(action.command, outcome), engine, self.elapsed)
        return outcome

    def _play_line(self, line: Line) -> None:
        command, engine, progress = line.command, self.engine, self.progress
        progress.played += 1
        engine.apply(i.Advance(self.scenario.start + line.time))
        self._close_overdue(False)
        match command.wanted:
            case c.Expect() as expect:
                self.score.record(line, mismatch(engine, expect, self.scenario.start))
            case c.Never() as never:
                self.score.forbid(line, never)
            case c.Goal() as goal if self.attended:
                self.score.await_goal(line, goal, engine)
            case c.Goal() as goal:
                self._rehearse(line, goal)
            case c.Status(point):
                engine.apply(i.Log(EventKind.STATUS, ". ".join(status_report(engine, point)), point))
            case wanted:
                with suppress(Refused):
                    self._do(
                        command, "scenario" if isinstance(wanted, i.Note | c.Pause) else progress.scripted_by
                    )
                self._prompt(command)
                if isinstance(wanted, i.TakeOver):
                    progress.scripted_by = wanted.operator

    def _prompt(self, command: c.Command) -> None:
        if isinstance(wanted := command.wanted, i.Note | c.Pause) and command.point is None:
            self.progress.prompt = wanted.text or self.progress.prompt

    def _rehearse(self, line: Line, goal: c.Goal) -> None:
        """With no trainee, carry a goal out at once."""
        possible = self._rehearsal.has_an_alarm(line, goal)
        try:
            outcome = self._do(goal.command, self.progress.operator)
        except Refused as refusal:
            self.score.record(line, str(refusal))
            return
        self.score.check_forbidden(Deed(goal.command, outcome), line.time)
        if possible:
            self.score.record(line, None)
        else:
            self._rehearsal.waiting.append((line, goal))

    def _do(self, command: c.Command, who: str, seen: int | None = None) -> Outcome:
        """Carry out a command, and set off the triggers that wait for it. A refusal is logged, and then raised."""
        wanted, progress = command.wanted, self.progress
        with logging_refusal(self.engine.apply, command, who):
            if isinstance(wanted, c.RunTrigger):
                self._run_trigger(self.triggers.named(wanted.name))
                return Outcome(f"Running {wanted.name}")
            if self.scenario.record and isinstance(wanted, c.Fault | c.Halt):
                raise Refused("A record plays as it was; `alarmdesk drill` makes a drill of it")
            outcome = carry_out(self.engine, self.plant, command, who, seen)
        if isinstance(wanted, i.TakeOver):
            progress.operator = wanted.operator
        if isinstance(wanted, c.Pause) and self.attended:
            self.paused = True
        self._set_off(self.triggers.answering(Deed(command, outcome)))
        return outcome
