"""Values in, violations out: limits, rate, states, controls and manual entry."""

import math
import sys
from decimal import Decimal

from alarmdesk.engine import standing
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.engine.following import Following
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import Quality
from alarmdesk.engine.rules import Rules
from alarmdesk.engine.state import Point, SetAside
from alarmdesk.text import SECOND

RATE_MEMORY = 60 * SECOND


class Judge:
    def __init__(
        self, log: EventLog, life: Lifecycle, rules: Rules, quality: Quality, following: Following
    ) -> None:
        self._log = log
        self._life = life
        self._rules = rules
        self._quality = quality
        self._following = following

    def sample(
        self, point: Point, value: float | None, field_time: int | None = None, late: bool = False
    ) -> None:
        """Judge a sample from a feed. None is a bad one. A `late` one has no bearing on the rate."""
        log, config = self._log, point.config
        log.changed[point] = None
        regained, point.at = point.bad or point.at is None, log.now
        if config.stale_after:
            self._quality.watch_for_silence(point)
        if regained:
            point.timers.pop(("unheard", ""), None)
        if point.blind:
            point.blind, log.blind_changed[point] = value is None, None
        if value is None:
            log.field_time = field_time
            self._quality.mark_bad(point, violation=True)
            log.field_time = None
            return
        before, fed_before = point.value, point.fed if point.manual else point.value
        moves_link = config.is_link and (regained or value != fed_before)
        if moves_link:
            self._quality.link_is_changing(point, down=bool(value))
        point.bad, point.bad_sample, point.unknown_code = False, False, None
        if point.manual:
            point.fed = value
        else:
            point.value = value
        tested = point in self._rules.testing
        if tested:
            self._rules.engage(point)  # before the judging, so that an alarm it disables never sounds
        log.field_time = field_time
        if config.quality_alarm:
            self._life.end(point.alarms.get("quality"))
        if point.wanted == value:
            self._control_done(point)
        if not point.manual:
            self.judge(point, before, from_feed=not late)
        log.field_time = None
        if point.resent or point.late_since is not None or (point.timers and point.in_alert):
            point.judge_next_sample()  # Its arrival or its stamp will matter, whatever its value.
        if tested:
            self._rules.release(point)
        if regained:
            standing.watch(log, point)
        if self._following.followers and point.value != before:
            self._judge_followers(point)
        if moves_link:
            self._quality.link_changed(config.link_of, down=bool(value))

    def judge(self, point: Point, before: float | None, from_feed: bool = False) -> None:
        value = point.value
        if value is None:
            return
        if point.config.states is None:
            self._judge_analog(point, value, from_feed)
        else:
            self._judge_state(point, value, before)
            point.low = point.high = value
        if not from_feed:
            point.judge_next_sample()

    def _judge_followers(self, leader: Point) -> None:
        for point in self._following.followers.get(leader, ()):
            if self._following.move_limits(point):
                self._log.changed[point] = None
                if point.trusted:
                    self.judge(point, point.value)

    def manual(self, point: Point, value: float, who: str) -> None:
        before = point.value
        point.fed = point.last_good
        point.manual, point.value = SetAside(who, self._log.wall), value
        shown = point.config.show(value)
        self._log.add(EventKind.MANUAL, f"Manual entry {shown}", point, who, facts=Facts(entered=shown))
        point.rate_base = None
        point.timers.pop(("rate", ""), None)
        self._rules.engage(point)
        self._life.end(point.alarms.get("rate"))
        self.judge(point, before)
        self._rules.release(point)
        standing.watch(self._log, point)
        self._judge_followers(point)

    def release(self, point: Point, who: str) -> None:
        before = point.value
        point.manual, point.value, point.fed = None, point.fed, None
        if point.feed_value is None:
            point.stop_standing()
        elif point.config.rate is not None:
            point.rate_base, point.base_is_initial = (self._log.now, None, point.feed_value), False
        self._log.add(EventKind.RELEASE, "Manual entry released", point, who)
        self._rules.engage(point)
        self.judge(point, before)
        self._rules.release(point)
        self._judge_followers(point)

    def control(self, point: Point, state: float, who: str) -> None:
        self._log.add(EventKind.CONTROL, f"Control issued: {point.config.show(state)}", point, who)
        point.wanted = state
        if point.feed_value == state:
            self._control_done(point)
        else:
            self._log.start_timer(point, "control", "", point.config.control_timeout)

    def control_timed_out(self, point: Point) -> None:
        alarm = point.alarm("control")
        if alarm.violated:
            self._log.add(
                EventKind.CONTROL, f"Control failed again: {point.config.show(point.wanted)}", point
            )
        self._life.start(alarm)

    def _control_done(self, point: Point) -> None:
        point.wanted = None
        point.timers.pop(("control", ""), None)
        self._life.end(point.alarms.get("control"))

    def _judge_analog(self, point: Point, value: float, from_feed: bool) -> None:
        low, high = -sys.float_info.max, sys.float_info.max
        starting = []
        for condition, start, end, upper in point.limits:
            alarm = point.alarms.get(condition)
            violated = alarm is not None and alarm.violated
            if violated and (value <= end if upper else value >= end):
                self._life.end(alarm)
                violated = False
            elif not violated and (value > start if upper else value < start):
                starting.append(condition)
                violated = True
            if upper and violated:
                low = max(low, math.nextafter(end, math.inf))
            elif violated:
                high = min(high, math.nextafter(end, -math.inf))
            elif upper:
                high = min(high, start)
            else:
                low = max(low, start)
        watched = point in self._rules.testing or point in self._following.followers
        rate = point.config.rate
        if from_feed and self._too_fast(point, value):
            starting.append("rate")
        point.max_change_per_us = (rate or 0) / SECOND * (1 - 1e-9)
        if watched or (rate is not None and not self._is_calm(point)):
            point.judge_next_sample()
        else:
            point.low, point.high = low, high
        for condition in starting:  # after all the endings
            self._life.start(point.alarm(condition))

    def _is_calm(self, point: Point) -> bool:
        """Whether a sample within the rate would have nothing to end."""
        return (
            bool(point.max_change_per_us and point.rate_base)
            and not point.base_is_initial
            and ("rate", "") not in point.timers
        )

    def _too_fast(self, point: Point, value: float) -> bool:
        """Give the rate verdict, ending the violation if it is within the rate."""
        log, rate, base = self._log, point.config.rate, point.rate_base
        if rate is None:
            return False
        if base is None:
            gap = 0
        elif base[1] is not None and log.field_time is not None and log.field_time > base[1]:
            gap = log.field_time - base[1]
        else:
            gap = log.now - base[0]
        if gap or base is None or point.base_is_initial:  # a jump within one instant is judged with the next
            point.rate_base, point.base_is_initial = (log.now, log.field_time, value), False
        if base is None or not gap:
            return False
        # In decimal, so that 0.1 to 0.4 in a second is exactly 0.3.
        if (
            abs(Decimal(repr(float(value))) - Decimal(repr(float(base[2])))) * SECOND
            > Decimal(repr(rate)) * gap
        ):
            log.start_timer(point, "rate", "", max(RATE_MEMORY, 2 * gap))
            return True
        point.timers.pop(("rate", ""), None)
        self._life.end(point.alarms.get("rate"))
        return False

    def _judge_state(self, point: Point, value: float, before: float | None) -> None:
        log, config = self._log, point.config
        logged = log.seq
        abnormal = value not in config.normal
        alarm = None
        if not abnormal:
            self._life.end(point.alarms.get("state"))
        elif config.alarm == "sustained" or (config.alarm == "momentary" and not point.manual):
            alarm = point.alarm("state")
            another, alarm.last_state = alarm.last_state != value, value
            if another:
                self._life.other_abnormal_state(alarm)
            else:
                self._life.start(alarm)
                alarm = None
        if log.seq == logged and value != before and (abnormal or before is not None):
            log.add(EventKind.CHANGE, None if before is None else f"was {config.show(before)}", point)
        if alarm is not None:
            alarm.changed_seq = log.seq  # whoever saw the last state has not seen this one
