"""A site as the engine sees it: checked, complete and unchanging. Durations are in microseconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from alarmdesk.engine.timers import NEVER
from alarmdesk.text import SECOND, format_number, to_datetime, to_micros

LIMITS = ("low", "low_low", "high", "high_high")
EMERGENCY = ("low_low", "high_high")
FOLDS_UNDER = {"low": "low_low", "high": "high_high"}  # A display shows each pair as one row.
CONDITIONS = ("state", *LIMITS, "rate", "control", "quality")
ARMING = ("state", *EMERGENCY)  # An alarm of one of these arms a master, so that it suppresses its slaves.
SUPPRESSIBLE = ("state", *LIMITS, "rate")
FLAGS = ("user", "logic", "schedule", "method")
FEED_PREFIX = "feed."
STATION_PREFIX = "station."
JOURNAL_POINT = "station.journal"
BLIND_POINT = "station.blind"

# (engine time, point name, value). The value is a number or a state's name; None is a bad sample.
Sample = tuple[int, str, float | str | None]


class Limit(NamedTuple):
    condition: str
    start: float  # The violation starts past this value.
    end: float  # It ends at this value, which is the limit less the deadband.
    upper: bool

    @classmethod
    def at(cls, condition: str, limit: float, deadband: float) -> "Limit":
        upper = condition.startswith("high")
        return cls(condition, limit, exact_sum(limit, -deadband if upper else deadband), upper)


class FollowingLimit(NamedTuple):
    """A limit that is another point's value plus an offset."""

    condition: str
    point: str
    plus: float

    def __str__(self) -> str:
        return f"{self.point} {'-' if self.plus < 0 else '+'} {abs(self.plus):.15g}"


def blind_point_of(feed: str | None) -> str:
    """Return the name of the alarm for a feed's blind points, or for those that have no feed."""
    return f"{BLIND_POINT}.{feed}" if feed else BLIND_POINT


def exact_sum(first: float, second: float) -> float:
    """Add in decimal, so that 0.3 less 0.1 is 0.2."""
    return float(Decimal(repr(float(first))) + Decimal(repr(float(second))))


@dataclass(slots=True)
class PointConfig:
    """A point's settings. The names of the fields are stored in journals and records."""

    name: str
    states: Mapping[int, str] | None = None  # None for an analog point
    normal: frozenset[int] = frozenset()
    alarm: str = "sustained"
    limits: tuple[Limit, ...] = ()  # in the order of LIMITS
    rate: float | None = None
    description: str = ""
    area: str = ""
    guidance: str = ""
    units: str = ""
    priority: int = 2
    emergency_priority: int = 3
    trip_delay: int = 0
    clear_delay: int = 0
    reset_time: int = 0
    control_timeout: int = 10 * SECOND
    stale_after: int | None = 0  # With 0 it follows its feed's, or how it is sent. None is never.
    quality_alarm: bool = False
    feed: str | None = None
    source: str | None = None  # its column in a recording
    address: str | None = None  # where its feed finds it
    scale: float = 1.0  # a live value is the feed's times this, plus the offset
    offset: float = 0.0
    initial: float | None = None
    alids: tuple[tuple[str, int], ...] = ()  # (condition, ALID)
    category: int = 6
    is_link: bool = False  # a feed's own point: 0 is UP and 1 is DOWN
    is_own: bool = False  # the station's own, which no file lists
    deadband: float = 0.0  # The ends of `limits` already allow for it.
    following: tuple[FollowingLimit, ...] = ()  # These are not among `limits`.
    trip_count: int = 0
    trip_window: int = 0
    cause: str = ""
    consequence: str = ""
    response_time: int = 0
    by_condition: Mapping[str, int | float | str] | None = None  # by keys such as `priority_low`
    points_stale_after: int | None = 0  # A feed's own point has the `stale_after` of the feed's points here.
    was: str | None = None  # the name that it had before

    @property
    def link_of(self) -> str:
        """The name of the feed whose own point this is."""
        return self.name.removeprefix(FEED_PREFIX)

    @property
    def conditions(self) -> list[str]:
        found = [limit.condition for limit in self.limits]
        if self.following:
            found = sorted([*found, *(limit.condition for limit in self.following)], key=LIMITS.index)
        if self.states is not None:
            found = ["control"] if self.alarm == "none" else ["state", "control"]
        if self.rate is not None:
            found.append("rate")
        if self.quality_alarm:
            found.append("quality")
        return found

    @property
    def can_arm(self) -> bool:
        return any(condition in ARMING for condition in self.conditions)

    def priority_of(self, condition: str) -> int:
        if self.by_condition and (own := self.by_condition.get(f"priority_{condition}")):
            return int(own)
        return self.emergency_priority if condition in EMERGENCY else self.priority

    def setting(self, key: str, condition: str) -> Any:
        """Return a condition's own setting, or else the point's."""
        shared = getattr(self, key)
        return self.by_condition.get(f"{key}_{condition}", shared) if self.by_condition else shared

    def read(self, given: object) -> float | None:
        """Return the number, or the state's number, that `given` stands for, or None if it stands for neither."""
        if isinstance(given, str):
            word = given.strip().casefold()
            for number, name in (self.states or {}).items():
                if name.casefold() == word:
                    return number
            if "_" in word:  # `float` would read 1_000 as a number.
                return None
            given = {"true": 1, "false": 0}.get(word, word)
        try:
            value = float(given)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return None
        if self.states is None:
            return value if math.isfinite(value) else None
        return int(value) if value in self.states else None

    def plain(self, value: float | None) -> float | str | None:
        """Return a value as events carry it: a number, or a state's name."""
        if value is None:
            return None
        return float(value) if self.states is None else self.states.get(int(value), str(value))

    def show(self, value: float | None) -> str:
        """Return a value as people read it, with its units."""
        plain = self.plain(value)
        if isinstance(plain, float):
            return f"{format_number(plain)} {self.units}".rstrip()
        return plain or "no value"


