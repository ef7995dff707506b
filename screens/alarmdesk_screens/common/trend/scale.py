"""Where values and limits go, up a plot. A value is always drawn on its true side of each limit, however small the plot."""

import math
from collections.abc import Sequence

from alarmdesk.desk.trend import Trend, TrendLimit

DOTS_HIGH = 4  # A row is so many dots high.


def _violates(value: float, limit: TrendLimit) -> bool:
    return value > limit.value if limit.upper else value < limit.value


class Scale:
    """Maps values to dots, which count from the bottom. It takes in all the limits, unless it is to `fit` the values alone."""

    def __init__(self, trend: Trend, rows: int, fit: bool) -> None:
        self.rows, self._top = rows, rows * DOTS_HIGH - 1
        values = [end for each in trend.intervals for end in (each.low, each.high) if end is not None]
        ends = values if fit and values else values + [limit.value for limit in trend.limits]
        self.low, self.high = min(ends, default=0.0), max(ends, default=0.0)
        if self.low == self.high:
            margin = abs(self.low) / 10 or 1.0
            self.low, self.high = self.low - margin, self.high + margin
        self.limits = self._place([each for each in trend.limits if self.low <= each.value <= self.high])
        self._beyond = [each for each in trend.limits if each not in self.limits]

    def _proportional_dot(self, value: float) -> int:
        span = self.high / 2 - self.low / 2  # It works in halves, since the widest span would overflow.
        share = (value / 2 - self.low / 2) / span if span else 0.5
        if 0 <= share <= 1:
            return round(share * self._top)
        return self._top if share > 1 else 0

    def _place(self, limits: Sequence[TrendLimit]) -> dict[TrendLimit, int]:
        """Give each limit a line of dots of its own, with one for values between it and the next if there is room."""
        if self._top >= 2 * len(limits):
            apart = 2
        else:
            apart = 1 if self._top > len(limits) else 0
        dots = [self._proportional_dot(limit.value) for limit in limits]
        for n in range(len(dots)):
            dots[n] = max(dots[n], dots[n - 1] + apart if n else 1)
        for n in reversed(range(len(dots))):
            dots[n] = min(dots[n], dots[n + 1] - apart if n + 1 < len(dots) else self._top - 1)
        return dict(zip(limits, dots, strict=True))

    def dot(self, value: float) -> int:
        dot = self._proportional_dot(value)
        for limit, line in self.limits.items():
            dot = max(dot, line + 1) if _violates(value, limit) == limit.upper else min(dot, line - 1)
        return dot

    def priority(self, dot: int) -> int:
        """The priority of the worst limit that a value at this dot violates, or 0 if there is none."""
        past = [each for each, line in self.limits.items() if (dot > line if each.upper else dot < line)]
        past += [each for each in self._beyond if _violates(self.low, each)]
        return max((each.priority for each in past), default=0)

    def limits_by_row(self) -> dict[int, list[tuple[str, TrendLimit]]]:
        """The limits to name beside each row, each with an arrow if it is off the scale."""
        rows: dict[int, list[tuple[str, TrendLimit]]] = {}
        for limit, dot in self.limits.items():
            rows.setdefault(dot // DOTS_HIGH, []).append(("", limit))
        above = [each for each in self._beyond if each.value > self.high]
        below = [each for each in self._beyond if each not in above]
        for row, arrow, nearest in ((self.rows - 1, "↑", above[:1]), (0, "↓", below[-1:])):
            rows.setdefault(row, []).extend((arrow, limit) for limit in nearest)
        return rows

    def ticks(self) -> dict[int, float]:
        """The value to write beside each row. One beside a limit's line would be read as that limit, so it is the limit."""
        ticks = self._round_values()
        for row, value in ticks.items():
            lines = [limit.value for limit, dot in self.limits.items() if dot // DOTS_HIGH == row]
            ticks[row] = min(((abs(line - value), line) for line in lines), default=(0, value))[1]
        return ticks

    def _round_values(self) -> dict[int, float]:
        """Round values for the axis, by row. A small plot has only its two ends."""
        ends = {0: self.low, self.rows - 1: self.high} if self.rows > 1 else {}
        rough = (self.high / self.rows - self.low / self.rows) * 2
        if self.rows < 5 or not 1e-300 < rough < 1e300:
            return ends
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * each for each in (1, 2, 2.5, 5, 10) if power * each >= rough)
        first = math.ceil(self.low / step)
        values = (float(f"{(first + n) * step:.12g}") for n in range(self.rows))
        ticks = {self.dot(value) // DOTS_HIGH: value for value in values if value <= self.high}
        return ticks if len(ticks) > 1 else ends
