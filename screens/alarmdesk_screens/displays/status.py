"""STATUS: one point on the whole screen."""

from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import PointStatus
from alarmdesk_screens.common.actions import point_keys
from alarmdesk_screens.common.display import Display
from alarmdesk_screens.common.hosts import DisplayHost
from alarmdesk_screens.common.status_panel import panel
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, fit, indent


class Status(Display[PointStatus]):
    name = "STATUS"
    about = "one point, and why it is or is not listed"
    docks_status = False

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self.point: Target | None = None
        self._top, self._height, self._more = 0, 1, False

    def turn_to(self, point: Target) -> None:
        self.point, self.loaded, self.drawn, self._top = point, None, None, 0

    async def load(self, height: int) -> None:
        if self.point:
            self.loaded = await self.host.desk.status(self.point.point, self.point.station)

    def target(self) -> Target | None:
        return Target(self.loaded.row.name, self.loaded.row.station) if self.loaded else None

    def aim(self) -> Target | None:
        target = super().aim()
        if target and self.drawn and Target(self.drawn.row.name, self.drawn.row.station) == target:
            return replace(target, seen=self.drawn.seen)
        return target

    async def move(self, rows: int) -> None:
        self._top += rows

    def keys(self) -> list[Key]:
        return [
            *(key for key in point_keys(self.host, labelled="a g x u d e m r") if key.names != "enter"),
            Key("/", "Point", "Go to another point", self.host.command_line_with("status ")),
            Key(
                "escape",
                "Back",
                "Back to the last display",
                partial(self.host.show_display, self.host.previous_display),
            ),
            *moving_keys(self.move, self._height),
        ]

    def summary(self) -> Line:
        return [Span("↓ more below", "strong", partial(self.move, self._height))] if self._more else []

    def draw(self, width: int, height: int) -> list[Line]:
        if self.loaded is None:
            problem = f"There is no point {self.point.point}." if self.point else "No point is chosen."
            return [[], [Span(f"  {problem} Press / to name one, or enter on a row of any list.", "dim")]]
        inner = min(width - 2, 120)
        lines = panel(self.host, self.loaded, inner, roomy=height >= 30)
        self._top, self._height = max(0, min(self._top, len(lines) - height)), height
        self._more = self._top + height < len(lines)
        # The title stays, so that it is always plain which point a key acts on.
        return indent(fit(line, inner) for line in [lines[0], *lines[self._top + 1 : self._top + height]])
