"""A replay's timeline. A click on it seeks."""

from collections.abc import Iterable

from alarmdesk.desk.drill import Mark
from alarmdesk.desk.views import Steer
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.forms import show_or_raise
from alarmdesk_screens.common.marks import SHAPES
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.lines import Line, chart_row

_SIGNS = {"note": ("»", "key"), "action": ("✓", "aside"), "gap": ("░", "bad")}


async def seek(host: DisplayHost, to: int) -> None:
    host.show_answer(await host.desk.steer(Steer(seek=to)))


async def ask_for_time(host: DisplayHost, offered: str = "") -> None:
    async def done(typed: str) -> None:
        show_or_raise(host, await host.desk.steer(Steer(go_to=typed)))

    undoes = "" if host.playback and host.playback.fixed else " Going back undoes what you did since."
    about = f"06:14:02 or 2026-03-02 06:14 on the clock, or 1:30 or 15m from the start.{undoes}"
    host.open_dialog(Form(host, "Go to a time", [Field("Time", offered)], done, about))


def timeline(host: DisplayHost, marks: Iterable[Mark], elapsed: int, length: int, width: int) -> Line:
    length, width = max(length, 1), max(width, 2)

    def cell_at(time: int) -> int:
        return max(0, min(time * (width - 1) // length, width - 1))

    async def seek_to(cell: int) -> None:
        # This rounds up, so that the replay lands in the cell that was clicked.
        await seek(host, (cell * length + width - 2) // (width - 1))

    here = cell_at(elapsed)
    cells = [("━", "dim")] * here + [("─", "rule")] * (width - here)
    worst_last = sorted(marks, key=lambda mark: (mark.kind == "gap", mark.priority))
    for mark in worst_last:
        for x in range(cell_at(mark.at), cell_at(mark.at + mark.length) + 1):
            cells[x] = _SIGNS.get(mark.kind) or (SHAPES[mark.priority], f"p{mark.priority}")
    cells[here] = ("┃", "strong")
    return chart_row(cells, seek_to)
