"""A tool's alarms as status points, which are made for ALIDs that the site does not list."""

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


class ToolPoints:
    def __init__(self, link: Link[Gem, int]) -> None:
        self._link = link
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

    async def take_list(self, alarms: list[ToolAlarm]) -> None:
        self._known = {alarm.alid: alarm for alarm in alarms if alarm.on is not None}
        alarms = [
            *self._known.values(),
            *(ToolAlarm(alid, None) for alid in self.alids if alid not in self._known),
        ]
        # A report can overtake a list that was drawn up before its edge.
        alarms = [each for each in alarms if each.alid not in self._reported]
        # And some tools, such as secsgem, change their list only after the report has been answered.
        doubted = self._reported_before & {
            each.alid for each in alarms if self._last_reported.get(each.alid, each.on) != each.on
        }
        self.list_may_lag = bool(doubted)
        alarms = [each for each in alarms if each.alid not in doubted]
        for alarm in alarms:
            if self._last_reported.pop(alarm.alid, alarm.on) != alarm.on:
                self._link.trouble(
                    "list differs", f"the tool's list is not as it last reported ALID {alarm.alid}"
                )
        await self._deliver(alarms, in_order=False)

    async def take_reports(self, alarms: list[ToolAlarm]) -> None:
        await self._deliver(alarms, in_order=True)
        self._reported.update(alarm.alid for alarm in alarms if self._is_wanted(alarm.alid))
        self._last_reported.update((alarm.alid, alarm.on) for alarm in alarms if alarm.alid in self.alids)

    def _is_wanted(self, alid: int) -> bool:
        """So that a tool which makes up ALIDs cannot fill the memory."""
        return alid in self._points() or len(self._reported) < MAX_UNLISTED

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
        room = max(0, MAX_UNLISTED - (len(points) - len(self._link.feed.addresses)))
        if unlisted and room:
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
        await self._link.deliver(readings)
