"""Subscribes to the values of OPC UA nodes. It writes nothing and calls no method."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties, load_certificate
from asyncua.ua.attribute_ids import AttributeIds
from cryptography import x509

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.site.feeds.opcua import Node, OpcUa, Security
from alarmdesk.text import SECOND, as_written

logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False

POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "basic256sha256": security_policies.SecurityPolicyBasic256Sha256,
    "aes128sha256rsaoaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "aes256sha256rsapss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
MESSAGES, PER_MESSAGE = 8, 2000  # the bounds of the local queue
PER_REQUEST = 500  # servers limit how many items one request may create
RETRY_NODES = 30.0  # seconds; a server that is starting may not have all its nodes yet
SESSION_LIFE = 60_000  # milliseconds for which a server keeps a session that was cut off
OVERFLOW = 0x480  # the bits of a status code that say that earlier values were dropped
GOOD, UNCERTAIN = 0, 1  # its top two bits


async def run(link: Link[OpcUa, Node]) -> None:
    settings = link.feed.settings
    task = asyncio.current_task()
    assert task
    # The watchdog's interval is also how long it waits for an answer.
    client = Client(settings.url, settings.timeout / SECOND, watchdog_intervall=settings.timeout / SECOND)
    client.name = client.description = "alarmdesk"
    client.session_timeout = SESSION_LIFE
    if settings.user and settings.password:
        client.set_user(settings.user)
        client.set_password(settings.password.reveal())
    if settings.security:
        await _secure(client, settings.security)
    try:
        await cancellable(client.connect())
        subscription = _Subscription(client, link)
        await subscription.create()
        while not task.cancelling():
            await subscription.deliver_next()
    except TimeoutError:
        pinning = ", or does not hold the pinned certificate" if settings.security else ""
        raise ConnectionError(f"the server does not answer{pinning}") from None
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):  # servers have few sessions to give, so say goodbye if it is quick
                await client.disconnect()
        client.disconnect_socket()
        if task.cancelling():  # the library can swallow a cancellation
            raise asyncio.CancelledError


async def _secure(client: Client, security: Security) -> None:
    own = _file(security.certificate)
    own_certificate = await load_certificate(own.path_or_content, own.extension)
    # A server refuses a client whose URI is not the one in its certificate.
    for extension in own_certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)[:1]:
                client.application_uri = uri
    key = _file(security.private_key)
    key.password = security.key_password.reveal() if security.key_password else None
    await client.set_security(
        POLICIES[security.policy],
        own,
        key,
        server_certificate=_file(security.server_certificate),
        mode=ua.MessageSecurityMode.SignAndEncrypt if security.encrypt else ua.MessageSecurityMode.Sign,
    )


def _file(path: Path) -> CertProperties:
    """The library would guess the format from the file's name."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise OSError(f"cannot read {path}: {error.strerror}") from None
    return CertProperties(content, "pem" if b"-----BEGIN" in content else "der")


