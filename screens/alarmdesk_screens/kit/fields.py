"""A line of typed text.

Textual's Input takes keys on a queue of its own, so text typed ahead of a dialog could arrive as action
keys: the `a` of `:ack` would acknowledge. A Field is edited in the order that the keys came.
"""

from dataclasses import dataclass

from rich.cells import cell_len, chop_cells
from textual import events

from alarmdesk.text import clean
from alarmdesk_screens.kit.lines import Line, Span, backed, fit

MAX_LENGTH = 2000
EDITING_KEYS = ("left", "right", "home", "end", "backspace", "delete", "ctrl+a", "ctrl+e", "ctrl+u", "ctrl+w")


@dataclass
class Field:
    label: str = ""
    text: str = ""
    hint: str = ""  # This shows while the field is empty.

    def __post_init__(self) -> None:
        self.caret = len(self.text)
        self.offered = bool(self.text)  # Typing replaces an offered value, and any other key keeps it.

    @property
    def typed(self) -> str:
        """The text that the next character would follow."""
        return "" if self.offered else self.text[: self.caret]

    def set(self, text: str, caret: int | None = None) -> None:
        self.text, self.offered = text[:MAX_LENGTH], False
        self.caret = len(self.text) if caret is None else max(0, min(caret, len(self.text)))

    def insert(self, typed: str) -> None:
        before, after = ("", "") if self.offered else (self.text[: self.caret], self.text[self.caret :])
        self.set(before + clean(typed) + after, len(before) + len(typed))

    def handle_key(self, event: events.Key) -> None:
        before, after = self.text[: self.caret], self.text[self.caret :]
        match event.key:
            case "left":
                self.set(self.text, self.caret - 1)
            case "right":
                self.set(self.text, self.caret + 1)
            case "home" | "ctrl+a":
                self.set(self.text, 0)
            case "end" | "ctrl+e":
                self.set(self.text)
            case "backspace":
                self.set(before[:-1] + after, self.caret - 1)
            case "delete":
                self.set(before + after[1:], self.caret)
            case "ctrl+u":
                self.set(after, 0)
            case "ctrl+w":
                kept = before[: before.rstrip().rfind(" ") + 1]
                self.set(kept + after, len(kept))
            case _ if event.is_printable and event.character:
                self.insert(event.character)

    def draw_wrapped(self, width: int, max_lines: int) -> list[Line]:
        """Draw the focused field on as many lines as it needs. Past `max_lines`, only those up to the caret show."""
        lines: list[Line] = []
        start = caret_line = 0
        for piece in chop_cells(self.text + " ", width):
            at, role = self.caret - start, "cursor" if self.offered else ""
            line = [Span(piece, role)]
            if 0 <= at < len(piece):
                line = [Span(piece[:at], role), Span(piece[at], "caret"), Span(piece[at + 1 :])]
                caret_line = len(lines)
            lines.append(backed(fit(line, width), "field"))
            start += len(piece)
        return lines[max(0, caret_line + 1 - max_lines) :][:max_lines]

    def draw(self, width: int, focused: bool) -> Line:
        if not focused:
            line = [Span(self.text) if self.text else Span(self.hint, "dim")]
        elif not self.text:
            line = [Span(" ", "caret"), Span(self.hint, "dim")]
        else:
            before, after = self.text[: self.caret][-width:], self.text[self.caret :]
            while before and cell_len(before) > width - 3:
                before = before[1:]
            line = [Span(before, "cursor" if self.offered else ""), Span(after[:1] or " ", "caret")]
            line.append(Span(after[1:]))
        return backed(fit(line, width), "field")
