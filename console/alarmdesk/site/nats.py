"""The `[nats]` table."""

from collections.abc import Mapping
from typing import Any

from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry


def read_nats(entry: Entry) -> Mapping[str, Any]:
    return entry.read({"url": v.text, "station": v.name})
