"""A feed of a tool's alarms, with alarmdesk as its GEM host."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.gem import HSMS_KEYS, Hsms, read_hsms

KEYS = {**HSMS_KEYS, "enable_alarms": v.boolean}
NEEDED = ()


@dataclass(frozen=True)
class Gem:
    hsms: Hsms
    enable_alarms: bool = True


def settings(entry: Entry, given: Mapping[str, Any]) -> Gem:
    return Gem(read_hsms(entry, given), given.get("enable_alarms", True))


def address(point: PointConfig) -> int:
    """The tool's ALID."""
    if not (
        point.address and point.address.isascii() and point.address.isdigit() and len(point.address) < 21
    ):
        raise ValueError("give the tool's ALID, such as 3001")
    if not {0, 1} <= (point.states or {}).keys():
        raise ValueError("a tool's alarm is a status point, with state 0 for clear and 1 for set")
    return int(point.address)
