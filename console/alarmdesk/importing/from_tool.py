"""The files of a site that has a point for each alarm of a GEM tool."""

from collections.abc import Iterable

from alarmdesk.drills import starter
from alarmdesk.engine.config import PointConfig
from alarmdesk.journal.export import escape_formula
from alarmdesk.site.gem import Hsms

FEED = "tool"


def from_tool(points: Iterable[PointConfig], config: Hsms, encoding: str | None) -> dict[str, str]:
    """The text of each file, by its name."""
    rows: list[list[object]] = [["name", "type", "description", "states", "priority", "feed", "address"]]
    for point in points:
        description = escape_formula(point.description)
        rows.append([point.name, "status", description, "CLEAR|SET", point.priority, FEED, point.address])
    connect = "{}:{}".format(*config.address)
    feed = {"name": FEED, "type": "gem", "connect": connect, "device_id": config.device_id}
    if encoding:
        feed["encoding"] = encoding
    head = starter.site_head("My site", None, with_list=True)
    return {"site.toml": f"{head}\n[[feed]]\n{starter.toml_keys(feed)}", "points.csv": starter.csv_text(rows)}