class _Subscription:
    """Made below the library's own Subscription, which hides keep-alives and starts a task for each value."""

    def __init__(self, client: Client, link: Link[OpcUa, Node]) -> None:
        self.client, self.link = client, link
        self.settings = link.feed.settings
        self.points: list[tuple[str, Node]] = []  # a handle is an index of this
        self.handles: dict[str, int] = {}  # of the points that the site still has
        self.unwatched: list[int] = []
        self.item_ids: dict[int, int] = {}  # the server's, by handle
        self.queue: asyncio.Queue[ua.PublishResult] = asyncio.Queue(MESSAGES)
        self.id = self.sequence = 0
        self.patience = self.retry_at = 0.0
        self.began = False
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, Node], come: Mapping[str, Node]) -> None:
        for name in gone:
            del self.handles[name]
        for name, node in come.items():
            self.handles[name] = len(self.points)
            self.unwatched.append(len(self.points))
            self.points.append((name, node))
        self.retry_at = 0.0

    def _is_wanted(self, handle: int) -> bool:
        return self.handles.get(self.points[handle][0]) == handle

    async def create(self) -> None:
        interval = self.settings.publish / 1000
        beats = max(1, round(1000 / interval))  # a keep-alive about once a second
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=interval,
            RequestedLifetimeCount=max(3 * beats, round(SESSION_LIFE / interval)),
            RequestedMaxKeepAliveCount=beats,
            MaxNotificationsPerPublish=PER_MESSAGE,
            PublishingEnabled=True,
        )
        # While the queue is full the library asks for no more, so values wait in the server.
        given = await self.client.uaclient.create_subscription(asked, self.queue.put)
        self.id = given.SubscriptionId
        keep_alive = given.RevisedPublishingInterval * (given.RevisedMaxKeepAliveCount + 2) / 1000
        self.patience = keep_alive + self.settings.timeout / SECOND

    async def deliver_next(self) -> None:
        if not self.retry_at or (self.unwatched and time.monotonic() >= self.retry_at):
            await self._watch()
        async with asyncio.timeout(self.patience):
            message = (await self.queue.get()).NotificationMessage
        readings: list[Reading] = []
        for notice in message.NotificationData or ():
            if isinstance(notice, ua.StatusChangeNotification):
                raise ConnectionError(f"the connection or the subscription has ended ({notice.Status.name})")
            if isinstance(notice, ua.DataChangeNotification):
                wanted = (item for item in notice.MonitoredItems if self._is_wanted(item.ClientHandle))
                readings += map(self._reading, wanted)
        if message.NotificationData:
            if self.sequence and message.SequenceNumber not in (self.sequence + 1, 1):
                self.link.trouble("lost message", f"{message.SequenceNumber} came after {self.sequence}")
                raise ConnectionError("a message was lost; subscribing afresh")
            self.sequence = message.SequenceNumber
        await self._deliver(readings)

    async def _deliver(self, readings: list[Reading]) -> None:
        if self.began and not self.link.is_up:  # silent_after made the points bad, and only changes are sent
            raise ConnectionError("heard again after a silence; subscribing afresh")
        self.began = True
        await self.link.deliver(readings)

    async def _watch(self) -> None:
        waiting, self.unwatched = list(filter(self._is_wanted, self.unwatched)), []
        self.retry_at = time.monotonic() + RETRY_NODES
        unwanted = [
            self.item_ids.pop(handle) for handle in list(self.item_ids) if not self._is_wanted(handle)
        ]
        for start in range(0, len(unwanted), PER_REQUEST):
            ids = ua.DeleteMonitoredItemsParameters(self.id, unwanted[start : start + PER_REQUEST])
            await self.client.uaclient.delete_monitored_items(ids)
        namespaces = await self.client.get_namespace_array()
        refused: dict[int, str] = {}
        items = []
        for handle in waiting:
            node = self.points[handle][1]
            if isinstance(node.namespace, int):
                items.append(self._item(handle, node.namespace))
            elif node.namespace in namespaces:
                items.append(self._item(handle, namespaces.index(node.namespace)))
            else:
                refused[handle] = f"the server has no namespace {node.namespace}"
        for start in range(0, len(items), PER_REQUEST):
            batch = items[start : start + PER_REQUEST]
            asked = ua.CreateMonitoredItemsParameters(self.id, ua.TimestampsToReturn.Both, batch)
            results = await self.client.uaclient.create_monitored_items(asked)
            for item, result in zip(batch, results, strict=True):
                handle = item.RequestedParameters.ClientHandle
                if not result.StatusCode.is_good():
                    refused[handle] = result.StatusCode.name
                    continue
                self.item_ids[handle] = result.MonitoredItemId
                if result.RevisedQueueSize == 1:
                    self.link.trouble(
                        "no queue", f"{self.points[handle][0]}: the server keeps one value only"
                    )
        for handle, reason in refused.items():
            self.link.trouble("unknown node", f"{self.points[handle][0]}: {reason}")
        self.unwatched += sorted(refused)
        await self._deliver(
            [(self.points[each][0], None, None) for each in sorted(refused) if self._is_wanted(each)]
        )

    def _item(self, handle: int, namespace: int) -> ua.MonitoredItemCreateRequest:
        node = ua.NodeId(self.points[handle][1].identifier, namespace)  # type: ignore[arg-type]
        return ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(NodeId=node, AttributeId=AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=self.settings.sample / 1000,
                QueueSize=self.settings.queue_size,
                DiscardOldest=True,
            ),
        )

    def _reading(self, item: ua.MonitoredItemNotification) -> Reading:
        name, data = self.points[item.ClientHandle][0], item.Value
        status = data.StatusCode.value if data.StatusCode else 0
        if status & OVERFLOW == OVERFLOW:
            self.link.trouble("overflow", f"the server dropped values of {name}")
        source = data.SourceTimestamp
        # A server with no time to give sends the start of 1601.
        stamp = (
            round(source.replace(tzinfo=UTC).timestamp() * SECOND) if source and source.year >= 1970 else None
        )
        usable = status >> 30 == GOOD or (status >> 30 == UNCERTAIN and self.settings.uncertain == "good")
        return name, self._value(name, data.Value) if usable and data.Value else None, stamp

    def _value(self, name: str, variant: ua.Variant) -> float | str | None:
        value = variant.Value.Text if isinstance(variant.Value, ua.LocalizedText) else variant.Value
        if isinstance(value, int | float):
            return as_written(value) if variant.VariantType == ua.VariantType.Float else float(value)
        if value is None or isinstance(value, str):
            return value
        self.link.trouble("malformed", f"{name}: its value is not one number, Boolean or text")
        return None
