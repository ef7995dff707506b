"""`[[feed]]` tables.

Each type has a module here, which imports no protocol library, with:

    KEYS                     its keys, beside those that every feed has
    NEEDED                   those of them that must be given
    settings(entry, given)   what its `run` needs, from the keys that were sound; it reports to `entry`
    address(point)           where the feed finds a point, from `point.address`; or raises ValueError
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from alarmdesk.engine.config import FEED_PREFIX, PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

TYPES = ("lines", "mqtt", "modbus", "opcua", "dnp3", "gem", "simulated")
_COMMON = {"name": v.name, "type": v.one_of(*TYPES), "silent_after": v.duration, "priority": v.whole(1, 4)}


@dataclass(frozen=True)
class FeedConfig:
    name: str
    type: str
    settings: Any
    silent_after: int = 0  # 0: silence is no fault
    priority: int = 3
    addresses: dict[str, Any] = field(default_factory=dict)  # of the points that name this feed, in order

    @property
    def point(self) -> PointConfig:
        name, description = FEED_PREFIX + self.name, f"Feed {self.name}"
        return PointConfig(
            name,
            {0: "UP", 1: "DOWN"},
            frozenset({0}),
            description=description,
            priority=self.priority,
            is_link=True,
        )

    def add_point(self, entry: Entry, point: PointConfig) -> None:
        try:
            self.addresses[point.name] = import_module(f"{__name__}.{self.type}").address(point)
        except ValueError as error:
            entry.report(f"address: {error}", "address")


def read_feed(entry: Entry) -> FeedConfig | None:
    kind = str(entry.data.get("type")).strip().lower()
    if kind not in TYPES:  # its other keys cannot be judged
        common = {key: value for key, value in entry.data.items() if key in _COMMON}
        name = entry._replace(data=common).read(_COMMON, "name", "type").get("name")
        return FeedConfig(name, "lines", None) if name else None
    module = import_module(f"{__name__}.{kind}")
    given: Mapping[str, Any] = entry.read(_COMMON | module.KEYS, "name", *module.NEEDED)
    settings = module.settings(entry, given) if all(key in given for key in module.NEEDED) else None
    if "name" not in given:
        return None
    return FeedConfig(given["name"], kind, settings, given.get("silent_after", 0), given.get("priority", 3))
