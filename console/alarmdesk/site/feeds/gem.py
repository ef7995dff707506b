"""A feed of a tool's alarms, with alarmdesk as its GEM host."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.gem import HSMS_KEYS, Hsms, read_hsms
from alarmdesk.text import SECOND

KEYS = {**HSMS_KEYS, "enable_alarms": v.boolean, "resync": v.duration, "encoding": v.encoding}
NEEDED = ()


@dataclass
class ToolMemory:
    """What is kept of a tool across connections and restarts.

    Some tools list every alarm as clear. So S5F6 and AlarmsSet can each clear an alarm only once it has shown one as set.
    """

    list_shows_set: bool = False
    variable_shows_set: bool = False
    set_alids: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Gem:
    hsms: Hsms
    enable_alarms: bool = True
    resync: int = 60 * SECOND  # the time between requests for the spool and the lists; 0 for none
    encoding: str | None = None  # of ALTX
    # A live station puts the one that it has saved here.
    memory: ToolMemory = field(default_factory=ToolMemory, compare=False, repr=False)


def settings(entry: Entry, given: Mapping[str, Any]) -> Gem:
    found = Gem(
        read_hsms(entry, given), **{key: given[key] for key in KEYS.keys() - HSMS_KEYS if key in given}
    )
    shortest_poll = min(filter(None, (found.hsms.linktest, found.resync)), default=math.inf)
    if 0 < given.get("silent_after", 0) <= shortest_poll:
        message = "silent_after is no longer than linktest and resync, so a tool with nothing to report will be DOWN"
        entry.report(message, "silent_after", warning=True)
    return found


def address(point: PointConfig) -> int:
    """Return the tool's ALID for a point."""
    if not (
        point.address and point.address.isascii() and point.address.isdigit() and len(point.address) < 21
    ):
        raise ValueError("give the tool's ALID, such as 3001")
    if not {0, 1} <= (point.states or {}).keys():
        raise ValueError("a tool's alarm is a status point, with state 0 for clear and 1 for set")
    return int(point.address)
