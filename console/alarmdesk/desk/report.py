"""An alarm report and the suggestions from a history. Times and lengths are in microseconds."""

import math
from dataclasses import dataclass

from alarmdesk.desk.slaved import GroupRow
from alarmdesk.text import SECOND, condition_text, format_duration

INTERVAL = 600 * SECOND
FLOOD_ABOVE = 10  # alarms in an interval
FLOOD_ENDS_BELOW = 5


def roughly(length: int) -> str:
    """Write a length of time in its two largest units."""
    steps = ((86400, 3600 * SECOND), (3600, 60 * SECOND), (10, SECOND), (0, SECOND // 10))
    step = next(step for least, step in steps if length >= least * SECOND)
    return format_duration(round(length / step) * step)


@dataclass(frozen=True)
class Measure:
    key: str
    title: str
    value: float | None  # This is None if the input cannot give it, and `shown` then says why.
    shown: str
    target: str
    met: bool | None  # This is None if there is no verdict.
    how: str
    brief_target: str = ""  # the limit alone, if `target` also gives an ideal


@dataclass(frozen=True)
class Frequent:
    point: str
    alarms: int
    conditions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Flood:
    start: int
    length: int
    alarms: int
    peak: int


@dataclass(frozen=True)
class Nuisance:
    point: str
    condition: str
    times: int


@dataclass(frozen=True)
class Stale:
    point: str
    condition: str
    start: int
    length: int
    standing: bool  # It was still on at the end of the period.


@dataclass(frozen=True)
class PriorityLine:
    priority: int | None  # This is None if the input gives no priorities.
    alarms: int
    acknowledged: int
    median_to_ack: int | None
    longest_to_ack: int | None


@dataclass(frozen=True)
class Aside:
    """One way in which a point is set aside. What is not known is empty."""

    point: str
    area: str
    what: str  # disabled, shelved or manual
    detail: str = ""  # the flag, the one condition that is shelved, or the manual value
    who: str = ""
    reason: str = ""
    since: int | None = None
    until: int | None = None

    @property
    def words(self) -> str:
        if not self.detail or (self.what, self.detail) == ("disabled", "user"):
            return self.what.title()
        if self.what == "disabled":
            return f"Disabled by {self.detail.title()}"
        if self.what == "manual":
            return f"Manual at {self.detail}"
        return f"Shelved: {condition_text(self.detail)}"


@dataclass(frozen=True)
class Report:
    """An alarm report. Its lists hold the worst few, worst first, but `set_aside` is whole. The measures count all."""

    zone: str
    start: int | None  # None if there are no events
    end: int | None
    alarms: int  # how many were presented
    suppressed: int | None  # This and the next are None if the input does not tell.
    withheld: int | None
    peak: int
    measures: tuple[Measure, ...]
    intervals: tuple[tuple[int, int], ...]  # the start and the count of each that has an alarm, in order
    top: tuple[Frequent, ...]
    floods: tuple[Flood, ...]
    chattering: tuple[Nuisance, ...]
    fleeting: tuple[Nuisance, ...]
    stale: tuple[Stale, ...]
    priorities: tuple[PriorityLine, ...]
    masters: tuple[Frequent, ...]  # the masters, with how many alarms each suppressed
    title: str = ""
    area: str | None = None
    month: str | None = None
    covered: int = 0  # the time that the rates are over
    notes: tuple[str, ...] = ()  # what the figures leave out
    set_aside: tuple[Aside, ...] | None = None  # as at the end of the period, if the input tells
    set_aside_note: str = "This input does not tell."  # why that list is missing, or may be short

    def peaks(self, max_bars: int) -> tuple[list[int], int]:
        """Return a chart's bars, each the count of its busiest interval, and the time that a bar covers."""
        if self.start is None or self.end is None or not self.intervals:
            return [], INTERVAL
        first = self.start - (self.start - self.intervals[0][0]) % INTERVAL
        intervals = (self.end - first) // INTERVAL + 1
        per_bar = math.ceil(intervals / max(1, max_bars))
        bars = [0] * math.ceil(intervals / per_bar)
        for start, alarms in self.intervals:
            place = (start - first) // INTERVAL // per_bar
            bars[place] = max(bars[place], alarms)
        return bars, per_bar * INTERVAL


@dataclass(frozen=True)
class Follower:
    """The figures behind one slave of a suggested row."""

    point: str
    followed: int  # how many of the master's alarms it followed
    out_of: int
    within: int
    by_chance: float  # how many it would be expected to follow by chance
    median_lag: int
    own_alarms: int


@dataclass(frozen=True)
class SuggestedGroup:
    row: GroupRow
    evidence: tuple[str, ...]  # a sentence for each slave
    followers: tuple[Follower, ...] = ()
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """What one setting would have done to all of a point's alarms, by playing the record."""

    setting: str
    before: int  # alarms presented
    after: int
    lost: int  # how many would have had no alarm to stand for them
    longest_lost: int


@dataclass(frozen=True)
class Tuning:
    """Settings that would quieten a chattering alarm. Each is an alternative to the others."""

    point: str
    condition: str
    alarms: int
    clear_delay: int | None
    trip_delay: int | None
    deadband: float | None
    evidence: tuple[str, ...]
    tried: tuple[Trial, ...] = ()
    commands: tuple[str, ...] = ()  # a `tune` for each setting, where there is a site


@dataclass(frozen=True)
class Suggestions:
    groups: tuple[SuggestedGroup, ...] = ()
    tuning: tuple[Tuning, ...] = ()
    notes: tuple[str, ...] = ()  # patterns that no row can express
    alarms: int = 0  # how many were presented, as in a report
    tried_on: str = ""  # the period of the trials, if there were any
