"""Decides how far to believe a live feed's sample, which may be late, retained or one of a backlog.

Field time may tell of more than the order of reception does, and never of less. So a stamp can trip an alarm,
but an old sample cannot end one.
"""

from itertools import pairwise

from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import Quality
from alarmdesk.engine.state import FirstLate, LateSamples, Point
from alarmdesk.engine.timers import NEVER
from alarmdesk.text import SECOND, format_left

MAX_STAMP_LEAD = 60 * SECOND  # A stamp further ahead of the wall clock would make all the next ones late.
CLOCK_SET_BACK_AFTER = 60 * SECOND
# A point is sent on a timer once this many gaps between repeats of its value are alike.
GAPS_NEEDED = 3
SHORTEST_GAP = SECOND // 4  # Repeats that are closer than this count as one, so that a burst is no timer.


class Arrivals:
    def __init__(self, log: EventLog, judge: Judge, life: Lifecycle, quality: Quality) -> None:
        self._log = log
        self._judge = judge
        self._life = life
        self._quality = quality

    def take(self, point: Point, value: float | None, stamp: int | None) -> bool:
        """Judge a sample if it is to be believed, and return whether it was."""
        self._log.changed[point] = None
        resent, point.resent = point.resent, ""
        if resent == "retained":
            return self._take_retained(point, value, stamp)
        if (
            stamp is not None
            and stamp < point.newest_stamp
            and not self._clock_was_set_back(point, value, stamp)
        ):
            return self._take_late(point, value, stamp)
        self._take_in_order(point, value, stamp, bool(resent))
        return True

    def _take_in_order(self, point: Point, value: float | None, stamp: int | None, resent: bool) -> None:
        point.late_since = None
        if point.next_repeat != NEVER:
            self._learn_timer(point, value, resent)
        if stamp is not None:
            if stamp <= self._log.wall + MAX_STAMP_LEAD:
                point.newest_stamp = stamp
            if point.timers and not point.manual:
                self._trip_by_stamps(point, stamp)
        self._judge.sample(point, value, stamp)

    def _trip_by_stamps(self, point: Point, stamp: int) -> None:
        """In a backlog, a whole trip delay can go by in one moment of engine time."""
        for alarm in point.each_alarm():
            if ("trip", alarm.condition) not in point.timers:
                continue
            if alarm.stamp is None:
                alarm.stamp = stamp
            elif stamp >= (due := alarm.stamp + alarm.setting("trip_delay")):
                del point.timers["trip", alarm.condition]
                self._log.field_time = due
                self._life.trip_delay_over(alarm)
                self._log.field_time = None

    # Late samples

    def _clock_was_set_back(self, point: Point, value: float | None, stamp: int) -> bool:
        """Follow the device's clock if only late samples have come for a minute, unless they are stored ones."""
        now, first = self._log.now, point.late_since
        if first is None or self._is_from_a_store(point, first, value, stamp):
            first = point.late_since = FirstLate(now, stamp, value)
        if now - first.time < CLOCK_SET_BACK_AFTER:
            return False
        behind = format_left(point.newest_stamp - stamp)
        text = f"Its device's clock was set back, by at least {behind}; its samples are judged again"
        self._log.add(EventKind.CLOCK, text, point)
        point.newest_stamp = 0
        return True

    def _is_from_a_store(self, point: Point, first: FirstLate, value: float | None, stamp: int) -> bool:
        """Whether a late sample is part of a flush, whose stamps outrun any clock, or only repeats the first."""
        if stamp - first.stamp > 2 * max(self._log.now - first.time, CLOCK_SET_BACK_AFTER):
            return True
        is_lone = point.late is not None and self._log.wall - point.late.latest >= CLOCK_SET_BACK_AFTER
        return is_lone and (stamp, value) == (first.stamp, first.value)

    def _take_late(self, point: Point, value: float | None, stamp: int) -> bool:
        point.late = LateSamples(point.late.total + 1 if point.late else 1, self._log.wall)
        point.judge_next_sample()
        if value is not None and not _only_starts_violations(point, value):
            return False
        waiting = point.in_alert
        self._judge.sample(point, value, stamp, late=True)
        for alarm in point.in_alert:
            if alarm not in waiting:
                alarm.stamp = None  # A late stamp does not show how long a violation has lasted.
        return True

    # Retained samples

    def _take_retained(self, point: Point, value: float | None, stamp: int | None) -> bool:
        """A store has the last word of a sensor that may have died since."""
        log, stale_after, heard_at = self._log, self._quality.stale_after(point), point.at
        if stale_after and stamp is not None and log.wall - stamp > stale_after:
            if heard_at is None:
                self._quality.mark_stale(point)
            return False
        if stamp is not None and stamp < point.newest_stamp:
            return self._take_late(point, value, stamp)
        is_repeat = value == point.last_good and (stamp is None or stamp == point.newest_stamp)
        if is_repeat and stale_after and heard_at is not None and log.now - heard_at >= stale_after:
            return False
        self._take_in_order(point, value, stamp, resent=True)
        if (is_repeat or value is None) and heard_at is not None:
            point.at = heard_at  # Otherwise each reconnection would put its staleness off.
        return True

    # Points that are sent on a timer

    def _learn_timer(self, point: Point, value: float | None, resent: bool) -> None:
        """A source that sends on change has no reason to send the same value again and again."""
        now, has_gone_stale = self._log.now, point.bad_sample and point.usual_gap > 0
        if resent or point.at is None or (point.bad and not has_gone_stale):
            point.repeats = ()
            return
        if value is None or value != point.last_good or now < point.next_repeat:
            return
        point.repeats = (*(point.repeats or (point.at,)), now)[-GAPS_NEEDED - 1 :]
        point.next_repeat = now + SHORTEST_GAP
        gaps = [max(SECOND, later - earlier) for earlier, later in pairwise(point.repeats)]
        if len(gaps) == GAPS_NEEDED and max(gaps) <= 2 * min(gaps):
            point.usual_gap, point.repeats, point.next_repeat = sorted(gaps)[GAPS_NEEDED // 2], (), NEVER


def _only_starts_violations(point: Point, value: float) -> bool:
    """Whether a good sample with no rate verdict would start a violation, and end none."""
    config, before = point.config, {alarm.condition for alarm in point.alarms.values() if alarm.violated}
    if point.manual or "quality" in before or ("control" in before and value == point.wanted):
        return False
    if config.states is not None:
        return config.alarm != "none" and value not in config.normal and "state" not in before
    starts = False
    for condition, start, end, upper in point.limits:
        if condition not in before:
            starts |= value > start if upper else value < start
        elif value <= end if upper else value >= end:
            return False
    return starts
