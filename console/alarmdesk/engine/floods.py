"""Tells which alarm began a flood: a run of over ten new alarms, each soon after the last."""

from dataclasses import dataclass, replace

from alarmdesk.engine.state import Alarm
from alarmdesk.text import SECOND

FLOOD_ABOVE = 10
# A lull this long ends a run. It is shorter before the run is a flood, so that a stray alarm is not taken for the cause.
LULL_IN_RUN = 10 * SECOND
LULL_IN_FLOOD = 30 * SECOND


@dataclass(frozen=True, slots=True)
class FirstAlarm:
    point: str
    seq: int
    time: int  # wall time


@dataclass(slots=True)
class Floods:
    latest: FirstAlarm | None = None  # of the latest flood
    run: FirstAlarm | None = None  # of the present run, which may yet become one
    size: int = 0  # of that run
    last: int = 0  # engine time of its last alarm

    def count(self, alarm: Alarm, now: int) -> None:
        """Count an alarm that has just been listed."""
        lull = LULL_IN_FLOOD if self.size > FLOOD_ABOVE else LULL_IN_RUN
        if self.run is None or now - self.last > lull:
            self.run, self.size = FirstAlarm(alarm.point.config.name, alarm.seq, alarm.since), 0
        self.size, self.last = self.size + 1, now
        if self.size > FLOOD_ABOVE:
            self.latest = self.run

    def copy(self) -> "Floods":
        return replace(self)
