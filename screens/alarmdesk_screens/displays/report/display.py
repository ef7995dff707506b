"""REPORT: the alarm load over a period, beside its targets."""

from functools import partial

from alarmdesk.desk.report import Report
from alarmdesk.text import SECOND, count
from alarmdesk_screens.common.display import Display, DisplayHost
from alarmdesk_screens.common.job import Job
from alarmdesk_screens.common.marks import stamp
from alarmdesk_screens.displays.report.charts import counting_lines, report_lines
from alarmdesk_screens.kit.dialogs import Reader
from alarmdesk_screens.kit.keys import Key, moving_keys
from alarmdesk_screens.kit.lines import Line, Span, indent, spread, wrap

PERIODS = (("last 24 h", 86400 * SECOND), ("last 7 days", 7 * 86400 * SECOND), ("whole history", None))


class ReportDisplay(Display[Report]):
    name = "REPORT"
    about = "the alarm load, against the ISA-18.2 targets"
    docks_status = False
    one_station = True

    def __init__(self, host: DisplayHost) -> None:
        super().__init__(host)
        self._job: Job[Report] | None = None
        self._period = self._top = self._counted_at = 0
        self._page = 1

    async def load(self, height: int) -> None:
        self._page = max(1, height - 1)
        # A report from before a rewind tells of things that have not happened.
        if self._job is None or (self.host.playback and self.host.now < self._counted_at):
            await self._count()
        elif self._job.done:
            self.loaded = self._job.result

    async def _count(self) -> None:
        if self._job:
            self._job.cancel()
        length = PERIODS[self._period][1]
        self._counted_at, self.loaded = self.host.now, None
        self._job = Job(
            self.host, self.host.desk.report(None if length is None else self._counted_at - length)
        )

    async def _next_period(self) -> None:
        self._period = (self._period + 1) % len(PERIODS)
        await self._count()

    async def _explain(self) -> None:
        if self.loaded:
            self.host.open_dialog(
                Reader(self.host, "How each is counted", partial(counting_lines, self.loaded))
            )

    async def move(self, rows: int) -> None:
        self._top = max(0, self._top + rows)

    def keys(self) -> list[Key]:
        return [
            Key("p", "Period", "Change between 24 hours, 7 days and the whole history", self._next_period),
            Key("r", "Refresh", "Count again, up to now", self._count),
            Key("h", "How counted", "Read how each measure is counted", self._explain),
            *moving_keys(self.move, self._page),
        ]

    def draw(self, width: int, height: int) -> list[Line]:
        period, report = PERIODS[self._period][0], self.loaded
        if report is None:
            error = self._job.error if self._job else ""
            text = f"No report. {error} Press r to try again." if error else f"Counting the {period}…"
            return [[], *indent(wrap(text, width - 4, "p3" if error else "dim"), 2)]
        lines = report_lines(report, self.host.zone, width, height - 1)
        self._top = max(0, min(self._top, len(lines) - height + 1))
        title = [
            Span(f" {count(report.alarms, 'alarm')}", "strong"),
            Span(f" in the {period}", action=self._next_period),
            Span(
                f", counted at {stamp(self._counted_at, self.host.now, self.host.zone)}", "dim", self._count
            ),
            Span(f"  {report.title}" if report.title else "", "strong"),
        ]
        below = self._top + height - 1 < len(lines)
        more = [Span("↓ more ", "key", partial(self.move, self._page))] if below else []
        return [spread(title, more, width), *lines[self._top : self._top + height - 1]]
