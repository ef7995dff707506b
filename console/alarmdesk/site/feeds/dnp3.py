"""A DNP3 feed: its keys, and the form of an address."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.text import SECOND

KINDS = ("binary", "double-bit", "analog", "counter")
KEYS = {
    "connect": v.address,
    "master": v.whole(0, 65519),
    "outstation": v.whole(0, 65519),
    "poll": v.period,
    "integrity": v.period,
    "timeout": v.period,
    "unsolicited": v.boolean,
    "variations": v.one_of("float32", "float64", "default"),
    "events": v.one_of("auto", "by-class", "by-group"),
}
NEEDED = ("connect",)
_EXAMPLES = '"binary:0" or "analog:12"'

Address = tuple[str, int]  # one of KINDS, and an index


@dataclass(frozen=True)
class Dnp3:
    connect: tuple[str, int]
    master: int = 1
    outstation: int = 10
    poll: int = SECOND
    integrity: int = 300 * SECOND
    timeout: int = 5 * SECOND
    unsolicited: bool = False
    variations: str = "float32"
    events: str = "auto"


def settings(entry: Entry, given: Mapping[str, Any]) -> Dnp3:
    found = Dnp3(**{key: given[key] for key in KEYS if key in given})
    if found.master == found.outstation:
        entry.report(f"master and outstation cannot both have the address {found.master}")
    return found


def address(point: PointConfig) -> Address:
    if not point.address:
        raise ValueError(f"a point of a dnp3 feed needs one, such as {_EXAMPLES}")
    found = re.fullmatch(r"([\w-]+):(\d{1,9})", point.address, re.ASCII)
    if not found:
        raise ValueError(f"{v.shown(point.address)} is not a DNP3 address such as {_EXAMPLES}")
    kind = v.one_of(*KINDS)(found[1])
    if kind == "double-bit" and point.states is not None and not {1, 2} <= point.states.keys():
        raise ValueError("a double-bit input is 1 when off and 2 when on: give the point those states")
    return kind, int(found[2])
