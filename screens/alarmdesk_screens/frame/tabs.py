"""The row of displays' names. It is the same on every display, so that nothing moves under the mouse."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from alarmdesk_screens.common.display import Display
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.lines import Line, Span, fit, width_of


def display_keys_by_name(displays: Mapping[str, Display[Any]]) -> dict[str, str]:
    return {name: display.key or str(digit) for digit, (name, display) in enumerate(displays.items(), 1)}


def tabs(console: Console, width: int) -> Line:
    """The roomiest row of tabs that fits."""
    banner, keys = console.banner, display_keys_by_name(console.displays)
    names = [name for name, display in console.displays.items() if banner and display.has_tab(banner)]

    def row(shown: list[str], tight: bool) -> Line:
        """Roomy tabs have a space inside each end. Tight ones share one space between them."""
        pad, gap = ("", " ") if tight else (" ", "")
        line = [Span(gap)]
        for name in shown:
            show, chosen = partial(console.show_display, name), name == console.current.name
            # A key that would be typed is not offered.
            key = " " if console.current.takes_typing else keys[name]
            line += [
                Span(f"{pad}{key}", "chosen" if chosen else "key", show),
                Span(f" {name}{pad}", "chosen" if chosen else "dim", show),
                Span(gap),
            ]
        return line

    with_digit = [name for name in names if keys[name].isdigit()]  # The footer offers the others.
    for shown, tight in ((names, False), (with_digit, False), (with_digit, True)):
        line = row(shown, tight)
        if width_of(line) <= width:
            return line
    return fit(line[:-1], width)


def station_label(console: Console) -> Line:
    if console.banner and console.banner.station and console.current.one_station:
        return [Span(f" @ {console.banner.station} ", "aside!", console.next_station), Span(" ")]
    return []
