"""A tool's alarms as status points, which are made for ALIDs that the site does not list."""

import asyncio
from collections.abc import Collection

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.gem.tool_reports import ToolAlarm
from alarmdesk.site.feeds.gem import Gem

MAX_UNLISTED = 1000
SAFETY_PRIORITIES = {1: 4, 2: 4, 4: 3, 5: 3}  # by ALCD category; the others are warnings
STATES = {0: "CLEAR", 1: "SET"}


def as_point(feed: str, alarm: ToolAlarm) -> PointConfig:
    return PointConfig(
        f"{feed}.{alarm.alid}",
        STATES,
        frozenset({0}),
        description=alarm.text[:200] or f"ALID {alarm.alid}",
        priority=SAFETY_PRIORITIES.get(alarm.category, 2),
        feed=feed,
        address=str(alarm.alid),
    )


def _overflow_point(feed: str) -> PointConfig:
    return PointConfig(
        f"{feed}.others",
        STATES,
        frozenset({0}),
        description="Further alarms of the tool, which the site does not list; AEHIST names them",
        priority=3,
        feed=feed,
    )


class ToolPoints:
    def __init__(self, link: Link[Gem, int]) -> None:
        self._link = link
        self.memory = link.feed.settings.memory
        self._list_was_tested = False  # It has been asked for on this connection while an alarm stood.
        self._newest_stamps: dict[int, int] = {}  # by ALID
        self._delivering = asyncio.Lock()  # A report must not land in the middle of an older list.
        self._known: dict[int, ToolAlarm] = {}  # from its S5F6
        self._reported: set[int] = set()  # ALIDs, since the list was last asked for
        self._reported_before: set[int] = set()  # between that request and the one before it
        self.list_may_lag = False  # the last list went against one of those reports, and was not believed
        # The state of each ALID that has been reported since the last list.
        self._last_reported: dict[int, bool | None] = {}
        self._site: object = None
        self._names: dict[int, list[str]] = {}

    @property
    def alids(self) -> Collection[int]:
        return self._points().keys()

    def expect_list(self) -> None:
        self._reported_before, self._reported, self.list_may_lag = self._reported, set(), False

    def connection_ended(self) -> None:
        self._reported.clear()  # the next list is newer than all of them
        self._list_was_tested = False

    def learn_from(self, listed: list[ToolAlarm]) -> None:
        self.memory.list_shows_set |= any(alarm.on for alarm in listed)

    async def take_list(self, listed: list[ToolAlarm], alarms_set: set[int] | None) -> None:
        """Bring the points up to date. `alarms_set` is the value of that variable, if the tool gave it."""
        async with self._delivering:
            self._known = {alarm.alid: alarm for alarm in listed if alarm.on is not None}
            set_now = self._set_now(alarms_set)
            alarms = [alarm._replace(on=alid in set_now) for alid, alarm in self._known.items()]
            await self._deliver(self._reconcile(alarms), in_order=False)

    def _set_now(self, alarms_set: set[int] | None) -> set[int]:
        memory = self.memory
        memory.variable_shows_set |= bool(alarms_set)
        if alarms_set is not None:
            if memory.variable_shows_set:
                return alarms_set
        elif memory.list_shows_set:
            return {alid for alid, alarm in self._known.items() if alarm.on}
        standing = (memory.set_alids & self._known.keys()) - self._reported
        self.list_may_lag = bool(standing & self._reported_before)
        if standing and not (self.list_may_lag or self._list_was_tested):
            self._list_was_tested = True
            detail = (
                f"ALID {min(standing)} was reported set and is listed as clear, so only reports are believed"
            )
            self._link.trouble("list shows none set", detail)
        return memory.set_alids

    def _reconcile(self, listed: list[ToolAlarm]) -> list[ToolAlarm]:
        """Return the entries of a list that no newer report overrules."""
        alarms = [
            *listed,
            *(ToolAlarm(alid, None) for alid in self.alids if alid not in self._known),
        ]
        # A report can overtake a list that was drawn up before its edge.
        alarms = [each for each in alarms if each.alid not in self._reported]
        # And some tools, such as secsgem, change their list only after the report has been answered.
        doubted = self._reported_before & {
            each.alid for each in alarms if self._last_reported.get(each.alid, each.on) != each.on
        }
        self.list_may_lag |= bool(doubted)
        alarms = [each for each in alarms if each.alid not in doubted]
        for alarm in alarms:
            if self._last_reported.pop(alarm.alid, alarm.on) != alarm.on:
                self._link.trouble(
                    "list differs", f"the tool's list is not as it last reported ALID {alarm.alid}"
                )
        return alarms

    async def take_reports(self, alarms: list[ToolAlarm]) -> bool:
        """Judge reports, and return whether the list should be asked for now."""
        async with self._delivering:
            await self._deliver(alarms, in_order=True)
            self._reported.update(each.alid for each in alarms if self._has_room(self._reported, each.alid))
            self._last_reported.update((each.alid, each.on) for each in alarms if each.alid in self.alids)
        # The best time to learn whether the list shows a set alarm is while one is set.
        is_settled = self.memory.list_shows_set or self.memory.variable_shows_set or self._list_was_tested
        can_test = bool(self._known) and any(alarm.on for alarm in alarms)
        return self._any_late(alarms) or (can_test and not is_settled)

    def _any_late(self, alarms: list[ToolAlarm]) -> bool:
        """A late report clears no alarm. It may be true all the same, as when the tool's clock has been set back."""
        late = False
        for alarm in alarms:
            if alarm.time is not None and alarm.alid in self.alids:
                newest = max(alarm.time, self._newest_stamps.get(alarm.alid, 0))
                self._newest_stamps[alarm.alid] = newest
                late |= alarm.time < newest
        return late

    def _has_room(self, alids: set[int], alid: int) -> bool:
        """A tool which makes up ALIDs must not fill the memory."""
        return alid in self.alids or len(alids) < len(self.alids) + MAX_UNLISTED

    def _remember(self, alarms: list[ToolAlarm]) -> None:
        set_alids = self.memory.set_alids
        for alarm in alarms:
            if alarm.on is False:
                set_alids.discard(alarm.alid)
            elif alarm.on and self._has_room(set_alids, alarm.alid):
                set_alids.add(alarm.alid)

    def _room_for_points(self) -> int:
        return max(0, MAX_UNLISTED - (len(self.alids) - len(self._link.feed.addresses)))

    def _overflow(self) -> list[Reading]:
        """Return the reading of the one point that stands for the ALIDs past MAX_UNLISTED, once there is need of it."""
        point = _overflow_point(self._link.feed.name)
        is_set = not self._room_for_points() and not self.memory.set_alids <= self._points().keys()
        if is_set and not self._link.site.find(point.name):
            self._link.adopt([point])
        is_ours = self._link.site.find(point.name) == point  # The site may have taken the name.
        return [(point.name, int(is_set), None)] if is_ours else []

    def _points(self) -> dict[int, list[str]]:
        if self._site is not self._link.site:
            self._site, self._names = self._link.site, {}
            for point in self._link.site.points.values():
                if point.feed == self._link.feed.name and point.address:
                    self._names.setdefault(int(point.address), []).append(point.name)
        return self._names

    async def _deliver(self, alarms: list[ToolAlarm], in_order: bool) -> None:
        points = self._points()
        unlisted = {
            a.alid: a if a.text else self._known.get(a.alid, a)
            for a in alarms
            if a.on and a.alid not in points
        }
        if unlisted and (room := self._room_for_points()):
            self._link.adopt(
                [as_point(self._link.feed.name, alarm) for alarm in list(unlisted.values())[:room]]
            )
            points = self._points()
        readings: list[Reading] = []
        for alarm in alarms:
            if alarm.on is None and alarm.alid in points:
                self._link.trouble("unknown ALID", f"the tool does not list ALID {alarm.alid}")
            elif alarm.on and alarm.alid not in points:
                self._link.trouble("unlisted alarm", f"ALID {alarm.alid} is set: {alarm.text}")
            value = None if alarm.on is None else int(alarm.on)
            readings += [(name, value, alarm.time) for name in points.get(alarm.alid, ())]
        if not in_order:  # a list has no order of reception, so masters go first
            place = {name: index for index, name in enumerate(self._link.feed.addresses)}
            readings.sort(key=lambda reading: place.get(reading[0], len(place)))
        self._remember(alarms)
        readings += self._overflow()
        # Lists come at uneven times, and a tool may repeat a report, so no repeat is a sign of a timer.
        self._link.expect_resent(name for name, _, _ in readings)
        await self._link.deliver(readings)
