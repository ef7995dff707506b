"""A point's values over time, as the Desk gives them."""

from dataclasses import dataclass
from typing import NamedTuple

MAX_INTERVALS = 2000


@dataclass(frozen=True)
class TrendQuery:
    point: str
    start: int
    step: int  # the length of each interval
    count: int
    station: str = ""


class Interval(NamedTuple):
    """With no sample in it, it has the value that stood. A status point's values are its states' numbers."""

    low: float | None = None  # None: it has no good value
    high: float | None = None
    last: float | None = None  # None: it does not end on one
    bad: bool = False  # the value was BAD for some of it
    gap: bool = False  # some of it was not recorded


class TrendMark(NamedTuple):
    place: int  # of its interval
    kind: str  # alarm, ack or manual
    priority: int  # the highest; 0 for an alarm that was suppressed or withheld
    times: int


class TrendLimit(NamedTuple):
    condition: str
    value: float
    upper: bool
    priority: int


class TrendState(NamedTuple):
    number: int
    name: str
    priority: int | None  # None: it is no alarm


@dataclass(frozen=True)
class Trend:
    point: str
    description: str
    units: str
    start: int
    step: int
    intervals: tuple[Interval, ...]  # fewer than were asked for, if the rest are still to come
    marks: tuple[TrendMark, ...]
    limits: tuple[TrendLimit, ...]  # lowest first
    states: tuple[TrendState, ...]  # none for an analog point
