"""Subscribes at an MQTT broker. It never publishes."""

import asyncio
import logging
import ssl
from collections.abc import Mapping
from typing import Any, cast

import aiomqtt

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.payloads import PayloadReader
from alarmdesk.site.feeds.mqtt import Address, Mqtt

MOST_WAITING = 1000  # messages
LARGEST_PAYLOAD = 262_144  # bytes
KEEP_ALIVE = 10  # seconds; a broker that has gone quiet is given up after twice this
_TOPICS_AT_ONCE = 100
_REFUSED = 0x80

_QUIET = logging.Logger("mqtt", logging.CRITICAL + 1)  # the library would log onto the console's screen


class Inbox(asyncio.Queue[aiomqtt.Message]):
    """The library's own queue drops the newest message when it is full, and tells nobody."""

    def __init__(self, link: Link[Mqtt, Address | None], retained: bool) -> None:
        super().__init__()
        self._link, self._retained = link, retained

    def put_nowait(self, item: aiomqtt.Message) -> None:
        if len(item.payload) > LARGEST_PAYLOAD:
            self._link.trouble("oversized", f"{len(item.payload):,} bytes on {item.topic}")
        elif self._retained or not item.retain:
            if self.qsize() >= MOST_WAITING:
                self._link.trouble("overflow", f"dropped a message on {self.get_nowait().topic}")
            super().put_nowait(item)

    def drain(self) -> list[aiomqtt.Message]:
        return [self.get_nowait() for _ in range(self.qsize())]


async def run(link: Link[Mqtt, Address | None]) -> None:
    settings = link.feed.settings
    inbox = Inbox(link, settings.retained)
    client = aiomqtt.Client(
        settings.host,
        settings.port,
        identifier=settings.client_id,
        username=settings.username,
        password=settings.password.reveal() if settings.password else None,
        tls_context=_tls(settings) if settings.tls else None,
        keepalive=KEEP_ALIVE,
        logger=_QUIET,
        queue_type=cast(Any, lambda maxsize: inbox),
    )
    # When TLS fails after the handshake, nothing collects this error, and asyncio would print it.
    client._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    subscriber = _Subscriber(client, inbox, link)
    try:
        async with client:
            await subscriber.subscribe_at_first()
            _stop_if_cancelled()
            link.up()
            await subscriber.listen()
    except aiomqtt.MqttError as error:
        _stop_if_cancelled()
        await subscriber.deliver(inbox.drain())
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
        self._come: dict[str, Address | None] = {}  # points that have yet to be subscribed for
        self._left: set[str] = set()  # topics that have lost a point
        self._edited = asyncio.Event()
        self._heard: set[str] = set()  # topics
        self._retained_for: dict[str, set[str]] = {}  # by topic: the only points that want its retained value
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, Address | None], come: Mapping[str, Address | None]) -> None:
        self._reader.follow(gone, come)
        self._come = {name: place for name, place in self._come.items() if name not in gone} | dict(come)
        self._left.update(address.topic for address in gone.values() if address)
        self._edited.set()

    async def subscribe_at_first(self) -> None:
        self._come, granted = {}, 0
        own = [topic for topic, points in self._reader.topics.items() if points and not self._covering(topic)]
        if not (topics := [*self._settings.topics, *own]):
            raise ValueError("there is nothing to subscribe to: give topics, or give a point an address")
        for start in range(0, len(topics), _TOPICS_AT_ONCE):
            granted += await self._subscribe(topics[start : start + _TOPICS_AT_ONCE])
            await self.deliver(self._inbox.drain())  # retained values, before they fill the queue
        if not granted:
            raise ConnectionError("the broker refused every subscription")

    async def listen(self) -> None:
        try:
            # One half runs in the group's body: Python 3.11 leaves a task that only waits there marked as cancelled.
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._follow_edits())
                async for message in self._client.messages:
                    await self.deliver([message, *self._inbox.drain()])
                    _stop_if_cancelled()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def deliver(self, messages: list[aiomqtt.Message]) -> None:
        readings: list[Reading] = []
        for message in messages:
            self._heard.add(topic := message.topic.value)
            read = self._reader.read(topic, message.payload)
            if message.retain and (wanting := self._retained_for.pop(topic, None)) is not None:
                read = [each for each in read if each[0].casefold() in wanting]
            readings += read
        if messages:
            await self._link.deliver(readings)

    async def _follow_edits(self) -> None:
        while True:
            _stop_if_cancelled()
            await self._edited.wait()
            self._edited.clear()
            come, left, self._come, self._left = self._come, self._left, {}, set()
            for topic in left:
                if self._reader.topics.get(topic) == [] and self._covering(topic):
                    del self._reader.topics[topic]
                elif self._reader.topics.get(topic) == []:
                    await self._client.unsubscribe(topic)
            own = {place.topic for place in come.values() if place}
            filters = {each for topic in own for each in self._covering(topic)}
            filters.update(self._settings.topics if None in come.values() else ())
            # Subscribing again brings the retained values, which may be older than what the other points have.
            names = {name.casefold() for name in come}
            self._retained_for.update(dict.fromkeys(self._heard if filters else self._heard & own, names))
            topics = [*filters, *(topic for topic in own if not self._covering(topic))]
            for start in range(0, len(topics), _TOPICS_AT_ONCE):
                await self._subscribe(topics[start : start + _TOPICS_AT_ONCE])

    def _covering(self, topic: str) -> list[str]:
        """A topic that `topics` covers gets no subscription of its own, or a broker might send it twice."""
        return list(filter(aiomqtt.Topic(topic).matches, self._settings.topics))

    async def _subscribe(self, topics: list[str]) -> int:
        """Returns how many the broker granted."""
        granted = 0
        codes = await self._client.subscribe([(topic, self._settings.qos) for topic in topics])
        for index, topic in enumerate(topics):
            code = codes[index]
            if (code if isinstance(code, int) else code.value) < _REFUSED:
                granted += 1
            else:
                self._link.trouble("refused subscription", topic)
        return granted


def _tls(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise ConnectionError(f"cannot use {settings.ca_file}: {error.strerror}") from None
    if settings.certificate:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.certificate, settings.private_key, password="")
        except OSError as error:
            raise ConnectionError(f"cannot use {settings.certificate} or its key: {error.strerror}") from None
    return context
