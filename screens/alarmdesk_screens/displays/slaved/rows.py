"""How SLAVED's rows are drawn. A row takes the lines that it needs for its names to stand whole."""

from functools import partial
from itertools import zip_longest

from rich.cells import cell_len

from alarmdesk.desk.slaved import Arming
from alarmdesk.text import format_left
from alarmdesk_screens.displays.slaved.cursor import Cursor
from alarmdesk_screens.displays.slaved.drafts import (
    ACK,
    FIELDS,
    FIRST_SLAVE,
    MASTER,
    SUP,
    TIMEOUT,
    TITLES,
    Draft,
    Drafts,
)
from alarmdesk_screens.kit.lines import Line, Span, backed, fit, flow, indent, joined, wrap
from alarmdesk_screens.kit.names import tell_apart

MARGIN = 7  # The cursor, the stage's mark and the row's number take so many cells.
_BELOW = MARGIN + 8  # Slaves start here when they stand below their master.
_SETTING_WIDTHS = {TIMEOUT: 7, SUP: 3, ACK: 3}
_MIN_SLAVE_WIDTH = 9
_TYPED_LINES = 4  # This is enough for the longest name.
_STAGES = {
    "online": (" ", "dim"),
    "stored": ("+", "aside"),
    "edited": ("*", "p2"),
    "erased": ("-", "p2"),
    "new": (" ", "dim"),
}


