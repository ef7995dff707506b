"""A replay's timeline. A click on it seeks."""

from collections.abc import Iterable
from functools import partial

from alarmdesk.desk.drill import Mark
from alarmdesk.desk.views import Steer
from alarmdesk_screens.common.hosts import DeskHost
from alarmdesk_screens.common.marks import SHAPES
from alarmdesk_screens.kit.lines import Line, Span

_SIGNS = {"note": ("»", "key"), "action": ("✓", "aside")}


async def seek(host: DeskHost, to: int) -> None:
    host.show_answer(await host.desk.steer(Steer(seek=to)))


def timeline(host: DeskHost, marks: Iterable[Mark], elapsed: int, length: int, width: int) -> Line:
    length, width = max(length, 1), max(width, 2)

    def cell(at: int) -> int:
        return max(0, min(at * (width - 1) // length, width - 1))

    here = cell(elapsed)
    cells = [("━", "dim")] * here + [("─", "rule")] * (width - here)
    for mark in sorted(marks, key=lambda each: each.priority):  # the worst is drawn last
        cells[cell(mark.at)] = _SIGNS.get(mark.kind) or (SHAPES[mark.priority], f"p{mark.priority}")
    cells[here] = ("┃", "strong")
    # Rounded up, so that a click lands in the cell that was clicked.
    return [Span(*each, partial(seek, host, -(-x * length // (width - 1)))) for x, each in enumerate(cells)]
