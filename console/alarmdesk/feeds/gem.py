"""A tool's alarms over HSMS, as status points."""

import asyncio

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.gem import host
from alarmdesk.gem.codec import BadData, Item
from alarmdesk.gem.host import ToolAlarm
from alarmdesk.gem.hsms import Endpoint, Session
from alarmdesk.gem.message import Message
from alarmdesk.site.feeds.gem import Gem
from alarmdesk.text import SECOND

MOST_UNLISTED = 1000
SAFETY_PRIORITIES = {1: 4, 2: 4, 4: 3, 5: 3}  # by ALCD category; the others are warnings
STATES = {0: "CLEAR", 1: "SET"}


def as_point(feed: str, alarm: ToolAlarm) -> PointConfig:
    return PointConfig(
        f"{feed}.{alarm.alid}", STATES, frozenset({0}), description=alarm.text[:200] or f"ALID {alarm.alid}",
        priority=SAFETY_PRIORITIES.get(alarm.category, 2), feed=feed, address=str(alarm.alid),
    )  # fmt: skip


async def run(link: Link[Gem, int]) -> None:
    tool = _Tool(link)
    endpoint = Endpoint(link.feed.settings.hsms, False, tool.handle, tool.converse, link.down, link.trace)
    waiting = asyncio.get_running_loop().call_later(link.feed.settings.hsms.t7 / SECOND, tool.check_connected)
    try:
        await endpoint.run()
    finally:
        waiting.cancel()


class _Tool:
    def __init__(self, link: Link[Gem, int]) -> None:
        self._link = link
        self._known: dict[int, ToolAlarm] = {}  # from its S5F6
        self._reported: set[int] = set()  # ALIDs, since synchronising last began
        self._returned = asyncio.Event()  # the tool may have had edges that it could not report
        self._restarted = False  # and may have lost its enables
        self._failed: set[Item] = set()  # forms of S5F5, on this connection
        self._site: object = None
        self._names: dict[int, list[str]] = {}
        link.follow_addresses(lambda gone, come: self._returned.set() if come else None)  # to list them

    def check_connected(self) -> None:
        if self._link.is_up is None:
            self._link.down("the tool has not connected")

    async def converse(self, session: Session) -> None:
        await host.establish(session, self._link.feed.settings.hsms)
        self._restarted, self._failed = True, set()
        while True:
            restarted, self._restarted = self._restarted, False
            self._returned.clear()
            await self._synchronise(session, enable=restarted and self._link.feed.settings.enable_alarms)
            await self._returned.wait()

    async def _synchronise(self, session: Session, enable: bool) -> None:
        config, zone = self._link.feed.settings.hsms, self._link.site.zone
        self._reported.clear()
        alarms = await host.list_alarms(session, config, zone, self._failed)
        if enable:
            if not await host.enable_all(session, config, [alarm.alid for alarm in alarms]):
                self._link.trouble("not enabled", "the tool refused S5F3, so it may not report every alarm")
            await host.list_alarms(session, config, zone, self._failed)  # for edges before the enable

    async def handle(self, session: Session, message: Message) -> None:
        try:
            alarms = list(host.alarms_in(message, self._link.site.zone))
        except BadData as error:
            self._link.trouble("malformed", f"{message}: {error}")
            if message.wants_reply:
                session.reply(message, None, abort=True)
            return
        if message.name == (5, 6) and alarms:
            self._known = {alarm.alid: alarm for alarm in alarms if alarm.on is not None}
            alarms += [ToolAlarm(alid, None) for alid in self._points() if alid not in self._known]
        if message.name == (5, 6):
            # A report can overtake a list that was drawn up before its edge.
            await self._deliver([each for each in alarms if each.alid not in self._reported], in_order=False)
        elif alarms:
            await self._deliver(alarms, in_order=True)
            self._reported.update(alarm.alid for alarm in alarms if self._is_wanted(alarm.alid))
        elif message.name in ((1, 1), (1, 13)):  # how a tool goes on-line, and starts to communicate
            self._restarted |= message.name == (1, 13)
            self._returned.set()
        if message.byte3 % 2:
            host.acknowledge(session, message)

    def _is_wanted(self, alid: int) -> bool:
        """So that a tool which makes up ALIDs cannot fill the memory."""
        return alid in self._points() or len(self._reported) < MOST_UNLISTED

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
        room = max(0, MOST_UNLISTED - (len(points) - len(self._link.feed.addresses)))
        if unlisted and room:
            self._link.adopt(
                [as_point(self._link.feed.name, alarm) for alarm in list(unlisted.values())[:room]]
            )
            points = self._points()
        readings: list[Reading] = []
        for alarm in alarms:
            if alarm.on is None and alarm.alid in points:
                self._link.trouble("unknown ALID", f"the tool does not have ALID {alarm.alid}")
            elif alarm.on and alarm.alid not in points:
                self._link.trouble("unlisted alarm", f"ALID {alarm.alid} is set: {alarm.text}")
            value = None if alarm.on is None else int(alarm.on)
            readings += [(name, value, alarm.time) for name in points.get(alarm.alid, ())]
        if not in_order:  # a list has no order of reception, so masters go first
            place = {name: index for index, name in enumerate(self._link.feed.addresses)}
            readings.sort(key=lambda reading: place.get(reading[0], len(place)))
        await self._link.deliver(readings)
