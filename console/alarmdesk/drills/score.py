"""How a scenario's `goal`, `never` and `expect` lines came out."""

from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import NamedTuple

from alarmdesk.commands.command import Cause, Goal, Never, Several, Status
from alarmdesk.commands.deeds import Deed, matches_deed
from alarmdesk.drills.goals import is_met_by
from alarmdesk.drills.script import Line
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.inputs import Note
from alarmdesk.text import stopwatch


class Result(NamedTuple):
    line: Line
    failure: str | None
    took: int | None = None  # how long a trainee took over a goal
    overdue: bool = False  # A goal failed because its time ran out.


def describe_failures(path: Path, results: Iterable[Result]) -> list[str]:
    return [
        f"{path}:{r.line.number}: {r.line.command.verb} failed: {r.failure}" for r in results if r.failure
    ]


class Score:
    """The results so far, and the lines that are still open. Times are from the scenario's start."""

    def __init__(self) -> None:
        self.results: list[Result] = []  # A `never` line has one only once it is broken.
        self.awaited: list[tuple[Line, Goal]] = []
        self.arisen: list[Line] = []  # the goals and `never` lines of the triggers that have run
        self.closed = False  # The drill is over, and nothing more counts.
        self._forbidden: list[tuple[Line, Never]] = []
        self._unasked: list[tuple[int, Deed]] = []  # what the trainee did that met no goal, and when

    def copy(self) -> "Score":
        other = copy(self)
        other.results, other.awaited, other.arisen = list(self.results), list(self.awaited), list(self.arisen)
        other._forbidden, other._unasked = list(self._forbidden), list(self._unasked)
        return other

    def record(self, line: Line, failure: str | None) -> None:
        self.results.append(Result(line, failure))

    def forbid(self, line: Line, never: Never) -> None:
        self._forbidden.append((line, never))

    def await_goal(self, line: Line, goal: Goal, engine: Engine) -> None:
        # A note has no effect that could still hold, so only a fresh one can be what the goal is about.
        since = line.time - goal.within if isinstance(goal.command.wanted, Note) else 0
        early = [(at, deed) for at, deed in self._unasked if at >= since and is_met_by(goal, deed, engine)]
        if early:  # The trainee was ahead of the script.
            at, deed = early[-1]
            if not isinstance(deed.command.wanted, Several):  # That may meet a goal for each of its points.
                self._unasked.remove((at, deed))
            self.results.append(Result(line, None, 0))
        else:
            self.awaited.append((line, goal))

    def awaits(self, kind: type[Status | Cause]) -> list[tuple[Line, Goal]]:
        return [(line, goal) for line, goal in self.awaited if isinstance(goal.command.wanted, kind)]

    def trainee_did(self, deed: Deed, engine: Engine, elapsed: int) -> None:
        if self.closed:
            return
        self.check_forbidden(deed, elapsed)
        met = [(line, goal) for line, goal in self.awaited if is_met_by(goal, deed, engine)]
        for line, goal in met:
            self.awaited.remove((line, goal))
            self.results.append(Result(line, None, elapsed - line.time))
        wanted = deed.command.wanted
        if isinstance(wanted, Cause) and not met:
            # One answer is allowed, or every point could be tried in turn.
            line, goal = self.awaits(Cause)[0]
            self.awaited.remove((line, goal))
            self.record(line, f"{wanted.point} was named")
        # A deed may meet a goal that is still to come, but a `cause` or a `status` counts only for one that is due.
        if isinstance(wanted, Several) or not (met or isinstance(wanted, Cause | Status)):
            self._unasked.append((elapsed, deed))

    def require_cause_goal(self) -> None:
        """Raises Refused unless a goal is asking for the cause."""
        if not self.awaits(Cause):
            raise Refused("No goal asks for the cause just now")

    def check_forbidden(self, deed: Deed, elapsed: int) -> None:
        for line, never in list(self._forbidden):
            if (never.within is None or elapsed <= line.time + never.within) and matches_deed(
                deed, never.deed
            ):
                self._forbidden.remove((line, never))
                self.record(line, f"done at {stopwatch(elapsed)}")

    def close_overdue(self, elapsed: int, over: bool) -> None:
        late = [(line, goal) for line, goal in self.awaited if over or elapsed > line.time + goal.within]
        # They fail in order of their deadlines, however long it is since the last call.
        for line, goal in sorted(late, key=lambda each: each[0].time + each[1].within):
            self.awaited.remove((line, goal))
            self.results.append(Result(line, "not done", overdue=True))
        if over:
            self.closed = True
