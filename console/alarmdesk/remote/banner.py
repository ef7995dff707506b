"""Combines several stations' banners into one, which names the stations that are out of contact."""

import time
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from alarmdesk.desk.views import Banner
from alarmdesk.remote.merging import seen_by_all
from alarmdesk.remote.stations import RemoteStation, Room
from alarmdesk.text import to_datetime

_SUMMED = (
    "unacknowledged",
    "suppressed",
    "unheld",
    "disabled",
    "shelved",
    "manual",
    "bad",
    "no_data",
    "over",
    "feeds_up",
    "feeds",
)
MAX_NAMED = 4  # lost stations that the banner names


def _describe_lost(station: RemoteStation) -> str:
    banner = station.banner
    if station.clashing:
        return f"{station.name} (two stations have this name)"
    if banner is None:
        return f"{station.name} (never heard)"
    when = to_datetime(banner.now, ZoneInfo(banner.zone))
    return f"{station.name} (last heard {when:%H:%M:%S}, {banner.unacknowledged:,} unacknowledged)"


def _fault(room: Room) -> str:
    lost = [station for station in room.stations.values() if not station.live]
    if room.trouble:
        what = room.broker or ", ".join(map(_describe_lost, lost))
        return f"CONTACT LOST with {what}: {room.trouble}. No alarm is shown."
    if not room.stations:
        return "CONTACT LOST: no station has been heard."
    faults = [
        f"{name}: {each.banner.fault}"
        for name, each in room.stations.items()
        if each.banner and each.banner.fault
    ]
    if lost:
        named = ", ".join(map(_describe_lost, lost[:MAX_NAMED]))
        if len(lost) > MAX_NAMED:
            named += f" and {len(lost) - MAX_NAMED} more"
        faults.insert(0, f"CONTACT LOST with {named}. No alarm from there is shown.")
    return " ".join(faults)


def merged_banner(room: Room, chosen: str, muted: set[str], epoch: int) -> Banner:
    several = len(room.stations) > 1
    live = {name: each.banner for name, each in room.stations.items() if each.live and each.banner}
    last_known = [each.banner for each in room.stations.values() if each.banner]
    worst = [
        replace(banner.worst, id=banner.worst.id._replace(station=name if several else ""))
        for name, banner in live.items()
        if banner.worst
    ]
    raises = [banner.next_raise_in for banner in live.values() if banner.next_raise_in is not None]
    sums: dict[str, Any] = {key: sum(getattr(banner, key) for banner in live.values()) for key in _SUMMED}
    low, medium, high, critical = (sum(banner.by_priority[n] for banner in live.values()) for n in range(4))
    return Banner(
        site=last_known[0].site
        if last_known and not several
        else f"{len(live)}/{len(room.stations)} stations",
        # With no station in contact the clock stands still, as a dead screen's should.
        now=max((banner.now for banner in last_known), default=time.time_ns() // 1000),
        zone=last_known[0].zone if last_known else "UTC",
        operator=room.user,
        by_priority=(low, medium, high, critical),
        horn=any(banner.horn and name not in muted for name, banner in live.items()),
        worst=min(worst, key=lambda row: (row.over, -row.priority, -row.since), default=None),
        next_raise_in=min(raises, default=None),
        playback=None,
        fault=_fault(room),
        seen=seen_by_all({name: banner.seen for name, banner in live.items()}, epoch),
        stations=tuple(room.stations) if several else (),
        station=chosen if several else "",
        suppressed_priority=max((banner.suppressed_priority for banner in live.values()), default=0),
        horn_priority=max((banner.horn_priority for banner in live.values()), default=0),
        flood=max((banner.flood for banner in live.values() if banner.flood is not None), default=None),
        gem=any(banner.gem for banner in last_known),
        contact_lost=not live or len(live) < len(room.stations),
        **sums,
    )
