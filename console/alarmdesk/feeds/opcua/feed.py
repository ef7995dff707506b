"""Subscribes to the values of OPC UA nodes. It writes nothing and calls no method."""

import asyncio
import logging
import time
from contextlib import suppress
from datetime import UTC
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties, load_certificate
from asyncua.ua.object_ids import ObjectIds
from cryptography import x509

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.feeds.opcua.items import SESSION_LIFE, Items, read_number
from alarmdesk.site.feeds.opcua import Node, OpcUa, Security
from alarmdesk.text import SECOND, as_written, to_micros

logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False

POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "basic256sha256": security_policies.SecurityPolicyBasic256Sha256,
    "aes128sha256rsaoaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "aes256sha256rsapss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
STATE_EVERY = 1.0  # seconds between readings of the server's state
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
        listener = _Listener(client, link)
        await listener.items.start()
        while not task.cancelling():
            await listener.deliver_next()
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


class _Listener:
    def __init__(self, client: Client, link: Link[OpcUa, Node]) -> None:
        self.client, self.link, self.settings = client, link, link.feed.settings
        self.items = Items(client, link)
        self._state_due, self._state_fault = 0.0, ""
        self._failing: str | None = None
        self._began, self._last_message = False, time.monotonic()

    async def deliver_next(self) -> None:
        if time.monotonic() >= self._state_due:
            await self._read_state()
        unwatchable = await self.items.watch() if self.items.due else []
        readings: list[Reading] = [(name, None, None) for name in unwatchable]
        if not readings:
            readings = await self._next_message()
        if self._began and not (self.link.is_up or self._failing):
            # The silence has made its points BAD, and a subscription sends only changes.
            raise ConnectionError("heard again after a silence; subscribing afresh")
        failing = self._state_fault or ("the server refuses every node" if self.items.all_refused else None)
        if self._failing and not failing:
            raise ConnectionError("the server is working again; subscribing afresh")
        self._began, self._failing = True, failing
        self.link.failing(failing)  # values that still come are judged, since a fault may be one device's
        self.link.up()
        await self.link.deliver(readings)

    async def _read_state(self) -> None:
        state = await read_number(self.client, ObjectIds.Server_ServerStatus_State)
        names = {each.value: each.name for each in ua.ServerState}
        self._state_fault = f"the server's state is {names.get(state, state)}" if state else ""
        self._state_due = time.monotonic() + STATE_EVERY

    async def _next_message(self) -> list[Reading]:
        subscriptions = self.items.subscriptions
        patience = max(each.patience for each in subscriptions.values())
        result = await self.link.hold_ups.get(self.items.queue, patience)
        subscription, message = subscriptions[result.SubscriptionId], result.NotificationMessage
        # One subscription may die among living ones. Its silence is timed by theirs, so a pause here does not count.
        waited = min(time.monotonic() - self._last_message, STATE_EVERY)
        self._last_message, subscription.silent_for = time.monotonic(), -waited
        for each in subscriptions.values():
            each.silent_for += waited
            if each.silent_for > each.patience:
                raise ConnectionError("a subscription has fallen silent; subscribing afresh")
        readings: list[Reading] = []
        for notice in message.NotificationData or ():
            if isinstance(notice, ua.StatusChangeNotification):
                raise ConnectionError(f"the connection or the subscription has ended ({notice.Status.name})")
            if isinstance(notice, ua.DataChangeNotification):
                named = (
                    (self.items.name_of(item.ClientHandle), item.Value) for item in notice.MonitoredItems
                )
                readings += [self._reading(name, data) for name, data in named if name]
        if message.NotificationData:
            if subscription.sequence and message.SequenceNumber not in (subscription.sequence + 1, 1):
                self.link.trouble(
                    "lost message", f"{message.SequenceNumber} came after {subscription.sequence}"
                )
                raise ConnectionError("a message was lost; subscribing afresh")
            subscription.sequence = message.SequenceNumber
        return readings

    def _reading(self, name: str, data: ua.DataValue) -> Reading:
        status = data.StatusCode.value if data.StatusCode else 0
        if status & OVERFLOW == OVERFLOW:
            self.link.trouble("overflow", f"the server dropped values of {name}")
        source, stamp = data.SourceTimestamp, None
        if source and source.year > 1601:  # a server with no time to give sends the start of 1601
            stamp = self.link.field_time(to_micros(source.replace(tzinfo=UTC)), source)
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
