"""The one widget: it shows lines, repaints only those that changed, and reports clicks."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len
from rich.segment import Segment
from textual import events
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from alarmdesk_screens.lines import Action, Line
from alarmdesk_screens.palette import WITHOUT_COLOUR, style

WHEEL_ROWS = 3


class Canvas(Widget):
    ALLOW_SELECT = False

    @dataclass
    class Clicked(Message):
        canvas: "Canvas"
        action: Action

    @dataclass
    class Wheeled(Message):
        canvas: "Canvas"
        rows: int

    def __init__(self, name: str, role: str) -> None:
        super().__init__(id=name)
        self.role = role
        self.lines: list[Line] = []
        self.unpainted = False
        self._painted: list[Line] = []
        self._when_painted: Callable[[], None] | None = None
        self._lit = True
        self._strips: dict[tuple[int, bool], tuple[object, Strip]] = {}  # both phases, so flashing is cheap

    def show(self, lines: list[Line], painted: Callable[[], None] | None = None) -> None:
        """Replace the lines. `painted` is called once the terminal has them."""
        width = self.app.size.width
        changed = [
            Region(0, y, width, 1)
            for y, (old, new) in enumerate(zip_longest(self.lines, lines))
            if old != new
        ]
        self.lines, self._when_painted = lines, painted
        if changed:
            self.unpainted = True
            self.refresh(*changed)
        elif not self.unpainted:
            self._note_painted()

    def flash(self, lit: bool) -> None:
        self._lit = lit
        marks = []
        for y, line in enumerate(self.lines):
            for place, span in enumerate(line):
                if span.flash:
                    x = sum(cell_len(before.text) for before in line[:place])
                    marks.append(Region(x, y, cell_len(span.text), 1))
        if marks:
            self.refresh(*marks)

    def render_lines(self, crop: Region) -> list[Strip]:
        self._note_painted()
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        line = self.lines[y] if y < len(self.lines) else []
        made_from = (line, self.app.current_theme.dark, self.size.width)
        kept = self._strips.get((y, self._lit))
        if kept is None or kept[0] != made_from:
            kept = self._strips[y, self._lit] = (made_from, self._strip(*made_from))
        return kept[1]

    def _strip(self, line: Line, dark: bool, width: int) -> Strip:
        segments = []
        for span in line:
            role = span.role.rstrip("!") if span.flash and not self._lit else span.role
            if self.app.no_color:
                role = WITHOUT_COLOUR.get(role, role)
            segments.append(Segment(span.text, style(dark, self.role, span.back, role)))
        return Strip(segments).adjust_cell_length(width, style(dark, self.role)).simplify()

    def _note_painted(self) -> None:
        self.unpainted, self._painted = False, self.lines
        if self._when_painted:
            self._when_painted()

    def on_click(self, event: events.Click) -> None:
        # The click is aimed at what the terminal shows, which may be a frame behind `lines`.
        x = event.x
        for span in self._painted[event.y] if 0 <= event.y < len(self._painted) else ():
            x -= cell_len(span.text)
            if x < 0:
                if span.action:
                    self.post_message(self.Clicked(self, span.action))
                return

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Wheeled(self, WHEEL_ROWS))

    def on_mouse_scroll_up(self) -> None:
        self.post_message(self.Wheeled(self, -WHEEL_ROWS))
