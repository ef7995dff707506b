"""How SLAVED's rows, tree and totals are drawn."""

from functools import partial

from alarmdesk.desk.slaved import Arming, GroupsNow
from alarmdesk.text import count, format_left
from alarmdesk_screens.displays.slaved.cursor import Cursor
from alarmdesk_screens.displays.slaved.drafts import ACK, FIRST_SLAVE, MASTER, SUP, TIMEOUT, Draft, Drafts
from alarmdesk_screens.kit.lines import Line, Span, backed, fit, flow, indent, joined, wrap
from alarmdesk_screens.kit.names import shorten

MARGIN = 7  # the cursor, the stage's mark and the row's number
_STAGES = {
    "online": (" ", "dim"),
    "stored": ("+", "aside"),
    "edited": ("*", "p2"),
    "erased": ("-", "p2"),
    "new": (" ", "dim"),
}
_TITLES = ("MASTER POINT", "TIMEOUT", "SUP", "ACK", *(f"SLAVE PT {number}" for number in range(1, 9)))


def _widths(width: int) -> list[int]:
    slave = min(30, (width - MARGIN - 21) // 5)
    master = min(32, width - MARGIN - 4 * slave - 21)
    return [max(master, 4), 7, 3, 3, *[max(slave, 4)] * 8]


def heading(width: int) -> Line:
    titles = [title.ljust(size) for title, size in zip(_TITLES[:FIRST_SLAVE], _widths(width), strict=False)]
    return [Span(f"{'ROW':>{MARGIN - 1}} {' '.join(titles)} SLAVE PTS", "dim")]


def _cell(cursor: Cursor, draft: Draft, place: int, width: int) -> Line:
    click, text = partial(cursor.click, draft, place), draft.texts[place]
    if cursor.field and draft is cursor.draft and place == cursor.place:
        if place in (SUP, ACK):
            return [Span(text.center(width), "caret", click)]
        return cursor.field.draw(width, True)
    fault = draft.faults.get(place)
    role = "dim" if draft.erased or draft.blank else "strong" if place == MASTER else ""
    if fault:
        role = "p2" if fault.warning else "p3!"
        text = ("" if fault.warning else "✗") + shorten(text, width - 1)
    elif not text:
        text, role = "_" * width, "dim"
    text = shorten(text, width)
    text = text.rjust(width) if place == TIMEOUT else text.center(width) if place in (SUP, ACK) else text
    marked = draft is cursor.draft and place == cursor.marked
    return backed(
        fit([Span(text, "chosen" if marked and not fault else role)], width), "field" if marked else "", click
    )


def _activity(draft: Draft, arming: Arming | None, online: bool) -> Line:
    row = draft.origin
    if not (row and online and row.sup and arming) or arming.armed_for is None:
        return []
    left = row.timeout - arming.armed_for
    if arming.bad or (row.timeout and left <= 0):
        return [Span(" master BAD" if arming.bad else " timed out", "aside")]
    return [Span(" "), Span(" SUPPRESSING " + (f"{format_left(left)} " if row.timeout else ""), "aside!")]


def row_lines(
    drafts: Drafts, cursor: Cursor, number: int, draft: Draft, arming: Arming | None, width: int
) -> list[Line]:
    widths, stage, selected = _widths(width), drafts.stage(draft), draft is cursor.draft
    cells = [_cell(cursor, draft, place, size) for place, size in enumerate(widths)]
    mark, role = _STAGES[stage]
    head = [Span("▶" if selected else " ", "strong"), Span(f"{mark}{number}".rjust(MARGIN - 2) + " ", role)]
    state = [Span(" " * MARGIN + stage, role), *_activity(draft, arming, draft.origin in drafts.online)]
    indent_by = MARGIN + sum(widths[:FIRST_SLAVE]) + FIRST_SLAVE
    lines = [
        [*head, *joined(cells[: FIRST_SLAVE + 4], " ")],
        [*fit(state, indent_by), *joined(cells[FIRST_SLAVE + 4 :], " ")],
    ]
    shown = sorted(draft.faults.items(), key=lambda each: (each[1].warning, each[0]))
    for place, fault in shown[:3] if selected else [each for each in shown[:1] if not each[1].warning]:
        words = f"{'warning' if fault.warning else '✗'} {_TITLES[place]}: {fault.message}"
        lines += indent(wrap(words, width - MARGIN - 1, "p2" if fault.warning else "p3")[:3], MARGIN)

    async def select() -> None:
        await cursor.leave()
        cursor.draft = draft

    back = "cursor" if selected else ""
    return [
        [
            Span(span.text, span.role, span.action or select, back=span.back or back)
            for span in fit(line, width)
        ]
        for line in lines
    ]


def typing_lines(cursor: Cursor, width: int) -> list[Line]:
    """Two lines in which names stand whole: the offers while typing, else the selected row."""
    if cursor.offers:
        offers = [
            [
                Span(
                    f" {shorten(offer, width - 3)} ",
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
        hint = hints.get(cursor.place) or cursor.draft.texts[cursor.place] or "type part of a point's name"
        lines = indent(wrap(f"{_TITLES[cursor.place]}: {hint}", width - 2, "dim"))
    elif cursor.draft.blank:
        lines = [[Span(" Type a point's name to start a new row. Below, ^ stands for ctrl.", "dim")]]
    else:
        row = cursor.draft.row
        lines = indent(wrap(f"{row.master} > {', '.join(row.slaves)}", width - 2, "dim"))
    return [*lines, [], []][:2]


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
    for place, line in enumerate(now.tree):
        if line.generation < 0 and not place:
            lines.append([Span("Masters above it, online", "dim")])
        elif line.generation == 0:
            lines += [*([[]] if place else []), [Span("Its generations, online", "dim")]]
        lead = f"{'  ' * (line.generation - 1)}{line.generation} " if line.generation > 0 else ""
        name = [
            Span(lead, "dim"),
            Span(shorten(line.point, width - len(lead)), "strong" if line.armed else ""),
        ]
        state = [
            Span(line.words, "aside" if line.suppressed else "dim" if line.words == "NORMAL" else "strong")
        ]
        first, *rest = flow([name, state, *([[Span(line.note, "aside!")]] if line.note else [])], width)
        lines += [first, *indent(rest, len(lead) + 2)]
    if now.tree[-1].generation == 0:
        lines.append([Span("  It has no SUP=Y row online.", "dim")])
    return lines + ([[Span(f"and {now.more:,} more", "dim")]] if now.more else [])
