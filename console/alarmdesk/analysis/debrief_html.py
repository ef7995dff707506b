"""A debrief as one HTML file."""

from html import escape

from alarmdesk.desk.drill import Debrief
from alarmdesk.html_page import page, table
from alarmdesk.text import format_tenths, stopwatch

_COLOURS = {4: "#c8141e", 3: "#e07b00", 2: "#b39b00", 1: "#2f62d0"}
_LANES = {"alarm": "Alarms", "note": "Notes", "action": "Actions"}
_SIGNS = {"met": "✓ met", "missed": "✗ missed"}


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
            parts.append(
                tick(
                    mark.at,
                    "alarm",
                    _COLOURS[mark.priority],
                    f"priority {mark.priority}",
                    4 + 5 * mark.priority,
                )
            )
        elif mark.kind == "note":
            parts.append(tick(mark.at, "note", "#6b4fbb", "note"))
    parts += [tick(act.at, "action", "#00807a", act.text) for act in debrief.acts]
    parts += [
        f'<text x="{70 + 206 * quarter}" y="100" text-anchor="{"end" if quarter == 4 else "middle"}">'
        f"{stopwatch(length * quarter // 4)}</text>"
        for quarter in range(5)
    ]
    return f'<svg viewBox="0 0 900 105" role="img" aria-label="Timeline" font-size="13" fill="currentColor">{"".join(parts)}</svg>'


def debrief_page(debrief: Debrief, briefing: str) -> str:
    met, missed = (sum(check.outcome == outcome for check in debrief.checks) for outcome in ("met", "missed"))
    checks = [(stopwatch(c.at), _SIGNS.get(c.outcome, c.outcome), c.text, c.detail) for c in debrief.checks]
    waits = [
        (
            str(each.priority),
            str(each.acknowledged),
            *("" if t is None else format_tenths(t) for t in (each.median, each.longest)),
            str(each.waiting),
        )
        for each in debrief.ack_times
    ]
    acts = [(stopwatch(act.at), act.who, act.text, "refused" if act.refused else "") for act in debrief.acts]
    body = [
        f"<p>{escape(briefing)}</p>",
        f'<p>Played to {stopwatch(debrief.elapsed)} of {stopwatch(debrief.length)}. <span class="good">{met} met</span>, '
        f'<span class="{"bad" if missed else "good"}">{missed} missed</span>, of {len(checks)}.</p>',
        "<h2>Timeline</h2>",
        _timeline(debrief),
        "<h2>Goals and expectations</h2>",
        table(("Time", "Outcome", "Line", ""), checks) if checks else "<p>This scenario has none.</p>",
        "<h2>Time to acknowledge</h2>",
        table(("Priority", "Acknowledged", "Median", "Longest", "Still waiting"), waits)
        if waits
        else "<p>No alarm was listed.</p>",
        "<h2>Actions</h2>",
        table(("Time", "Who", "Command", ""), acts) if acts else "<p>None.</p>",
    ]
    return page(f"Debrief: {debrief.title}", "\n".join(body))
