"""A connection to an MQTT broker, which has the broker keep each message until it is judged. All that reaches into the library is here."""

import hashlib
import logging
import socket
import ssl
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from alarmdesk.site.feeds.mqtt import Mqtt
from alarmdesk.site.tls import client_context

MAX_WAITING = 1000  # messages; beyond this the socket is not read
LARGEST_PAYLOAD = 262_144  # bytes
FULL_QUEUE = 1000  # how many messages mosquitto queues for a client by default
KEEP_ALIVE = 10  # seconds; a broker that has gone quiet is given up after twice this
SESSION_LASTS = 24 * 3600  # seconds after its connection has ended
_READ_AT_ONCE = 50  # messages
# This is the most that MQTT allows. Mosquitto would otherwise send 20 unconfirmed, queue 1,000 and drop the rest.
_MAX_UNCONFIRMED = 65_535

# This stands among the messages, after those that the broker kept for the session.
END_OF_BACKLOG = aiomqtt.Message("end of backlog", b"", 0, False, 0, None)
# This is the last of the messages if the broker has skipped some.
GAP = aiomqtt.Message("gap", b"", 0, False, 0, None)

_QUIET = logging.Logger("mqtt", logging.CRITICAL + 1)  # the library would log onto the console's screen


class VersionRefused(aiomqtt.MqttError):
    """The broker refused the version of MQTT, or hung up with no answer, as some do in place of that."""


@cache
def _this_machine() -> str:
    """Return what tells this machine from others, which may have the same name."""
    with suppress(OSError):
        return socket.gethostname() + Path("/etc/machine-id").read_text("ascii", "replace")
    return socket.gethostname()


def session_name(feed: str, settings: Mqtt) -> str:
    """Return a client id that is the same at each start, and is no other feed's or station's.

    A broker does not say what a session is subscribed to, so other `topics` get another session.
    """
    identity = repr((_this_machine(), settings.station, feed, sorted(settings.topics)))
    return (
        "alarmdesk" + hashlib.sha256(identity.encode()).hexdigest()[:14]
    )  # Every broker takes 23 characters.


class Connection(aiomqtt.Client):
    """A `persistent` one speaks MQTT 5 and resumes its session. Any other speaks 3.1.1, in a clean session."""

    def __init__(self, feed: str, settings: Mqtt, persistent: bool) -> None:
        self.qos = 1 if persistent else 0
        options: dict[str, Any] = {"identifier": settings.client_id}
        if persistent:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = SESSION_LASTS
            properties.ReceiveMaximum = _MAX_UNCONFIRMED
            options = {
                "identifier": settings.client_id or session_name(feed, settings),
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": False,
                "properties": properties,
            }
        files = (settings.ca_file, settings.certificate, settings.private_key)
        super().__init__(
            settings.host,
            settings.port,
            username=settings.username,
            password=settings.password.reveal() if settings.password else None,
            tls_context=client_context(*files) if settings.tls else None,
            keepalive=KEEP_ALIVE,
            logger=_QUIET,
            **options,
        )
        self._client.manual_ack_set(True)
        self._is_reading = (
            False  # The library's reader serves until the first `drain` puts `_read` in its place.
        )
        self._has_subscribed = self._has_gap = False
        self._last_id = self._ids_in_a_row = 0
        # When TLS fails after the handshake, nothing collects this error, and asyncio would print it.
        self._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())

    def drain(self) -> list[aiomqtt.Message]:
        """Take the messages that wait, and let more come."""
        if not self._is_reading and (sock := self._client.socket()):
            self._loop.add_reader(sock.fileno(), self._read)
            self._is_reading = True
        return [self._queue.get_nowait() for _ in range(self._queue.qsize())]

    def confirm(self, messages: Iterable[aiomqtt.Message]) -> None:
        """Tell the broker that messages are judged. It sends any others again at the next connection."""
        for message in messages:
            self._client.ack(message.mid, message.qos)

    def _read(self) -> None:
        """Read several messages, where the library would spend a turn of the loop on each."""
        try:
            for _ in range(_READ_AT_ONCE):
                waiting = self._queue.qsize()
                self._client.loop_read()
                if not self._is_reading or self._queue.qsize() == waiting:
                    break
            # What TLS has already decrypted would not wake the loop again.
            while isinstance(sock := self._client.socket(), ssl.SSLSocket) and sock.pending():
                self._client.loop_read()
        except Exception as error:  # noqa: BLE001 - whoever waits for a message is given it
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _skips_some(self, message_id: int) -> bool:
        """Return whether a broker that has been numbering its messages one by one has jumped ahead.

        Mosquitto skips messages while its queue for the socket is full. It sends them at the next connection,
        and by then they would undo newer ones.
        """
        step, self._last_id = message_id - self._last_id, message_id
        skips = step > 1 and self._ids_in_a_row >= FULL_QUEUE
        self._ids_in_a_row = self._ids_in_a_row + 1 if step == 1 else 0
        return skips

    # The library calls these.

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if self._has_gap:
            return
        if message.qos and self._skips_some(message.mid):
            self._has_gap = True
            self._queue.put_nowait(GAP)
            return
        message.properties = None  # They are not used, and are so large that keeping them halves the speed.
        super()._on_message(client, userdata, message)
        if self._queue.qsize() >= MAX_WAITING or len(message.payload) > LARGEST_PAYLOAD:
            self._is_reading = False
            self._loop.remove_reader(client.socket().fileno())

    def _on_subscribe(self, *args: Any, **named: Any) -> None:
        if not (
            self._has_subscribed or self._has_gap
        ):  # A broker sends what it has kept before it answers anything.
            self._has_subscribed = True
            self._queue.put_nowait(END_OF_BACKLOG)
        super()._on_subscribe(*args, **named)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if reason_code == "Unsupported protocol version" and not self._connected.done():
            self._connected.set_exception(VersionRefused("the broker refused this version of MQTT"))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, *args: Any, **named: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(VersionRefused("the broker hung up with no answer"))
            self._connected.exception()  # There may be nobody left to collect it.
        super()._on_disconnect(*args, **named)
