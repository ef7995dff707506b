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
    waiting = f", {count(len(outbox.queue), 'report')} waiting" if outbox.queue else ""
    up = not equipment.why_unheard
    detail = "; ".join(
        filter(None, (f"{form}, {spool}{waiting}", equipment.trouble and equipment.why_unheard))
    )
    return GemLink("equipment", _address(view.config.hsms), equipment.state, up, detail)


def _own_row(equipment: Equipment, alid: Alid) -> AlidRow:
    view, number = equipment.view, alid.number
    events = [view.config.ceid(number, on) in view.settings.events for on in (True, False)]
    return AlidRow(number, alid.point, alid.text, number in view.on, number in view.settings.alarms, *events)


def _tool_row(point: Point) -> AlidRow:
    config, on = point.config, None if point.feed_value is None else bool(point.feed_value)
    return AlidRow(int(config.address or 0), config.name, config.description, on, None, None, None)


def alid_lines(point: Point, equipment: Equipment | None) -> list[str]:
    """For a point's status."""
    enabled = equipment.view.settings.alarms if equipment else None
    return [
        f"ALID {alid} ({condition})"
        + ("" if enabled is None else f", {'' if alid in enabled else 'not '}enabled by the host")
        for condition, alid in point.config.alids
    ]


def gem_view(
    engine: Engine, equipment: Equipment | None, tools: Sequence[AnyLink], offset: int, size: int, traced: int
) -> GemView:
    links = [_own_link(equipment)] if equipment else []
    traces = {"": equipment.endpoint.trace} if equipment else {}
    for tool in tools:
        state = "COMMUNICATING" if tool.is_up else "SELECTED" if tool.is_failing else "NOT CONNECTED"
        links.append(
            GemLink(
                f"host of {tool.feed.name}",
                _address(tool.feed.settings.hsms),
                state,
                bool(tool.is_up),
                tool.reason,
            )
        )
        traces[tool.feed.name] = tool.trace
    listed: list[Alid | Point] = list(equipment.view.alids.values()) if equipment else []
    if tools:
        listed += [
            point for point in engine.points.values() if point.config.address and point.config.feed in traces
        ]
    offset = max(0, min(offset, len(listed) - size))
    rows = [
        _tool_row(each) if isinstance(each, Point) else _own_row(equipment, each)  # type: ignore[arg-type]
        for each in listed[offset : offset + size]
    ]
    latest = [(*each, name) for name, trace in traces.items() for each in islice(reversed(trace), traced)]
    latest.sort(key=lambda each: -each[0])
    lines = tuple(TraceLine(time, sent, name, str(message)) for time, sent, message, name in latest[:traced])
    return GemView(tuple(links), tuple(rows), offset, len(listed), lines)
