"""How a scenario's `goal` and `expect` lines came out."""

from contextlib import suppress
from typing import NamedTuple

from alarmdesk.commands.command import Command, Goal, Several, Tune
from alarmdesk.drills.scenario import Line
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine, Outcome
from alarmdesk.engine.events import Refused
from alarmdesk.site.tuning import tuned
from alarmdesk.text import format_duration


class Result(NamedTuple):
    line: Line
    failure: str | None
    took: int | None = None  # how long a trainee took over a goal


class _Deed(NamedTuple):
    command: Command
    outcome: Outcome


def _is_met_by(goal: Goal, deed: _Deed, engine: Engine) -> bool:
    """The trainee need not type the goal's very words: what they did counts, if it still holds."""
    wanted, given = goal.command.wanted, deed.command.wanted
    aimed = goal.command.point == deed.command.point
    if isinstance(given, Several):
        aimed, given = any(name == goal.command.point for name, _ in given.targets), given.action
    alike = type(wanted) is type(given) and aimed
    match wanted:
        case i.Acknowledge(name, condition):
            acked = [event for event in deed.outcome.events if event.kind == "ack"]
            did = any(event.point == name and condition in (None, event.condition) for event in acked)
            alarms = (
                alarm for alarm in engine.point(name).alarms.values() if condition in (None, alarm.condition)
            )
            return (
                did or (alike and not condition and bool(acked) and bool(deed.command.point))
            ) and not any(a.unacknowledged for a in alarms)
        case i.StoreRow(_, group):
            rows = (
                row
                for row in engine.stored
                if (row.master, row.sup, row.ack) == (group.master, group.sup, group.ack)
            )
            return isinstance(given, i.Storing) and set(group.slaves) <= {
                s for row in rows for s in row.slaves
            }
        case i.EraseRow():
            return deed.outcome.erased
        case i.Update():
            return alike and engine.stored == engine.online.groups
        case i.Silence():
            return alike and not engine.horn
        case i.Shelve(name, condition):  # to shelve more than was asked is to hide what should be seen
            return alike and (
                _shelved(engine, name) == {condition} if condition else bool(_shelved(engine, name))
            )
        case i.Unshelve(name, condition):
            return alike and (
                condition not in _shelved(engine, name) if condition else not _shelved(engine, name)
            )
        case i.Disable(name, flag) | i.Enable(name, flag):
            same_flag = isinstance(given, i.Disable | i.Enable) and (flag or "user") == (given.flag or "user")
            return (
                alike
                and same_flag
                and ((flag or "user") in engine.point(name).flags) == isinstance(wanted, i.Disable)
            )
        case i.Manual(name):
            return wanted == given and bool(engine.point(name).manual)
        case i.Release(name):
            return alike and not engine.point(name).manual
        case i.Control():
            return wanted == given
        case i.Note(_, name):
            return isinstance(given, i.Note) and name in (None, given.point)
        case Tune(name, settings):
            with suppress(Refused):
                return alike and tuned(engine.site, config := engine.point(name).config, settings) == config
            return False
    return alike


def _shelved(engine: Engine, name: str) -> set[str]:
    return {alarm.condition for alarm in engine.point(name).alarms.values() if alarm.shelf}


class Score:
    def __init__(self) -> None:
        self.results: list[Result] = []
        self.awaited: list[tuple[Line, Goal]] = []
        self._unasked: list[_Deed] = []  # what the trainee did that met no goal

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

    def await_goal(self, line: Line, goal: Goal, engine: Engine) -> None:
        early = [deed for deed in self._unasked if _is_met_by(goal, deed, engine)]
        if early:  # the trainee was ahead of the script
            if not isinstance(early[-1].command.wanted, Several):  # which may meet a goal for each point
                self._unasked.remove(early[-1])
            self.results.append(Result(line, None, 0))
        else:
            self.awaited.append((line, goal))

    def trainee_did(self, command: Command, outcome: Outcome, engine: Engine, elapsed: int) -> None:
        self.close_overdue(elapsed)
        deed = _Deed(command, outcome)
        met = [(line, goal) for line, goal in self.awaited if _is_met_by(goal, deed, engine)]
        for line, goal in met:
            self.awaited.remove((line, goal))
            self.results.append(Result(line, None, elapsed - line.time))
        if not met or isinstance(command.wanted, Several):
            self._unasked.append(deed)

    def close_overdue(self, elapsed: int) -> None:
        for line, goal in list(self.awaited):
            if elapsed > line.time + goal.within:
                self.awaited.remove((line, goal))
                self.record(line, f"not done within {format_duration(goal.within)}")
