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
from alarmdesk.feeds.opcua.items import SESSION_LIFE, Items, Subscription, read_number
from alarmdesk.feeds.opcua.recovery import recover
from alarmdesk.site.feeds.opcua import PASSWORD_WITHHELD, Node, OpcUa, Security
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


class _SubscriptionError(Exception):
    """A subscription has failed on a sound connection, so there is nothing to recover from it."""


async def run(link: Link[OpcUa, Node]) -> None:
    settings = link.feed.settings
    if settings.withholds_password:
        raise ConnectionError(PASSWORD_WITHHELD)
    try:
        while True:
            await _run_session(link)
    except TimeoutError as error:
        raise ConnectionError(_reason(error, settings)) from None


async def _run_session(link: Link[OpcUa, Node]) -> None:
    """Returns when the session has been broken off, and what the server kept for it has been delivered."""
    task = asyncio.current_task()
    assert task
    client = await _make_client(link.feed.settings)
    try:
        await cancellable(client.connect())
        listener = _Listener(client, link)
        await listener.items.start()
        try:
            while not task.cancelling():
                await listener.deliver_next()
        except OSError as error:
            if not task.cancelling():
                await listener.deliver_queued()
                link.down(_reason(error, link.feed.settings))
                await recover(client, link, listener.items.subscriptions, listener.deliver_message)
                link.failing(None)  # The next session reads the server's state for itself.
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):  # servers have few sessions to give, so say goodbye if it is quick
                await client.disconnect()
        client.disconnect_socket()
        if task.cancelling():  # the library can swallow a cancellation
            raise asyncio.CancelledError


def _reason(error: OSError, settings: OpcUa) -> str:
    if not isinstance(error, TimeoutError):
        return str(error)
    pinning = ", or does not hold the pinned certificate" if settings.security else ""
    return f"the server does not answer{pinning}"


async def _make_client(settings: OpcUa) -> Client:
    # The watchdog's interval is also how long it waits for an answer.
    client = Client(settings.url, settings.timeout / SECOND, watchdog_intervall=settings.timeout / SECOND)
    client.name = client.description = "alarmdesk"
    client.session_timeout = SESSION_LIFE
    if settings.user and settings.password:
        client.set_user(settings.user)
        client.set_password(settings.password.reveal())
    if settings.security:
        await _secure(client, settings.security)
    return client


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
        self._heard: set[int] = set()  # the handles that have had their first value

    async def deliver_next(self) -> None:
        if time.monotonic() >= self._state_due:
            await self._read_state()
        unwatchable = await self.items.watch() if self.items.due else []
        received = None if unwatchable else await self._next_message()
        was_silent = self._began and not (self.link.is_up or self._failing)
        failing = self._state_fault or ("the server refuses every node" if self.items.all_refused else None)
        works_again = self._failing and not failing
        if not (was_silent or works_again):
            self._began, self._failing = True, failing
            self.link.failing(failing)  # values that still come are judged, since a fault may be one device's
            self.link.up()
        await self.link.deliver([(name, None, None) for name in unwatchable])
        if received and not await self.deliver_message(*received):
            raise _SubscriptionError("a message was lost; subscribing afresh")
        # Its points are BAD after either of these, and a subscription sends only changes.
        if was_silent:
            raise ConnectionError("heard again after a silence; subscribing afresh")
        if works_again:
            raise ConnectionError("the server is working again; subscribing afresh")

    async def deliver_queued(self) -> None:
        """The library has acknowledged these messages, so the server will not send them again."""
        while not self.items.queue.empty():
            result = self.items.queue.get_nowait()
            if not _ending(result.NotificationMessage):
                subscription = self.items.subscriptions[result.SubscriptionId]
                await self.deliver_message(subscription, result.NotificationMessage)

    async def deliver_message(self, subscription: Subscription, message: ua.NotificationMessage) -> bool:
        """Returns whether it was the subscription's next, with none lost before it."""
        if not (is_next := subscription.is_next(message)):
            self.link.trouble("lost message", f"{message.SequenceNumber} came after {subscription.sequence}")
        readings: list[Reading] = []
        first_heard = []
        for notice in message.NotificationData or ():
            subscription.sequence = message.SequenceNumber
            for item in notice.MonitoredItems if isinstance(notice, ua.DataChangeNotification) else ():
                if name := self.items.name_of(item.ClientHandle):
                    if is_first := item.ClientHandle not in self._heard:
                        self._heard.add(item.ClientHandle)
                        first_heard.append(name)
                    readings.append(self._reading(name, item.Value, is_first))
        self.link.expect_resent(first_heard)
        await self.link.deliver(readings)
        return is_next

    async def _read_state(self) -> None:
        state = await read_number(self.client, ObjectIds.Server_ServerStatus_State)
        names = {each.value: each.name for each in ua.ServerState}
        self._state_fault = f"the server's state is {names.get(state, state)}" if state else ""
        self._state_due = time.monotonic() + STATE_EVERY

    async def _next_message(self) -> tuple[Subscription, ua.NotificationMessage]:
        subscriptions = self.items.subscriptions
        for each in subscriptions.values():
            if each.silent_for > each.patience:
                raise _SubscriptionError("a subscription has fallen silent; subscribing afresh")
        patience = max(each.patience for each in subscriptions.values())
        result = await self.link.hold_ups.get(self.items.queue, patience)
        subscription, message = subscriptions[result.SubscriptionId], result.NotificationMessage
        if ending := _ending(message):
            raise ConnectionError(f"the connection or the subscription has ended ({ending})")
        # One subscription may die among living ones. Its silence is timed by theirs, so a pause here does not count.
        waited = min(time.monotonic() - self._last_message, STATE_EVERY)
        self._last_message, subscription.silent_for = time.monotonic(), -waited
        for each in subscriptions.values():
            each.silent_for += waited
        return subscription, message

    def _reading(self, name: str, data: ua.DataValue, is_first: bool) -> Reading:
        status = data.StatusCode.value if data.StatusCode else 0
        if status & OVERFLOW == OVERFLOW:
            self.link.trouble("overflow", f"the server dropped values of {name}")
        usable = status >> 30 == GOOD or (status >> 30 == UNCERTAIN and self.settings.uncertain == "good")
        value = self._value(name, data.Value) if usable and data.Value else None
        # A first value is the present one however old its time is, and must not be taken for late. Nor must
        # the value that follows a bad one, which can come back with the time that it had before.
        # A server with no time to give sends the start of 1601.
        source = data.SourceTimestamp
        if is_first or value is None or not source or source.year <= 1601:
            return name, value, None
        return name, value, self.link.field_time(to_micros(source.replace(tzinfo=UTC)), source)

    def _value(self, name: str, variant: ua.Variant) -> float | str | None:
        value = variant.Value.Text if isinstance(variant.Value, ua.LocalizedText) else variant.Value
        if isinstance(value, int | float):
            return as_written(value) if variant.VariantType == ua.VariantType.Float else float(value)
        if value is None or isinstance(value, str):
            return value
        self.link.trouble("malformed", f"{name}: its value is not one number, Boolean or text")
        return None


def _ending(message: ua.NotificationMessage) -> str | None:
    """Return the status with which the server, or the library, says that a subscription is over."""
    notices = message.NotificationData or ()
    return next((each.Status.name for each in notices if isinstance(each, ua.StatusChangeNotification)), None)
