"""All that is known of one point, as lines: docked beside a list, or as the STATUS display."""

from functools import partial

from alarmdesk.desk.views import FlagStatus, PointStatus
from alarmdesk.text import format_number
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.marks import flag_marks, priority_mark, stamp
from alarmdesk_screens.common.trend.plot import Plot
from alarmdesk_screens.common.trend.recent import Recent
from alarmdesk_screens.kit.lines import Line, Span, fit, flow, indent, joined, padded, paragraphs, wrap

_MARGIN = 16
MIN_TREND_ROWS = 3
MAX_WIDTH = 120


def inside_dock(width: int) -> int:
    """The width for text in a docked panel of this width."""
    return width - 3


def docked_panel(
    host: DisplayHost, status: PointStatus | None, recent: Recent | None, width: int, height: int
) -> list[Line]:
    inner = inside_dock(width)
    if status is None:
        lines = [[], *wrap("The status of the point under the cursor shows here.", inner, "dim")]
    else:
        lines = panel(host, status, recent, inner, height)
        if len(lines) > height:
            more = partial(host.show_point, status.row.name, status.row.station)
            lines[height - 1 :] = [[Span("enter", "key", more), Span(" for the rest", "dim", more)]]
    return [[Span("│ ", "rule"), *fit(line, inner)] for line in padded(lines, height)]


def panel(
    host: DisplayHost, status: PointStatus, recent: Recent | None, width: int, height: int
) -> list[Line]:
    """Lay out a point's status. The trend takes the room that the rest leaves."""
    row, roomy, under_value = status.row, height >= 30, 0
    width = min(width, MAX_WIDTH)
    title = [Span(f"{row.station} {row.name}".strip(), "strong"), *flag_marks(row.marks)]
    if row.priority is not None:
        title = [priority_mark(row.priority, row.unacknowledged), Span(" "), *title]
    lines = [joined([title, [Span(status.area, "dim")]]), *wrap(status.report, width, "strong")]
    for reason in status.reasons:
        first, *rest = wrap(reason.text, width - 2, "aside" if reason.unlisted else "")
        lines += [[Span("› ", "dim"), *first], *indent(rest, 2)]
    # With width to spare, headings go in a margin and cost no lines.
    margin = _MARGIN if width >= 72 else 0
    width -= margin
    sections = {
        "Note": paragraphs(status.note, width, "aside"),
        "Guidance": paragraphs(status.guidance, width),
        "Respond within": paragraphs(status.response_time, width),
        "Cause": paragraphs(status.cause, width),
        "Consequence": paragraphs(status.consequence, width),
        "Conditions": _conditions(host, status, width),
        "Value": _value(status, width),
        "Disable Alarms": _flags(host, status.flags, width),
        "Masters": _links(host, status.masters, row.station, width),
        "Slaves": _links(host, status.slaves, row.station, width),
        "GEM host": [line for alid in status.alids for line in wrap(alid, width)],
        "Latest events": _events(host, status, width),
    }
    for name, content in sections.items():
        if content and roomy:
            lines.append([])
        if content and margin:
            lines += [[Span(name.ljust(margin), "dim"), *content[0]], *indent(content[1:], margin)]
        elif content:
            lines += [[Span(f"{name} ", "dim"), Span("─" * (width - len(name) - 1), "rule")], *content]
        if name == "Value":
            under_value = len(lines)
    if recent:
        lines[under_value:under_value] = _trend(host, recent, height - len(lines))
    return lines


def _conditions(host: DisplayHost, status: PointStatus, width: int) -> list[Line]:
    lines = []
    margin = max((len(each.condition) for each in status.conditions), default=0)
    for each in status.conditions:
        mark = priority_mark(
            None if each.since is None else each.priority, each.unacknowledged and each.listed
        )
        words = Span(each.words, "dim" if each.normal else "strong")
        parts = [[words], *([Span(timer, "aside")] for timer in each.timers)]
        if each.since is not None:
            parts.insert(1, [Span(f"since {stamp(each.since, host.now, host.zone)}", "dim")])
        if each.shelved:
            parts.insert(1, [Span("SHELVED", "aside")])
        first, *rest = flow(parts, width - margin - 6)
        lines += [[mark, Span(f" {each.condition:{margin}} "), *first], *indent(rest, margin + 6)]
    return lines


def _value(status: PointStatus, width: int) -> list[Line]:
    facts = [[Span(status.row.value, "strong")], *wrap(status.quality, width, "dim")]
    values, follows = {name: format_number(limit) for name, limit in status.limits}, dict(status.following)
    limits = [
        [
            Span(f"{name} ", "dim"),
            Span(values.get(name, "unknown")),
            Span(f" ({follows[name]})" if name in follows else "", "dim"),
        ]
        for name in values | follows
    ]
    return flow([*facts, *limits], width)


def _trend(host: DisplayHost, recent: Recent, spare: int) -> list[Line]:
    plot = Plot(recent.window)
    scale = plot.scale(recent.trend, max(MIN_TREND_ROWS, spare - 2))
    return [*plot.rows(recent.trend, scale), plot.time_axis(host.zone)]


def _flags(host: DisplayHost, flags: tuple[FlagStatus, ...], width: int) -> list[Line]:
    states = [*((flag.name, flag.set) for flag in flags), ("Overall", any(flag.set for flag in flags))]
    gap = "  " if width >= 49 else " "
    lines = flow(([Span(f"{name} {on:d}", "aside!" if on else "")] for name, on in states), width, gap)
    for flag in flags:
        if flag.set:
            text = f"{flag.name}: set" + (f" by {flag.who}" if flag.who else "")
            for word, time in (("at", flag.since), ("until", flag.until)):
                if time is not None:
                    text += f" {word} {stamp(time, host.now, host.zone)}"
            lines += wrap(text + (f" ({flag.reason})" if flag.reason else ""), width, "aside")
    return lines


def _links(host: DisplayHost, names: tuple[str, ...], station: str, width: int) -> list[Line]:
    return flow(([Span(name, "key", partial(host.show_point, name, station))] for name in names), width)


def _events(host: DisplayHost, status: PointStatus, width: int) -> list[Line]:
    lines = []
    for event in status.events:
        facts = [event.words, event.condition, event.value, event.detail, event.who]
        time = stamp(event.time, host.now, host.zone)
        parts = [line for fact in facts if fact for line in wrap(fact, width - len(time) - 1)]
        first, *rest = flow([[Span(event.kind, "strong")], *parts], width - len(time) - 1)
        lines += [[Span(f"{time} ", "dim"), *first], *indent(rest, len(time) + 1)]
    return lines
