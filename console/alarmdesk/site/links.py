"""The tables that join a site to the world outside: feeds, the GEM host and NATS."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from alarmdesk.engine.config import FEED_PREFIX, FEED_STATES, PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

_FEED = {"name": v.name, "type": v.one_of("lines"), "listen": v.address, "path": v.text}
_GEM = {
    "listen": v.address,
    "device_id": v.whole(0, 32767),
    "ceid_on_base": v.whole(0, 2**32 - 1),
    "ceid_off_base": v.whole(0, 2**32 - 1),
}
_NATS = {"url": v.text, "station": v.name}


@dataclass(frozen=True)
class FeedConfig:
    name: str
    type: str
    keys: Mapping[str, Any]

    @property
    def point(self) -> PointConfig:
        description = f"Feed {self.name}"
        return PointConfig(
            FEED_PREFIX + self.name, FEED_STATES, frozenset({0}), description=description, priority=3
        )


def read_feed(entry: Entry) -> FeedConfig | None:
    given = entry.read(_FEED, "name", "type")
    return FeedConfig(given.pop("name"), given.pop("type", ""), given) if "name" in given else None


def read_gem(entry: Entry) -> Mapping[str, Any]:
    return entry.read(_GEM)


def read_nats(entry: Entry) -> Mapping[str, Any]:
    return entry.read(_NATS)
