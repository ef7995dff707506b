"""The tables that join a site to a GEM host and to NATS."""

from collections.abc import Mapping
from typing import Any

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry

_GEM = {
    "listen": v.address,
    "device_id": v.whole(0, 32767),
    "ceid_on_base": v.whole(0, 2**32 - 1),
    "ceid_off_base": v.whole(0, 2**32 - 1),
}
_NATS = {"url": v.text, "station": v.name}


def read_gem(entry: Entry) -> Mapping[str, Any]:
    return entry.read(_GEM)


def read_nats(entry: Entry) -> Mapping[str, Any]:
    return entry.read(_NATS)
