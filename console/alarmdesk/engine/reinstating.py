"""Gives a point that was removed, and is in the site again, the state that it had."""

from dataclasses import replace

from alarmdesk.engine import rows
from alarmdesk.engine.config import Group
from alarmdesk.engine.editing import fit_point, judge_afresh
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.groups import Hierarchy, describe
from alarmdesk.engine.inputs import Reinstate
from alarmdesk.engine.parts import Parts
from alarmdesk.engine.quality import SILENCE_TIMERS
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.engine.withholding import disabled_by

BACK = "back in the site"


def reinstate(parts: Parts, given: Reinstate) -> None:
    points = [_load(parts, row) for row in given.points]
    for point in points:
        held = f"; disabled by {disabled_by(point)}" if point.flags else ""
        parts.log.add(EventKind.CONFIG, f"Its state from before it was removed is back{held}", point)
        for alarm in point.each_alarm():
            if alarm.tripped:
                _log_alarm(parts, alarm)
        parts.life.end_acknowledgements(point)
    _put_groups_back(parts, given.online)
    for point in points:
        parts.rules.engage(point)
    judge_afresh(parts, [*points, *parts.following.configure(points)])


def _load(parts: Parts, row: rows.SavedPoint) -> Point:
    point, log = parts.point(row.name), parts.log
    # The rules have already judged it as a new point, and its silence counts from now.
    flags = {flag: aside for flag, aside in row.flags.items() if not aside.by_rule} | point.flags
    timers = [timer for timer in row.timers if (timer.kind, timer.detail) not in SILENCE_TIMERS]
    rows.load_point(point, replace(row, flags=flags, timers=timers, blind=False), log.timers)
    fit_point(parts, point, row.analog, row.state, log.now)
    point.forget_source()
    if point.at is not None:
        log.doubt(point)
    point.bad_since = log.now
    for alarm in point.alarms.values():
        alarm.raised_withheld &= alarm.withheld
        if alarm.masters:
            parts.suppression.suppress(alarm)
    return point


def _log_alarm(parts: Parts, alarm: Alarm) -> None:
    """Its removal was logged as its end, so log again each step that led to its present words."""
    log, on, acked = parts.log, alarm.on, alarm.acked
    alarm.on, alarm.acked = True, False
    master = alarm.masters[0] if alarm.masters else None
    log.add_alarm(EventKind.ALARM, alarm, alarm.priority, "on", master, text=BACK)
    alarm.seq = alarm.changed_seq = log.seq
    if acked:
        alarm.acked = True
        log.add_alarm(EventKind.ACK, alarm, alarm.priority, text="before it was removed")
    if not on:
        alarm.on = False
        log.add_alarm(EventKind.RETURN, alarm, alarm.priority, "off", text="before it was removed")
    if alarm.unacknowledged:
        log.sound()
    if alarm.on:
        parts.suppression.came_on(alarm, quietly=True)


def _put_groups_back(parts: Parts, were_online: tuple[Group, ...]) -> None:
    """Put online each stored row that suppresses no more than one of these did. Any other waits for UPDATE."""
    online, before = parts.suppression.online, Hierarchy(were_online)
    back = [row for row in parts.stored if _is_part_of(row, before) and not _is_part_of(row, online)]
    returning = Hierarchy(back)
    groups = (*(row for row in online.groups if not _is_part_of(row, returning)), *back)
    if not back or Hierarchy(groups).loops_and_depths()[0]:
        return
    parts.suppression.put_online(parts.stored if {*groups} == {*parts.stored} else groups)
    parts.log.changed_shared.add("online")
    for row in back:
        parts.log.add(EventKind.UPDATE, f"online again, now that its points are {BACK}: {describe(row)}")


def _is_part_of(row: Group, groups: Hierarchy) -> bool:
    """Whether one of the groups is this row, perhaps with more slaves."""
    return any(
        replace(row, slaves=other.slaves) == other and {*row.slaves} <= {*other.slaves}
        for other in groups.rows_of.get(row.master, ())
    )
