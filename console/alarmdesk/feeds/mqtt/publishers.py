"""What an MQTT feed believes of its publishers: which have gone, and which retained values are news."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import aiomqtt

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.mqtt.news import is_news
from alarmdesk.feeds.mqtt.payloads import PayloadReader, says_online
from alarmdesk.site.feeds.mqtt import Address, Mqtt, Will


@lru_cache(maxsize=10_000)  # Matching is slow, and each message may need it.
def covering(filters: tuple[str, ...], topic: str) -> Sequence[str]:
    """The filters that match a topic. The library forgets that one which starts with a wildcard passes over topics such as $SYS."""
    matching = filter(aiomqtt.Topic(topic).matches, filters)
    return [each for each in matching if not (topic.startswith("$") and each.startswith(("#", "+")))]


def _with_no_point_twice(readings: list[Reading]) -> Iterator[list[Reading]]:
    """Cut readings into parts, in their order."""
    part: dict[str, Reading] = {}
    for reading in readings:
        if (key := reading[0].casefold()) in part:
            yield list(part.values())
            part = {}
        part[key] = reading
    yield list(part.values())


class Publishers:
    """It lasts for one connection. `ask_again` subscribes afresh to some topics, for their retained values."""

    def __init__(
        self,
        link: Link[Mqtt, Address | None],
        reader: PayloadReader,
        ask_again: Callable[[Iterable[str]], None],
    ) -> None:
        self._link, self._reader, self._ask_again = link, reader, ask_again
        self._wills: dict[str, list[Will]] = {}  # by topic
        for will in link.feed.settings.wills:
            self._wills.setdefault(will.address.topic, []).append(will)
        self._gone: set[Will] = set()
        self._wills_heard: set[str] = set()  # topics
        self._latest: dict[str, tuple[str, Reading]] = {}  # by point's key, with its topic
        self._bad_points: set[str] = set()  # keys of points that are BAD for a silence or a will
        self._heard_live: set[str] = set()  # keys of points that have had a message which was not retained
        self._was_down = False

    @property
    def all_gone(self) -> str | None:
        """Why the feed is DOWN, if a will covers the whole of it."""
        topics = (will.address.topic for will in self._gone if not will.covers)
        return next((f"the publisher has gone, by its will on {topic}" for topic in topics), None)

    def forget(self, points: Iterable[str]) -> None:
        for name in points:
            self._latest.pop(name.casefold(), None)
            self._bad_points.discard(name.casefold())
            self._heard_live.discard(name.casefold())

    async def take(self, messages: list[aiomqtt.Message]) -> None:
        if self._link.is_up is False and not self._was_down:
            self._was_down = True
            self._bad_points.update(self._latest)
        for retained, alike in groupby(messages, key=lambda message: message.retain):
            readings: list[Reading] = []
            for message in alike:
                topic = message.topic.value
                if topic in self._wills:
                    await self._deliver(readings, retained)
                    readings = self._take_will(message)
                elif message.payload.strip() or topic in self._reader.topics:
                    readings += self._new_readings(message)
                else:
                    self._keep_alive(message)
            await self._deliver(readings, retained)
        # What is sent only on change would stay BAD.
        if self._was_down and self._link.is_up and not self._link.is_silent:
            self._was_down = False
            self._ask_again({self._latest[key][0] for key in self._bad_points})

    async def end_backlog(self, may_be_cut: bool) -> None:
        """What the broker kept during a break has been taken. If it may have dropped the newest, none of that stands."""
        self._wills_heard.clear()  # A will at QoS 0 is not among what is kept, so the retained one decides.
        if may_be_cut:
            names = [name for _, (name, _, _) in self._latest.values()]
            self.forget(names)
            await self._link.mark_bad(names)

    async def _deliver(self, readings: list[Reading], retained: bool) -> None:
        if self.all_gone:
            return
        if not retained:
            await self._link.deliver(readings)
            return
        if any(map(self._link.is_valid, readings)):
            self._link.connected()
        for part in _with_no_point_twice(readings):
            await self._link.deliver_retained(part)

    def _keep_alive(self, message: aiomqtt.Message) -> None:
        if not message.retain and not self.all_gone:
            self._link.up()

    def _take_will(self, message: aiomqtt.Message) -> list[Reading]:
        topic = message.topic.value
        # A point may show the will's topic too.
        readings = self._new_readings(message) if topic in self._reader.topics else []
        if message.retain and topic in self._wills_heard:  # It was asked for again, and is no news.
            return readings
        self._wills_heard.add(topic)
        for will in self._wills[topic]:
            if says_online(will, message.payload):
                self._come_back(will)
                self._keep_alive(message)
            elif will not in self._gone:
                self._gone.add(will)
                lost = self._points_of(will)
                self._bad_points.update(lost)
                if reason := self.all_gone:
                    self._link.down(reason)
                    continue
                self._link.trouble("publisher gone", f"by its will on {topic}")
                if self._link.is_up:
                    readings += [(self._latest[key][1][0], None, None) for key in lost]
        return readings

    def _is_under(self, will: Will, topic: str) -> bool:
        return topic not in self._wills and (not will.covers or bool(covering(will.covers, topic)))

    def _points_of(self, will: Will) -> list[str]:
        return [key for key, (topic, _) in self._latest.items() if self._is_under(will, topic)]

    def _come_back(self, will: Will) -> None:
        if will in self._gone:
            self._gone.remove(will)
            self._ask_again({self._latest[key][0] for key in self._points_of(will)})

    def _new_readings(self, message: aiomqtt.Message) -> list[Reading]:
        topic, latest = message.topic.value, self._latest
        readings = self._reader.read(topic, message.payload)
        gone = [will for will in self._gone if self._is_under(will, topic)]
        is_valid = any(map(self._link.is_valid, readings))
        is_new = is_valid and is_news(self._link, message, is_addressed=topic in self._reader.topics)
        if is_new:
            self._link.heard()
        # With no news for so long, what is retained would only make dead publishers look alive.
        held_back = message.retain and self._link.is_silent
        self._was_down |= held_back
        if message.retain:
            # A retained value may be older than what this connection has brought since. It shows that
            # the point is one whose last word stands, so that word is given again.
            keyed = [(each[0].casefold(), each) for each in readings]
            if is_new:  # It does replace an earlier retained one, which a session may have sent again.
                self.forget(key for key, _ in keyed if key not in self._heard_live)
            readings = [
                latest[key][1] if key in latest else each
                for key, each in keyed
                if key not in latest or key in self._bad_points
            ]
        elif gone and is_valid:
            while gone:  # Some publishers never say that they are back.
                self._come_back(gone.pop())
        for each in readings:
            key = each[0].casefold()
            if key in self._link.site.points:  # so that made-up names cannot fill the memory
                latest[key] = (topic, each)
                if not message.retain:
                    self._heard_live.add(key)
                if gone or held_back:
                    self._bad_points.add(key)
                else:
                    self._bad_points.discard(key)
        if held_back:
            return []
        return [(name, None, None) for name, _, _ in readings] if gone else readings
