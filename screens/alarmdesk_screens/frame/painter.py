"""Lays the console out on its canvases, and keeps what the terminal is known to show."""

from collections.abc import Callable
from functools import partial

from alarmdesk import failure_log
from alarmdesk.desk.views import NOTHING_SEEN, PointStatus
from alarmdesk_screens.common.status_panel import docked_panel, inside_dock
from alarmdesk_screens.common.trend.recent import Recent, RecentTrend
from alarmdesk_screens.frame.banner import banner_lines, fault_bar
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.controls import common_keys, display_keys
from alarmdesk_screens.frame.tabs import station_label, tabs
from alarmdesk_screens.kit.canvas import Canvas
from alarmdesk_screens.kit.dialogs import Dialog
from alarmdesk_screens.kit.keys import footer
from alarmdesk_screens.kit.lines import Line, Span, fit, indent, spread, width_of, wrap

MIN_WIDTH_FOR_DOCK = 130
SUMMARY_ROOM = 50  # The summary goes beside the tabs if they leave so many columns.
MIN_BODY_HEIGHT = 4  # In fewer lines, a list's heading and notices may leave no room for its one row.
LINES_AROUND_BODY = 4  # These are the tabs, the answer and the footer.


class Painter:
    """A part that cannot be drawn says so, and the other parts, the keys and the horn carry on."""

    def __init__(self, console: Console) -> None:
        roles = {"banner": "bar", "footer": "bar", "dock": "dock", "dialog": "dialog"}
        names = ("banner", "tabs", "body", "dock", "answer", "footer", "dialog")
        self.canvases = {name: Canvas(name, roles.get(name, "body")) for name in names}
        self._console = console
        self._docked: tuple[PointStatus | None, Recent | None] = (None, None)
        self._recent_trend = RecentTrend(console)
        self._failures: dict[str, str] = {}  # These are the latest draw's, by part.

    @property
    def dock_width(self) -> int:
        """The width of the status panel beside the display, or 0 if there is none."""
        spare = self._console.width - MIN_WIDTH_FOR_DOCK
        if spare < 0 or not self._console.current.docks_status:
            return 0
        return min(72, 50 + spare // 5)

    async def load_dock(self) -> None:
        target = self._console.current.target() if self.dock_width else None
        status = await self._console.desk.status(target.point, target.station) if target else None
        self._docked = (status, await self._recent_trend.fetch(status, inside_dock(self.dock_width)))

    def body_height(self) -> int:
        return self._height_under(self._banner())

    def flash(self, lit: bool) -> None:
        """What cannot be trusted, or is the past, stays lit and does not flash, so that it does not look alive."""
        for name, canvas in self.canvases.items():
            in_past = self._console.past is not None and name != "banner"
            canvas.flash(lit or in_past or bool(self._console.fault))

    def draw(self) -> None:
        """Draw every part. If the load failed, the display is left blank, so that its old rows do not pass for the present."""
        console, canvases, width = self._console, self.canvases, self._console.width
        answer, loaded = console.answer_line(), not console.load_failure
        self._failures = {}
        banner = self._banner()
        height = self._height_under(banner)
        seen = console.live.banner.seen if console.live.banner and not self._failures else NOTHING_SEEN
        canvases["banner"].styles.height = len(banner)
        canvases["banner"].show(banner, partial(console.banner_frames.add, seen))
        for name, role in (("body", "body"), ("tabs", "body"), ("answer", "body"), ("dock", "dock")):
            canvases[name].set_role("past" if console.past else role)
        self._draw_body(width - self.dock_width, height, loaded)
        above, *below = self._attempt("The tabs", partial(self._around_body, answer), width)
        canvases["tabs"].show([above])
        self._draw_dock(self._docked if loaded else (None, None), height)
        canvases["answer"].show(below[:1] or [fit(answer, width)])
        canvases["footer"].show(self._attempt("The footer", self._footer, width))
        if console.dialog:
            self._draw_dialog(console.dialog, len(banner), height + 2)
        else:
            canvases["dialog"].hide()
        failure = next(iter(self._failures.values()), "")
        if failure != console.draw_failure:
            console.draw_failure = failure
            console.request_refresh()  # The fault bar has to come or go.

    def _around_body(self, answer: Line) -> list[Line]:
        """The tabs, and the line under the display. The summary goes where there is room for it."""
        console, width = self._console, self._console.width
        above, station = tabs(console, width), station_label(console)
        summary = [Span("  "), *console.current.summary(), Span(" "), *station]
        if width - width_of(above) >= SUMMARY_ROOM:
            detail = [] if self.dock_width else [Span(" "), *console.current.detail()]
            return [spread(above, summary, width), fit(answer or detail, width)]
        if width_of(answer) + width_of(summary) > width:
            summary = station if width_of(answer) + width_of(station) <= width else []
        return [above, spread(answer or [Span(" "), *console.current.detail()], summary, width)]

    def _attempt(self, part: str, draw: Callable[[], list[Line]], width: int) -> list[Line]:
        """Draw a part, or else log its failure and return lines that tell of it."""
        try:
            return draw()
        except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
            failure_log.record(f"{part} could not be drawn", error)
            self._failures[part] = f"{part} could not be drawn: {type(error).__name__}.{failure_log.where()}"
            return indent(wrap(self._failures[part], width - 2, "p3"))

    def _banner(self) -> list[Line]:
        width = self._console.width
        lines = self._attempt("The banner", partial(banner_lines, self._console, width), width)
        return fault_bar(self._failures["The banner"], width) if "The banner" in self._failures else lines

    def _height_under(self, banner: list[Line]) -> int:
        return max(1, self._console.app.size.height - len(banner) - LINES_AROUND_BODY)

    def _draw_body(self, width: int, height: int, loaded: bool) -> None:
        display = self._console.current
        if loaded:
            lines = self._attempt(display.name, partial(display.draw, width, height), width)
        else:
            lines = [[], [Span("  Nothing can be shown. What you typed is kept.", "dim")]]
        whole = loaded and display.name not in self._failures and height >= MIN_BODY_HEIGHT
        add_frame = display.when_shown(display.loaded if whole else None)

        def note_shown(time: float) -> None:
            self._console.on_terminal = display
            add_frame(time)

        # Rows that come in behind a dialog have not been seen.
        self.canvases["body"].show(lines, None if self._console.dialog else note_shown)

    def _draw_dock(self, docked: tuple[PointStatus | None, Recent | None], height: int) -> None:
        canvas, width = self.canvases["dock"], self.dock_width
        if not width:
            canvas.hide()
            return
        canvas.display, canvas.styles.width = True, width
        draw = partial(docked_panel, self._console, *docked, width, height)
        canvas.show(self._attempt("The status panel", draw, width))

    def _footer(self) -> list[Line]:
        console = self._console
        if console.dialog:
            return footer([] if console.dialog.boxed else console.dialog.keys(), [], console.width)
        return footer(display_keys(console), common_keys(console), console.width)

    def _draw_dialog(self, dialog: Dialog, top: int, room: int) -> None:
        canvas, whole_width = self.canvases["dialog"], self._console.width
        width = max(12, min(whole_width - 2, dialog.max_width)) if dialog.boxed else whole_width
        lines = self._attempt("The box", partial(dialog.draw, width, room), width)
        spare = room - len(lines)
        canvas.display = True
        canvas.styles.offset = ((whole_width - width) // 2, top + (spare // 2 if dialog.boxed else spare))
        canvas.styles.width, canvas.styles.height = width, len(lines)
        behind, add_frame, failed = self._console.current, dialog.when_shown(), "The box" in self._failures

        def note_shown(time: float) -> None:
            behind.frames.cover(time)
            if failed:
                dialog.frames.clear()
            else:
                add_frame(time)

        canvas.show(lines, note_shown)
