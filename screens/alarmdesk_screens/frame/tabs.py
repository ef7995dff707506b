"""The row of displays' names. It is the same on every display, so that nothing moves under the mouse."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from alarmdesk_screens.common.display import Display
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.kit.lines import Line, Span, fit, width_of


def display_keys_by_name(displays: Mapping[str, Display[Any]]) -> dict[str, str]:
    return {name: display.key or str(digit) for digit, (name, display) in enumerate(displays.items(), 1)}


def tabs(host: Console, width: int) -> Line:
    keys = display_keys_by_name(host.displays)
    names = [name for name, display in host.displays.items() if host.banner and display.has_tab(host.banner)]

    def lay(shown: list[str], pad: str) -> Line:
        line = [Span(" " * (not pad))]
        for name in shown:
            go, chosen = partial(host.show_display, name), name == host.current.name
            key = (
                " " if host.current.takes_typing else keys[name]
            )  # it would be typed there, so it is not offered
            line += [
                Span(f"{pad}{key}", "chosen" if chosen else "key", go),
                Span(f" {name}{pad}", "chosen" if chosen else "dim", go),
                Span(" " * (not pad)),
            ]
        return line

    by_digit = [name for name in names if keys[name].isdigit()]  # the footer has the others
    layouts = (lay(names, " "), lay(by_digit, " "), lay(by_digit, ""))
    line = next((each for each in layouts if width_of(each) <= width), layouts[-1])
    return line if width_of(line) <= width else fit(line[:-1], width)


def station_label(host: Console) -> Line:
    if host.banner and host.banner.station and host.current.one_station:
        return [Span(f" @ {host.banner.station} ", "aside!", host.next_station), Span(" ")]
    return []