@dataclass(frozen=True, slots=True)
class Group:
    """One SLAVED row."""

    master: str
    slaves: tuple[str, ...]
    timeout: int = 0
    sup: bool = True
    ack: bool = False


@dataclass(frozen=True)
class Schedule:
    """A period in which some points are disabled. It comes each week on `days`, or once if it has `dates`."""

    points: tuple[str, ...]
    days: frozenset[int]  # Monday is 0
    start: time
    end: time
    dates: tuple[date, date] | None = None  # those of its start and its end

    @cached_property
    def key(self) -> str:
        days = " ".join(map(str, self.dates)) if self.dates else sorted(self.days)
        return f"{days} {self.start}-{self.end} {self.points}"

    def window(self, zone: tzinfo, wall: int) -> tuple[bool, int]:
        """Return whether the schedule applies at a wall time, and when it next starts or ends, or `NEVER`."""
        dates = [self.dates] if self.dates else self._weekly_dates(to_datetime(wall, zone).date())
        spans = [
            (
                to_micros(datetime.combine(first, self.start, zone)),
                to_micros(datetime.combine(last, self.end, zone)),
            )
            for first, last in dates
        ]
        applies = any(start <= wall < end for start, end in spans)
        return applies, min((edge for span in spans for edge in span if edge > wall), default=NEVER)

    def _weekly_dates(self, today: date) -> list[tuple[date, date]]:
        """Return the dates on which each period starts and ends, from yesterday's to next week's."""
        overnight = timedelta(days=1 if self.end <= self.start else 0)
        days = (today + timedelta(days=offset) for offset in range(-1, 9))
        return [(day, day + overnight) for day in days if day.weekday() in self.days]

    def __str__(self) -> str:
        if self.dates:
            return f"{self.dates[0]} {self.start:%H:%M} to {self.dates[1]} {self.end:%H:%M}"
        return f"{self.start:%H:%M} to {self.end:%H:%M}"


class LogicTest(NamedTuple):
    point: str
    relation: str  # is, above or below
    value: float
    shown: str


@dataclass(frozen=True)
class LogicRule:
    """A rule that disables some points while all its tests pass."""

    points: tuple[str, ...]
    tests: tuple[LogicTest, ...]
    release_delay: int = 0

    @cached_property
    def key(self) -> str:
        return f"{self} {self.points}"

    def __str__(self) -> str:
        return " and ".join(f"{test.point} {test.relation} {test.shown}" for test in self.tests)


@dataclass(frozen=True)
class Site:
    """A whole site. Every name in its groups, schedules and logic rules is spelled as its point spells it."""

    name: str
    points: Mapping[str, PointConfig]  # by casefolded name, in the order given
    groups: tuple[Group, ...] = ()
    schedules: tuple[Schedule, ...] = ()
    logic: tuple[LogicRule, ...] = ()
    zone: tzinfo = field(default=UTC)
    independent: bool = True
    visible_time: bool = False
    reraise_after: int | None = 30 * SECOND  # None: never
    max_shelve: int = 12 * 3600 * SECOND
    live: bool = False  # Every point should be getting samples. In a scenario, some may have none.

    def find(self, name: str) -> PointConfig | None:
        return self.points.get(name.casefold())
