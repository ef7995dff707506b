"""A key is stated once; the keyboard, the footer, the mouse and the help all work from that."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from textual import events

from alarmdesk_screens.kit.lines import Action, Line, Span, flow, indent, joined, spread, width_of

FAR = 10**9  # rows: further than any list is long

# Named here so that a display need not import Textual.
KeyPress = events.Key
Paste = events.Paste


@dataclass(frozen=True)
class Key:
    names: str  # characters or Textual's key names, separated by spaces; the first is shown
    label: str  # in the footer; empty keeps it to the help
    help: str
    action: Action
    acts: bool = False  # on alarms or groups, so it must not be pressed blind

    @property
    def shown(self) -> str:
        name = self.names.split()[0]
        return {"escape": "esc", "up": "↑", "down": "↓", "right": "→", "left": "←"}.get(name, name)

    def button(self) -> Line:
        short = f"^{self.shown[-1].upper()}" if self.shown.startswith("ctrl+") else self.shown
        return [Span(short, "key", self.action), Span(f" {self.label}", "", self.action)]


def find_key(keys: Iterable[Key], event: events.Key) -> Key | None:
    return next((key for key in keys if {event.key, event.character} & set(key.names.split())), None)


def without_typed(keys: Iterable[Key], but: str = "") -> list[Key]:
    """The keys as they stand where printable characters are typed: only their chords and such are left."""
    kept = (
        replace(
            key, names=" ".join(n for n in key.names.split() if n in but or (len(n) > 1 and n != "space"))
        )
        for key in keys
    )
    return [key for key in kept if key.names]


def moving_keys(move: Callable[[int], Awaitable[None]], page: int) -> list[Key]:
    return [
        Key("up k", "", "Up a row (also k, or the wheel)", partial(move, -1)),
        Key("down j", "", "Down a row (also j)", partial(move, 1)),
        Key("pageup", "", "Up a page", partial(move, -page)),
        Key("pagedown", "", "Down a page", partial(move, page)),
        Key("home", "", "To the top", partial(move, -FAR)),
        Key("end", "", "To the bottom", partial(move, FAR)),
    ]


def footer(own: list[Key], common: list[Key], width: int) -> list[Line]:
    """Two lines. The common keys keep their corner; what does not fit is in the help."""
    corner = [Span("  "), *joined(key.button() for key in common if key.label), Span(" ")]
    buttons = [key.button() for key in own if key.label]
    first: Line = []
    while buttons and width_of(joined([first, buttons[0]])) <= width - 2:
        first = joined([first, buttons.pop(0)])
    room = width - 1 - width_of(corner)
    rest = flow((button for button in buttons if width_of(button) <= room), room)
    top, bottom = indent([first, rest[0] if rest else []])
    return [top, spread(bottom, corner, width)]
