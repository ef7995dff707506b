"""HANDOVER: what the next shift has to know, and where it takes over."""

from functools import partial

from alarmdesk.desk.handover import Handover, HandoverLine
from alarmdesk.desk.views import Request
from alarmdesk.text import count, first_few, quote, to_datetime
from alarmdesk_screens.common.actions import note_key
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.forms import save_as, show_or_raise
from alarmdesk_screens.common.marks import priority_mark, short_stamp
from alarmdesk_screens.common.preview import preview_chosen
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, fit, flow, indent, width_of, wrap, wrap_text
from alarmdesk_screens.kit.lists import list_row

MAX_NAMES = 3  # A line names so many of its points, and more once it is selected.


class HandoverDisplay(Display[Handover]):
    name = "HANDOVER"
    about = "what is set aside and standing, and the shift's notes and changes"
    key = "H"
    docks_status = False

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._selected: HandoverLine | None = None
        self._place = 0  # The cursor is on this line, counted over all the parts.
        self._top = 0  # This line is the first on the screen.
        self._page = 1
        self._more = False

    @property
    def fully_loaded(self) -> bool:
        return not (self.loaded and self.loaded.partial)

    def _lines(self) -> list[HandoverLine]:
        return [line for part in (self.loaded.parts if self.loaded else ()) for line in part.lines]

    async def load(self, height: int) -> None:
        self.loaded = await self.host.desk.handover()
        lines = self._lines()
        # The cursor follows its line as others come and go, unless it is at the top.
        if (
            self._place
            and self._selected in lines
            and lines[min(self._place, len(lines) - 1)] != self._selected
        ):
            self._place = lines.index(self._selected)
        await self.move(0)
        if self.loaded.partial:
            self.host.request_refresh()

    async def move(self, rows: int) -> None:
        lines = self._lines()
        self._place = max(0, min(self._place + rows, len(lines) - 1))
        self._selected = lines[self._place] if lines else None

    def _targets(self) -> list[Target]:
        line = self._selected
        return [Target(point, line.station, line.condition) for point in line.points] if line else []

    def target(self) -> Target | None:
        return next(iter(self._targets()), None)

    def keys(self) -> list[Key]:
        return [
            Key("T", "Take over", "Take over the console, by name", self._take_over, acts=True),
            Key("E", "Save HTML", "Save this page as HTML", self._save),
            note_key(self.host, "Note"),
            Key("e", "Enable", "Enable the points of this line", partial(self._undo, "enable"), acts=True),
            Key(
                "u",
                "Unshelve",
                "Unshelve the points of this line",
                partial(self._undo, "unshelve"),
                acts=True,
            ),
            Key(
                "enter",
                "Status",
                "Open the status of the line's first point",
                partial(self.host.show_display, "STATUS"),
            ),
            Key("escape", "Back", "Back to the last display", self.host.go_back),
            *moving_keys(self.move, self._page),
        ]

    async def _undo(self, verb: str) -> None:
        if self.aim():
            await preview_chosen(self.host, verb, self._targets())

    async def _take_over(self) -> None:
        host = self.host

        async def done(name: str) -> None:
            if not name:
                raise ValueError("Give your name.")
            show_or_raise(host, await host.desk.submit(Request(f"operator {quote(name)}", host.seen)))

        if "operator" in host.desk.verbs and host.banner:
            about = (
                f"From {host.banner.operator}. What is done at this console is then logged under your name."
            )
            host.open_dialog(Form(host, "Take over", [Field("Name")], done, about))
        else:
            host.say("Over NATS the history takes the login, so attach again under your own.", ok=False)

    async def _save(self) -> None:
        name = f"handover-{to_datetime(self.host.now, self.host.zone):%Y%m%d-%H%M}.html"
        await save_as(
            self.host, "handover", name, "Writes this page to a new HTML file, on this console's machine."
        )

    def summary(self) -> Line:
        if not self.fully_loaded:
            return [Span(" Still reading the history ", "aside!")]
        return [Span("↓ more below", "strong", partial(self.move, self._page))] if self._more else []

    def _time(self, time: int) -> str:
        return short_stamp(time, self.host.now, self.host.zone)

    def draw(self, width: int, height: int) -> list[Line]:
        page = self.loaded
        if page is None:
            return []
        head, total = self._head(page, width), len(self._lines())
        room = max(1, height - len(head))
        self._top = max(min(self._top, self._place), self._place - room)
        body, last = self._body(page, width, room)
        while last < self._place and self._top < self._place:
            self._top += 1
            body, last = self._body(page, width, room)
        self._page, self._more = max(1, last - self._top), last < total - 1
        if not total:
            body = [
                [],
                [Span("  Not known." if self.host.fault else "  There is nothing to hand over.", "dim")],
            ]
        return [*head, *body]

    def _head(self, page: Handover, width: int) -> list[Line]:
        """The operator, and each part's count. A click on a count goes to its part."""
        items = [[Span("HANDOVER", "strong"), Span(f" {page.operator} on duty")]]
        start = 0
        for part in page.parts:
            go = partial(self.move, start - self._place)
            title = Span(f"{part.title} ", "" if part.total else "dim", go)
            items.append([title, Span(f"{part.total:,}", "strong" if part.total else "dim", go)])
            start += len(part.lines)
        return indent(flow(items, width - 2, "   "))

    def _body(self, page: Handover, width: int, room: int) -> tuple[list[Line], int]:
        """Draw the lines from the top one on. Return them, and the place of the last that is there whole."""
        rows, start, last = list[Line](), 0, self._top - 1
        for part in page.parts:
            title = f"{part.title} since {self._time(page.since)}" if part.from_history else part.title
            for place, line in list(enumerate(part.lines, start))[max(0, self._top - start) :]:
                if place in (start, self._top):
                    rule = Span("─" * (width - len(title) - 3), "rule")
                    rows.append(fit([Span(f" {title} ", "dim"), rule], width))
                selected, select = place == self._place, partial(self.move, place - self._place)
                for number, row in enumerate(self._entry(line, width - 2, selected)):
                    drawn = list_row(fit(row, width - 2), selected, select)
                    rows.append([Span(" ", back=drawn[0].back), *drawn[1:]] if number else drawn)
                if len(rows) > room:
                    return rows[:room], last
                last = place
            start += len(part.lines)
            if part.more and start > self._top:
                rows.append([Span(f"   and {part.more:,} more", "aside")])
        return rows[:room], last

    def _entry(self, line: HandoverLine, width: int, selected: bool) -> list[Line]:
        lead = [priority_mark(line.priority), Span(" ")] if line.priority else [Span(" ")]
        inner = width - width_of(lead)
        names = first_few(line.points, 4 * MAX_NAMES if selected else MAX_NAMES)
        facts = (
            ("" if line.since is None else self._time(line.since), "dim"),
            (line.station, "dim"),
            (count(len(line.points), "point") if len(line.points) > 1 else names, "strong"),
            (line.what + ("" if line.until is None else f" until {self._time(line.until)}"), ""),
            (f"“{line.why}”" if line.why else "", ""),
            (f"({line.who})" if line.who else "", "dim"),
        )
        first, *rest = flow(
            ([Span(word, role)] for text, role in facts for word in _words(text, inner)), inner, " "
        )
        if len(line.points) > 1:
            rest += wrap(names, inner, "dim")[:6] if selected else [[Span(names, "dim")]]
        return [[*lead, *first], *indent(rest, width_of(lead))]


def _words(text: str, width: int) -> list[str]:
    """The words of a text, with any that is wider than `width` in pieces."""
    return " ".join(wrap_text(text, width)).split()
