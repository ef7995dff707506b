"""Tells a message from a publisher apart from one that the broker only repeats."""

from weakref import WeakKeyDictionary

import aiomqtt

from alarmdesk.feeds.link import AnyLink

# For each link, the hash of each topic's last payload. These outlast a connection.
_last_payloads: WeakKeyDictionary[AnyLink, dict[str, int]] = WeakKeyDictionary()


def is_news(link: AnyLink, message: aiomqtt.Message, is_addressed: bool) -> bool:
    """Take a valid message. A retained one is news only if it has changed, as it may have during a break."""
    payloads = _last_payloads.setdefault(link, {})
    topic, payload = message.topic.value, hash(message.payload)
    has_changed = payloads.get(topic) != payload
    # A publisher may make up a topic for each message, and those must not fill the memory.
    if is_addressed or message.retain or topic in payloads:
        payloads[topic] = payload
    return has_changed or not message.retain
