"""How a scenario's `goal` and `expect` lines came out."""

from collections.abc import Sequence
from typing import NamedTuple

from alarmdesk.commands.parsing import Command
from alarmdesk.drills.scenario import Line
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.text import format_duration


class Result(NamedTuple):
    line: Line
    failure: str | None
    took: int | None = None  # how long a trainee took over a goal


def _is_met_by(goal: Command, given: Command, events: Sequence[Event], engine: Engine) -> bool:
    """The trainee need not type the goal's very words: what they did counts, if it still holds."""
    condition = goal.options.get("condition")
    if goal.verb == "ack":
        acked = [event for event in events if event.kind == "ack"]
        did = any(event.point == goal.point and condition in (None, event.condition) for event in acked)
        did = did or (given.point == goal.point and not condition and bool(acked))
    elif goal.verb in ("store", "erase"):
        did = any(
            event.kind == "store" and (goal.verb == "store" or "removed " in (event.text or ""))
            for event in events
        )
    else:
        did = (goal.verb, goal.point) == (given.verb, given.point)
        did = did and goal.options.get("by", "user") == given.options.get("by", "user")
        did = did and (goal.verb not in ("manual", "control") or goal.args == given.args)
    return did and _holds(goal, engine)


def _holds(goal: Command, engine: Engine) -> bool:
    """Whether things stand as the goal's command would leave them."""
    if goal.verb == "store":
        wanted = goal.args[1]
        rows = (
            row
            for row in engine.stored
            if (row.master, row.sup, row.ack) == (wanted.master, wanted.sup, wanted.ack)
        )
        return set(wanted.slaves) <= {slave for row in rows for slave in row.slaves}
    if goal.verb in ("update", "silence"):
        return engine.stored == engine.suppression.online.groups if goal.verb == "update" else not engine.horn
    if not goal.point:
        return True
    point, condition = engine.point(goal.point), goal.options.get("condition")
    shelved = {alarm.condition for alarm in point.alarms.values() if alarm.shelf}
    match goal.verb:
        case "ack":
            return not any(
                a.unacknowledged and condition in (None, a.condition) for a in point.alarms.values()
            )
        case "shelve":  # to shelve more than was asked is to hide what should be seen
            return shelved == {condition} if condition else bool(shelved)
        case "unshelve":
            return condition not in shelved if condition else not shelved
        case "disable" | "enable":
            return (goal.options.get("by", "user") in point.flags) == (goal.verb == "disable")
        case "manual" | "release":
            return bool(point.manual) == (goal.verb == "manual")
    return True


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
        if early:  # the trainee was ahead of the script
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
