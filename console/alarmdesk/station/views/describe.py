"""The engine's objects as the Desk's plain rows."""

from alarmdesk.desk.views import (
    AlarmId,
    AlarmRow,
    ConditionStatus,
    EventRow,
    FlagStatus,
    PointMark,
    PointRow,
    PointStatus,
    Seen,
    StatusReason,
)
from alarmdesk.engine.config import FLAGS
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.explain import clock_text, reasons, running_timers, time_left
from alarmdesk.engine.state import (
    ACKNOWLEDGED,
    ALERT,
    NORMAL,
    NOW_NORMAL,
    RESETTING,
    SUPPRESSED,
    Alarm,
    Point,
)
from alarmdesk.journal.export import csv_row, detail, shown_value
from alarmdesk.journal.old_wording import facts_of
from alarmdesk.station.views.board import Board
from alarmdesk.station.views.rows import OVER, Row
from alarmdesk.text import SECOND, condition_text, format_duration

LATEST_EVENTS = 8
_BRIEF_WORDS = {
    NOW_NORMAL: "NOW NORMAL",
    ACKNOWLEDGED: "ACKNOWLEDGED",
    RESETTING: "NOW NORMAL, ACKNOWLEDGED",
    SUPPRESSED: "SUPPRESSED",
}


def brief_words(words: str) -> str:
    """Return the tag words for a narrow list of alarms, where ALARM goes without saying."""
    return _BRIEF_WORDS.get(words, words)


def alarm_row(engine: Engine, board: Board, row: Row, key: tuple[int | str, ...] = ()) -> AlarmRow:
    alarm, folded, pressing = row.alarm, row.folded, row.pressing
    point, config = alarm.point, alarm.point.config
    return AlarmRow(
        id=AlarmId(config.name, alarm.condition),
        priority=alarm.priority and row.priority,
        own_priority=row.priority,
        since=row.since,
        description=config.description or config.name,
        text=pressing.text,
        area=config.area,
        value=config.show(point.value),
        mark="MANUAL" if point.manual else "BAD" if point.bad else "",
        words=pressing.words,
        brief_words=brief_words(pressing.words),
        unacknowledged=pressing.unacknowledged,
        recurs=max(alarm.recurs, folded.recurs if folded else 0),
        holds=len(point.held),
        master=alarm.masters[0] if alarm.masters else "",
        raised_in=time_left(engine, point, "reraise", alarm.condition),
        key=key,
        holds_priority=board.suppressed_priority(point),
        over=row.rank == OVER,
        folded=folded.condition if folded else "",
        greater_acknowledged=pressing is folded and alarm.acked,
        only_folded=row.on and not alarm.on,
        brief_value=_brief_value(point),
        first=engine.flood is not None and engine.flood.seq in (alarm.seq, folded and folded.seq),
    )


def _brief_value(point: Point) -> str:
    """Format a value to three digits, or to more where rounding would put it on a limit or over one."""
    value, config = point.value, point.config
    if value is None or config.states is not None or abs(value) >= 1e9:
        return config.show(value)

    def sides(number: float) -> list[tuple[bool, bool]]:
        return [(number < limit.start, number > limit.start) for limit in point.limits]

    shorter = (float(f"{value:.{digits}g}") for digits in range(max(3, len(f"{abs(value):.0f}")), 18))
    return f"{next(each for each in shorter if sides(each) == sides(value)):.15g} {config.units}".rstrip()


def _feed_in_violation(point: Point) -> bool:
    value, config = point.feed_value, point.config
    if value is None or not point.manual:
        return False
    if config.states is not None:
        return config.alarm != "none" and value not in config.normal
    return any(value > limit.start if limit.upper else value < limit.start for limit in point.limits)


def point_row(engine: Engine, point: Point) -> PointRow:
    alarm, words = point.most_pressing, point.words
    marks = {
        PointMark.NO_DATA: engine.no_data(point),
        PointMark.NO_LIMIT: point.lacks_limit,
        PointMark.BAD: point.bad,
        PointMark.MANUAL: point.manual,
        PointMark.FEED_IN_VIOLATION: _feed_in_violation(point),
        PointMark.DISABLED: point.flags,
        PointMark.SHELVED: any(each.shelf for each in point.alarms.values()),
    }
    return PointRow(
        name=point.config.name,
        description=point.config.description,
        value=point.config.show(point.value),
        words=words,
        brief_words=brief_words(words),
        priority=alarm.priority if alarm and alarm.tripped else None,
        unacknowledged=any(each.unacknowledged for each in point.alarms.values()),
        alert_left=time_left(engine, point, "trip", alarm.condition) if alarm and words == ALERT else None,
        marks=tuple(mark for mark, applies in marks.items() if applies),
    )


