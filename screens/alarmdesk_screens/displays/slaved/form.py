"""Draws what stands round SLAVED's rows: the offers, the totals and the tree."""

from functools import cache, partial

from alarmdesk.desk.slaved import GroupsNow
from alarmdesk.text import count
from alarmdesk_screens.displays.slaved.cursor import Cursor
from alarmdesk_screens.displays.slaved.drafts import ACK, FIRST_SLAVE, SUP, TIMEOUT, TITLES, Drafts
from alarmdesk_screens.kit.lines import Line, Span, flow, indent, joined, padded, wrap
from alarmdesk_screens.kit.names import tell_apart


def typing_lines(cursor: Cursor, width: int) -> list[Line]:
    """Two lines: the offers or a hint while typing, else the marked field, whose name the row may have cut."""
    if cursor.offers:
        short = tell_apart(cursor.offers, width - 3)
        offers = [
            [
                Span(
                    f" {short[offer]} ",
                    "chosen" if place == cursor.chosen else "key",
                    partial(cursor.choose, place),
                )
            ]
            for place, offer in enumerate(cursor.offers)
        ]
        first = 0
        while len(flow(offers[first : (cursor.chosen or 0) + 1], width, "")) > 2:
            first += 1
        lines = flow(offers[first:], width, "")
    elif cursor.field:
        hints = {TIMEOUT: "seconds; 0 is for as long as the master is in alarm", SUP: "Y or N", ACK: "Y or N"}
        hint = hints.get(cursor.place, "type part of a point's name")
        if cursor.place >= FIRST_SLAVE:
            hint += " or a pattern such as P3.*, or paste a list."
        if cursor.on_empty_slave:
            hint += " Enter now starts a new row."
        lines = indent(wrap(f"{TITLES[cursor.place]}: {hint}", width - 2, "dim"))
    elif cursor.draft.blank:
        lines = [[Span(" Type a point's name to start a new row. Below, ^ stands for ctrl.", "dim")]]
    else:
        text = cursor.draft.texts[cursor.place] or "empty"
        lines = indent(wrap(f"{TITLES[cursor.place]}: {text}", width - 2, "dim"))
    return padded(lines, 2)


def totals(drafts: Drafts) -> Line:
    edits, (coming, going) = drafts.edits(), drafts.waiting
    parts = [
        [Span(f"{count(edits, 'row')} edited, not stored.", "p2")] if edits else [],
        [Span(f"{count(coming, 'row')} stored, not online.", "aside")] if coming else [],
        [Span(f"{count(going, 'old row')} still online.", "aside")] if going > coming else [],
    ]
    return [Span(" "), *(joined(parts) or [Span("Every row is stored and online.", "dim")])]


def tree_lines(now: GroupsNow | None, width: int) -> list[Line]:
    if now is None or not now.tree:
        return [[Span("Choose a row to see its master's tree.", "dim")]]
    lines: list[Line] = []
    short = cache(partial(tell_apart, [line.point for line in now.tree]))
    for place, line in enumerate(now.tree):
        if line.generation < 0 and not place:
            lines.append([Span("Masters above it, online", "dim")])
        elif line.generation == 0:
            if place:
                lines.append([])
            lines.append([Span("Its generations, online", "dim")])
        lead = f"{'  ' * (line.generation - 1)}{line.generation} " if line.generation > 0 else ""
        name = [
            Span(lead, "dim"),
            Span(short(width - len(lead))[line.point], "strong" if line.armed else ""),
        ]
        role = "dim" if line.normal else "strong"
        parts = [name, [Span(line.words, "aside" if line.suppressed else role)]]
        if line.note:
            parts.append([Span(line.note, "aside!")])
        first, *rest = flow(parts, width)
        lines += [first, *indent(rest, len(lead) + 2)]
    if now.tree[-1].generation == 0:
        lines.append([Span("  It has no SUP=Y row online.", "dim")])
    return lines + ([[Span(f"and {now.more:,} more", "dim")]] if now.more else [])
