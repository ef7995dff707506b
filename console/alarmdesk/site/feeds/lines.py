"""A feed of JSON lines."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.site.feeds.json_keys import JSON_KEYS, JsonForm, read_json_form
from alarmdesk.text import SECOND

KEYS = {"listen": v.address, "path": v.text, "grace": v.duration, **JSON_KEYS}
NEEDED = ()


@dataclass(frozen=True)
class Lines:
    listen: tuple[str, int] | None
    path: Path | None  # With neither, it reads stdin.
    # An edit of these needs no new connection.
    grace: int = field(compare=False)  # how long a listener may be without a sender before it is DOWN
    first_grace: int = field(compare=False)  # the same at start-up, when senders have yet to retry
    form: JsonForm = field(compare=False)


def settings(entry: Entry, given: Mapping[str, Any]) -> Lines | None:
    if "listen" in entry.data and "path" in entry.data:
        entry.report("give listen or path, not both")
    elif "listen" not in entry.data and "path" not in entry.data:
        entry.report("with neither listen nor path, this feed serves only in replay", warning=True)
        return None
    path = given.get("path", "-")
    grace, first_grace = given.get("grace", 2 * SECOND), given.get("grace", 10 * SECOND)
    file = None if path == "-" else entry.path_to(path)
    return Lines(given.get("listen"), file, grace, first_grace, read_json_form(entry, given))


def address(point: PointConfig) -> str:
    """Return the name that the feed's lines give a point."""
    return point.address or point.name