def event_row(event: Event, cells: bool = False) -> EventRow:
    return EventRow(
        seq=event.seq,
        time=event.time,
        kind=event.kind,
        raises_alarm=event.kind in (EventKind.ALARM, EventKind.RECUR),
        point=event.point or "",
        condition=event.condition or "",
        priority=event.priority,
        value=shown_value(event),
        words=event.words or "",
        detail=detail(event),
        who=event.who or "",
        field_time=event.field_time,
        cursor=str(event.seq),
        cells=tuple(map(str, csv_row(event))) if cells else (),
    )


def _one_line_a_message(events: list[Event]) -> list[Event]:
    """Join each failure of a call to the line of that call. The events are one point's, newest first."""
    lines: list[Event] = []
    latest_call: dict[str, int] = {}  # its place in `lines`, by destination
    for event in reversed(events):
        if event.kind == EventKind.CALLOUT:
            facts = facts_of(event)
            if facts.called and facts.failure is None:
                latest_call[facts.called] = len(lines)
            elif facts.called in latest_call:
                place = latest_call[facts.called]
                lines[place] = lines[place]._replace(text=f"{lines[place].text}, failed: {facts.failure}")
                continue
        lines.append(event)
    return lines[::-1]


def _condition(engine: Engine, point: Point, condition: str) -> ConditionStatus:
    alarm = point.alarms.get(condition) or Alarm(point, condition)
    return ConditionStatus(
        condition=condition,
        words=alarm.words,
        normal=alarm.words == NORMAL,
        priority=alarm.priority,
        since=alarm.since if alarm.tripped else None,
        listed=alarm.listed,
        unacknowledged=alarm.unacknowledged,
        shelved=alarm.shelf is not None,
        timers=tuple(running_timers(engine, point, condition)),
    )


def _flag(engine: Engine, point: Point, flag: str) -> FlagStatus:
    hold, left = point.flags.get(flag), time_left(engine, point, "enable", flag)
    if hold is None:
        return FlagStatus(flag.title(), False, "", "", None, None)
    until = None if left is None else engine.wall + left
    return FlagStatus(flag.title(), True, hold.who, hold.reason, hold.since, until)


def _quality(engine: Engine, point: Point) -> str:
    parts = ["BAD" if point.bad else "good"]
    if point.at is not None:
        parts.append(f"{format_duration((engine.now - point.at) // SECOND * SECOND)} ago")
    elif not point.bad:
        parts = ["no sample yet"]
    if feed := point.feed_name:
        parts.append(f"from {feed}")
    return ", ".join(parts)


def _help(point: Point, key: str) -> str:
    """Return a help setting for the alarms that have tripped, the worst first.

    With none, it is for all that the point can have.
    """
    config, tripped = point.config, [alarm for alarm in point.each_alarm() if alarm.tripped]
    conditions = [alarm.condition for alarm in sorted(tripped, key=lambda alarm: -alarm.own_priority)]
    lines: dict[str, None] = {}
    for condition in conditions or ["", *config.conditions]:
        if value := config.setting(key, condition):
            needs_label = value != getattr(config, key) and len(conditions) != 1
            label = f"{condition_text(condition)}: " if needs_label else ""
            lines[label + (value if isinstance(value, str) else format_duration(value))] = None
    return "\n".join(lines)


def point_status(
    engine: Engine, point: Point, events: list[Event], alids: list[str], seen: Seen
) -> PointStatus:
    config, online = point.config, engine.online
    acked_with_it = dict.fromkeys(
        alarm.point for alarm in engine.slave_alarms(online.ack_slaves(config.name))
    )
    slaves = (slave for group in online.rows_of.get(config.name, ()) for slave in group.slaves)
    controlled = "control" in point.alarms or point.wanted is not None
    conditions = [each for each in config.conditions if each != "control" or controlled]
    note = point.note
    return PointStatus(
        row=point_row(engine, point),
        area=config.area,
        report=point.report,
        reasons=tuple(StatusReason(*reason) for reason in reasons(engine, point)),
        conditions=tuple(_condition(engine, point, condition) for condition in conditions),
        quality=_quality(engine, point),
        limits=tuple(
            sorted(((limit.condition, limit.start) for limit in point.limits), key=lambda each: each[1])
        ),
        states=tuple((config.states or {}).values()),
        flags=tuple(_flag(engine, point, flag) for flag in FLAGS),
        masters=tuple(online.masters_of(config.name)),
        slaves=tuple(dict.fromkeys(slaves)),
        ack_slaves=tuple(point_row(engine, slave) for slave in acked_with_it),
        alids=tuple(alids),
        guidance=_help(point, "guidance"),
        cause=_help(point, "cause"),
        consequence=_help(point, "consequence"),
        response_time=_help(point, "response_time"),
        note=f"{note.reason} ({note.who}, {clock_text(engine, note.since)})" if note else "",
        following=tuple((limit.condition, str(limit)) for limit in config.following),
        events=tuple(map(event_row, _one_line_a_message(events)[:LATEST_EVENTS])),
        seen=seen,
    )
