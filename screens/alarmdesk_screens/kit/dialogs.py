"""Boxes over the display. They never cover the banner, and the display goes on changing behind them."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Protocol

from textual import events

from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.frames import Frames
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Action, Line, Span, backed, fit, joined, paragraphs, width_of, wrap


class DialogHost(Protocol):
    """The console, as a dialog sees it. It shows one dialog at a time."""

    @property
    def dialog(self) -> Dialog | None: ...

    @property
    def still(self) -> bool:
        """Whether the console stands still for a snapshot, so that nothing needs time to be seen."""

    @property
    def input_at(self) -> float:
        """When the key or click that is being handled came."""

    def open_dialog(self, dialog: Dialog) -> None: ...

    def close_dialog(self, back_to: Dialog | None = None) -> None: ...

    def say(self, text: str, *, ok: bool | None = True) -> None:
        """Show an answer: `ok` is True for done, False for refused, and None if there was nothing to do."""


class Dialog:
    """A dialog takes every key while it is open."""

    boxed = True  # A dialog with no box lies along the bottom of the display.
    max_width = 78

    def __init__(self, host: DialogHost, title: str) -> None:
        self.host, self.title = host, title
        self.frames = Frames[range](host.still)

    def keys(self) -> list[Key]:
        return [Key("escape ctrl+c", "Cancel", "", self.close)]

    def content(self, width: int, height: int) -> list[Line]:
        """The lines inside the box."""
        raise NotImplementedError

    def when_shown(self) -> Callable[[float], None]:
        """Return what to call, with the time, once the terminal has the dialog as it was just drawn."""
        return partial(self.frames.add, self.rows_in_view())

    def rows_in_view(self) -> range:
        """The places of the rows that it has just drawn, if it has a list that scrolls."""
        return range(0)

    def had_time_to_be_seen(self) -> bool:
        """Whether the rows in view had stood for half a second when the latest key came."""
        frames = self.frames.last_half_second(self.host.input_at)
        return self.host.still or set(frames) == {self.rows_in_view()}

    async def close(self) -> None:
        if self.host.dialog is self:
            self.host.close_dialog()

    async def type(self, event: events.Key) -> None:
        """Take a key that is not one of `keys`."""

    async def paste(self, text: str) -> None:
        """Take pasted text."""

    async def move(self, rows: int) -> None:
        """Move down by so many rows, or up if that is negative. The wheel calls this."""

    def draw(self, width: int, height: int) -> list[Line]:
        inner = width - 4

        def edge(corners: str, label: Line) -> Line:
            label = fit(label, min(width_of(label), width - 6))
            rest = "─" * (width - 5 - width_of(label))
            return [Span(f"{corners[0]}─ ", "dim"), *label, Span(f" {rest}{corners[1]}", "dim")]

        rows = self.content(inner, height - 2)[: height - 2]
        if len(rows) <= height - 4:
            rows = [[], *rows, []]
        return [
            edge("╭╮", [Span(self.title, "strong")]),
            *([Span("│ ", "dim"), *fit(row, inner), Span(" │", "dim")] for row in rows),
            edge("╰╯", joined(key.button() for key in self.keys() if key.label)),
        ]


class Reader(Dialog):
    """A box of text, which scrolls if it is long. `lines` lays the text out for a width."""

    def __init__(self, host: DialogHost, title: str, lines: Callable[[int], list[Line]]) -> None:
        super().__init__(host, title)
        self._lines, self._top, self._page, self._more = lines, 0, 1, False

    @classmethod
    def of(cls, host: DialogHost, title: str, text: str) -> Reader:
        return cls(host, title, partial(paragraphs, text))

    def keys(self) -> list[Key]:
        return [Key("escape enter q ? ctrl+c", "Close", "", self.close), *self.scrolling_keys()]

    def scrolling_keys(self) -> list[Key]:
        more = Key("space", "More" if self._more else "", "", partial(self.move, self._page))
        return [more, *moving_keys(self.move, self._page)]

    async def move(self, rows: int) -> None:
        self._top += rows

    def content(self, width: int, height: int) -> list[Line]:
        lines = self._lines(width)
        self._top, self._page = max(0, min(self._top, len(lines) - height)), height
        self._more = self._top + height < len(lines)
        return lines[self._top : self._top + height]


class Confirm(Dialog):
    """A question to answer with y or n. Cancelling returns to the dialog `back_to`, with whatever was typed there."""

    def __init__(
        self,
        host: DialogHost,
        title: str,
        question: str,
        label: str,
        action: Action,
        back_to: Dialog | None = None,
    ) -> None:
        super().__init__(host, title)
        self._question, self._label, self._action = question, label, action
        self._back_to: Dialog | None = back_to._back_to if isinstance(back_to, Confirm) else back_to

    def keys(self) -> list[Key]:
        return [Key("y", self._label, "", self._agree), Key("escape n", "Cancel", "", self._cancel)]

    async def _cancel(self) -> None:
        self.host.close_dialog(back_to=self._back_to)

    async def _agree(self) -> None:
        await self.close()
        await self._action()

    def content(self, width: int, height: int) -> list[Line]:
        return wrap(self._question, width)


class Form(Dialog):
    """Fields to fill in. `done` gets their texts. A ValueError from it shows in the form, and what was typed is kept."""

    def __init__(
        self,
        host: DialogHost,
        title: str,
        fields: list[Field],
        done: Callable[..., Awaitable[None]],
        about: str = "",
    ) -> None:
        super().__init__(host, title)
        self.fields, self._done, self._about = fields, done, about
        self.focus, self.problem = 0, ""

    def keys(self) -> list[Key]:
        return [
            Key("enter", "OK", "", self._finish),
            Key(
                "tab down",
                "Next" if len(self.fields) > 1 else "",
                "",
                partial(self._focus_on, self.focus + 1),
            ),
            Key("shift+tab up", "", "", partial(self._focus_on, self.focus - 1)),
            *super().keys(),
        ]

    async def _focus_on(self, place: int) -> None:
        self.focus = place % len(self.fields)

    async def _finish(self) -> None:
        self.problem = ""
        try:
            await self._done(*(field.text.strip() for field in self.fields))
        except ValueError as problem:
            self.problem = str(problem)
        else:
            await self.close()

    async def type(self, event: events.Key) -> None:
        self.fields[self.focus].handle_key(event)

    async def paste(self, text: str) -> None:
        self.fields[self.focus].insert(text)

    def field_line(self, place: int, margin: int, width: int) -> Line:
        field, focused, go = self.fields[place], place == self.focus, partial(self._focus_on, place)
        label = Span(field.label.ljust(margin), "strong" if focused else "", go)
        return [label, *backed(field.draw(width - margin, focused), "field", go)]

    def content(self, width: int, height: int) -> list[Line]:
        margin = max(len(field.label) for field in self.fields) + 2
        lines = [*wrap(self._about, width, "dim"), []] if self._about else []
        lines += [self.field_line(place, margin, width) for place in range(len(self.fields))]
        if self.problem:
            lines += [[], *wrap(f"✗ {self.problem}", width, "p3")]
        return lines
