"""A point's card on the phone page: its whole state, with a box to tick for each sent alarm that waits."""

from collections.abc import Iterator, Sequence

from alarmdesk.callout.links import Sent
from alarmdesk.callout.overview import top_priority
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.explain import clock_text, time_left
from alarmdesk.engine.state import Alarm, Point, SetAside
from alarmdesk.html_page import escape
from alarmdesk.text import condition_text, count, format_duration, format_left

SHAPES = " ●■▲◆"  # by priority
REMOVED = "It has been removed from the site."


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def _joined(*parts: str) -> str:
    return " · ".join(filter(None, parts))


def alarm_name(sent: Sent) -> str:
    return sent.point if sent.condition == "state" else f"{sent.point} {condition_text(sent.condition)}"


def is_removed(engine: Engine, sent: Sent) -> bool:
    point = engine.points.get(sent.point.casefold())
    return point is None or sent.condition not in point.config.conditions


# Sentences


def _done_by(engine: Engine, what: str, by: SetAside, more: str = "") -> str:
    why = f": {by.reason}" if by.reason else "."
    return f"{what} by {by.who} at {clock_text(engine, by.since)}{more}{why}"


def who_dealt_with(engine: Engine, alarm: Alarm) -> Iterator[str]:
    """Say who acknowledged or shelved an alarm, when and why."""
    if alarm.acked_by:
        yield _done_by(engine, "Acknowledged", alarm.acked_by)
    elif alarm.was_acked or alarm.acked:  # Older releases did not keep who did it.
        yield "Acknowledged."
    if alarm.shelf:
        left = format_left(time_left(engine, alarm.point, "unshelve", alarm.condition) or 0)
        yield _done_by(engine, "Shelved", alarm.shelf, f", for another {left}")


def who_disabled(engine: Engine, point: Point) -> Iterator[str]:
    return (_done_by(engine, "Disabled", aside) for aside in point.flags.values())


def _about_point(engine: Engine, point: Point) -> Iterator[str]:
    if point.manual:
        yield _done_by(engine, "MANUAL: the value was entered", point.manual)
    elif point.bad:
        last = "" if point.value is None else " This is the last good value, and the real one may differ."
        yield f"BAD: the station has no good reading.{last}"
    yield from who_disabled(engine, point)
    if point.note:
        yield _done_by(engine, "Note", point.note)


def _limit(alarm: Alarm) -> str:
    config = alarm.point.config
    if alarm.condition == "rate" and config.rate is not None:
        return f"limit {config.show(config.rate)} a second"
    if alarm.condition == "state" and config.normal:
        return "normally " + " or ".join(map(config.show, sorted(config.normal)))
    limits = (limit for limit in alarm.point.limits if limit.condition == alarm.condition)
    return next((f"limit {config.show(limit.start)}" for limit in limits), "")


# HTML


def _help(alarm: Alarm) -> list[str]:
    if alarm.point.config.is_own and not alarm.on:  # Its guidance would say that it is still failing.
        return []
    response_time = alarm.setting("response_time")
    labelled = {
        "Respond within": format_duration(response_time) if response_time else "",
        "Cause": alarm.setting("cause"),
        "Consequence": alarm.setting("consequence"),
    }
    return [
        *map(paragraph, alarm.setting("guidance").splitlines()),
        *(
            f'<p><span class="dim">{label}:</span> {escape(text)}</p>'
            for label, text in labelled.items()
            if text
        ),
    ]


def _heading(alarm: Alarm, what: str) -> str:
    priority = alarm.own_priority
    return f"<b>{SHAPES[priority]} {escape(_joined(f'Priority {priority}', what))}</b>"


def _alarm(engine: Engine, alarm: Alarm, sent: Sent | None, ticked: bool) -> str:
    condition = "" if alarm.condition == "state" else condition_text(alarm.condition)
    since = f"since {clock_text(engine, alarm.since)}" if alarm.tripped else ""
    heading = _heading(alarm, _joined(condition, alarm.words))
    heading += f'<br><span class="dim">{escape(_joined(_limit(alarm), since))}</span>'
    was_sent = sent is not None and sent.seq == alarm.seq
    notes = list(who_dealt_with(engine, alarm))
    if sent and not was_sent:
        notes.insert(0, "A newer alarm took the place of the one that you were sent.")
    if alarm.unacknowledged and not was_sent:
        notes.append("It waits, but was not sent to you, so you cannot acknowledge it here.")
    if alarm.masters:
        notes.append(f"Suppressed by {alarm.masters[0]}.")
    if sent and was_sent and alarm.unacknowledged:
        box = f'<input type="checkbox" name="alarm" value="{sent.id}"{" checked" if ticked else ""}>'
        heading = f"<label>{box}<span>{heading}</span></label>"
    style = f"alarm p{alarm.own_priority}" if alarm.unacknowledged else "alarm"
    return f'<div class="{style}">{heading}{"".join(paragraph(note, "note") for note in notes)}</div>'


def _held(point: Point) -> str:
    worst = point.worst_held
    if worst is None:
        return ""
    config = worst.point.config
    return (
        paragraph(f"It holds {count(len(point.held), 'suppressed alarm')}. The most urgent:")
        + f'<div class="held p{worst.own_priority}">'
        + _heading(worst, f"{worst.text}: {worst.point.marked_value}")
        + paragraph(_joined(config.name, config.area, _limit(worst)), "dim")
        + f"{''.join(_help(worst))}</div>"
    )


def card(engine: Engine, sent: Sequence[Sent], ticked: bool) -> str:
    """`sent` are alarms of one point."""
    point = engine.points.get(sent[0].point.casefold())
    removed = "".join(paragraph(f"{alarm_name(s)}: {REMOVED}", "note") for s in sent if is_removed(engine, s))
    if point is None:
        return f"<article>{removed}</article>"
    config, sent_by_condition = point.config, {each.condition: each for each in sent}
    alarms = [
        alarm
        for alarm in point.each_alarm()
        if alarm.tripped or alarm.violated or alarm.condition in sent_by_condition
    ]
    alarms.sort(key=lambda a: (not a.unacknowledged, not a.tripped, -a.own_priority))
    parts = [
        f"<h2>{escape(config.description or config.name)}: {escape(point.marked_value)}</h2>",
        paragraph(_joined(config.name if config.description else "", config.area), "dim"),
        *(paragraph(text, "note") for text in _about_point(engine, point)),
    ]
    for alarm in alarms:
        parts.append(_alarm(engine, alarm, sent_by_condition.get(alarm.condition), ticked))
        if alarm.tripped:  # Alarms often share their help, which is given once.
            parts += [line for line in _help(alarm) if line not in parts]
    parts += [removed, _held(point)]
    return f'<article class="p{top_priority(point)}">{"".join(parts)}</article>'
