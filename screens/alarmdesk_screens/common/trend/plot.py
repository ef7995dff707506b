"""Draws trends: a line or a band for each point, a row of marks under it, and one time axis."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from datetime import timedelta, tzinfo
from itertools import groupby

from alarmdesk.desk.trend import Interval, Trend, TrendLimit, TrendState
from alarmdesk.text import MONTHS, SECOND, format_number, to_datetime
from alarmdesk_screens.common.marks import SHAPES, SHORT_LIMITS
from alarmdesk_screens.common.trend.scale import DOTS_HIGH, Scale
from alarmdesk_screens.common.trend.window import DAY, DOTS, HOUR, MARGINS, MINUTE, Window
from alarmdesk_screens.kit.lines import Cell, Line, Span, chart_row, fit, joined, width_of

_BLANK: Cell = (" ", "")
_BRAILLE = 0x2800
# These are the bits of a Braille character's dots: its left side and its right, each from the bottom.
_BITS = ((0x40, 0x04, 0x02, 0x01), (0x80, 0x20, 0x10, 0x08))
_TICKS = (
    *(seconds * SECOND for seconds in (2, 5, 10, 15, 30)),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 6, 12)),
    *(days * DAY for days in (1, 2, 5, 10)),
)
_MIN_AXIS_WIDTH, _MAX_AXIS_WIDTH = 6, 12  # The values' labels take so many cells.


def axis_cells(window: Window, zone: tzinfo) -> list[Cell]:
    """The time axis, with a labelled tick at each round local time that there is room for."""
    roomy = (each for each in _TICKS if each >= (10 if each >= MINUTE else 14) * window.scale)
    tick = next(roomy, _TICKS[-1])
    cells: list[Cell] = [("─", "rule")] * window.columns
    for x in range(window.columns):
        end = window.time_of(x + 1) - 1
        local = end + (to_datetime(end, zone).utcoffset() or timedelta()) // timedelta(microseconds=1)
        if local % tick < window.scale:
            at = to_datetime(local - local % tick)
            label = f"{at:%H:%M}" if tick >= MINUTE else f"{at:%H:%M:%S}"
            if (local - local % tick) % DAY == 0:
                label = f"{MONTHS[at.month - 1]} {at:%d}"
            if x + len(label) < window.columns:
                cells[x : x + len(label) + 1] = [("┴", "rule"), *((letter, "dim") for letter in label)]
    return cells


def number_text(value: float) -> str:
    return format_number(value).removesuffix(".0")


def column(trend: Trend, place: int) -> Sequence[Interval]:
    """The intervals that one column of the plot shows."""
    return trend.intervals[place * DOTS : (place + 1) * DOTS]


def states_in(trend: Trend, intervals: Sequence[Interval]) -> list[TrendState]:
    """The states that a status point had in these intervals, in order as far as that is known."""
    numbers = [
        number for each in intervals for number in (each.low, each.high, each.last) if number is not None
    ]
    by_number: dict[float, TrendState] = {state.number: state for state in trend.states}
    return [by_number[n] for n in reversed(dict.fromkeys(reversed(numbers))) if n in by_number]


def _line_cells(trend: Trend, scale: Scale, columns: int) -> list[list[Cell]]:
    """An analog point's rows, from the bottom. Each interval runs from its least to its greatest, and joins the one before."""
    bits = [[0] * columns for _ in range(scale.rows)]
    worst = [[-1] * columns for _ in range(scale.rows)]  # A cell with no value in it has -1.
    priorities = [scale.priority(dot) for dot in range(scale.rows * DOTS_HIGH)]
    before = None
    for place, interval in enumerate(trend.intervals):
        x, side = divmod(place, DOTS)
        if interval.low is not None and interval.high is not None:
            low, high = scale.dot(interval.low), scale.dot(interval.high)
            if before is not None and not (interval.bad or interval.gap):
                low, high = min(low, before + 1), max(high, before - 1)
            for dot in range(max(0, low), min(high + 1, len(priorities))):
                y, up = divmod(dot, DOTS_HIGH)
                bits[y][x] |= _BITS[side][up]
                worst[y][x] = max(worst[y][x], priorities[dot])
        before = None if interval.last is None else scale.dot(interval.last)
    for dot in scale.limits.values():  # A limit's line is dotted, and the value's is solid.
        y, up = divmod(dot, DOTS_HIGH)
        for x in range(0, columns, 2):
            bits[y][x] |= _BITS[0][up]
    roles = {-1: "dim", 0: "trend"}
    return [
        [(chr(_BRAILLE + b), roles.get(p, f"p{p}")) if b else _BLANK for b, p in zip(*row, strict=True)]
        for row in zip(bits, worst, strict=True)
    ]


def _lettered(runs: Sequence[tuple[str, Cell]]) -> list[Cell]:
    """Write each run's name into it, if there is room. `runs` has a name and a cell for each column."""
    cells: list[Cell] = []
    for (name, cell), run in groupby(runs):
        size = len(list(run))
        letters = name if len(name) + 2 <= size and width_of([Span(name)]) == len(name) else ""
        cells += [cell, *((letter, cell[1]) for letter in letters), *[cell] * (size - 1 - len(letters))]
    return cells


