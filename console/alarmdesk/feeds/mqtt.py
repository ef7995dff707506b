"""Subscribes at an MQTT broker. It never publishes."""

import asyncio
import logging
import ssl
from typing import Any, cast

import aiomqtt

from alarmdesk.feeds.link import Link
from alarmdesk.feeds.payloads import PayloadReader
from alarmdesk.site.feeds import FeedConfig
from alarmdesk.site.feeds.mqtt import Mqtt

MOST_WAITING = 1000  # messages
LARGEST_PAYLOAD = 262_144  # bytes
KEEP_ALIVE = 10  # seconds; a broker that has gone quiet is given up after twice this
_TOPICS_AT_ONCE = 100
_REFUSED = 0x80

_QUIET = logging.Logger("mqtt", logging.CRITICAL + 1)  # the library would log onto the console's screen


class Inbox(asyncio.Queue[aiomqtt.Message]):
    """The library's own queue drops the newest message when it is full, and tells nobody."""

    def __init__(self, link: Link, retained: bool) -> None:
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


async def run(feed: FeedConfig, link: Link) -> None:
    settings: Mqtt = feed.settings
    inbox, reader = Inbox(link, settings.retained), PayloadReader(link, feed.addresses)

    async def deliver(messages: list[aiomqtt.Message]) -> None:
        if messages:
            await link.deliver([each for m in messages for each in reader.read(m.topic.value, m.payload)])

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
    try:
        async with client:
            granted = 0
            for topics in _subscriptions(settings, reader):
                granted += await _subscribe(client, topics, settings.qos, link)
                await deliver(inbox.drain())  # retained values, before they fill the queue
            if not granted:
                raise ConnectionError("the broker refused every subscription")
            _stop_if_cancelled()
            link.up()
            async for message in client.messages:
                await deliver([message, *inbox.drain()])
    except aiomqtt.MqttError as error:
        _stop_if_cancelled()
        await deliver(inbox.drain())
        reason = str(error).replace("Disconnected during message iteration", "the connection is lost")
        raise ConnectionError(f"{settings.host}:{settings.port}: {reason}") from None


def _stop_if_cancelled() -> None:
    """The library's waits can swallow a cancellation, or put an error of their own in its place."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _subscriptions(settings: Mqtt, reader: PayloadReader) -> list[list[str]]:
    # A broker may send a message once for each subscription that it matches.
    own = [topic for topic in reader.topics if not any(map(aiomqtt.Topic(topic).matches, settings.topics))]
    topics = [*settings.topics, *own]
    if not topics:
        raise ValueError("there is nothing to subscribe to: give topics, or give a point an address")
    return [topics[start : start + _TOPICS_AT_ONCE] for start in range(0, len(topics), _TOPICS_AT_ONCE)]


async def _subscribe(client: aiomqtt.Client, topics: list[str], qos: int, link: Link) -> int:
    """Returns how many the broker granted."""
    granted = 0
    codes = await client.subscribe([(topic, qos) for topic in topics])
    for index, topic in enumerate(topics):
        code = codes[index]
        if (code if isinstance(code, int) else code.value) < _REFUSED:
            granted += 1
        else:
            link.trouble("refused subscription", topic)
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
