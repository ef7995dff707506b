"""Who is due a call about what. Like the engine, this does no I/O and reads no clock."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Point
from alarmdesk.engine.timers import NEVER
from alarmdesk.site.callouts import CalloutList, Destination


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

    def __init__(self, engine: Engine, lists: Sequence[CalloutList], saved: Any = None) -> None:
        self._engine = engine
        self._lists = lists
        # By list and point: when the next call is due, how many have been made, and the newest alarm's seq.
        self.calling: dict[str, dict[str, tuple[int, int, int]]] = {
            each.name: {
                key: tuple(turn)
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
                points.update(dict.fromkeys(reach[0] for reach in self._engine.suppression.above(point)))
        for callout in self._lists:
            calling, due = self.calling[callout.name], self._engine.now + callout.first_delay
            for point in points:
                if not wants_call(point, callout):
                    stopped |= calling.pop(point.key, (0, 0))[1] > 0
                    continue
                newest = max(alarm.seq for alarm in point.alarms.values() if alarm.unacknowledged)
                next_call, made, known = calling.get(point.key, (due, 0, 0))
                if newest > known:  # a further alarm does not wait out the pause
                    calling[point.key] = (min(due, next_call), made, newest)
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
            for key, (due, made, newest) in list(calling.items()):
                if due <= now:
                    if not wants_call(self._engine.points[key], callout):  # what it held has returned
                        del calling[key]
                        continue
                    calling[key] = (now + callout.pause, made + 1, newest)
                    yield callout, callout.to[made % len(callout.to)], key
                self._next_due = min(self._next_due, calling[key][0])