def _band_cells(trend: Trend, columns: int) -> list[Cell]:
    """A status point's one row. An abnormal state, however brief, takes its column."""
    runs, before = list[tuple[str, Cell]](), None
    for place in range(columns):
        states = states_in(trend, column(trend, place))
        if abnormal := [state for state in states if state.priority]:
            runs.append((abnormal[-1].name, ("█", f"p{abnormal[-1].priority}")))
        elif states and (len(states) > 1 or before not in (None, states[-1])):
            runs.append(("", ("┃", "trend")))
        else:
            runs.append((states[-1].name, ("━", "dim")) if states else ("", _BLANK))
        before = states[-1] if states and not abnormal else None
    return _lettered(runs)


def _mark_cells(trend: Trend, columns: int) -> list[Cell]:
    """The row under a trend: its alarms, what people did, and where it was BAD or not recorded."""

    def doubt(intervals: Sequence[Interval]) -> tuple[str, Cell]:
        if any(each.gap for each in intervals):
            return "not recorded", ("░", "dim")
        return ("BAD", ("╌", "bad")) if any(each.bad for each in intervals) else ("", _BLANK)

    runs, taken = [doubt(column(trend, place)) for place in range(columns)], set()
    for mark in sorted(trend.marks, key=lambda each: (each.kind != "alarm", -each.priority)):
        x = mark.place // DOTS
        if mark.kind == "alarm":
            cell = (SHAPES[mark.priority] if mark.priority else "○", f"p{mark.priority}")
        else:
            cell = ("✓" if mark.kind == "ack" else "M", "aside")
            if x in taken:  # It goes beside an alarm that has the column.
                x += 1
        if x < columns and x not in taken:
            runs[x] = ("", cell)
            taken.add(x)
    return _lettered(runs)


def _limit_names(limits: Sequence[tuple[str, TrendLimit]], room: int) -> Line:
    """Limits that share a row are all named, with as much as there is room for."""
    forms: tuple[Callable[[TrendLimit], str], ...] = (
        lambda each: f"{each.condition} {number_text(each.value)}",
        lambda each: f"{SHORT_LIMITS[each.condition]} {number_text(each.value)}",
        lambda each: SHORT_LIMITS[each.condition],
    )
    if len(limits) > 1:
        forms = forms[1:]
    for form in forms:
        line = joined(([Span(arrow + form(limit), "dim")] for arrow, limit in limits), " ")
        if width_of(line) <= room:
            break
    return fit(line, room)


class Plot:
    """Draws trends that share a window. `on_click` is given the column that was clicked."""

    def __init__(
        self,
        window: Window,
        cursor: int | None = None,
        on_click: Callable[[int], Awaitable[None]] | None = None,
    ) -> None:
        self._window, self._cursor, self._on_click = window, cursor, on_click
        self._axis = _MIN_AXIS_WIDTH

    def scale(self, trend: Trend, rows: int, fit_values: bool = False) -> Scale | None:
        """Make a trend's scale, or None for a status point. Call this for each trend before drawing any, so that they line up."""
        if trend.states:
            return None
        scale = Scale(trend, rows, fit_values)
        widest = max(map(len, self._labels(scale).values()), default=0)
        self._axis = max(self._axis, min(widest, _MAX_AXIS_WIDTH))
        return scale

    @staticmethod
    def _labels(scale: Scale) -> dict[int, str]:
        ticks = scale.ticks()
        labels = {row: number_text(value) for row, value in ticks.items()}
        if len(set(labels.values())) < len(labels):  # The values differ only in later digits.
            labels = {row: f"{value:.11g}" for row, value in ticks.items()}
        return labels

    def _clickable(self, cells: Sequence[Cell]) -> Line:
        return chart_row(cells, self._on_click, self._cursor)

    def _with_cursor(self, cells: list[Cell]) -> Line:
        cursor = self._cursor
        if cursor is not None and 0 <= cursor < len(cells) and cells[cursor] == _BLANK:
            cells[cursor] = ("│", "rule")  # The cursor must show without colour too.
        return chart_row(cells, cursor=cursor)

    def _edge(self, label: str = "") -> Line:
        return [*fit([Span(label, "dim")], self._axis, right=True), Span("┤" if label else "│", "rule")]

    def rows(self, trend: Trend, scale: Scale | None) -> Iterator[Line]:
        columns = self._window.columns
        if scale is None:
            yield [*self._edge(), *self._with_cursor(_band_cells(trend, columns))]
        else:
            labels, limits = self._labels(scale), scale.limits_by_row()
            for y, cells in reversed(list(enumerate(_line_cells(trend, scale, columns)))):
                names = _limit_names(limits.get(y, ()), MARGINS - self._axis - 2)
                yield [*self._edge(labels.get(y, "")), *self._with_cursor(cells), Span(" "), *names]
        yield [*self._edge(), *self._clickable(_mark_cells(trend, columns))]

    def time_axis(self, zone: tzinfo) -> Line:
        return [Span(" " * self._axis), Span("└", "rule"), *self._clickable(axis_cells(self._window, zone))]
