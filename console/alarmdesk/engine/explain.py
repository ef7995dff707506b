"""Why an alarm is or is not on OPALRM, in sentences."""

from typing import NamedTuple

from alarmdesk.engine.blindness import name_members
from alarmdesk.engine.config import FLAGS
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Alarm, Point
from alarmdesk.text import SECOND, condition_text, count, format_duration, format_left, to_datetime

MAX_BLIND_NAMED = 200
LATE_SHOWN_FOR = 3600 * SECOND
_TIMER_WORDS = {
    "trip": "trips",
    "clear": "clears",
    "reset": "reset time ends",
    "reraise": "is raised",
    "unshelve": "unshelves",
    "standing": "may be called out",
}
_LOGIC_TIMER_WORDS = {
    "release": ", which is no longer so; it lets go in {}",
    "unheard": ", as it was before the restart; it waits {} more for a sample",
}


def time_left(engine: Engine, point: Point, kind: str, detail: str = "") -> int | None:
    timer = point.timers.get((kind, detail))
    return None if timer is None else timer.due - engine.now


def running_timers(engine: Engine, point: Point, condition: str) -> list[str]:
    timers = [(words, time_left(engine, point, kind, condition)) for kind, words in _TIMER_WORDS.items()]
    if condition == "control":
        timers.append((f"{point.config.show(point.wanted)} due", time_left(engine, point, "control")))
    found = [f"{words} in {format_left(left)}" for words, left in timers if left is not None]
    alarm = point.alarms.get(condition)
    if alarm and not alarm.tripped and (needed := alarm.setting("trip_count")):
        window = alarm.setting("trip_window")
        if recent := sum(engine.now - time <= window for time in alarm.starts):
            found.append(f"{recent} of {needed} violations in {format_duration(window)}")
    return found


class Reason(NamedTuple):
    text: str
    unlisted: bool = False  # The text says why something is not on OPALRM.


def _unlisted(why: str) -> Reason:
    return Reason(f"Not on OPALRM: {why}", unlisted=True)


def status_report(engine: Engine, name: str) -> list[str]:
    """Return the lines that answer `status`."""
    point = engine.point(name)
    return [f"{name}  {point.report}", *(reason.text for reason in reasons(engine, point))]


def reasons(engine: Engine, point: Point) -> list[Reason]:
    """List every reason for each of a point's alarms being on OPALRM or off it."""
    found = [line for alarm in point.each_alarm() for line in _alarm_reasons(engine, alarm)]
    for flag in FLAGS:
        if aside := point.flags.get(flag):
            left = time_left(engine, point, "enable", flag)
            until = "" if left is None else f", for another {format_left(left)}"
            why = f": {aside.reason}" if aside.reason else ""
            if flag == "logic" and (timer := engine.logic_timer(point)):
                kind, due = timer
                why += _LOGIC_TIMER_WORDS[kind].format(format_left(due - engine.now))
            since = clock_text(engine, aside.since)
            found.append(_unlisted(f"disabled since {since} by {flag.title()} ({aside.who}){until}{why}"))
    if not found:
        if point.config.alarm == "none":
            found.append(_unlisted("status only, so its changes go to AEHIST alone"))
        elif point.value is None:
            found.append(_unlisted("it has had no value yet"))
        else:
            found.append(_unlisted("nothing is in violation"))
    if point.manual:
        feed = (
            "has no good value" if point.feed_value is None else f"says {point.config.show(point.feed_value)}"
        )
        since = clock_text(engine, point.manual.since)
        found.append(
            Reason(f"Judged on a manual value, entered at {since} by {point.manual.who}; the feed {feed}")
        )
    elif point.bad and not engine.no_data(point):
        found.append(Reason("Its value is BAD, so no violation can start or end until a good sample comes"))
    if engine.no_data(point):
        found.append(Reason("NO DATA: no feed has given it a sample, so a fault here would not be seen"))
    found += _sample_reasons(engine, point)
    found += _limit_reasons(engine, point)
    if point.unknown_code:
        found.append(
            Reason(f'The feed has sent the state "{point.unknown_code}", which the site does not list')
        )
    if point.held:
        worst = point.worst_held
        most = (
            f"; the most urgent is {worst.point.config.name}, priority {worst.own_priority}" if worst else ""
        )
        found.append(Reason(f"It holds {count(len(point.held), 'suppressed alarm')}{most}"))
    return found


