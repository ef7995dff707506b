"""The row of displays' names, with the present one's summary."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

from alarmdesk.desk.views import Banner
from alarmdesk_screens.common.display import Display
from alarmdesk_screens.kit.lines import Line, Span, spread, width_of

_GAP = Span(" ")


class TabsHost(Protocol):
    """The displays and stations, and the way between them."""

    @property
    def banner(self) -> Banner | None: ...

    @property
    def current(self) -> Display[Any]: ...

    @property
    def displays(self) -> Mapping[str, Display[Any]]: ...

    async def show_display(self, name: str) -> None: ...

    async def next_station(self) -> None: ...


def tabs(host: TabsHost, width: int) -> Line:
    summary = [Span("   "), *host.current.summary(), _GAP]
    if host.banner and host.banner.station and host.current.one_station:
        summary += [Span(f" @ {host.banner.station} ", "aside!", host.next_station), _GAP]

    def lay(named: int) -> Line:
        line: Line = []
        for digit, name in enumerate(host.displays, 1):
            go = partial(host.show_display, name)
            if host.current.typing:  # a digit would be typed there, so none is offered
                chosen = name == host.current.name
                line.append(
                    Span(f" {name} " if chosen or digit <= named else "", "chosen" if chosen else "dim", go)
                )
            elif name == host.current.name:
                line.append(Span(f" {digit} {name} ", "chosen", go))
            else:
                line += [
                    Span(f" {digit}", "key", go),
                    Span(f" {name} " if digit <= named else "", "dim", go),
                ]
        return line

    # The displays that an operator needs most come first, and keep their names longest.
    layouts = map(lay, range(len(host.displays), 0, -1))
    fitting = (line for line in layouts if width_of(line) + width_of(summary) <= width)
    return spread(next(fitting, lay(0)), summary, width)
