"""The row of displays' names, with the present one's summary."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from alarmdesk_screens.kit.lines import Line, Span, spread, width_of

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp

_GAP = Span(" ")


def tabs(app: ConsoleApp, width: int) -> Line:
    summary = [Span("   "), *app.current.summary(), _GAP]
    if app.banner and app.banner.station and app.current.one_station:
        summary += [Span(f" @ {app.banner.station} ", "aside!", app.next_station), _GAP]

    digits = "dim" if app.current.typing else "key"  # where they are typed, they are no keys

    def lay(named: int) -> Line:
        line: Line = []
        for digit, name in enumerate(app.displays, 1):
            go = partial(app.go, name)
            if name == app.current.name:
                line.append(Span(f" {digit} {name} ", "chosen", go))
            else:
                line += [
                    Span(f" {digit}", digits, go),
                    Span(f" {name} " if digit <= named else "", "dim", go),
                ]
        return line

    # The displays that an operator needs most come first, and keep their names longest.
    layouts = map(lay, range(len(app.displays), 0, -1))
    fitting = (line for line in layouts if width_of(line) + width_of(summary) <= width)
    return spread(next(fitting, lay(0)), summary, width)
