"""When an MQTT feed last heard from a publisher, as opposed to hearing the broker repeat one."""

import time
from weakref import WeakKeyDictionary

import aiomqtt

from alarmdesk.feeds.link import AnyLink
from alarmdesk.text import SECOND


class News:
    def __init__(self) -> None:
        self._heard = time.monotonic()
        self._payloads: dict[str, int] = {}  # the hash of the last one, by topic

    def heard(self) -> None:
        self._heard = time.monotonic()

    def note(self, message: aiomqtt.Message, is_addressed: bool) -> None:
        """Take a valid message. A retained one is news only if it has changed, as it may have during a break."""
        topic, payload = message.topic.value, hash(message.payload)
        if not message.retain or self._payloads.get(topic) != payload:
            self.heard()
        # A publisher may make up a topic for each message, and those must not fill the memory.
        if is_addressed or message.retain or topic in self._payloads:
            self._payloads[topic] = payload

    def is_older_than(self, micros: int) -> bool:
        """With 0, it never is."""
        return 0 < micros / SECOND < time.monotonic() - self._heard


_by_link: WeakKeyDictionary[AnyLink, News] = WeakKeyDictionary()


def news_of(link: AnyLink) -> News:
    """Return a link's own, which outlasts its connections."""
    return _by_link.setdefault(link, News())