def _sample_reasons(engine: Engine, point: Point) -> list[Reason]:
    found, stale_after = [], engine.stale_after(point)
    if point.bad and stale_after and point.at is not None and engine.now - point.at >= stale_after:
        text = f"It is stale, since no sample has come for {format_duration(stale_after)}"
        if point.usual_gap:
            text += f"; one used to come about every {format_duration(round(point.usual_gap, -6))}"
        found.append(Reason(text))
    if alarm_point := engine.blind_alarm_of(point):
        found.append(Reason(f"It is blind, and {alarm_point.config.name} is the alarm for that"))
    if members := engine.blind_members(point):
        found.append(Reason(f"Blind, the highest priority first: {name_members(members, MAX_BLIND_NAMED)}"))
    if (late := point.late) and (point.late_since is not None or engine.wall - late.latest < LATE_SHOWN_FOR):
        found.append(
            Reason(
                f"It has had {count(late.total, 'late sample')}, the last at {clock_text(engine, late.latest)}."
                " A sample that is stamped before its newest is recorded, but can only start a violation"
            )
        )
    return found


def _limit_reasons(engine: Engine, point: Point) -> list[Reason]:
    found = []
    for limit in point.config.following:
        leader = engine.points.get(limit.point.casefold())
        follows = f"{condition_text(limit.condition)} limit follows {limit.point}"
        if leader is None or leader.value is None:
            found.append(
                Reason(f"NO LIMIT: its {follows}, which has no value, so a fault here would not be seen")
            )
        elif not leader.trusted:
            found.append(Reason(f"Its {follows}, which is BAD, and so keeps to the last good value"))
    return found


def clock_text(engine: Engine, wall: int, with_zone: bool = False) -> str:
    """Format the time of day, with the date unless that is today's."""
    moment, now = (to_datetime(each, engine.site.zone) for each in (wall, engine.wall))
    form = "%H:%M:%S" if moment.date() == now.date() else "%Y-%m-%d %H:%M:%S"
    return moment.strftime(f"{form} %Z" if with_zone else form)


def _alarm_reasons(engine: Engine, alarm: Alarm) -> list[Reason]:
    point = alarm.point
    which = "" if alarm.condition == "state" else f"{condition_text(alarm.condition)} "

    def left(kind: str) -> str:
        return format_left(time_left(engine, point, kind, alarm.condition) or 0)

    if alarm.listed:
        waits = "acknowledged" if alarm.acked else "waiting to be acknowledged"
        first = "; it was the first of a flood" if engine.flood and engine.flood.seq == alarm.seq else ""
        return [Reason(f"On OPALRM: {which}alarm since {clock_text(engine, alarm.since)}, {waits}{first}")]
    why = []
    if alarm.masters:
        through = f", through {alarm.via}" if alarm.via else ""
        since = clock_text(engine, alarm.since)
        why.append(f"suppressed since {since} by {alarm.masters[0]}{through}{_holder_text(engine, alarm)}")
    elif alarm.violated and not alarm.tripped:
        why.append(f"in ALERT; it trips in {left('trip')} unless the violation ends")
    elif alarm.acked and not alarm.on:
        why.append(f"acknowledged and back to normal; its reset time ends in {left('reset')}")
    elif alarm.acked and alarm.momentary:
        why.append("acknowledged, and a momentary alarm then leaves the list")
    if aside := alarm.shelf:
        since = clock_text(engine, aside.since)
        why.append(f"shelved since {since} by {aside.who}, for another {left('unshelve')}: {aside.reason}")
    return [_unlisted(which + each) for each in why]


def _holder_text(engine: Engine, alarm: Alarm) -> str:
    armed = [m.config.name for m in engine.masters_above(alarm.point) if m.armed_at is not None]
    if armed:
        return "" if alarm.masters[0] in armed else f"; {armed[0]} holds it now"
    left = time_left(engine, alarm.point, "reraise", alarm.condition)
    fate = "re-raise is off at this site" if left is None else f"it is raised in {format_left(left)}"
    return f"; no master holds it now, and {fate}"
