"""Subscribes at an MQTT broker. It never publishes."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress

import aiomqtt

from alarmdesk.feeds.link import Link
from alarmdesk.feeds.mqtt.connection import (
    END_OF_BACKLOG,
    FULL_QUEUE,
    GAP,
    LARGEST_PAYLOAD,
    Connection,
    VersionRefused,
)
from alarmdesk.feeds.mqtt.payloads import PayloadReader
from alarmdesk.feeds.mqtt.publishers import Publishers, covering
from alarmdesk.site.feeds.mqtt import Address, Mqtt

FILTERS_AT_ONCE = 8  # in one SUBSCRIBE; AWS IoT takes no more
_ASKED_AT_ONCE = 12  # SUBSCRIBEs that wait for their answers together
_REFUSED = 0x80


async def run(link: Link[Mqtt, Address | None]) -> None:
    settings = link.feed.settings
    if settings.refusal:
        raise ConnectionError(settings.refusal)
    try:
        if settings.persistent:
            with suppress(VersionRefused):
                await _Subscriber(link, persistent=True).run()
        await _Subscriber(link, persistent=False).run()
    except aiomqtt.MqttError as error:
        reason = str(error).replace("Disconnected during message iteration", "the connection is lost")
        raise ConnectionError(f"{settings.host}:{settings.port}: {reason}") from None


def _stop_if_cancelled() -> None:
    """The library's waits can swallow a cancellation, or put an error of their own in its place."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class _Subscriber:
    """Keeps one connection's subscriptions in line with the feed's points, and delivers what they bring."""

    def __init__(self, link: Link[Mqtt, Address | None], persistent: bool) -> None:
        self._link, self._settings = link, link.feed.settings
        self._client = Connection(link.feed.name, self._settings, persistent)
        self._reader = PayloadReader(link)
        self._publishers = Publishers(link, self._reader, self._ask_again)
        self._wills = list(dict.fromkeys(will.address.topic for will in self._settings.wills))
        self._wanted: dict[str, None] = {}  # filters to subscribe to, perhaps again
        self._topics_that_lost_a_point: set[str] = set()
        self._left_over: set[str] = set()  # topics that the session brings, and the site no longer names
        self._backlog = 0  # This counts messages, and so at END_OF_BACKLOG is how many the broker kept.
        self._edited = asyncio.Event()
        link.follow_addresses(self._follow)
        self._wanted = dict.fromkeys([*self._settings.topics, *self._wanted])

    def _follow(self, gone: Mapping[str, Address | None], come: Mapping[str, Address | None]) -> None:
        self._reader.follow(gone, come)
        self._publishers.forget([*gone, *come])
        self._topics_that_lost_a_point.update(address.topic for address in gone.values() if address)
        self._wanted.update(dict.fromkeys(self._settings.topics if None in come.values() else ()))
        self._ask_again(place.topic for place in come.values() if place)

    def _ask_again(self, topics: Iterable[str]) -> None:
        """A topic that `topics` covers gets no subscription of its own, or a broker might send it twice."""
        for topic in topics:
            self._wanted.update(dict.fromkeys(covering(self._settings.topics, topic) or [topic]))
        self._edited.set()

    async def run(self) -> None:
        try:
            async with self._client:
                if self._settings.persistent and not self._client.qos:
                    self._link.trouble(
                        "no session", "the broker has no MQTT 5, so what is sent in a break is lost"
                    )
                await self._listen()
        except aiomqtt.MqttError:
            _stop_if_cancelled()
            await self._take(self._client.drain())  # The broker may have lost them with the connection.
            raise

    async def _listen(self) -> None:
        try:
            # One half runs in the group's body: Python 3.11 leaves a task that only waits there marked as cancelled.
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_subscribed())
                async for message in self._client.messages:
                    messages = [message, *self._client.drain()]
                    await self._take(messages)
                    self._client.confirm(messages)
                    if messages[-1] is GAP:
                        raise ConnectionError("the broker skipped messages, so it is asked for them again")
                    _stop_if_cancelled()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _take(self, messages: list[aiomqtt.Message]) -> None:
        wanted: list[aiomqtt.Message] = []
        for message in messages:
            topic = message.topic.value
            if message is GAP:
                break
            if message is END_OF_BACKLOG:
                await self._publishers.take(wanted)
                wanted = []
                await self._end_backlog()
            elif not self._is_named(topic):
                self._link.trouble("old subscription", f"passed over a message on {topic}")
                self._left_over.add(topic)
                self._edited.set()
            elif len(message.payload) > LARGEST_PAYLOAD:
                self._link.trouble("oversized", f"{len(message.payload):,} bytes on {topic}")
            elif self._settings.retained or not message.retain or topic in self._wills:
                wanted.append(message)
            if not message.retain:
                self._backlog += 1
        await self._publishers.take(wanted)

    async def _end_backlog(self) -> None:
        if may_be_cut := self._backlog >= FULL_QUEUE:
            detail = f"the broker kept {self._backlog:,} messages during the break, and may have dropped more"
            self._link.trouble("overflow", detail)
        await self._publishers.end_backlog(may_be_cut)

    def _is_named(self, topic: str) -> bool:
        return (
            topic in self._reader.topics
            or topic in self._wills
            or bool(covering(self._settings.topics, topic))
        )

    async def _keep_subscribed(self) -> None:
        if not self._wanted:
            raise ValueError("there is nothing to subscribe to: give topics, or give a point an address")
        # Wills come first, so that no retained value of a publisher that has gone is believed.
        await self._subscribe(self._wills)
        if not await self._subscribe_to_wanted():
            raise ConnectionError("the broker refused every subscription")
        for topic in self._wills:
            if covering(self._settings.topics, topic) and topic not in self._settings.topics:
                await self._client.unsubscribe(topic)
        if not self._publishers.all_gone:
            self._link.connected()
        while True:
            _stop_if_cancelled()
            await self._edited.wait()
            self._edited.clear()
            left, self._topics_that_lost_a_point = self._topics_that_lost_a_point, set()
            for topic in left:
                if self._reader.topics.get(topic) == [] and covering(self._settings.topics, topic):
                    del self._reader.topics[topic]
                elif self._reader.topics.get(topic) == [] and topic not in self._wills:
                    await self._client.unsubscribe(topic)
            left_over, self._left_over = self._left_over, set()
            for topic in left_over:
                if not self._is_named(topic):
                    await self._client.unsubscribe(topic)
            await self._subscribe_to_wanted()

    async def _subscribe_to_wanted(self) -> int:
        wanted, self._wanted = self._wanted, {}
        return await self._subscribe([topic for topic in wanted if self._reader.topics.get(topic) != []])

    async def _subscribe(self, topics: list[str]) -> int:
        """Returns how many the broker granted."""
        batches = (
            topics[start : start + FILTERS_AT_ONCE] for start in range(0, len(topics), FILTERS_AT_ONCE)
        )
        refused: list[str] = []

        async def ask_in_turn() -> None:
            for batch in batches:
                codes = await self._client.subscribe([(topic, self._client.qos) for topic in batch])
                _stop_if_cancelled()
                for index, topic in enumerate(batch):
                    code = codes[index]
                    if (code if isinstance(code, int) else code.value) >= _REFUSED:
                        refused.append(topic)
                        self._link.trouble("refused subscription", topic)

        await asyncio.gather(*(ask_in_turn() for _ in range(_ASKED_AT_ONCE)))
        return len(topics) - len(refused)
