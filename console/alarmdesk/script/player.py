"""Plays a scenario into an engine: its recording, its ramps and its script, in order of time."""

from collections.abc import Iterator
from typing import NamedTuple

from alarmdesk.engine.config import Sample
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.timers import NEVER
from alarmdesk.script.commands import Command
from alarmdesk.script.expect import mismatch
from alarmdesk.script.perform import perform_or_log
from alarmdesk.script.scenario import Line, Scenario
from alarmdesk.script.score import Score

BATCH = 5000


class Ramp(NamedTuple):
    due: int  # of its next sample
    begun: int
    command: Command

    @property
    def end(self) -> int:
        return self.begun + int(self.command.options["over"])

    def following(self) -> list["Ramp"]:
        """The ramp after this sample, unless it is over."""
        return [self._replace(due=min(self.end, self.due + self.command.options["every"]))] * (
            self.due < self.end
        )

    def value(self) -> float:
        first, last = self.command.args
        share = (self.due - self.begun) / self.command.options["over"]
        return float(f"{first * (1 - share) + last * share:.12g}")


class Player:
    """With `attended`, goals are left to a trainee and `pause` stops the play."""

    def __init__(self, scenario: Scenario, operator: str, attended: bool = False) -> None:
        self.scenario = scenario
        self.operator = operator
        self.attended = attended
        self.engine = Engine(scenario.site, scenario.start)
        self.score = Score()
        self.prompt = ""
        self.paused = False
        self._next_line = 0
        self._ramps: list[Ramp] = []
        self._open_recording(scenario.start)
        self._inputs = scenario.record.inputs() if scenario.record else iter(())
        self._input = next(self._inputs, None)
        initial = (point for point in scenario.site.points.values() if point.initial is not None)
        if scenario.record:
            self.engine.take()  # the record brings its own starting state
            self.engine.ledger.seq = 0
        else:
            self.engine.scan([(scenario.start, point.name, point.initial) for point in initial])

    def _open_recording(self, since: int) -> None:
        recording = self.scenario.recording
        self._scans: Iterator[list[Sample]] = recording.scans(since) if recording else iter(())
        self._scan = next(self._scans, None)

    def play(self, until: int, most: int = BATCH) -> bool:
        """Play on, stopping early for a pause or after about `most` inputs. Returns whether it got there."""
        lines, engine = self.scenario.lines, self.engine
        self.paused = False
        while not self.paused:
            line = lines[self._next_line] if self._next_line < len(lines) else None
            ramp = min(self._ramps, key=lambda each: each.due, default=None)
            due = min(self.scenario.start + line.time if line else NEVER, ramp.due if ramp else NEVER)
            scan_due = self._scan_due()
            if min(due, scan_due) > until:
                engine.advance(until)
                return True
            if most <= 0 and min(due, scan_due) > engine.now:  # never between inputs of one moment
                break
            if scan_due <= due:
                most -= self._play_scans(min(due, until), most)
            elif ramp and ramp.due == due:
                self._play_ramp(ramp)
            elif line:
                self._next_line += 1
                engine.advance(due)
                self._play_line(line)
            most -= 1
        engine.advance(engine.now)
        return False

    def _scan_due(self) -> int:
        if self._input:
            return int(self._input[1]["at"])
        end = self.scenario.recording_end
        return self._scan[0][0] if self._scan and (end is None or self._scan[0][0] <= end) else NEVER

    def _play_scans(self, until: int, most: int) -> int:
        if self.scenario.record and self._input:
            given, self._input = self._input[1], next(self._inputs, None)
            self.scenario.record.apply(self.engine, given)
            return len(given.get("readings", ()))
        recording, scan = self.scenario.recording, self._scan
        assert recording and scan
        if recording.wide and self.engine.site.logic:
            self.engine.scan(scan)
            self._scan = next(self._scans, None)
            return len(scan)
        batch, until = list(scan), min(until, self.scenario.recording_end or NEVER)
        self._scan = None
        for scan in self._scans:
            if len(batch) >= most or scan[0][0] > until:
                self._scan = scan
                break
            batch += scan
        self.engine.samples(batch)
        return len(batch)

    def _play_ramp(self, ramp: Ramp) -> None:
        self.engine.sample(ramp.due, ramp.command.point, ramp.value())
        place = self._ramps.index(ramp)
        self._ramps[place : place + 1] = ramp.following()

    def _play_line(self, line: Line) -> None:
        command, engine = line.command, self.engine
        if command.verb == "expect":
            self.score.record(line, mismatch(engine, command, self.scenario.start))
            return
        if command.verb == "goal" and self.attended:
            self.score.await_goal(line, engine)
            return
        refusal, prompts = None, command.verb in ("note", "pause")
        who = "scenario" if prompts else self.operator
        try:
            answer = self.do(command.args[0] if command.verb == "goal" else command, who)
        except Refused as error:
            refusal = str(error)
        else:
            if command.verb == "status":
                engine.ledger.log("status", answer.replace("\n", ". "), engine.point(command.point))
        if command.verb == "goal":
            self.score.record(line, refusal)
        elif prompts:
            self.prompt = command.args[0] or self.prompt

    def do(self, command: Command, who: str, seen: int | None = None) -> str:
        """Carry out a command now. A refusal is logged, and then raised."""
        engine = self.engine
        if command.verb == "ramp":
            self._ramps.append(Ramp(engine.now, engine.now, command))
            self._play_ramp(self._ramps[-1])
            return f"{command.point} is ramping"
        if command.verb == "expect":
            if failure := mismatch(engine, command, self.scenario.start):
                raise Refused(failure)
            return "As expected"
        answer = perform_or_log(engine, command, who, seen=seen)
        if command.verb == "operator":
            self.operator = command.args[0]
        self.paused = command.verb == "pause" and self.attended
        engine.advance(engine.now)
        return answer
