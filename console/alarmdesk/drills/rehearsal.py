"""With no trainee, each goal is carried out at once. An `ack` that finds nothing to do must still have been possible."""

from copy import copy

from alarmdesk.commands.command import Goal
from alarmdesk.drills.score import Result
from alarmdesk.drills.script import Line
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.inputs import Acknowledge
from alarmdesk.engine.state import Alarm
from alarmdesk.text import format_duration


class Rehearsal:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.waiting: list[tuple[Line, Goal]] = []  # These goals wait for an alarm to come.
        # Which raise of an alarm a goal was for, and that goal's deadline.
        # The key is the goal's point, and the alarm's point and condition.
        self._used: dict[tuple[str, str, str], tuple[int, int]] = {}

    def copy(self) -> "Rehearsal":
        other = copy(self)
        other.waiting, other._used = list(self.waiting), dict(self._used)
        return other

    def _alarms(self, ack: Acknowledge) -> list[Alarm]:
        engine = self._engine
        own = [a for a in engine.point(ack.point).each_alarm() if ack.condition in (None, a.condition)]
        slaves = () if ack.condition else engine.online.ack_slaves(ack.point)
        return [*own, *(alarm for name in slaves for alarm in engine.point(name).each_alarm())]

    def has_an_alarm(self, line: Line, goal: Goal) -> bool:
        """Whether a goal that is about to be carried out has something to do.

        An alarm that was acknowledged with its master counts, but not one that an earlier goal was for.
        """
        if not isinstance(ack := goal.command.wanted, Acknowledge):
            return True
        found = False
        for alarm in self._alarms(ack):
            key = (ack.point, alarm.point.config.name, alarm.condition)
            raised, until = self._used.get(key, (0, 0))
            if alarm.unacknowledged or (alarm.was_acked and (alarm.raised > raised or line.time <= until)):
                found, self._used[key] = True, (alarm.raised, line.time + goal.within)
        return found

    @property
    def last_deadline(self) -> int:
        return max((line.time + goal.within for line, goal in self.waiting), default=0)

    def settled(self, elapsed: int, over: bool = False) -> list[Result]:
        """The waiting goals whose alarm has now come, or whose time is up."""
        results = []
        for line, goal in list(self.waiting):
            ack = goal.command.wanted
            assert isinstance(ack, Acknowledge)
            if over or elapsed > line.time + goal.within:
                failure = f"{ack.point} had no alarm to acknowledge within {format_duration(goal.within)}"
            elif any(alarm.unacknowledged for alarm in self._alarms(ack)):
                failure = None
            else:
                continue
            self.waiting.remove((line, goal))
            results.append(Result(line, failure))
        return results
