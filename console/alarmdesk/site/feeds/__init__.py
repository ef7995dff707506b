"""Reads the `[[feed]]` tables. Each type has a module here, which imports no protocol library."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, Protocol, TypeVar

from alarmdesk.engine.config import FEED_PREFIX, PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.feeds import dnp3, gem, lines, modbus, mqtt, opcua, simulated
from alarmdesk.text import SECOND

FeedType = Literal["lines", "mqtt", "modbus", "opcua", "dnp3", "gem", "simulated"]
Settings = TypeVar("Settings")
Address = TypeVar("Address")
_Settings = TypeVar("_Settings", covariant=True)
_Address = TypeVar("_Address", covariant=True)


class FeedReader(Protocol[_Settings, _Address]):
    """A module that reads one type's table."""

    @property
    def KEYS(self) -> Mapping[str, v.Reader]:
        """The type's own keys, beside those that every feed has."""

    @property
    def NEEDED(self) -> Sequence[str]: ...

    def settings(self, entry: Entry, given: Mapping[str, Any]) -> _Settings | None:
        """Make the settings from the valid keys. A reload reconnects the feed if they differ from the old ones."""

    def address(self, point: PointConfig) -> _Address:
        """Return where the feed finds a point. Raises ValueError."""


READERS: dict[FeedType, FeedReader[Any, Any]] = {
    "lines": lines,
    "mqtt": mqtt,
    "modbus": modbus,
    "opcua": opcua,
    "dnp3": dnp3,
    "gem": gem,
    "simulated": simulated,
}
_COMMON: dict[str, v.Reader] = {
    "name": v.name,
    "type": v.one_of(*READERS),
    "silent_after": v.duration_or_never,
    "stale_after": v.duration_or_never,
    "trip_delay": v.duration,
    "priority": v.whole(1, 4),
}
# The other protocols ask for an answer, and so find a dead source by themselves.
_SILENT_AFTER = {"lines": 60 * SECOND, "mqtt": 60 * SECOND}
_GUIDANCE = "Its points are BAD, so their alarms cannot be seen. STATUS says why the link is down."
_ON_SILENCE = ' If this source is rightly silent for long, set a longer silent_after on the feed, or "never".'


@dataclass(frozen=True)
class FeedConfig(Generic[Settings, Address]):
    name: str
    type: FeedType
    settings: Settings
    silent_after: int = 0  # With 0, silence is no fault.
    priority: int = 3
    trip_delay: int = 0
    stale_after: int | None = 0  # for its points that have none of their own
    addresses: dict[str, Address] = field(default_factory=dict)  # by the name of each of its points, in order

    @property
    def point(self) -> PointConfig:
        return PointConfig(
            FEED_PREFIX + self.name,
            {0: "UP", 1: "DOWN"},
            frozenset({0}),
            description=f"Feed {self.name}",
            guidance=_GUIDANCE + _ON_SILENCE if self.silent_after else _GUIDANCE,
            priority=self.priority,
            trip_delay=self.trip_delay,
            is_link=True,
            points_stale_after=self.stale_after,
        )

    def add_point(self, entry: Entry, point: PointConfig) -> None:
        try:
            place = self.addresses[point.name] = READERS[self.type].address(point)
        except ValueError as error:
            entry.report(f"address: {error}", "address")
            return
        if isinstance(place, modbus.Address) and (warning := modbus.reference_doubt(place)):
            entry.report(f"address: {warning}", "address", warning=True)


AnyFeed = FeedConfig[Any, Any]


def read_feed(entry: Entry) -> AnyFeed | None:
    kind = next((each for each in READERS if each == str(entry.data.get("type")).strip().lower()), None)
    if kind is None:  # Its other keys cannot be checked.
        common = {key: value for key, value in entry.data.items() if key in _COMMON}
        name = entry._replace(data=common).read(_COMMON, "name", "type").get("name")
        return FeedConfig(name, "lines", None) if name else None
    reader = READERS[kind]
    given = entry.read({**_COMMON, **reader.KEYS}, "name", *reader.NEEDED)
    settings = reader.settings(entry, given) if all(key in given for key in reader.NEEDED) else None
    if "name" not in given:
        return None
    return FeedConfig(
        given["name"],
        kind,
        settings,
        silent_after=given.get("silent_after", _SILENT_AFTER.get(kind)) or 0,
        priority=given.get("priority", 3),
        trip_delay=given.get("trip_delay", 0),
        stale_after=given.get("stale_after", 0),
    )
