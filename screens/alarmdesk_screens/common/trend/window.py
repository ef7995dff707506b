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
DOTS = 2  # A column is so many dots wide, and each dot is one interval.
MARGINS = 18  # The value axis and the limits' names together take so many cells.
MAX_COLUMNS = 500
# A scale is the time that a column stands for. Round ones keep the picture still as it scrolls, and long ones
# line up with the record's blocks, whose samples then need not be unpacked.
_SCALES = (
    *(round(seconds * SECOND) for seconds in (0.2, 0.5, 1, 2, 5, 10, 30)),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 20, 30)),
    *(hours * HOUR for hours in (1, 2, 6, 12, 24)),
)
REST_FACTOR = 8  # The same trends are fetched again only after so many times as long as their fetch took.


def columns_in(width: int) -> int:
    return max(2, min(width - MARGINS, MAX_COLUMNS))


def scales(columns: int) -> Sequence[int]:
    """The scales at which so many columns span from a minute to a month."""
    shortest, longest = scale_for(MINUTE, columns), scale_for(30 * DAY, columns)
    return [scale for scale in _SCALES if shortest <= scale <= longest]


def zoomed(scale: int, columns: int, step: int) -> int:
    """The next longer scale if `step` is 1, or the next shorter if it is -1. At either end it is `scale` itself."""
    if step > 0:
        return min((each for each in scales(columns) if each > scale), default=scale)
    return max((each for each in scales(columns) if each < scale), default=scale)


def scale_for(span: int, columns: int) -> int:
    return next((each for each in _SCALES if each * columns >= min(span, 30 * DAY)), _SCALES[-1])


def drill_began(now: int, playback: Playback | None) -> int | None:
    """When the drill began, since there is nothing to show before that. A live site or its record gives None."""
    return now - playback.elapsed if playback and not playback.fixed else None


class Window(NamedTuple):
    start: int
    scale: int  # Each column stands for this much time.
    columns: int

    @classmethod
    def ending(cls, time: int, scale: int, columns: int, earliest: int | None = None) -> "Window":
        """The window with `time` in its last column, unless it would then start before `earliest`."""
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
    """Caches trends. A screen refreshes many times a second, and a month's trend must not be worked out for each."""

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
            self._again_at = monotonic() + REST_FACTOR * (monotonic() - began)
        return self._trends
