"""The trend over the whole screen: up to four points on one time axis, with a cursor."""

from collections.abc import Sequence
from functools import partial

from alarmdesk.desk.report import roughly
from alarmdesk.desk.trend import Interval, Trend
from alarmdesk.desk.views import PointStatus
from alarmdesk.text import SECOND, count, parse_moment, to_datetime
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.common.trend.plot import Plot, column, number_text, states_in
from alarmdesk_screens.common.trend.recent import RECENT, alarm_time, span_to_show
from alarmdesk_screens.common.trend.window import (
    DAY,
    DOTS,
    Fetcher,
    Window,
    columns_in,
    drill_began,
    scale_for,
    zoomed,
)
from alarmdesk_screens.displays.status.renamed import renamed
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field
from alarmdesk_screens.kit.keys import Key
from alarmdesk_screens.kit.lines import Action, Line, Span, fit, indent, joined, spread, width_of
from alarmdesk_screens.kit.names import shorten

MAX_POINTS = 4


class WholeTrend:
    """While the cursor is at the present, the trend follows the clock."""

    def __init__(self, host: DisplayHost, status: PointStatus, close: Action) -> None:
        self._host, self._close, self._fetcher = host, close, Fetcher()
        self._station, self._group = status.row.station, [*status.slaves, *status.masters]
        self._names = [status.row.name]
        self._cursor = self._alarm = alarm_time(status)  # A cursor of None is at the present.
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

    def _show(self, time: int, place: int, scale: int | None = None) -> None:
        """Move the window so that `time` is in `place`, or as near to that column as the present allows."""
        host, scale, columns = self._host, scale or self._window.scale, self._columns
        end = min(time + (columns - 1 - place) * scale, host.now)
        self._window = Window.ending(end, scale, columns, drill_began(host.now, host.playback))

    async def load(self) -> None:
        host = self._host
        place = self._columns - 1 if self._cursor is None else self._window.column_of(self._time)
        self._show(self._time, max(0, min(place, self._columns - 1)))
        points = [Target(name, self._station) for name in self._names]
        self._trends = await self._fetcher.fetch(host.desk, points, self._window, always=host.still)
        for point, trend in zip(points, self._trends, strict=False):
            if trend is None and (later := await renamed(host, point)):
                self._names = [later.point if name == point.point else name for name in self._names]
        if (moved := [Target(name, self._station) for name in self._names]) != points:
            self._trends = await self._fetcher.fetch(host.desk, moved, self._window, always=host.still)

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
                "Group" if self._group else "",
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
        now, window = self._host.now, self._window
        if time is None or window.column_of(time) > window.column_of(now):
            self._cursor = None
        else:
            self._cursor = max(time, drill_began(now, self._host.playback) or 0)

    async def move(self, columns: int) -> None:
        self._put_cursor(self._time + columns * self._window.scale)

    async def _pan(self, columns: int) -> None:
        place = self._window.column_of(self._time)
        await self.move(columns)
        self._show(self._time, place)

    async def _go(self, time: int | None) -> None:
        self._put_cursor(time)
        self._show(self._time, self._columns // 2)

    async def _click(self, place: int) -> None:
        self._put_cursor(self._window.time_of(place))

    async def _zoom(self, step: int) -> None:
        scale = zoomed(self._window.scale, self._columns, step)
        if scale != self._window.scale:
            self._show(self._time, self._columns // 2, scale)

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
        self._names[1:] = group[first : first + MAX_POINTS - 1]

    async def _choose_points(self) -> None:
        async def done(*typed: str) -> None:
            names = [await self._point_named(name) for name in typed if name]
            if not names:
                raise ValueError("Name at least one point.")
            self._names = list(dict.fromkeys(names))

        names = [*self._names, *[""] * MAX_POINTS][:MAX_POINTS]
        fields = [Field(f"Point {number}", name) for number, name in enumerate(names, 1)]
        about = "Part of a name will do, if only one point has it."
        self._host.open_dialog(Form(self._host, "Trend", fields, done, about))

    async def _point_named(self, typed: str) -> str:
        """The one point that a name, or part of one, stands for. Raises ValueError."""
        found = await self._host.desk.names(typed, 6)
        if len(found) > 1 and found[0].casefold() != typed.casefold():
            others = " or others" if len(found) > 5 else ""
            raise ValueError(f'"{typed}" may be {", ".join(found[:5])}{others}.')
        if not (found and await self._host.desk.status(found[0], self._station)):
            where = f" at {self._station}" if self._station else ""
            raise ValueError(f'There is no point "{typed}"{where}.')
        return found[0]

    # Drawing

    def summary(self) -> Line:
        window, host = self._window, self._host
        title = Span(f"TREND {roughly(window.span)}  ", "strong")
        if self._cursor is None:
            return [title, Span("following", "dim")]
        moment = to_datetime(window.time_of(window.column_of(self._time)), host.zone)
        text = f"{moment:%H:%M:%S}"
        if window.span >= DAY or moment.date() != to_datetime(host.now, host.zone).date():
            text = f"{moment:%m-%d} {text}"
        if window.scale < SECOND:
            text += f".{moment.microsecond // 100_000}"
        return [title, Span(f" {text} ", "chosen")]

    def draw(self, width: int, height: int) -> list[Line]:
        cursor = self._window.column_of(self._time)
        plot = Plot(self._window, None if self._cursor is None else cursor, self._click)
        # Each has a title and a row of marks, and a band has one more. The lines share what is left.
        analog = sum(1 for trend in self._trends if trend and not trend.states)
        each, spare = divmod(height - 1 - 3 * len(self._trends) + analog, analog or 1)
        heights = iter([max(1, each + 1 if n < spare else each) for n in range(analog)])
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
    read = [Span("  "), *_reading(trend, cursor)]
    read = fit(read, min(width_of(read), width - 12))
    name = shorten(trend.point, width - width_of(read))
    return spread([Span(name, "strong"), Span(f"  {trend.description}", "dim")], read, width)


def _reading(trend: Trend, place: int) -> Line:
    """The least and greatest value in a column, or its states, and what happened in it."""
    intervals = column(trend, place)
    parts = [_values(trend, intervals)]
    if any(each.bad for each in intervals):
        parts.append([Span("BAD", "bad")])
    if any(each.gap for each in intervals):
        parts.append([Span("not recorded", "aside")])
    if not any(parts):
        parts = [[Span("no value", "dim")]]
    marks = [mark for mark in trend.marks if mark.place // DOTS == place]
    if alarms := [mark for mark in marks if mark.kind == "alarm"]:
        priority, times = max(mark.priority for mark in alarms), sum(mark.times for mark in alarms)
        parts.append([Span(count(times, "alarm" if priority else "hidden alarm"), f"p{priority}")])
    for kind, noun in (("ack", "ack"), ("manual", "manual value")):
        if times := sum(mark.times for mark in marks if mark.kind == kind):
            parts.append([Span(count(times, noun), "aside")])
    return joined(parts)


def _values(trend: Trend, intervals: Sequence[Interval]) -> Line:
    if trend.states:
        states = states_in(trend, intervals)
        return joined(
            ([Span(each.name, f"p{each.priority}" if each.priority else "strong")] for each in states), ", "
        )
    ends = [end for each in intervals for end in (each.low, each.high) if end is not None]
    if not ends:
        return []
    low, high = number_text(min(ends)), number_text(max(ends))
    text = low if low == high else f"{low} to {high}"
    return [Span(f"{text} {trend.units}".rstrip(), "strong")]
