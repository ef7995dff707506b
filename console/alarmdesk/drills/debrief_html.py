"""A debrief as one HTML file."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from alarmdesk.desk.drill import Act, Check, Debrief
from alarmdesk.html_page import Cell, escape, page, table
from alarmdesk.text import format_tenths, stopwatch

_COLOURS = {4: "#c8141e", 3: "#e07b00", 2: "#b39b00", 1: "#2f62d0"}
_LANES = {"alarm": "Alarms", "note": "Notes", "action": "Actions"}
_SIGNS = {
    "met": Cell("✓ met", "good"),
    "kept": Cell("✓ kept", "good"),
    "missed": Cell("✗ missed", "bad"),
    "broken": Cell("✗ broken", "bad"),
}


def _timeline(debrief: Debrief) -> str:
    length, lanes = max(debrief.length, debrief.elapsed, 1), list(_LANES)

    def tick(at: int, lane: str, colour: str, tip: str, height: int = 16) -> str:
        x, y = 70 + 820 * at / length, 28 * lanes.index(lane) + 24 - height
        title = f"<title>{escape(f'{stopwatch(at)} {tip}')}</title>"
        return f'<rect x="{x:.1f}" y="{y}" width="4" height="{height}" fill="{colour}">{title}</rect>'

    parts = [
        f'<text x="0" y="{28 * place + 22}">{name}</text><rect x="70" y="{28 * place + 24}" width="824" height="1" fill="#999"/>'
        for place, name in enumerate(_LANES.values())
    ]
    for mark in debrief.marks:
        if mark.kind == "alarm":
            tip, height = f"priority {mark.priority}", 4 + 5 * mark.priority
            parts.append(tick(mark.at, "alarm", _COLOURS[mark.priority], tip, height))
        elif mark.kind == "note":
            parts.append(tick(mark.at, "note", "#6b4fbb", "note"))
    parts += [tick(act.at, "action", "#00807a", act.text) for act in debrief.acts]
    parts += [
        f'<text x="{70 + 206 * quarter}" y="100" text-anchor="{"end" if quarter == 4 else "middle"}">'
        f"{stopwatch(length * quarter // 4)}</text>"
        for quarter in range(5)
    ]
    return f'<svg viewBox="0 0 900 105" role="img" aria-label="Timeline" font-size="13" fill="currentColor">{"".join(parts)}</svg>'


def _acts(acts: Sequence[Act]) -> str:
    rows = [(stopwatch(act.at), act.who, act.text, "refused" if act.refused else "") for act in acts]
    return table(("Time", "Who", "Action", ""), rows) if rows else "<p>None.</p>"


def _points(check: Check) -> object:
    """A goal shows what it earned of its weight. A `never` line has no weight, and shows only a cost."""
    if check.weight:
        return f"{check.points} of {check.weight}"
    return check.points or ""


def debrief_page(debrief: Debrief, briefing: str) -> str:
    checks = [
        (
            stopwatch(each.at),
            _SIGNS.get(each.outcome, each.outcome),
            str(each),
            _points(each) if debrief.trainee else "",
        )
        for each in debrief.checks
    ]
    waits = [
        (
            each.priority,
            each.acknowledged,
            *("" if t is None else format_tenths(t) for t in (each.median, each.longest)),
            each.waiting,
            each.gone,
        )
        for each in debrief.ack_times
    ]
    result = {"passed": "good", "failed": "bad"}.get(debrief.marking.result if debrief.marking else "", "")
    body = [
        f'<p class="{result}">{escape(debrief.headline)}</p>',
        f"<p>{escape(debrief.circumstances)}</p>",
        *(f'<p class="dim">{escape(part)}</p>' for part in briefing.split("\n\n") if part),
        "<h2>Goals</h2>",
        table(("Time", "Outcome", "Goal", "Points"), checks) if checks else "<p>None.</p>",
    ]
    if debrief.failed_checks:
        body += [
            "<h2>The author's checks that failed</h2>",
            *(f"<p>{escape(each)}</p>" for each in debrief.failed_checks),
        ]
    headings = (
        "Priority",
        "Acknowledged",
        "Median",
        "Longest",
        "Still waiting",
        "Set aside, or done by others",
    )
    body += [
        "<h2>Timeline</h2>",
        _timeline(debrief),
        "<h2>Time to acknowledge</h2>",
        table(headings, waits) if waits else "<p>No alarm was listed.</p>",
        "<h2>Actions</h2>",
        _acts(debrief.acts),
    ]
    if debrief.instructed:
        body += ["<h2>What the instructor did</h2>", _acts(debrief.instructed)]
    return page(f"Debrief: {debrief.title}", "\n".join(body))


def write_page(path: Path, html: str) -> Path | None:
    """A file that is in the way may be another trainee's debrief, so it is kept. Returns its new name."""
    kept = None
    if path.is_file() and not path.is_symlink() and path.read_bytes() not in (b"", html.encode()):
        names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
        kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    path.write_text(html, encoding="utf-8", newline="\n")
    return kept
