"""A finished report on its own, with no station behind it."""

from datetime import tzinfo
from functools import partial

from textual import events
from textual.app import ComposeResult

from alarmdesk.desk.report import Report
from alarmdesk.text import count
from alarmdesk_screens.displays.report.charts import counting_lines, report_lines
from alarmdesk_screens.kit.canvas import Canvas
from alarmdesk_screens.kit.keys import Key, find_key, moving_keys
from alarmdesk_screens.kit.lines import Span, indent, joined, spread
from alarmdesk_screens.kit.terminal.app import TerminalApp


class ReportApp(TerminalApp):
    CSS = "Screen { overflow: hidden; } #title, #footer { height: 1; } #body { height: 1fr; }"

    def __init__(self, report: Report, zone: tzinfo, source: str) -> None:
        super().__init__()
        self._report, self._zone, self._source = report, zone, source
        self._top, self._explaining = 0, False
        self.canvases = {
            name: Canvas(name, "body" if name == "body" else "bar") for name in ("title", "body", "footer")
        }

    def compose(self) -> ComposeResult:
        yield from self.canvases.values()

    def _keys(self) -> list[Key]:
        return [
            Key("h", "Report" if self._explaining else "How counted", "", self._explain),
            Key("t", "Theme", "", self.toggle_theme),
            Key("q escape ctrl+c", "Quit", "", self.action_quit),
            *moving_keys(self._move, self.size.height - 2),
        ]

    async def _move(self, rows: int) -> None:
        self._top += rows

    async def _explain(self) -> None:
        self._top, self._explaining = 0, not self._explaining

    async def on_key(self, event: events.Key) -> None:
        if key := find_key(self._keys(), event):
            await key.action()
            self._draw()

    async def on_canvas_clicked(self, event: Canvas.Clicked) -> None:
        await event.action()
        self._draw()

    async def on_canvas_wheeled(self, event: Canvas.Wheeled) -> None:
        await self._move(event.rows)
        self._draw()

    def on_resize(self) -> None:
        self.call_later(self._draw)

    def _draw(self) -> None:
        width, height = self.size.width, max(1, self.size.height - 2)
        if self._explaining:
            lines = indent(counting_lines(self._report, min(width - 2, 100)))
        else:
            lines = report_lines(self._report, self._zone, width, height)
        self._top = max(0, min(self._top, len(lines) - height))
        total = [
            Span(f" {count(self._report.alarms, 'alarm')} ", "strong"),
            Span(f" {self._report.zone} ", "dim"),
        ]
        title = [Span(" REPORT ", "chosen"), Span(f" {self._source}")]
        more = (
            [Span("↓ more ", "key", partial(self._move, height))] if self._top + height < len(lines) else []
        )
        buttons = [Span(" "), *joined(key.button() for key in self._keys() if key.label)]
        self.canvases["title"].show([spread(title, total, width)])
        self.canvases["body"].show(lines[self._top : self._top + height])
        self.canvases["footer"].show([spread(buttons, more, width)])
