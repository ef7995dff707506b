"""The stretch of time that a trend shows, and how it is fetched."""

from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

from alarmdesk.desk import Desk
from alarmdesk.desk.trend import Trend, TrendQuery
from alarmdesk.desk.views import Playback
from alarmdesk.text import SECOND
from alarmdesk_screens.common.target import Target

MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
DOTS = 2  # across a column; each is an interval
MARGINS = 18  # cells, for the value axis and the limits' names together
MOST_COLUMNS = 500
# The time that a column may stand for. Round ones keep the picture still as it scrolls, and long ones
# line up with the record's blocks, whose samples then need not be unpacked.
_COLUMNS = (
    *(round(seconds * SECOND) for seconds in (0.2, 0.5, 1, 2, 5, 10, 30)),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 20, 30)),
    *(hours * HOUR for hours in (1, 2, 6, 12, 24)),
)
RESTS = 8  # times as long as a fetch took, before the same is fetched again


def columns_in(width: int) -> int:
    return max(2, min(width - MARGINS, MOST_COLUMNS))


def scales(columns: int) -> Sequence[int]:
    """The times for a column that make spans from a minute to a month."""
    return _COLUMNS[
        _COLUMNS.index(scale_for(MINUTE, columns)) : _COLUMNS.index(scale_for(30 * DAY, columns)) + 1
    ]


def scale_for(span: int, columns: int) -> int:
    return next((each for each in _COLUMNS if each * columns >= min(span, 30 * DAY)), _COLUMNS[-1])


def drill_began(now: int, playback: Playback | None) -> int | None:
    """Before a drill there is nothing to show. A live site, or its record, goes further back."""
    return now - playback.elapsed if playback and not playback.fixed else None


class Window(NamedTuple):
    start: int
    scale: int  # the time that a column stands for
    columns: int

    @classmethod
    def ending(cls, time: int, scale: int, columns: int, earliest: int | None = None) -> "Window":
        """With `time` in its last column, unless it would then start before `earliest`."""
        first = time // scale + 1 - columns
        return cls(max(first, first if earliest is None else earliest // scale) * scale, scale, columns)

    @property
    def span(self) -> int:
        return self.scale * self.columns

    def column_of(self, time: int) -> int:
        return (time - self.start) // self.scale

    def time_of(self, column: int) -> int:
        return self.start + column * self.scale


class Fetcher:
    """A screen refreshes many times a second, and a month's trend must not be worked out for each."""

    def __init__(self) -> None:
        self._asked: object = None
        self._trends: list[Trend | None] = []
        self._again_at = 0.0

    async def fetch(
        self, desk: Desk, points: Sequence[Target], window: Window, *, always: bool
    ) -> list[Trend | None]:
        asked, began = (desk, tuple(points), window), monotonic()
        if always or asked != self._asked or began >= self._again_at:
            step, count = window.scale // DOTS, window.columns * DOTS
            queries = [TrendQuery(each.point, window.start, step, count, each.station) for each in points]
            self._trends, self._asked = [await desk.trend(query) for query in queries], asked
            self._again_at = monotonic() + RESTS * (monotonic() - began)
        return self._trends
