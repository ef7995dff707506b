"""Values in, violations out: limits, rate, states, controls, quality and manual entry."""

import math
import sys
from collections.abc import Mapping
from decimal import Decimal

from alarmdesk.engine.config import FEED_PREFIX
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.rules import Rules
from alarmdesk.engine.state import Point, SetAside
from alarmdesk.text import SECOND

RATE_MEMORY = 60 * SECOND


class Judge:
    def __init__(self, log: EventLog, points: Mapping[str, Point], life: Lifecycle, rules: Rules) -> None:
        self._log = log
        self._points = points
        self._life = life
        self._rules = rules

    def sample(self, point: Point, value: float | None, field_time: int | None = None) -> None:
        """Judge a sample from a feed. None is a bad one."""
        log, config = self._log, point.config
        log.changed[point] = None
        point.at = log.now
        if config.stale_after:
            self.watch_for_silence(point)
        if value is None:
            self._mark_bad(point, violation=True)
            return
        before, fed_before = point.value, point.fed if point.typed else point.value
        point.bad = point.bad_sample = False
        if point.manual:
            point.fed = value
        else:
            point.value, point.typed = value, False
        tested = point in self._rules.testing
        if tested:
            self._rules.engage(point)  # before the judging, so that an alarm it disables never sounds
        log.field_time = field_time
        if config.quality_alarm:
            self._life.end(point.alarms.get("quality"))
        if point.wanted == value:
            self._control_done(point)
        if not point.manual:
            self.judge(point, before, from_feed=True)
        log.field_time = None
        if tested:
            self._rules.release(point)
        if config.is_link and value != fed_before:
            self.link_changed(config.name.removeprefix(FEED_PREFIX), down=bool(value))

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

    def manual(self, point: Point, value: float, who: str) -> None:
        before = point.value
        if not point.typed:
            point.fed = before
        point.manual, point.typed, point.value = SetAside(who, self._log.wall), True, value
        self._log.add("manual", f"Manual entry {point.config.show(value)}", point, who)
        point.rate_base = None
        point.timers.pop(("rate", ""), None)
        self._rules.engage(point)
        self._life.end(point.alarms.get("rate"))
        self.judge(point, before)
        self._rules.release(point)

    def release(self, point: Point, who: str) -> None:
        before, value = point.value, point.feed_value
        point.manual = None
        if value is not None:
            point.value, point.typed = value, False
            if point.config.rate is not None:
                point.rate_base = (self._log.now, None, value)
        self._log.add("release", "Manual entry released", point, who)
        self._rules.engage(point)
        if value is not None:
            self.judge(point, before)
        self._rules.release(point)

    def control(self, point: Point, state: float, who: str) -> None:
        self._log.add("control", f"Control issued: {point.config.show(state)}", point, who)
        point.wanted = state
        if point.feed_value == state:
            self._control_done(point)
        else:
            self._log.start_timer(point, "control", "", point.config.control_timeout)

    def control_timed_out(self, point: Point) -> None:
        alarm = point.alarm("control")
        if alarm.violated:
            self._log.add("control", f"Control failed again: {point.config.show(point.wanted)}", point)
        self._life.start(alarm)

    def watch_for_silence(self, point: Point) -> None:
        if ("stale", "") not in point.timers:
            self._log.start_timer(point, "stale", "", point.config.stale_after)

    def maybe_stale(self, point: Point) -> None:
        # Samples leave the timer alone, which keeps them cheap; it catches up here.
        left = (point.at or 0) + point.config.stale_after - self._log.now
        if point.at is not None and left > 0:
            self._log.timers.start(point, ("stale", ""), self._log.now + left, point.config.stale_after)
        else:
            link = self._points.get(f"{FEED_PREFIX}{point.config.feed or point.feed}".casefold())
            self._mark_bad(point, violation=not (link and link.feed_value))

    def _mark_bad(self, point: Point, violation: bool) -> None:
        self._log.changed[point] = None
        point.doubt()
        point.bad_sample |= violation
        if violation and point.config.quality_alarm:
            self._life.start(point.alarm("quality"))
        self._rules.release(point)

    def link_changed(self, feed: str, down: bool) -> None:
        for point in self._points.values():
            if (point.config.feed or point.feed) != feed or point.config.is_link:
                continue
            if down:
                self._mark_bad(point, violation=False)
            elif point.config.stale_after:
                self._log.changed[point] = None
                self.watch_for_silence(point)

    def _control_done(self, point: Point) -> None:
        point.wanted = None
        point.timers.pop(("control", ""), None)
        self._life.end(point.alarms.get("control"))

    def _judge_analog(self, point: Point, value: float, from_feed: bool) -> None:
        low, high = -sys.float_info.max, sys.float_info.max
        starting = []
        for condition, start, end, upper in point.config.limits:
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
        if point.config.rate is None and point not in self._rules.testing:
            point.low, point.high = low, high
        elif from_feed and self._too_fast(point, value):
            starting.append("rate")
        for condition in starting:  # after all the endings
            self._life.start(point.alarm(condition))

    def _too_fast(self, point: Point, value: float) -> bool:
        """Give the rate verdict, ending the violation if it is within the rate."""
        log, rate, base = self._log, point.config.rate, point.rate_base
        if rate is None:
            return False
        point.rate_base = (log.now, log.field_time, value)
        if base is None:
            return False
        if base[1] is not None and log.field_time is not None:
            gap = log.field_time - base[1]
        else:
            gap = log.now - base[0]
        if gap <= 0:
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
        elif config.alarm == "sustained" or (config.alarm == "momentary" and not point.typed):
            alarm = point.alarm("state")
            another, alarm.last_state = alarm.last_state != value, value
            if another and alarm.acked:
                alarm.violated = True
                point.timers.pop(("clear", "state"), None)
                self._life.raise_new(alarm, "another abnormal state")
            else:
                self._life.start(alarm)
            if not another:
                alarm = None
        if log.seq == logged and value != before and (abnormal or before is not None):
            log.add("change", None if before is None else f"was {config.show(before)}", point)
        if alarm is not None:
            alarm.changed_seq = log.seq  # whoever saw the last state has not seen this one
