"""Decides when an alarm starts calls, if a rule or a timer has brought it back to OPALRM with nobody there to see it.

A pump that has just started has no flow yet, so the alarm must first stay in violation on a good value. Its
`standing` is "waiting" until it has done so, and then "stood". If the time runs out during its clear delay, it is
"clearing", and becomes "stood" only if the violation starts again.
"""

from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.text import SECOND

STANDS_FOR = 30 * SECOND


def watch(log: EventLog, point: Point) -> None:
    """Start the count for each of a point's alarms that waits for one, if its value is now good."""
    good = point.trusted and point.value is not None
    for alarm in point.alarms.values():
        counts = alarm.standing == "waiting" and (good or alarm.condition == "quality")
        if counts and ("standing", alarm.condition) not in point.timers:
            log.start_timer(point, "standing", alarm.condition, STANDS_FOR)


def time_over(alarm: Alarm) -> None:
    alarm.standing = "stood" if alarm.violated else "clearing"


def violated_again(log: EventLog, alarm: Alarm) -> None:
    if alarm.standing == "clearing":
        alarm.standing = "stood"
        log.changed[alarm.point] = None


def forget(alarm: Alarm) -> None:
    if alarm.standing:
        alarm.standing = ""
        alarm.point.timers.pop(("standing", alarm.condition), None)
