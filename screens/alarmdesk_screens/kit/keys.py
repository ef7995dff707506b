"""A key is stated once; the keyboard, the footer, the mouse and the help all work from that."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from textual import events

from alarmdesk_screens.kit.lines import Action, Line, Span, flow, indent, joined, spread, width_of

FAR = 10**9  # A move of so many rows reaches the end of any list.

# These are named here so that a display need not import Textual.
KeyPress = events.Key
Paste = events.Paste


@dataclass(frozen=True)
class Key:
    names: str  # Characters or Textual's key names, separated by spaces. The first is the one shown.
    label: str  # The word in the footer. With none, the key is listed only in the help.
    help: str
    action: Action
    acts: bool = False  # It changes alarms or groups, so it must not be pressed blind.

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
    """The keys that are left where printable characters are typed. The characters in `but` stay keys."""
    kept = []
    for key in keys:
        names = [name for name in key.names.split() if name in but or (len(name) > 1 and name != "space")]
        if names:
            kept.append(replace(key, names=" ".join(names)))
    return kept


def moving_keys(move: Callable[[int], Awaitable[None]], page: int, *, letters: bool = True) -> list[Key]:
    """The keys that move through a list. Without `letters`, j and k are left free to be typed."""
    if letters:
        up = Key("up k", "", "Up a row (also k, or the wheel)", partial(move, -1))
        down = Key("down j", "", "Down a row (also j)", partial(move, 1))
    else:
        up = Key("up", "", "Up a row", partial(move, -1))
        down = Key("down", "", "Down a row", partial(move, 1))
    return [
        up,
        down,
        Key("pageup", "", "Up a page", partial(move, -page)),
        Key("pagedown", "", "Down a page", partial(move, page)),
        Key("home", "", "To the top", partial(move, -FAR)),
        Key("end", "", "To the bottom", partial(move, FAR)),
    ]


def footer(own: list[Key], common: list[Key], width: int) -> list[Line]:
    """Two lines of keys. The common keys keep their corner, and the display's own that do not fit are only in the help."""
    corner = [Span("  "), *joined(key.button() for key in common if key.label), Span(" ")]
    buttons = [key.button() for key in own if key.label]
    first: Line = []
    while buttons and width_of(joined([first, buttons[0]])) <= width - 2:
        first = joined([first, buttons.pop(0)])
    room = width - 1 - width_of(corner)
    rest = flow((button for button in buttons if width_of(button) <= room), room)
    top, bottom = indent([first, rest[0] if rest else []])
    return [top, spread(bottom, corner, width)]
