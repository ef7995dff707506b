"""The present state of points and their alarms, and what follows from it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from alarmdesk.engine.config import CONDITIONS, PointConfig
from alarmdesk.engine.timers import Owner
from alarmdesk.text import condition_text

NORMAL = "NORMAL"
ALERT = "ALERT"
ALARM = "ALARM"
NOW_NORMAL = "ALARM, NOW NORMAL"
ACKNOWLEDGED = "ALARM, ACKNOWLEDGED"
RESETTING = "ALARM, NOW NORMAL, ACKNOWLEDGED"
SUPPRESSED = "ALARM, SUPPRESSED"
STATUS_ONLY = "STATUS ONLY"
MOST_PRESSING_FIRST = (ALARM, NOW_NORMAL, ACKNOWLEDGED, SUPPRESSED, ALERT, RESETTING, NORMAL)

Standing = Literal["", "waiting", "clearing", "stood"]
ResentBy = Literal["", "connection", "retained"]


@dataclass(frozen=True, slots=True)
class SetAside:
    """Who set something aside, when and why."""

    who: str
    since: int  # wall time
    reason: str = ""
    by_rule: bool = False


class LateSamples(NamedTuple):
    """A point's samples that were stamped earlier than its newest."""

    total: int
    latest: int  # the wall time at which the last came


class FirstLate(NamedTuple):
    """The first of a run of late samples."""

    time: int  # the engine time at which it came
    stamp: int
    value: int | float | None


class BlindSummary(NamedTuple):
    """What an alarm for blind points says of them."""

    names: str
    priority: int
    areas: tuple[str, ...]


class Alarm:
    """One condition of one point."""

    __slots__ = (
        "acked",
        "acked_by",
        "changed_seq",
        "condition",
        "holders",
        "last_state",
        "masters",
        "no_callout",
        "on",
        "on_at",
        "point",
        "raised",
        "raised_withheld",
        "recur_seq",
        "recurs",
        "seq",
        "shelf",
        "since",
        "stamp",
        "standing",
        "starts",
        "tripped",
        "unheld_for",
        "via",
        "violated",
        "was_acked",
    )

    def __init__(self, point: "Point", condition: str) -> None:
        self.point = point
        self.condition = condition
        self.violated = False  # The latest value is in violation, whatever the delays say.
        self.tripped = False  # Its words begin with ALARM.
        self.on = False  # It has tripped, and has not returned to normal.
        self.on_at = 0  # the engine time at which it last went on
        # The field time at which its violation began, until it goes on, and then the one at which it did so.
        self.stamp: int | None = None
        self.acked = False
        self.was_acked = False  # Its latest alarm was acknowledged, even if that is over and gone.
        self.acked_by: SetAside | None = None  # who did that, when, and with what comment
        self.starts: tuple[int, ...] = ()  # when its latest violations started, for `trip_count`
        self.masters: tuple[str, ...] = ()  # the masters that suppressed it, the topmost first
        self.via = ""  # the slave through which the first of them reached it
        self.holders = 0  # how many armed masters reach it, while it is suppressed
        self.unheld_for = 0  # how much of its re-raise time had run when that was paused
        self.since = 0  # its time stamp
        self.seq = 0  # the number of its latest `alarm` event
        self.changed_seq = 0  # A display older than this event has not shown it as it is.
        self.recur_seq = 0  # the number of its latest `recur` event
        self.raised = 0  # how often it has been raised
        self.recurs = 0  # how often it has recurred since it was last raised
        self.last_state: float | None = None  # the last abnormal state
        self.raised_withheld = False  # It was raised while withheld, and has been withheld ever since.
        self.no_callout = False  # It stood while its point was disabled, so it starts no calls.
        self.standing: Standing = ""  # It may yet start them; see standing.py.
        self.shelf: SetAside | None = None

    @property
    def words(self) -> str:
        if not self.tripped:
            return ALERT if self.violated else NORMAL
        if self.masters:
            return SUPPRESSED
        if self.on:
            return ACKNOWLEDGED if self.acked else ALARM
        return RESETTING if self.acked else NOW_NORMAL

    @property
    def own_priority(self) -> int:
        return self.point.config.priority_of(self.condition)

    @property
    def priority(self) -> int:
        return 0 if self.masters else self.point.config.priority_of(self.condition)

    def setting(self, key: str) -> Any:
        return self.point.config.setting(key, self.condition)

    @property
    def withheld(self) -> bool:
        """Whether it is shelved, or its point is disabled."""
        return self.shelf is not None or bool(self.point.flags)

    @property
    def momentary(self) -> bool:
        return self.condition == "state" and self.point.config.alarm == "momentary"

    @property
    def unacknowledged(self) -> bool:
        """Whether it is listed and waits for the operator."""
        return self.tripped and not (self.acked or self.masters or self.withheld)

    @property
    def listed(self) -> bool:
        """Whether it is on OPALRM."""
        if not self.tripped or self.masters or self.withheld:
            return False
        if not self.acked:
            return True
        return self.on and (not self.momentary or bool(self.point.held))

    @property
    def text(self) -> str:
        config = self.point.config
        suffix = "" if self.condition == "state" else f" {condition_text(self.condition)}"
        return (config.description or config.name) + suffix


