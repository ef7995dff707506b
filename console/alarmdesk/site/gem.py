"""The `[gem]` table, and the HSMS keys that it shares with a feed of type gem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from alarmdesk.engine.config import Site
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.text import SECOND

LARGEST_ID = 2**32 - 1
_TIMERS = ("t3", "t5", "t6", "t7", "t8")
HSMS_KEYS: dict[str, v.Reader] = {
    "listen": v.address,
    "connect": v.address,
    "device_id": v.whole(0, 32767),
    "linktest": v.duration,
    **dict.fromkeys(_TIMERS, v.period),
}
_OWN_KEYS: dict[str, v.Reader] = {
    "ceid_on_base": v.whole(0, LARGEST_ID),
    "ceid_off_base": v.whole(0, LARGEST_ID),
    "configalarms": v.whole(0, 2),
    "wbits5": v.boolean,
    "altx_length": v.whole(1, 1000),
    "model": v.name,
    "revision": v.name,
    "priority": v.whole(1, 4),
    "grace": v.duration,
}


@dataclass(frozen=True)
class Hsms:
    address: tuple[str, int]
    passive: bool
    device_id: int = 0
    linktest: int = 30 * SECOND
    t3: int = 45 * SECOND
    t5: int = 10 * SECOND
    t6: int = 5 * SECOND
    t7: int = 10 * SECOND
    t8: int = 5 * SECOND


@dataclass(frozen=True)
class GemConfig:
    hsms: Hsms
    ceid_on_base: int = 100_000
    ceid_off_base: int = 200_000
    configalarms: int = 0
    wbits5: bool = True
    altx_length: int = 120
    model: str = "alarmdesk"
    revision: str = "1"
    priority: int = 3  # that of the station's alarm when the host gets no reports
    grace: int = 15 * SECOND  # That alarm waits this long, so that a host with the usual T5 can connect.

    def ceid(self, alid: int, on: bool) -> int:
        return alid + (self.ceid_on_base if on else self.ceid_off_base)


def read_hsms(entry: Entry, given: Mapping[str, Any]) -> Hsms:
    if ("listen" in entry.data) == ("connect" in entry.data):
        entry.report("give either listen (HSMS passive) or connect (active)")
    others = {key: given[key] for key in ("device_id", "linktest", *_TIMERS) if key in given}
    return Hsms(given.get("listen") or given.get("connect", ("", 0)), "listen" in given, **others)


def read_gem(entry: Entry, site: Site) -> GemConfig:
    given = entry.read(HSMS_KEYS | _OWN_KEYS)
    config = GemConfig(read_hsms(entry, given), **{key: given[key] for key in _OWN_KEYS if key in given})
    taken: dict[int, int] = {}
    for alid in {alid for point in site.points.values() for _, alid in point.alids}:
        for ceid in (config.ceid(alid, True), config.ceid(alid, False)):
            if ceid in taken or ceid > LARGEST_ID:
                clash = (
                    f"is also one of ALID {taken[ceid]}" if ceid in taken else "does not fit in four bytes"
                )
                entry.report(f"CEID {ceid} of ALID {alid} {clash}: change ceid_on_base or ceid_off_base")
                return config
            taken[ceid] = alid
    return config
