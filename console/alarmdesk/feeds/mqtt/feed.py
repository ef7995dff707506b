"""Subscribes at an MQTT broker. It never publishes."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from typing import Any, cast

import aiomqtt

from alarmdesk.feeds.link import Link
from alarmdesk.feeds.mqtt.payloads import PayloadReader
from alarmdesk.feeds.mqtt.publishers import Publishers, covering
from alarmdesk.site.feeds.mqtt import Address, Mqtt
from alarmdesk.site.tls import client_context

MAX_WAITING = 1000  # messages
LARGEST_PAYLOAD = 262_144  # bytes
KEEP_ALIVE = 10  # seconds; a broker that has gone quiet is given up after twice this
FILTERS_AT_ONCE = 8  # in one SUBSCRIBE; AWS IoT takes no more
_ASKED_AT_ONCE = 12  # SUBSCRIBEs that wait for their answers together
_REFUSED = 0x80

_QUIET = logging.Logger("mqtt", logging.CRITICAL + 1)  # the library would log onto the console's screen


class Inbox(asyncio.Queue[aiomqtt.Message]):
    """The library's own queue drops the newest message when it is full, and tells nobody."""

    def __init__(self, link: Link[Mqtt, Address | None]) -> None:
        super().__init__()
        self._link, settings = link, link.feed.settings
        self._retained, self._wills = settings.retained, {will.address.topic for will in settings.wills}

    def put_nowait(self, item: aiomqtt.Message) -> None:
        if len(item.payload) > LARGEST_PAYLOAD:
            self._link.trouble("oversized", f"{len(item.payload):,} bytes on {item.topic}")
        elif self._retained or not item.retain or item.topic.value in self._wills:
            if self.qsize() >= MAX_WAITING:
                self._link.trouble("overflow", f"dropped a message on {self.get_nowait().topic}")
            super().put_nowait(item)

    def drain(self) -> list[aiomqtt.Message]:
        return [self.get_nowait() for _ in range(self.qsize())]


async def run(link: Link[Mqtt, Address | None]) -> None:
    settings = link.feed.settings
    if settings.refusal:
        raise ConnectionError(settings.refusal)
    inbox, files = Inbox(link), (settings.ca_file, settings.certificate, settings.private_key)
    client = aiomqtt.Client(
        settings.host,
        settings.port,
        identifier=settings.client_id,
        username=settings.username,
        password=settings.password.reveal() if settings.password else None,
        tls_context=client_context(*files) if settings.tls else None,
        keepalive=KEEP_ALIVE,
        logger=_QUIET,
        queue_type=cast(Any, lambda maxsize: inbox),
    )
    # When TLS fails after the handshake, nothing collects this error, and asyncio would print it.
    client._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    subscriber = _Subscriber(client, inbox, link)
    try:
        async with client:
            await subscriber.listen()
    except aiomqtt.MqttError as error:
        _stop_if_cancelled()
        await subscriber.publishers.take(inbox.drain())
        reason = str(error).replace("Disconnected during message iteration", "the connection is lost")
        raise ConnectionError(f"{settings.host}:{settings.port}: {reason}") from None


def _stop_if_cancelled() -> None:
    """The library's waits can swallow a cancellation, or put an error of their own in its place."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class _Subscriber:
    """Keeps one connection's subscriptions in line with the feed's points, and delivers what they bring."""

    def __init__(self, client: aiomqtt.Client, inbox: Inbox, link: Link[Mqtt, Address | None]) -> None:
        self._client, self._inbox, self._link, self._settings = client, inbox, link, link.feed.settings
        self._reader = PayloadReader(link)
        self.publishers = Publishers(link, self._reader, self._ask_again)
        self._wills = list(dict.fromkeys(will.address.topic for will in self._settings.wills))
        self._wanted: dict[str, None] = {}  # filters to subscribe to, perhaps again
        self._topics_that_lost_a_point: set[str] = set()  # topics that have lost a point
        self._edited = asyncio.Event()
        link.follow_addresses(self._follow)
        self._wanted = dict.fromkeys([*self._settings.topics, *self._wanted])

    def _follow(self, gone: Mapping[str, Address | None], come: Mapping[str, Address | None]) -> None:
        self._reader.follow(gone, come)
        self.publishers.forget([*gone, *come])
        self._topics_that_lost_a_point.update(address.topic for address in gone.values() if address)
        self._wanted.update(dict.fromkeys(self._settings.topics if None in come.values() else ()))
        self._ask_again(place.topic for place in come.values() if place)

    def _ask_again(self, topics: Iterable[str]) -> None:
        """A topic that `topics` covers gets no subscription of its own, or a broker might send it twice."""
        for topic in topics:
            self._wanted.update(dict.fromkeys(covering(self._settings.topics, topic) or [topic]))
        self._edited.set()

    async def listen(self) -> None:
        try:
            # One half runs in the group's body: Python 3.11 leaves a task that only waits there marked as cancelled.
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_subscribed())
                async for message in self._client.messages:
                    await self.publishers.take([message, *self._inbox.drain()])
                    _stop_if_cancelled()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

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
        if not self.publishers.all_gone:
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
                codes = await self._client.subscribe([(topic, self._settings.qos) for topic in batch])
                _stop_if_cancelled()
                for index, topic in enumerate(batch):
                    code = codes[index]
                    if (code if isinstance(code, int) else code.value) >= _REFUSED:
                        refused.append(topic)
                        self._link.trouble("refused subscription", topic)

        await asyncio.gather(*(ask_in_turn() for _ in range(_ASKED_AT_ONCE)))
        return len(topics) - len(refused)
