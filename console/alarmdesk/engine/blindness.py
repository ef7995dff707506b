"""Raises the alarms for points that a live station cannot see.

Theory of operation
-------------------
A point is *blind* once it has been BAD or without data for a minute while its feed was UP. It stays so until a good
sample comes, even if its feed goes DOWN meanwhile, so that nobody is told of a recovery that has not happened.

Each feed has one alarm point for its blind points, and the station has one for those with no feed. An alarm point's
description, priority and area follow its *members*, which are the blind points that nobody has set aside.

A timer for each point would cost a large site too much. So one timer, on the station's alarm point, has all the points
checked. That check also finds the points that have gone stale with no `stale_after` of their own.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

from alarmdesk.engine.config import BLIND_POINT, PointConfig, blind_point_of
from alarmdesk.engine.event_log import EventLog
from alarmdesk.engine.following import Following
from alarmdesk.engine.judging import Judge
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.quality import UP, Quality
from alarmdesk.engine.state import BlindSummary, Point
from alarmdesk.text import SECOND, area_path, format_duration

BLIND_AFTER = 60 * SECOND
SHORTEST_PAUSE = SECOND  # between two checks
MAX_PRIORITY = 3
NAMES_IN_DESCRIPTION, NAMES_IN_EVENT = 3, 50
CHECK = ("check", "")


class Member(NamedTuple):
    """Members sort with the highest priority first."""

    minus_priority: int
    name: str
    area: str
    alarm_key: str


@dataclass
class _Group:
    members: list[Member] = field(default_factory=list)  # sorted
    areas: Counter[str] = field(default_factory=Counter)


class Blindness:
    def __init__(
        self,
        log: EventLog,
        points: Mapping[str, Point],
        judge: Judge,
        life: Lifecycle,
        quality: Quality,
        following: Following,
    ) -> None:
        self._log = log
        self._points = points
        self._judge = judge
        self._life = life
        self._quality = quality
        self._following = following
        self._links = [point for point in points.values() if point.config.is_link]
        self._members: dict[Point, Member] = {}
        self._groups: dict[str, _Group] = {}  # by the key of their alarm point
        self._own_settings: dict[Point, PointConfig] = {}  # of the alarm points that show a summary instead

    def members_of(self, alarm_point: Point) -> Sequence[Member]:
        group = self._groups.get(alarm_point.key)
        return group.members if group else ()

    def alarm_point_of(self, point: Point) -> Point | None:
        member = self._members.get(point)
        return self._alarm_point(member.alarm_key) if member else None

    def _alarm_point(self, key: str) -> Point | None:
        """A scenario has none, and a site may have taken the name for a point of its own."""
        point = self._points.get(key)
        return point if point and point.config.is_own else None

    def restore(self, points: Sequence[Point]) -> None:
        """Take in points that have been loaded from their rows. It raises nothing."""
        self._regroup(point for point in points if point.blind)
        for point in points:
            if point.summary:
                self._show(point, point.summary)

    def follow_edit(self, points: Collection[Point]) -> None:
        """Take in points that are new, changed or removed, and those that their limits follow or followed."""
        links = dict.fromkeys(point for point in (*self._links, *points) if point.config.is_link)
        self._links = [link for link in links if self._points.get(link.key) is link]
        for point in points:
            if point.blind or point in self._members:
                self._log.blind_changed[point] = None
            elif point.key.startswith(BLIND_POINT) and self._alarm_point(point.key) is point:
                self._update(point, [])
        self.review()
        if station := self._alarm_point(BLIND_POINT):
            timer = station.timers.get(CHECK)
            if timer is None or timer.due > self._log.now + SHORTEST_PAUSE:
                self._log.changed[station] = None
                self._log.start_timer(station, *CHECK, SHORTEST_PAUSE)

    # Finding them

    def check(self, station: Point) -> None:
        """Mark the points that have become stale or blind, and set the timer for the next that may."""
        log, now = self._log, self._log.now
        feed_limits = [limit for link in self._links if (limit := link.config.points_stale_after)]
        # A point that was good less than `pause` ago cannot be due within another `pause`.
        pause = min([BLIND_AFTER, *feed_limits]) // 2
        lately, next_check = now - pause, now + pause
        for point in self._points.values():
            if point.bad or point.at is None:
                is_good, due = False, None if point.blind else self._blind_at(point)
            elif point.at <= lately and (point.usual_gap or feed_limits):
                is_good, due = True, self._stale_at(point)
            else:
                continue
            if due is None:
                continue
            if due > now:
                next_check = min(next_check, due)
            elif is_good:
                self._quality.mark_stale(point)
            else:
                point.blind = True
                log.changed[point] = log.blind_changed[point] = None
        log.start_timer(station, *CHECK, max(SHORTEST_PAUSE, next_check - now))
        self._drop_old_summaries()

    def _drop_old_summaries(self) -> None:
        """An alarm point that is back to NORMAL gets its own description, priority and area again."""
        for point in list(self._own_settings):
            if not (point.value or point.alarm("state").tripped):
                point.config, point.summary = self._own_settings.pop(point), None
                self._log.changed[point] = None

    def _stale_at(self, point: Point) -> int | None:
        if point.config.stale_after or not (stale_after := self._quality.stale_after(point)):
            return None
        return max(point.at or 0, self._log.started) + stale_after

    def _blind_at(self, point: Point) -> int | None:
        if point.config.is_own or point.config.is_link:
            return None
        link = self._quality.link(point.feed_name)
        if link and link.feed_value != UP:
            return None
        return max(point.bad_since, link.up_since if link else 0, self._log.started) + BLIND_AFTER

    # Their alarms

    def review(self) -> None:
        """Bring the alarms into line with the blind points that have changed."""
        changed, self._log.blind_changed = self._log.blind_changed, {}
        for key, joined in self._regroup(changed).items():
            if point := self._alarm_point(key):
                self._update(point, joined)

    def _regroup(self, points: Iterable[Point]) -> dict[str, list[Member]]:
        """Returns the key of each group that has changed, with the members that are new to it."""
        added: dict[str, list[Member]] = {}
        joined: dict[str, list[Member]] = {}
        for point in points:
            old, new = self._members.get(point), self._as_member(point)
            if old == new:
                continue
            if old:
                group = self._groups[old.alarm_key]
                del group.members[bisect_left(group.members, old)], self._members[point]
                group.areas[old.area] -= 1
                joined.setdefault(old.alarm_key, [])
            if new:
                self._members[point] = new
                added.setdefault(new.alarm_key, []).append(new)
                if not old or old.alarm_key != new.alarm_key:
                    joined.setdefault(new.alarm_key, []).append(new)
        for key, members in added.items():
            group = self._groups.setdefault(key, _Group())
            group.members = sorted([*group.members, *members])
            group.areas.update(member.area for member in members)
        return joined

    def _as_member(self, point: Point) -> Member | None:
        config = point.config
        if not point.blind or point.flags or point.manual or config.quality_alarm:
            return None
        unwatched = {"control", *(alarm.condition for alarm in point.alarms.values() if alarm.shelf)}
        priorities = [config.priority_of(each) for each in config.conditions if each not in unwatched]
        # A setpoint has no alarm of its own, but the limits that follow it are wrong or missing without it.
        priorities += [each.config.priority for each in self._following.followers.get(point, ())]
        if not priorities:
            return None
        return Member(-max(priorities), config.name, config.area, blind_point_of(point.feed_name).casefold())

    def _update(self, point: Point, joined: list[Member]) -> None:
        group = self._groups.setdefault(point.key, _Group())
        if group.members:  # An alarm that is over still shows what it was about.
            priority = min(MAX_PRIORITY, -group.members[0].minus_priority)
            names = name_members(group.members, NAMES_IN_DESCRIPTION)
            self._show(point, BlindSummary(names, priority, tuple(sorted(+group.areas))))
        if joined and not point.manual:
            alarm = point.alarm("state")
            point.value, alarm.violated = 1, True
            names = name_members(sorted(joined), NAMES_IN_EVENT)
            self._life.raise_new(alarm, f"no good value for {format_duration(BLIND_AFTER)}: {names}")
        self._judge.sample(point, 1 if group.members else 0)
        self._log.restate(point)

    def _show(self, point: Point, summary: BlindSummary) -> None:
        """Displays and calls read these from any point's settings, so they need no case of their own."""
        own = self._own_settings.setdefault(point, point.config)
        area = _shared_area(summary.areas)
        point.summary = summary
        point.config = replace(own, description=summary.names, priority=summary.priority, area=area)


def name_members(members: Sequence[Member], most: int) -> str:
    names = ", ".join(member.name for member in members[:most])
    return f"{names} and {len(members) - most:,} more" if len(members) > most else names


def _shared_area(areas: Iterable[str]) -> str:
    levels = zip(*map(area_path, areas), strict=False)
    return "/".join(names[0] for names in takewhile(lambda names: len(set(names)) == 1, levels))
