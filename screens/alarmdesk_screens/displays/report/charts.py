"""A report as lines: the measures and charts first, then the lists."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from itertools import zip_longest

from alarmdesk.desk.report import FLOOD_ABOVE, INTERVAL, Frequent, Measure, Report, roughly
from alarmdesk.text import count, to_datetime
from alarmdesk_screens.common.marks import priority_mark
from alarmdesk_screens.kit.lines import Column, Line, Span, fit, indent, spread, table, width_of, wrap
from alarmdesk_screens.kit.names import shorten

WIDE = 120  # columns
MAX_SET_ASIDE = (
    100  # The list is cut, since every line is made at each drawing while a live station's alarms wait.
)
_RISING, _GROWING = " ▁▂▃▄▅▆▇█", " ▏▎▍▌▋▊▉█"
_VERDICTS = {True: Span("✓"), False: Span("✗", "p3"), None: Span(" ")}


def _stamp(time: int, zone: tzinfo) -> str:
    return f"{to_datetime(time, zone):%Y-%m-%d %H:%M}"


def _rule(title: str, width: int) -> Line:
    line = [Span(f"{title} ", "strong")]
    return fit([*line, Span("─" * (width - width_of(line)), "rule")], width)


def _bar(share: float, width: int, role: str = "key") -> Span:
    whole, part = divmod(max(1, round(share * width * 8)), 8)
    return Span(("█" * whole + _GROWING[part]).rstrip().ljust(width), role)


def _beside(left: list[Line], right: list[Line], left_width: int, right_width: int) -> list[Line]:
    return [
        [*fit(first, left_width), Span("  "), *fit(second, right_width)]
        for first, second in zip_longest(left, right, fillvalue=Line())
    ]


def _result_role(measure: Measure) -> str:
    if measure.value is None:
        return "dim"
    return "p3" if measure.met is False else "strong"


def _measures(report: Report, width: int) -> list[Line]:
    columns = (Column("", 1), Column("MEASURE"), Column("RESULT", stretch=True), Column("TARGET"))
    rows = [
        [
            [_VERDICTS[each.met]],
            [Span(each.title)],
            [Span(each.shown, _result_role(each))],
            # Where room is short, the limit matters more than the ideal.
            [Span(each.brief_target if width < 70 and each.brief_target else each.target, "dim")],
        ]
        for each in report.measures
    ]
    return table(columns, rows, width)


def _ranking(title: str, ranked: Sequence[Frequent], width: int) -> list[Line]:
    if not ranked:
        return []
    digits = len(f"{ranked[0].alarms:,}")
    names = min(max(len(each.point) for each in ranked), width - digits - 6, 36)
    return [
        _rule(title, width),
        *(
            [
                *fit([Span(shorten(each.point, names))], names),
                Span(f" {each.alarms:>{digits},} "),
                _bar(each.alarms / ranked[0].alarms, width - names - digits - 2),
            ]
            for each in ranked
        ),
    ]


def _rate(report: Report, zone: tzinfo, width: int, height: int) -> list[Line]:
    """The chart of alarms per 10 minutes, with a dashed line at the rate of a flood."""
    top = max(report.peak, FLOOD_ABOVE + 2)
    margin = len(f"{top:,}") + 1
    bars, covers = report.peaks(width - margin)
    if not bars or report.start is None or report.end is None:
        return [_rule("Alarms per 10 min", width), [Span("No alarm was presented.", "dim")]]
    dated = height > 3
    bar_width = min(8, (width - margin) // len(bars))
    rows = max(1, height - 2 if dated else height - 1)
    title = "Alarms per 10 min" + (f", the busiest in each {roughly(covers)}" if covers > INTERVAL else "")
    lines = [_rule(title, width)]
    limit = min(rows - 1, FLOOD_ABOVE * rows // top)
    labels = {limit: str(FLOOD_ABOVE), rows - 1: f"{top:,}"}
    for row in reversed(range(rows)):
        label = labels.get(row, "")
        line = [Span(f"{label:>{margin - 1}}", "dim"), Span("┤" if label else "│", "rule")]
        for alarms in bars:
            eighths = min(8, math.ceil(alarms * rows * 8 / top) - row * 8)
            if eighths > 0:
                line.append(Span(_RISING[eighths] * bar_width, "p3" if alarms > FLOOD_ABOVE else "key"))
            else:
                line.append(
                    Span(("╌" if row == limit and label == str(FLOOD_ABOVE) else " ") * bar_width, "rule")
                )
        lines.append(line)
    if not dated:
        return lines
    first, last = ([Span(_stamp(time, zone), "dim")] for time in (report.start, report.end))
    return [
        *lines,
        *indent([spread(first, last, min(width - margin, max(35, bar_width * len(bars))))], margin),
    ]


def _priorities(report: Report, width: int) -> list[Line]:
    if not any(each.priority or each.acknowledged for each in report.priorities):
        return []
    titles = ("ALARMS", "SHARE", "ACKED", "MEDIAN", "LONGEST")
    columns = [Column("", 4), Column("", stretch=True), *(Column(title, 1, right=True) for title in titles)]
    rows = []
    for each in report.priorities:
        share = each.alarms / report.alarms
        waits = (
            "-" if length is None else roughly(length) for length in (each.median_to_ack, each.longest_to_ack)
        )
        cells = (f"{each.alarms:,}", f"{share:.0%}", f"{each.acknowledged:,}", *waits)
        bar = _bar(share, max(4, width - 54), f"p{each.priority or 0}")
        rows.append([[priority_mark(each.priority)], [bar], *([Span(cell)] for cell in cells)])
    return [_rule("Priorities, and time to acknowledge", width), *table(columns, rows, width)]


def _lists(report: Report, zone: tzinfo, width: int) -> list[list[Line]]:
    def listed(title: str, rows: list[tuple[str, str]]) -> list[Line]:
        lines = [spread([Span(left)], [Span(f" {right}")], width) for left, right in rows]
        return [_rule(title, width), *lines] if rows else []

    floods = [
        (f"{_stamp(f.start, zone)} for {roughly(f.length)}", count(f.alarms, "alarm")) for f in report.floods
    ]
    chattering, fleeting = (
        [(f"{each.point} {each.condition}", count(each.times, "time")) for each in found]
        for found in (report.chattering, report.fleeting)
    )
    stale = [
        (f"{s.point} {s.condition}", f"{roughly(s.length)}, still on" if s.standing else roughly(s.length))
        for s in report.stale
    ]
    blocks = (
        _priorities(report, width),
        _ranking("Suppressed, by master", report.masters, width),
        listed("Largest floods", floods),
        listed("Worst chattering", chattering),
        listed("Worst fleeting", fleeting),
        listed("Longest stale", stale),
    )
    return [block for block in blocks if block]


def _set_aside(report: Report, zone: tzinfo, width: int) -> list[Line]:
    found = report.set_aside or ()
    lines = [_rule("Set aside at the end of the period", width)]
    for each in found[:MAX_SET_ASIDE]:
        facts = (
            each.who,
            "start unknown" if each.since is None else f"since {_stamp(each.since, zone)}",
            "" if each.until is None else f"until {_stamp(each.until, zone)}",
        )
        text = ", ".join(filter(None, facts)) + (f": {each.reason}" if each.reason else "")
        lines.append(fit([Span(each.point, "strong"), Span(f"  {each.words}")], width))
        lines += indent(wrap(text, width - 2, "dim"), 2)
    if len(found) > MAX_SET_ASIDE:
        lines += wrap(
            f"And {len(found) - MAX_SET_ASIDE:,} more: alarmdesk report prints them all.", width, "dim"
        )
    note = report.set_aside_note
    if report.set_aside == ():  # None would mean that it is not known.
        note = f"Nothing. {note}"
    return lines + (wrap(note.strip(), width, "dim") if note else [])


def report_lines(report: Report, zone: tzinfo, width: int, height: int) -> list[Line]:
    """The measures, the top ten and the rate fit in `height`. The lists follow, and may need scrolling."""
    width -= 2
    wide = width >= WIDE
    left = (width - 2) // 2 if wide else min(width, max(56, width * 3 // 5))
    right = width - left - 2
    notes = [line for note in report.notes for line in wrap(note, width, "strong")]
    height -= len(notes)
    measures = _measures(report, left)
    if height - len(measures) < 5:
        measures = measures[1:]  # The chart needs the line more than the headings do.
    if right >= 16:
        lines, blocks = _beside(measures, _ranking("Top ten", report.top, right), left, right), []
    else:
        lines, blocks = measures, [_ranking("Top ten", report.top, width)]
    if height - len(lines) > 8:
        lines.append([])
    lines += _rate(report, zone, width, min(12, height - len(lines)))
    columns: list[list[Line]] = [[], []] if wide else [[]]
    for block in (*blocks, *_lists(report, zone, left if wide else width)):
        min(columns, key=len).extend([[], *block])
    lines += _beside(columns[0], columns[1], left, right) if wide else columns[0]
    return indent([*notes, *lines, [], *_set_aside(report, zone, width)])


def counting_lines(report: Report, width: int) -> list[Line]:
    lines = wrap("An alarm counts when it is raised, recurs or sounds again, unless it is hidden.", width)
    for each in report.measures:
        target = [Span(f"  {each.target}", "dim")] if each.target else []
        lines += [[], [Span(each.title, "strong"), *target], *wrap(each.how, width)]
    return lines