def most_urgent(alarms: Iterable[Alarm]) -> Alarm | None:
    """Return the oldest of the alarms that have the highest priority of their own."""
    return max(alarms, key=lambda alarm: (alarm.own_priority, -alarm.seq), default=None)


class Point(Owner):
    """A point's value, flags, alarms and timers."""

    __slots__ = (
        "alarms",
        "armed_at",
        "at",
        "bad",
        "bad_sample",
        "bad_since",
        "base_is_initial",
        "blind",
        "config",
        "fed",
        "feed",
        "flags",
        "high",
        "key",
        "late",
        "late_since",
        "limits",
        "listed_at",
        "low",
        "manual",
        "max_change_per_us",
        "newest_stamp",
        "next_repeat",
        "note",
        "rate_base",
        "reached",
        "repeats",
        "resent",
        "route",
        "steady_since",
        "summary",
        "unknown_code",
        "up_since",
        "usual_gap",
        "value",
        "wanted",
    )

    def __init__(self, key: str, config: PointConfig) -> None:
        super().__init__()
        self.key = key
        self.config = config
        self.limits = config.limits  # those in force, including any that follow a point with a value
        self.note: SetAside | None = None
        self.value: float | None = None
        self.at: int | None = None  # engine time of the latest sample
        self.bad = False
        self.bad_sample = False  # It is BAD by a fault of its own, and not of its link.
        self.bad_since = 0  # when it last lost a good value, or was added to a running site
        self.blind = False  # It has lacked a good value for long, and its feed was not the cause.
        self.summary: BlindSummary | None = None  # Only an alarm point for blind points has one.
        self.feed: str | None = None  # the feed that last brought a sample
        self.up_since = 0  # for a feed's own point, when the link last came up
        self.steady_since = 0  # and when it last did so after a break that raised its alarm
        self.newest_stamp = 0  # the field time of its latest sample that was in order
        self.late: LateSamples | None = None
        self.late_since: FirstLate | None = None  # All its samples have been late since this one.
        self.usual_gap = 0  # the time between its samples, if it is known to be sent on a timer
        self.repeats: tuple[
            int, ...
        ] = ()  # when its value was last repeated, while that gap is being measured
        self.next_repeat = 0  # A repeat counts from this time on, which is NEVER once the gap is known.
        self.resent: ResentBy = ""  # why its next sample is being sent again
        self.manual: SetAside | None = None
        self.fed: float | None = None  # the feed's latest good sample, while `manual`
        self.unknown_code: str | None = None  # the unlisted state last logged, until a good sample
        self.rate_base: tuple[int, int | None, float] | None = None  # (time, field time, value)
        self.base_is_initial = False  # The rate's base is the site's `initial` value, and not a sample.
        self.wanted: float | None = None  # the state that a control asked for
        self.armed_at: int | None = None  # when it was armed as a master; None if it is not armed
        self.listed_at = 0  # when a momentary point's acknowledged alarm was last on OPALRM
        self.flags: dict[str, SetAside] = {}
        self.alarms: dict[str, Alarm] = {}  # made when first needed
        self.reached: dict[Alarm, None] = {}  # suppressed alarms below it, oldest first
        # A good sample from `low` to `high` changes nothing but the value.
        self.low = math.inf
        self.high = -math.inf
        self.max_change_per_us = 0.0  # With a rate limit, it must also change more slowly than this.
        self.route: tuple[str | None, str] | None = None  # its key in `Parts.routes`

    def alarm(self, condition: str) -> Alarm:
        alarm = self.alarms.get(condition)
        if alarm is None:
            alarm = self.alarms[condition] = Alarm(self, condition)
        return alarm

    def each_alarm(self) -> Iterator[Alarm]:
        return (self.alarms[condition] for condition in CONDITIONS if condition in self.alarms)

    @property
    def in_alert(self) -> list[Alarm]:
        return [alarm for alarm in self.alarms.values() if alarm.violated and not alarm.tripped]

    def judge_next_sample(self) -> None:
        """Make the next sample take the long way, whatever its value."""
        self.low = math.inf

    def accept_within_rate(self, value: float, now: int, field_time: int | None) -> bool:
        """If a sample is within the rate beyond all rounding, make it the base. Near the limit, the judge decides."""
        at, stamp, base = self.rate_base  # type: ignore[misc]
        gap = (
            field_time - stamp
            if field_time is not None and stamp is not None and field_time > stamp
            else now - at
        )
        if abs(value - base) + abs(value) * 1e-15 < self.max_change_per_us * gap:
            self.rate_base = (now, field_time, value)
            return True
        return False

    def doubt(self, now: int) -> None:
        """Mark the value BAD."""
        if self.feed_value is not None:
            self.bad_since = now
        self.bad, self.rate_base = True, None
        self.judge_next_sample()
        if self.timers and not self.manual:
            self.stop_standing()

    def stop_standing(self) -> None:
        """Stop the `standing` timers, since time without a good value does not count towards calls."""
        for condition in self.alarms.keys() - {"quality"}:
            self.timers.pop(("standing", condition), None)

    def forget_value(self) -> None:
        self.value = self.at = self.manual = self.fed = self.rate_base = self.wanted = None
        self.bad = self.bad_sample = False
        self.unknown_code = None

    def forget_source(self) -> None:
        """Forget how its samples have been stamped and sent."""
        self.newest_stamp = self.usual_gap = self.next_repeat = 0
        self.late, self.late_since, self.repeats = None, None, ()

    def forget(self) -> None:
        """Leave nothing of a removed point for a list to show or a timer to act on."""
        self.forget_value()
        self.flags, self.timers, self.armed_at, self.note = {}, {}, None, None
        self.blind = False

    @property
    def untouched(self) -> bool:
        """Whether nothing has happened to it, so that it needs no saved row."""
        return (
            self.at is None
            and self.value is None
            and not (self.alarms or self.flags or self.timers or self.bad or self.note)
            and not (self.blind or self.bad_since or self.resent)
            and self.wanted is None
        )

    @property
    def lacks_limit(self) -> bool:
        """Whether one of its limits follows a point that has no value."""
        return len(self.limits) < len(self.config.limits) + len(self.config.following)

    @property
    def held(self) -> dict[Alarm, None]:
        """The suppressed alarms that it holds as an armed master."""
        return self.reached if self.armed_at is not None else {}

    @property
    def worst_held(self) -> Alarm | None:
        """The most urgent of the alarms that are off OPALRM only on its account."""
        return most_urgent(alarm for alarm in self.held if not alarm.withheld)

    @property
    def feed_name(self) -> str | None:
        return self.config.feed or self.feed

    @property
    def areas(self) -> tuple[str, ...]:
        return self.summary.areas if self.summary else (self.config.area,)

    @property
    def last_good(self) -> float | None:
        """The feed's latest good sample, whatever has come since."""
        return self.fed if self.manual else self.value

    @property
    def feed_value(self) -> float | None:
        """The feed's latest sample, if that was good."""
        return None if self.bad else self.last_good

    @property
    def trusted(self) -> bool:
        """Whether its value may be judged, being either good or manual."""
        return not self.bad or self.manual is not None

    @property
    def most_pressing(self) -> Alarm | None:
        return min(
            self.each_alarm(),
            key=lambda alarm: (MOST_PRESSING_FIRST.index(alarm.words), -alarm.own_priority),
            default=None,
        )

    @property
    def words(self) -> str:
        alarm = self.most_pressing
        words = alarm.words if alarm else NORMAL
        return STATUS_ONLY if words == NORMAL and self.config.alarm == "none" else words

    @property
    def marked_value(self) -> str:
        shown = self.config.show(self.value)
        if self.manual:
            return f"{shown} (MANUAL)"
        return f"{shown} (BAD)" if self.bad else shown

    @property
    def report(self) -> str:
        """The status report: description, value and tag words."""
        return f"{self.config.description or self.config.name} {self.marked_value}, {self.words}"


@dataclass
class Edited:
    """What edits of the site have done to its points."""

    points: list[Point] = field(default_factory=list)  # new, changed or removed
    alarms: list[Alarm] = field(default_factory=list)  # those that their points no longer have
    reordered: bool = False  # Points have come, gone or moved.
    alids: bool = False  # One of the points has, or had, an ALID.
