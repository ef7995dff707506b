"""The trend over the whole screen: up to four points on one time axis, with a cursor."""

from collections.abc import Sequence
from functools import partial

from alarmdesk.desk.report import roughly
from alarmdesk.desk.trend import Trend
from alarmdesk.desk.views import PointStatus
from alarmdesk.text import SECOND, parse_moment, to_datetime
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.common.trend.plot import Plot
from alarmdesk_screens.common.trend.reading import reading
from alarmdesk_screens.common.trend.recent import RECENT, alarm_time, span_to_show
from alarmdesk_screens.common.trend.window import (
    DAY,
    Fetcher,
    Window,
    columns_in,
    drill_began,
    scale_for,
    scales,
)
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Action, Line, Span, fit, indent, spread, width_of
from alarmdesk_screens.kit.names import shorten

MOST_POINTS = 4


class WholeTrend:
    """While the cursor is at the present, the trend follows the clock."""

    def __init__(self, host: DisplayHost, status: PointStatus, close: Action) -> None:
        self._host, self._close, self._fetcher = host, close, Fetcher()
        self._station, self._group = status.row.station, [*status.slaves, *status.masters]
        self._names = [status.row.name]
        self._cursor = self._alarm = alarm_time(status)  # None is the present
        self._fit = False
        self._trends: Sequence[Trend | None] = ()
        span = span_to_show(host, self._alarm, 4 * RECENT)
        self._window = Window(0, scale_for(span, self._columns), self._columns)
        self._show(self._time, self._columns // 2)

    @property
    def _columns(self) -> int:
        return columns_in(self._host.width - 2)

    @property
    def _time(self) -> int:
        return self._host.now if self._cursor is None else min(self._cursor, self._host.now)

    def _show(self, time: int, column: int, scale: int | None = None) -> None:
        """Have a time in a column, or as near to it as the present allows."""
        host, scale, columns = self._host, scale or self._window.scale, self._columns
        end = min(time + (columns - 1 - column) * scale, host.now)
        self._window = Window.ending(end, scale, columns, drill_began(host.now, host.playback))

    async def load(self) -> None:
        host = self._host
        place = self._columns - 1 if self._cursor is None else self._window.column_of(self._time)
        self._show(self._time, max(0, min(place, self._columns - 1)))
        points = [Target(name, self._station) for name in self._names]
        self._trends = await self._fetcher.fetch(host.desk, points, self._window, always=host.still)

    # Keys

    def keys(self) -> list[Key]:
        page = self._columns // 2
        return [
            Key(
                "left h",
                "Earlier",
                "Move the cursor back (also h; or click the time axis)",
                partial(self.move, -1),
            ),
            Key("right l", "Later", "Move the cursor on (also l)", partial(self.move, 1)),
            Key("up k", "Closer", "Show a shorter time, down to a minute", partial(self._zoom, -1)),
            Key("down j", "Wider", "Show a longer time, up to a month", partial(self._zoom, 1)),
            Key("pageup", "Pan", "Pan back by half the screen", partial(self._pan, -page)),
            Key("pagedown", "", "Pan on by half the screen", partial(self._pan, page)),
            Key("home", "", "Back to the time of the alarm", partial(self._go, self._alarm)),
            Key("end", "Now", "To the present, and follow it", partial(self._go, None)),
            Key("J", "Jump", "Jump to a time", self._jump),
            Key("/", "Points", "Choose up to four points to show together", self._choose_points),
            Key(
                "S",
                "Group" * bool(self._group),
                "Show the point with its slaves and masters; again for the next three",
                self._next_of_group,
            ),
            Key(
                "f",
                "Limits" if self._fit else "Fit",
                "Fit the scale to the values, or to the limits too",
                self._change_fit,
            ),
            Key("escape T", "Back", "Back to the point's status", self._close),
        ]

    def _put_cursor(self, time: int | None) -> None:
        began, now, window = drill_began(self._host.now, self._host.playback), self._host.now, self._window
        present = time is None or window.column_of(time) > window.column_of(now)
        self._cursor = None if present or time is None else max(time, began or 0)

    async def move(self, columns: int) -> None:
        self._put_cursor(self._time + columns * self._window.scale)

    async def _pan(self, columns: int) -> None:
        place = self._window.column_of(self._time)
        await self.move(columns)
        self._show(self._time, place)

    async def _go(self, time: int | None) -> None:
        self._put_cursor(time)
        self._show(self._time, self._columns // 2)

    async def _click(self, column: int) -> None:
        self._put_cursor(self._window.time_of(column))

    async def _zoom(self, way: int) -> None:
        scale = self._window.scale
        if further := [each for each in scales(self._columns)[::way] if (each - scale) * way > 0]:
            self._show(self._time, self._columns // 2, further[0])

    async def _change_fit(self) -> None:
        self._fit = not self._fit

    async def _jump(self) -> None:
        async def done(typed: str) -> None:
            await self._go(parse_moment(typed, self._host.now, self._host.zone))

        field = Field("Time", hint="06:14, 2026-03-02 06:14, or 15m (ago)")
        self._host.open_dialog(Form(self._host, "Jump to a time", [field], done))

    async def _next_of_group(self) -> None:
        group, last = self._group, self._names[-1]
        if not group:
            self._host.say(f"{self._names[0]} has no slave or master online.", ok=False)
        first = group.index(last) + 1 if last in group and len(self._names) > 1 else 0
        self._names[1:] = group[first : first + MOST_POINTS - 1]

    async def _choose_points(self) -> None:
        async def done(*typed: str) -> None:
            names = [await self._spelled(name) for name in typed if name]
            if not names:
                raise ValueError("Name at least one point.")
            self._names = list(dict.fromkeys(names))

        names = [*self._names, *[""] * MOST_POINTS][:MOST_POINTS]
        fields = [Field(f"Point {number}", name) for number, name in enumerate(names, 1)]
        about = "Part of a name will do, if only one point has it."
        self._host.open_dialog(Form(self._host, "Trend", fields, done, about))

    async def _spelled(self, typed: str) -> str:
        found = await self._host.desk.names(typed, 6)
        if len(found) > 1 and found[0].casefold() != typed.casefold():
            raise ValueError(f'"{typed}" may be {", ".join(found[:5])}{" or others" * (len(found) > 5)}.')
        if not (found and await self._host.desk.status(found[0], self._station)):
            raise ValueError(f'There is no point "{typed}"{f" at {self._station}" * bool(self._station)}.')
        return found[0]

    # Drawing

    def summary(self) -> Line:
        window = self._window
        moment = to_datetime(window.time_of(window.column_of(self._time)), self._host.zone)
        tenths = f".{moment.microsecond // 100_000}" * (window.scale < SECOND)
        day = "%m-%d " * (
            window.span >= DAY or moment.date() != to_datetime(self._host.now, self._host.zone).date()
        )
        at = (
            Span("following", "dim")
            if self._cursor is None
            else Span(f" {moment:{day}%H:%M:%S}{tenths} ", "chosen")
        )
        return [Span(f"TREND {roughly(window.span)}  ", "strong"), at]

    def draw(self, width: int, height: int) -> list[Line]:
        cursor = self._window.column_of(self._time)
        plot = Plot(self._window, None if self._cursor is None else cursor, lambda x: partial(self._click, x))
        # Each has a title and a row of marks, and a band has one more. The lines share what is left.
        analog = sum(1 for trend in self._trends if trend and not trend.states)
        each, spare = divmod(height - 1 - 3 * len(self._trends) + analog, analog or 1)
        heights = iter([max(1, each + (n < spare)) for n in range(analog)])
        drawn = [
            (trend, plot.scale(trend, next(heights), self._fit) if trend and not trend.states else None)
            for trend in self._trends
        ]
        lines: list[Line] = []
        for name, (trend, scale) in zip(self._names, drawn, strict=False):
            if trend is None:
                lines.append([Span(f"{name} is not known now.", "p3")])
            else:
                lines += [_title(trend, cursor, width - 2), *plot.rows(trend, scale)]
        return indent([*lines[: height - 1], plot.time_axis(self._host.zone)])


def _title(trend: Trend, cursor: int, width: int) -> Line:
    """The reading stands at the right, and the description gives way to it."""
    read = [Span("  "), *reading(trend, cursor)]
    read = fit(read, min(width_of(read), width - 12))
    name = shorten(trend.point, width - width_of(read))
    return spread([Span(name, "strong"), Span(f"  {trend.description}", "dim")], read, width)
