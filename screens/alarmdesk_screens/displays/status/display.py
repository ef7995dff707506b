"""STATUS: one point on the whole screen."""

from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import PointMark, PointStatus, Request
from alarmdesk.text import command_text
from alarmdesk_screens.common.actions import point_keys
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.status_panel import panel
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.common.trend.recent import Recent, RecentTrend
from alarmdesk_screens.displays.status.renamed import renamed
from alarmdesk_screens.displays.status.trend import WholeTrend
from alarmdesk_screens.displays.status.tuning import open_tuning
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, fit, indent


class Status(Display[PointStatus]):
    name = "STATUS"
    about = "one point, and why it is or is not listed"
    docks_status = False
    notes_on_points = True

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self.point: Target | None = None
        self._top, self._height, self._more = 0, 1, False
        self._recent: Recent | None = None
        self._recent_trend = RecentTrend(host)
        self._whole_trend: WholeTrend | None = None

    def show_point(self, point: Target) -> None:
        self.point, self.loaded, self._top = point, None, 0
        self.frames.clear()
        self._whole_trend = None

    async def load(self, height: int) -> None:
        if self._whole_trend:
            self.loaded = None  # The status is not on show, so no key may count it as seen.
            await self._whole_trend.load()
        elif point := self.point:
            status = await self.host.desk.status(point.point, point.station)
            if (
                status is None
                and (later := await renamed(self.host, self.target() or point))
                and self.point is point
            ):
                self.point = later
                status = await self.host.desk.status(later.point, later.station)
            self.loaded = status
            self._recent = await self._recent_trend.fetch(self.loaded, self.host.width - 2)
            await self._meet_goal_to_view()

    async def _meet_goal_to_view(self) -> None:
        """Tell a drill that this point's STATUS is on show, if one of its goals asks for that."""
        playback = self.host.playback
        if not (self.loaded and playback and playback.goals) or playback.seat == "instructor":
            return
        name = self.loaded.row.name
        if any(goal.look_at == name for goal in playback.goals.due):
            await self.host.desk.submit(Request(command_text("status", name)))

    async def _open_trend(self) -> None:
        target = self.aim()
        if target and self.loaded:
            back = partial(self.host.show_point, target.point, target.station)
            self._whole_trend = WholeTrend(self.host, self.loaded, back)

    async def _tune(self) -> None:
        if target := self.aim():
            await open_tuning(self.host, target)

    async def _unacknowledge(self) -> None:
        if target := self.aim():
            await self.host.submit(command_text("unack", target.point), target.seen, target.station)

    def target(self) -> Target | None:
        return Target(self.loaded.row.name, self.loaded.row.station) if self.loaded else None

    def aim(self) -> Target | None:
        target = super().aim()

        def shows_target(view: PointStatus | None) -> bool:
            return view is not None and Target(view.row.name, view.row.station) == target

        view = self.frames.half_a_second_before(self.host.input_at, shows_target)
        return replace(target, seen=view.seen) if target and view else target

    async def move(self, rows: int) -> None:
        if self._whole_trend:
            await self._whole_trend.move(rows)
        else:
            self._top += rows

    def keys(self) -> list[Key]:
        if self._whole_trend:  # No key acts on a point there, since several may be shown.
            return self._whole_trend.keys()
        marks = self.loaded.row.marks if self.loaded else ()
        undoing = {"u": PointMark.SHELVED, "e": PointMark.DISABLED, "r": PointMark.MANUAL}
        labelled = " ".join(["a g x d m N", *(key for key, mark in undoing.items() if mark in marks)])
        return [
            *(key for key in point_keys(self.host, labelled=labelled) if key.names != "enter"),
            Key(
                "T",
                "Trend",
                "Open the trend over the whole screen, at the time of the alarm",
                self._open_trend,
            ),
            Key("U", "Unack", "Take back an acknowledgement", self._unacknowledge, acts=True),
            Key(
                "C",
                "Tune",
                "Change its limits, deadband, delays and priority, after a what-if",
                self._tune,
                acts=True,
            ),
            Key("/", "Point", "Go to another point", partial(self.host.open_command_line, "status ")),
            Key("escape", "Back", "Back to the last display", self.host.go_back),
            *moving_keys(self.move, self._height),
        ]

    def summary(self) -> Line:
        if self._whole_trend:
            return self._whole_trend.summary()
        return [Span("↓ more below", "strong", partial(self.move, self._height))] if self._more else []

    def draw(self, width: int, height: int) -> list[Line]:
        if self._whole_trend:
            return self._whole_trend.draw(width, height)
        if self.loaded is None and self.point and self.host.fault:
            return [[], [Span(f"  {self.point.point}: not known.", "dim")]]
        if self.loaded is None:
            problem = f"There is no point {self.point.point}." if self.point else "No point is chosen."
            return [[], [Span(f"  {problem} Press / to name one, or enter on a row of any list.", "dim")]]
        inner = width - 2
        lines = panel(self.host, self.loaded, self._recent, inner, height)
        self._top, self._height = max(0, min(self._top, len(lines) - height)), height
        self._more = self._top + height < len(lines)
        # The title stays, so that it is always plain which point a key acts on.
        return indent(fit(line, inner) for line in [lines[0], *lines[self._top + 1 : self._top + height]])
