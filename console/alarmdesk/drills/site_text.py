"""A site as one file that stands alone: its alarms and how they relate, and nothing that reaches outside."""

from collections.abc import Iterable, Iterator

from alarmdesk.drills.starter import toml_keys
from alarmdesk.engine.config import Group, LogicRule, PointConfig, Schedule, Site
from alarmdesk.site.points import point_keys
from alarmdesk.site.values import DAYS
from alarmdesk.text import format_duration

_FEED_KEYS = ("feed", "address", "source", "scale", "offset", "initial")


def site_text(site: Site, points: Iterable[PointConfig], groups: Iterable[Group]) -> str:
    """The site as TOML. A group or a rule loses any point that is not among `points`."""
    kept = {point.name: point for point in points}
    settings = {
        "name": site.name,
        "timezone": str(site.zone),
        "independent": site.independent,
        "visible_time": site.visible_time,
        "reraise_after": "never" if site.reraise_after is None else format_duration(site.reraise_after),
        "max_shelve": format_duration(site.max_shelve),
    }

    def known(names: Iterable[str]) -> list[str]:
        return [name for name in names if name in kept]

    def tables() -> Iterator[tuple[str, dict[str, object]]]:
        for point in kept.values():
            keys = {"name": point.name, **point_keys(point)}
            yield "point", {key: value for key, value in keys.items() if key not in _FEED_KEYS}
        for row in groups:
            if row.master in kept and (slaves := known(row.slaves)):
                flags = {"timeout": format_duration(row.timeout), "sup": row.sup, "ack": row.ack}
                yield "group", {"master": row.master, "slaves": slaves, **flags}
        for schedule in site.schedules:
            if names := known(schedule.points):
                yield "schedule", {"points": names, **_schedule_keys(schedule)}
        for rule in site.logic:
            if (names := known(rule.points)) and all(test.point in kept for test in rule.tests):
                yield "logic", {"points": names, **_logic_keys(rule, site)}

    return f"[site]\n{toml_keys(settings)}" + "".join(
        f"\n[[{name}]]\n{toml_keys(keys)}" for name, keys in tables()
    )


def _schedule_keys(schedule: Schedule) -> dict[str, object]:
    start, end = f"{schedule.start:%H:%M:%S}", f"{schedule.end:%H:%M:%S}"
    if schedule.dates:
        return {"from": f"{schedule.dates[0]} {start}", "to": f"{schedule.dates[1]} {end}"}
    return {"days": [DAYS[day][:3] for day in sorted(schedule.days)], "from": start, "to": end}


def _logic_keys(rule: LogicRule, site: Site) -> dict[str, object]:
    when = [
        {"point": test.point, test.relation: site.points[test.point.casefold()].plain(test.value)}
        for test in rule.tests
    ]
    return {"when": when, "release_delay": format_duration(rule.release_delay)}
