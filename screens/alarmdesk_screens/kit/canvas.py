"""The one widget: it shows lines, repaints only those that changed, and reports clicks."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, zip_longest
from operator import attrgetter

from rich.cells import cell_len
from rich.segment import Segment
from textual import events
from textual.geometry import Offset, Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from alarmdesk_screens.kit.lines import Action, ClickByColumn, Line
from alarmdesk_screens.kit.palette import WITHOUT_COLOUR, style
from alarmdesk_screens.kit.terminal.app import TerminalApp

WHEEL_ROWS = 3
_STYLE_OF = attrgetter("role", "back", "flash")


class Canvas(Widget):
    """A rectangle of the screen. `role` is the palette's name for its background."""

    ALLOW_SELECT = False

    @dataclass
    class Clicked(Message):
        canvas: "Canvas"
        action: Action
        place: Offset

    @dataclass
    class Wheeled(Message):
        canvas: "Canvas"
        rows: int

    def __init__(self, name: str, role: str) -> None:
        super().__init__(id=name)
        self.role = role
        self.lines: list[Line] = []
        self.unpainted = False
        self._shown: tuple[Region, list[Line]] = (Region(), [])  # The place and lines that the terminal has.
        self._when_painted: Callable[[float], None] | None = None
        self._lit = True
        # Each row is cached both lit and unlit, so that flashing is cheap.
        self._strips: dict[tuple[int, bool], tuple[object, Strip]] = {}

    def show(self, lines: list[Line], painted: Callable[[float], None] | None = None) -> None:
        """Replace the lines. `painted` is called with the time, once the terminal has them."""
        width = self.app.size.width
        changed = [
            Region(0, y, width, 1)
            for y, (old, new) in enumerate(zip_longest(self.lines, lines))
            if old != new
        ]
        # Lines that a box covered have not been shown until they are painted again, even if they are the same.
        uncovered = painted is not None and self._when_painted is None
        self.lines, self._when_painted = lines, painted
        if uncovered:
            self.unpainted = True
            self.refresh()
        elif changed:
            self.unpainted = True
            self.refresh(*changed)
        elif not self.unpainted:
            self._note_painted()

    def set_role(self, role: str) -> None:
        if role != self.role:
            self.role = role
            self.refresh()

    def hide(self) -> None:
        self.display, self.lines, self._shown, self._when_painted = False, [], (Region(), []), None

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
        """This replaces Textual's method, which takes twice as long for borders and padding that a canvas never has."""
        self._note_painted()
        appearance = (self.role, self.app.current_theme.dark, self.size.width)
        # Textual makes each strip that it is given refer to itself. It gets copies, so that those cycles die young.
        strips = (self._strip_at(y, appearance) for y in crop.line_range)
        return [Strip(strip, strip.cell_length).crop(*crop.column_span) for strip in strips]

    def _strip_at(self, y: int, appearance: tuple[str, bool, int]) -> Strip:
        line = self.lines[y] if y < len(self.lines) else []
        cached = self._strips.get((y, self._lit))
        if cached is None or cached[0] != (line, appearance):
            cached = self._strips[y, self._lit] = ((line, appearance), self._strip(line, *appearance))
        return cached[1]

    def _strip(self, line: Line, ground: str, dark: bool, width: int) -> Strip:
        segments, no_colour = [], self.app.no_color
        for (role, back, flash), spans in groupby(line, _STYLE_OF):
            shown = role.rstrip("!") if flash and not self._lit else role
            if no_colour:
                shown = WITHOUT_COLOUR.get(shown, shown)
            segments.append(Segment("".join([span.text for span in spans]), style(dark, ground, back, shown)))
        strip = Strip(segments).adjust_cell_length(width, style(dark, ground)).simplify()
        if no_colour:  # Otherwise the palette needs none of Textual's filters.
            for line_filter in self.get_line_filters():
                strip = strip.apply_filter(line_filter, self.background_colors[1])
        return strip

    def _note_painted(self) -> None:
        app, shown, when_painted = self.app, (self.region, self.lines), self._when_painted
        assert isinstance(app, TerminalApp)
        self.unpainted = False
        if not app.confirms:  # What was written last is then the best guess at what a click is aimed at.
            self._shown = shown

        def note(time: float) -> None:
            if app.confirms and self.display:
                self._shown = shown
            if when_painted:
                when_painted(time)

        app.when_shown(self, note)

    def covers(self, place: Offset) -> bool:
        return self._shown[0].contains_point(place)

    def action_at(self, place: Offset) -> Action | None:
        """A click is aimed at what the terminal shows, which may be frames behind `lines`."""
        region, lines = self._shown
        x, y = place - region.offset
        if not 0 <= y < len(lines):
            return None
        for span in lines[y]:
            width = cell_len(span.text)
            if x < width:
                return span.action.moved(x) if isinstance(span.action, ClickByColumn) else span.action
            x -= width
        return None

    def on_click(self, event: events.Click) -> None:
        if action := self.action_at(event.screen_offset):
            self.post_message(self.Clicked(self, action, event.screen_offset))

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Wheeled(self, WHEEL_ROWS))

    def on_mouse_scroll_up(self) -> None:
        self.post_message(self.Wheeled(self, -WHEEL_ROWS))
