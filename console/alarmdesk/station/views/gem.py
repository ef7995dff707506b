"""A station's GEM links as the Desk's plain rows."""

from collections.abc import Sequence
from itertools import islice

from alarmdesk.desk.gem import AlidRow, GemLink, GemView, TraceLine
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import AnyLink
from alarmdesk.gem.alarms import Alid
from alarmdesk.gem.equipment import Equipment
from alarmdesk.gem.settings import CONFIGALARMS
from alarmdesk.site.gem import Hsms
from alarmdesk.text import count


def _address(hsms: Hsms) -> str:
    return "{} {}:{}".format("passive" if hsms.passive else "active", *hsms.address)


def _own_link(equipment: Equipment) -> GemLink:
    view, outbox = equipment.view, equipment.outbox
    form = ("S5F1", "S5F71", "S5F73")[view.constant(CONFIGALARMS)]
    spool = f"{len(outbox.spool):,} spooled" if view.settings.spooled or outbox.spool else "no spool"
    unsent = len(outbox.queue) + outbox.refused_count
    waiting = f", {count(unsent, 'report')} waiting" if unsent else ""
    detail = f"{form}, {spool}{waiting}"
    if equipment.trouble and equipment.why_undelivered:
        detail += f"; {equipment.why_undelivered}"
    return GemLink(
        "equipment", _address(view.config.hsms), equipment.state, not equipment.why_undelivered, detail
    )


def _tool_link(tool: AnyLink) -> GemLink:
    if tool.is_up:
        state = "COMMUNICATING"
    elif tool.is_failing:
        state = "SELECTED"
    else:
        state = "NOT CONNECTED"
    address = _address(tool.feed.settings.hsms)
    return GemLink(f"host of {tool.feed.name}", address, state, bool(tool.is_up), tool.reason)


def _own_row(equipment: Equipment, alid: Alid) -> AlidRow:
    view, number = equipment.view, alid.number
    events = [view.config.ceid(number, on) in view.settings.events for on in (True, False)]
    return AlidRow(number, alid.point, alid.text, number in view.on, number in view.settings.alarms, *events)


def _tool_row(point: Point) -> AlidRow:
    config = point.config
    on = None if point.feed_value is None else bool(point.feed_value)
    return AlidRow(int(config.address or 0), config.name, config.description, on, None, None, None)


def alid_lines(point: Point, equipment: Equipment | None) -> list[str]:
    """Describe a point's ALIDs, for its status."""
    lines = []
    for condition, alid in point.config.alids:
        line = f"ALID {alid} ({condition})"
        if equipment and alid in equipment.view.settings.alarms:
            line += ", enabled by the host"
        elif equipment:
            line += ", not enabled by the host"
        lines.append(line)
    return lines


def gem_view(
    engine: Engine, equipment: Equipment | None, tools: Sequence[AnyLink], offset: int, size: int, traced: int
) -> GemView:
    links = [_own_link(equipment)] if equipment else []
    traces = {"": equipment.endpoint.trace} if equipment else {}
    for tool in tools:
        links.append(_tool_link(tool))
        traces[tool.feed.name] = tool.trace
    listed: list[Alid | Point] = list(equipment.view.alids.values()) if equipment else []
    if tools:
        listed += [
            point for point in engine.points.values() if point.config.address and point.config.feed in traces
        ]
    offset = max(0, min(offset, len(listed) - size))
    rows = []
    for each in listed[offset : offset + size]:
        if isinstance(each, Point):
            rows.append(_tool_row(each))
        elif equipment:
            rows.append(_own_row(equipment, each))
    latest = [(*each, name) for name, trace in traces.items() for each in islice(reversed(trace), traced)]
    latest.sort(key=lambda each: -each[0])
    lines = tuple(TraceLine(time, sent, name, str(message)) for time, sent, message, name in latest[:traced])
    return GemView(tuple(links), tuple(rows), offset, len(listed), lines)
