"""What a trend's cursor reads."""

from alarmdesk.desk.trend import Trend
from alarmdesk.text import count
from alarmdesk_screens.common.trend.plot import column, number_text, states_in
from alarmdesk_screens.common.trend.window import DOTS
from alarmdesk_screens.kit.lines import Line, Span, joined

_MARKS = {"ack": "ack", "manual": "manual value"}


def _values(trend: Trend, place: int) -> Line:
    intervals = column(trend, place)
    if trend.states:
        states = states_in(trend, intervals)
        return joined(
            ([Span(each.name, f"p{each.priority}" if each.priority else "strong")] for each in states), ", "
        )
    ends = [end for each in intervals for end in (each.low, each.high) if end is not None]
    texts = dict.fromkeys(map(number_text, (min(ends), max(ends)))) if ends else {}
    return [Span(f"{' to '.join(texts)} {trend.units}".rstrip(), "strong")] if texts else []


def reading(trend: Trend, place: int) -> Line:
    """The least and greatest value in a column, or its states, and what happened in it."""
    intervals = column(trend, place)
    parts = [_values(trend, place)]
    if any(each.bad for each in intervals):
        parts.append([Span("BAD", "bad")])
    if any(each.gap for each in intervals):
        parts.append([Span("not recorded", "aside")])
    if not any(parts):
        parts = [[Span("no value", "dim")]]
    marks = [mark for mark in trend.marks if mark.place // DOTS == place]
    for kind in ("alarm", *_MARKS):
        if found := [mark for mark in marks if mark.kind == kind]:
            priority, times = max(mark.priority for mark in found), sum(mark.times for mark in found)
            noun = _MARKS.get(kind) or ("alarm" if priority else "hidden alarm")
            parts.append([Span(count(times, noun), "aside" if kind in _MARKS else f"p{priority}")])
    return joined(parts)