class Rows:
    """One drawing of the rows in `shown`, which share their columns."""

    def __init__(self, drafts: Drafts, cursor: Cursor, shown: list[Draft], width: int, room: int) -> None:
        self._drafts, self._cursor, self._width, self._room = drafts, cursor, width, room
        self._names = {name for draft in shown for name in (draft.row.master, *draft.row.slaves)}
        settings = sum(_SETTING_WIDTHS.values()) + FIRST_SLAVE
        needed = max(len(TITLES[MASTER]), *(self._needs(draft, MASTER) for draft in shown))
        self._master = max(4, min(needed, width - MARGIN - settings))
        # Slaves start here when they stand beside their master.
        self._beside = MARGIN + self._master + settings

    def heading(self) -> Line:
        titles = " ".join([TITLES[MASTER].ljust(self._master), *TITLES[TIMEOUT:FIRST_SLAVE]])
        slaves = " SLAVE PTS" if self._width - self._beside >= _MIN_SLAVE_WIDTH else ""
        return [Span(f"{'ROW':>{MARGIN - 1}} {titles}{slaves}", "dim")]

    def lines(self, number: int, draft: Draft, arming: Arming | None) -> list[Line]:
        cursor, faults = self._cursor, self._faults(draft)
        widest = max(4, self._width - _BELOW)
        lines = self._fields(number, draft, arming, widest)
        if len(lines) + len(faults) > self._room:
            lines = self._fields(number, draft, arming, max(4, widest // 2 - 1))

        async def select() -> None:
            await cursor.leave()
            cursor.draft = draft

        back = "cursor" if draft is cursor.draft else ""
        return [
            [
                Span(span.text, span.role, span.action or select, back=span.back or back)
                for span in fit(line, self._width)
            ]
            for line in (*lines, *faults)
        ]

    def _fields(self, number: int, draft: Draft, arming: Arming | None, widest: int) -> list[Line]:
        """Lay out a row with its slaves beside the master or below it, whichever takes fewer lines."""
        stage = self._drafts.stage(draft)
        mark, role = _STAGES[stage]
        master, *rest = self._cell(draft, MASTER, self._master, self._master)
        head = [
            Span("▶" if draft is self._cursor.draft else " ", "strong"),
            Span(f"{mark}{number}".rjust(MARGIN - 2) + " ", role),
            *joined([master, *(self._setting(draft, place) for place in _SETTING_WIDTHS)], " "),
        ]
        state = [Span(" " * MARGIN + stage, role)]
        activity = _activity(draft, arming, draft.origin in self._drafts.online)

        places = self._slave_places(draft)
        size = min(widest, max(_MIN_SLAVE_WIDTH, *(self._needs(draft, place) for place in places)))
        cells = [line for place in places for line in self._cell(draft, place, size, self._width - _BELOW)]
        if self._beside + max(size, *(self._needs(draft, place) for place in places)) <= self._width:
            beside = _side_by_side([head, state + activity], cells, self._beside, self._width)
        else:
            beside = []
        if self._beside + len(" SUPPRESSING 00h00m ") <= self._width:
            below = [head + activity, *_side_by_side([state], cells, _BELOW, self._width)]
        elif activity:
            below = [head, state + activity, *_side_by_side([[]], cells, _BELOW, self._width)]
        else:
            below = [head, *_side_by_side([state], cells, _BELOW, self._width)]
        lines = beside if beside and len(beside) <= len(below) else below
        return [lines[0], *indent(rest, MARGIN), *lines[1:]]

    def _slave_places(self, draft: Draft) -> range:
        """The filled fields. The cursor's row also has the marked one, and one to fill next."""
        last = max(draft.slave_fields(), default=FIRST_SLAVE - 1)
        if draft is self._cursor.draft:
            last = max(last + 1, self._cursor.marked)
        return range(FIRST_SLAVE, min(max(last, FIRST_SLAVE) + 1, FIELDS))

    def _typing(self, draft: Draft, place: int) -> bool:
        return bool(self._cursor.field) and draft is self._cursor.draft and place == self._cursor.place

    def _needs(self, draft: Draft, place: int) -> int:
        """The width of a field's text, and a cell for the caret or a fault's mark if it has one."""
        width = cell_len(draft.texts[place])
        return width + 1 if self._typing(draft, place) or _flag(draft, place) else width

    def _setting(self, draft: Draft, place: int) -> Line:
        size, text, field = _SETTING_WIDTHS[place], draft.texts[place], self._cursor.field
        if not (field and self._typing(draft, place)):
            return self._at_rest(draft, place, text if place == TIMEOUT else f" {text}", size)
        if place == TIMEOUT:
            return field.draw(size, True)
        return [Span(text.center(size), "caret", partial(self._cursor.click, draft, place))]

    def _cell(self, draft: Draft, place: int, size: int, max_size: int) -> list[Line]:
        """Draw a name's field. The one being typed is never cut: it widens to `max_size`, and then takes more lines."""
        if self._cursor.field and self._typing(draft, place):
            size = max(size, min(self._needs(draft, place), max_size))
            return self._cursor.field.draw_wrapped(size, _TYPED_LINES)
        name, room = draft.texts[place].strip(), size - len(_flag(draft, place))
        if len(name) > room:
            name = tell_apart(self._names, room)[name]
        return [self._at_rest(draft, place, name, size)]

    def _at_rest(self, draft: Draft, place: int, text: str, size: int) -> Line:
        """Draw a field that is not being typed in."""
        marked = draft is self._cursor.draft and place == self._cursor.marked
        role = "strong" if place == MASTER else ""
        if draft.erased or draft.blank:
            role = "dim"
        if fault := draft.faults.get(place):
            text, role = _flag(draft, place) + text, "p2" if fault.warning else "p3!"
        elif not text.strip():
            text, role = "_" * (size if place < FIRST_SLAVE else _MIN_SLAVE_WIDTH), "dim"
        line = fit([Span(text, "chosen" if marked and not fault else role)], size, right=place == TIMEOUT)
        return backed(line, "field" if marked else "", partial(self._cursor.click, draft, place))

    def _faults(self, draft: Draft) -> list[Line]:
        faults = sorted(draft.faults.items(), key=lambda each: (each[1].warning, each[0]))
        shown = faults[:3] if draft is self._cursor.draft else [f for f in faults[:1] if not f[1].warning]
        lines: list[Line] = []
        for place, fault in shown:
            words = f"{'warning' if fault.warning else '✗'} {TITLES[place]}: {fault.message}"
            lines += wrap(words, self._width - MARGIN - 1, "p2" if fault.warning else "p3")[:3]
        return indent(lines, MARGIN)


def _flag(draft: Draft, place: int) -> str:
    return "✗" if place in draft.faults and not draft.faults[place].warning else ""


def _side_by_side(left: list[Line], cells: list[Line], start: int, width: int) -> list[Line]:
    pairs = zip_longest(left, flow(cells, width - start), fillvalue=Line())
    return [[*fit(lead, start), *slaves] for lead, slaves in pairs]


def _activity(draft: Draft, arming: Arming | None, online: bool) -> Line:
    row = draft.origin
    if not (row and online and row.sup and arming) or arming.armed_for is None:
        return []
    left = row.timeout - arming.armed_for
    if arming.bad or (row.timeout and left <= 0):
        return [Span(" master BAD" if arming.bad else " timed out", "aside")]
    return [Span(" "), Span(" SUPPRESSING " + (f"{format_left(left)} " if row.timeout else ""), "aside!")]
