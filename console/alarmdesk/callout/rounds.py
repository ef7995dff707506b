"""Who is due a call about what. Like the engine, this does no I/O and reads no clock."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Point
from alarmdesk.engine.timers import NEVER
from alarmdesk.journal.saved import RowKey
from alarmdesk.site.callouts import CalloutList, Destination


@dataclass(frozen=True, slots=True)
class Turn:
    due: int  # of the next call
    made: int  # calls so far
    newest: int  # the seq of the point's newest alarm
    wait: int | None = None  # the length of time that ends at `due`; format 1 did not keep it
    pausing: bool = False  # that is the list's pause, and not its first delay

    def under(self, callout: CalloutList, now: int) -> "Turn":
        """A wait that is running takes an edited length from its own start."""
        if self.wait is None:
            return replace(
                self, due=min(self.due, now + (callout.pause if self.made else callout.first_delay))
            )
        wait = callout.pause if self.pausing else callout.first_delay
        return replace(self, due=self.due - self.wait + wait, wait=wait)


Calling = dict[str, dict[str, Turn]]  # by list's name and point's key
CALLING = RowKey("callouts", Calling)


def wants_call(point: Point, callout: CalloutList) -> bool:
    if callout.areas is not None and point.config.area not in callout.areas:
        return False
    own = [
        alarm.own_priority for alarm in point.alarms.values() if alarm.unacknowledged and not alarm.no_callout
    ]
    if not own:
        return False
    return max(own) >= callout.priority or any(alarm.own_priority >= callout.priority for alarm in point.held)


class Rounds:
    """A point's alarms share one round, since the message is the point's status report."""

    def __init__(self, engine: Engine, lists: Sequence[CalloutList], saved: Calling | None = None) -> None:
        self._engine = engine
        self._lists = lists
        self.calling: Calling = {
            each.name: {
                key: turn.under(each, engine.now)
                for key, turn in (saved or {}).get(each.name, {}).items()
                if key in engine.points
            }
            for each in lists
        }
        self._next_due = 0
        self.review(point for point in engine.points.values() if point.alarms)

    def review(self, changed: Iterable[Point]) -> bool:
        """Start and stop rounds. Returns whether one stopped after calls had been made."""
        points, stopped = dict.fromkeys(changed), False
        for point in list(points):
            if any(alarm.masters for alarm in point.alarms.values()):  # its masters may now count for more
                points.update(dict.fromkeys(self._engine.masters_above(point)))
        for callout in self._lists:
            calling, due = self.calling[callout.name], self._engine.now + callout.first_delay
            for point in points:
                if not wants_call(point, callout):
                    stopped |= bool((ended := calling.pop(point.key, None)) and ended.made)
                    continue
                newest = max(alarm.seq for alarm in point.alarms.values() if alarm.unacknowledged)
                turn = calling.get(point.key) or Turn(due, 0, 0, callout.first_delay)
                if newest > turn.newest:  # a further alarm does not wait out the pause
                    afresh = Turn(due, turn.made, newest, callout.first_delay)
                    calling[point.key] = afresh if due < turn.due else replace(turn, newest=newest)
                    self._next_due = min(self._next_due, due)
        return stopped

    def due(self) -> Iterator[tuple[CalloutList, Destination, str]]:
        """The calls to make now, with their points' keys."""
        now = self._engine.now
        if now < self._next_due:
            return
        self._next_due = NEVER
        for callout in self._lists:
            calling = self.calling[callout.name]
            for key, turn in list(calling.items()):
                if turn.due <= now:
                    point = self._engine.points.get(key)
                    if not (point and wants_call(point, callout)):  # what it held has returned
                        del calling[key]
                        continue
                    calling[key] = Turn(now + callout.pause, turn.made + 1, turn.newest, callout.pause, True)
                    yield callout, callout.to[turn.made % len(callout.to)], key
                self._next_due = min(self._next_due, calling[key].due)
