"""How a scenario's `goal` and `expect` lines came out."""

from collections.abc import Sequence
from typing import NamedTuple

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.script.commands import Command
from alarmdesk.script.scenario import Line
from alarmdesk.text import format_duration


class Result(NamedTuple):
    line: Line
    failure: str | None
    took: int | None = None  # how long a trainee took over a goal


def _is_met_by(goal: Command, given: Command, events: Sequence[Event], engine: Engine) -> bool:
    """The trainee need not type the goal's very words: what they did counts."""
    condition = goal.options.get("condition")
    if goal.verb == "ack":
        acked = (event for event in events if event.kind == "ack")
        if any(event.point == goal.point and condition in (None, event.condition) for event in acked):
            return True
        return given.verb == "ack" and given.point == goal.point and not condition and bool(events)
    if goal.verb == "store":
        wanted = goal.args[1]
        rows = (
            row
            for row in engine.stored
            if (row.master, row.sup, row.ack) == (wanted.master, wanted.sup, wanted.ack)
        )
        return set(wanted.slaves) <= {slave for row in rows for slave in row.slaves}
    if goal.verb == "erase":
        return any(event.kind == "store" and "removed " in (event.text or "") for event in events)
    same_value = goal.verb not in ("manual", "control") or goal.args == given.args
    same_condition = condition is None or given.options.get("condition") in (None, condition)
    same_flag = goal.options.get("by", "user") == given.options.get("by", "user")
    return (
        (goal.verb, goal.point) == (given.verb, given.point) and same_value and same_condition and same_flag
    )


def _nothing_left(goal: Command, engine: Engine) -> bool:
    """Whether a goal's command would find its work done."""
    if goal.verb == "ack":
        return not any(alarm.unacknowledged for alarm in engine.point(goal.point).alarms.values())
    return goal.verb != "silence" or not engine.horn


class Score:
    def __init__(self) -> None:
        self.results: list[Result] = []
        self.awaited: list[Line] = []
        self._unasked: list[tuple[Command, Sequence[Event]]] = []  # what the trainee did that met no goal

    def copy(self) -> "Score":
        other = Score()
        other.results, other.awaited, other._unasked = (
            list(self.results),
            list(self.awaited),
            list(self._unasked),
        )
        return other

    def record(self, line: Line, failure: str | None) -> None:
        self.results.append(Result(line, failure))

    def await_goal(self, line: Line, engine: Engine) -> None:
        goal = line.command.args[0]
        early = [each for each in self._unasked if _is_met_by(goal, *each, engine)]
        if early and _nothing_left(goal, engine):  # the trainee was ahead of the script
            self._unasked.remove(early[-1])
            self.results.append(Result(line, None, 0))
        else:
            self.awaited.append(line)

    def trainee_did(self, command: Command, events: Sequence[Event], engine: Engine, elapsed: int) -> None:
        self.close_overdue(elapsed)
        met = [line for line in self.awaited if _is_met_by(line.command.args[0], command, events, engine)]
        for line in met:
            self.awaited.remove(line)
            self.results.append(Result(line, None, elapsed - line.time))
        if not met:
            self._unasked.append((command, events))

    def close_overdue(self, elapsed: int) -> None:
        for line in list(self.awaited):
            within = line.command.options["within"]
            if elapsed > line.time + within:
                self.awaited.remove(line)
                self.record(line, f"not done within {format_duration(within)}")
