"""Which points a call-out list is to be called about."""

from collections.abc import Iterator

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.site.callouts import CalloutList


def wants_call(engine: Engine, point: Point, callout: CalloutList) -> bool:
    return bool(point.alarms) and next(calling_alarms(engine, point, callout), None) is not None


def priority_of_call(engine: Engine, point: Point, callout: CalloutList) -> int:
    """Return the highest priority among the alarms that a call would be about, or 0 if there are none."""
    return max((alarm.own_priority for alarm in calling_alarms(engine, point, callout)), default=0)


def calling_alarms(engine: Engine, point: Point, callout: CalloutList) -> Iterator[Alarm]:
    """Yield the alarms for whose sake a list is called about a point: its own, and those that it holds."""
    waiting = [alarm for alarm in point.alarms.values() if alarm.unacknowledged]
    if not waiting:
        return
    for alarm in waiting:
        starts_calls = not alarm.no_callout or (callout.standing and alarm.standing == "stood")
        if starts_calls and matches(engine, alarm, callout):
            yield alarm
    for alarm in point.held:
        if matches(engine, alarm, callout) and not alarm.withheld:
            yield alarm


def matches(engine: Engine, alarm: Alarm, callout: CalloutList) -> bool:
    config = alarm.point.config
    if alarm.own_priority < callout.priority:
        return False
    if config.is_own and not alarm.point.summary:
        return config.name != callout.alarm
    if config.is_link:
        return callout.covers_feed(config.link_of, ((p.config, p.feed_name) for p in engine.points.values()))
    return any(map(callout.covers, alarm.point.areas))
