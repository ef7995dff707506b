"""A report as text, JSON and HTML."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import NamedTuple

from rich.cells import cell_len

from alarmdesk.analysis.measures import PRESENTED
from alarmdesk.desk.report import FLOOD_ABOVE, Report, roughly
from alarmdesk.html_page import Cell, escape, page, table
from alarmdesk.text import SECOND, clean, count, to_datetime

_VERDICTS = {True: Cell("met", "good"), False: Cell("missed", "bad"), None: Cell("", "dim")}
_MOMENTS = ("start", "end", "since", "until")
_LENGTHS = ("length", "covered", "median_to_ack", "longest_to_ack")


class Part(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""


def _stamp(time: int, zone: tzinfo) -> str:
    return f"{to_datetime(time, zone):%Y-%m-%d %H:%M}"


def _period(report: Report, zone: tzinfo) -> str:
    if report.start is None or report.end is None:
        return "There are no events."
    span = f"{_stamp(report.start, zone)} to {_stamp(report.end, zone)} {report.zone}"
    return f"{count(report.alarms, 'alarm')} presented in {roughly(report.end - report.start)}, {span}."


def _set_aside(report: Report, zone: tzinfo) -> Part:
    rows = [
        (
            each.point,
            each.words,
            each.who or "unknown",
            "unknown" if each.since is None else _stamp(each.since, zone),
            "-" if each.until is None else _stamp(each.until, zone),
            each.reason,
        )
        for each in report.set_aside or ()
    ]
    note = report.set_aside_note
    if report.set_aside == ():
        note = f"Nothing. {note}"
    headings = ("Point", "How", "By", "Since", "Until", "Reason")
    return Part("Set aside at the end of the period", headings, rows, note.strip())


def _parts(report: Report, zone: tzinfo) -> Iterator[Part]:
    def share(alarms: int) -> tuple[str, str]:
        return f"{alarms:,}", f"{alarms / report.alarms:.1%}"

    def wait(length: int | None) -> str:
        return "-" if length is None else roughly(length)

    measures = [(each.title, each.shown, each.target, _VERDICTS[each.met]) for each in report.measures]
    top = [(each.point, *share(each.alarms), ", ".join(each.conditions)) for each in report.top]
    floods = [
        (_stamp(f.start, zone), roughly(f.length), f"{f.alarms:,}", f"{f.peak:,}") for f in report.floods
    ]
    chattering, fleeting = (
        [(each.point, each.condition, f"{each.times:,}") for each in found]
        for found in (report.chattering, report.fleeting)
    )
    stale = [
        (
            s.point,
            s.condition,
            _stamp(s.start, zone),
            roughly(s.length) + (", still on" if s.standing else ""),
        )
        for s in report.stale
    ]
    priorities = [
        (
            str(p.priority or "unknown"),
            *share(p.alarms),
            f"{p.acknowledged:,}",
            wait(p.median_to_ack),
            wait(p.longest_to_ack),
        )
        for p in report.priorities
        if any(each.priority or each.acknowledged for each in report.priorities)
    ]
    parts = (
        Part("Measures", ("Measure", "Result", "Target", ""), measures),
        Part("Top ten", ("Point", "Alarms", "Share", "Conditions"), top),
        Part("Largest floods", ("From", "For", "Alarms", "Busiest 10 min"), floods),
        Part("Worst chattering", ("Point", "Condition", "Times"), chattering),
        Part("Worst fleeting", ("Point", "Condition", "Times"), fleeting),
        Part("Longest stale", ("Point", "Condition", "From", "For"), stale),
        Part(
            "Priorities",
            ("Priority", "Alarms", "Share", "Acknowledged", "Median time", "Longest"),
            priorities,
        ),
        Part(
            "Suppression",
            ("Master", "Alarms suppressed"),
            [(m.point, f"{m.alarms:,}") for m in report.masters],
        ),
        _set_aside(report, zone),
    )
    return (part for part in parts if part.rows or part.note)


def _counting(report: Report) -> list[tuple[str, str]]:
    return [("Alarms", PRESENTED), *((each.title, each.how) for each in report.measures)]


def as_text(report: Report, zone: tzinfo) -> str:
    lines = [f"Alarm report: {clean(report.title)}"] if report.title else []
    lines += [_period(report, zone), *(line for note in report.notes for line in textwrap.wrap(note, 80))]
    for part in _parts(report, zone):
        rows = [
            [clean(c.text if isinstance(c, Cell) else c) for c in row] for row in (part.headings, *part.rows)
        ]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        lines += ["", part.title]
        if part.rows:
            for row in rows:
                padded = (
                    cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
                )
                lines.append(f"  {'  '.join(padded)}".rstrip())
        lines += textwrap.wrap(part.note, 80, initial_indent="  ", subsequent_indent="  ")
    lines += ["", "How each is counted"]
    for title, how in _counting(report):
        lines += textwrap.wrap(f"{title}: {how}", 80, initial_indent="  ", subsequent_indent="    ")
    return "".join(f"{line}\n" for line in lines)


def as_json(report: Report) -> dict[str, object]:
    """Return a report with its times in ISO 8601, and its lengths in seconds."""

    def iso(time: int) -> str:
        return to_datetime(time).isoformat()

    def plain(key: str, value: object) -> object:
        if isinstance(value, int) and key in _MOMENTS:
            return iso(value)
        if isinstance(value, int) and key in _LENGTHS:
            return value / SECOND
        return value

    fields = asdict(report, dict_factory=lambda pairs: {key: plain(key, value) for key, value in pairs})
    measures = {each.key: asdict(each) for each in report.measures}
    for measure in measures.values():
        del measure["brief_target"]  # It is only for a narrow screen.
    fields["measures"] = measures
    del fields["intervals"]
    intervals = [{"start": iso(start), "alarms": alarms} for start, alarms in report.intervals]
    return {"alarms": report.alarms, "how": PRESENTED, **fields, "intervals": intervals}


def _chart(report: Report, zone: tzinfo) -> str:
    bars, covers = report.peaks(300)
    if not bars or report.start is None or report.end is None:
        return ""
    left, width, base, height = 50, 850, 190, 175
    top, step = max(*bars, FLOOD_ABOVE + 2), width / len(bars)
    shapes = [
        f'<rect x="{left + place * step:.1f}" y="{base - alarms / top * height:.1f}" width="{step * 0.85:.1f}" '
        f'height="{alarms / top * height:.1f}" fill="var(--{"bad" if alarms > FLOOD_ABOVE else "bar"})">'
        f"<title>{alarms:,}</title></rect>"
        for place, alarms in enumerate(bars)
        if alarms
    ]
    for level in (0, FLOOD_ABOVE, top):
        y = base - level / top * height
        shapes.append(f'<path d="M{left} {y:.1f}h{width}" stroke="var(--dim)" stroke-dasharray="2 4"/>')
        if level != FLOOD_ABOVE or top < 120:
            shapes.append(f'<text x="{left - 8}" y="{y + 4:.1f}" text-anchor="end">{level:,}</text>')
    shapes.append(f'<text x="{left}" y="210">{_stamp(report.start, zone)}</text>')
    shapes.append(f'<text x="{left + width}" y="210" text-anchor="end">{_stamp(report.end, zone)}</text>')
    caption = f"Each bar is the busiest 10 minutes in {roughly(covers)}. Red is above {FLOOD_ABOVE}."
    return (
        f'<h2>Alarms per 10 minutes</h2>\n<svg viewBox="0 0 900 218" role="img" aria-label="{caption}">\n'
        + "\n".join(shapes)
        + f'\n</svg>\n<p class="dim">{caption}</p>\n'
    )


def _section(part: Part) -> str:
    rows = table(part.headings, part.rows) if part.rows else ""
    return f"<h2>{part.title}</h2>\n{rows}" + (f"<p>{escape(part.note)}</p>\n" if part.note else "")


def as_html(report: Report, zone: tzinfo, name: str) -> str:
    first, *rest = map(_section, _parts(report, zone))
    opening = (f"<p>{escape(text)}</p>\n" for text in (_period(report, zone), *report.notes))
    counting = f"<h2>How each is counted</h2>\n{table(('Measure', 'Counted as'), _counting(report))}"
    body = [*opening, first, _chart(report, zone), *rest, counting]
    return page(f"Alarm report: {name}", "".join(body))
