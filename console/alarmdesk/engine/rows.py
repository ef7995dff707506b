"""Engine state as plain rows that JSON can carry, apart from the configuration.

Journals and recordings hold these rows, so a change to their layout needs a migration.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from alarmdesk.engine.config import FEED_PREFIX, FLAGS, Group, Site
from alarmdesk.engine.events import Event
from alarmdesk.engine.groups import spell
from alarmdesk.engine.state import NORMAL, Alarm, Point, SetAside
from alarmdesk.engine.timers import Owner, TimerKey, Timers

Row = Any


@dataclass
class State:
    shared: dict[str, Row] = field(default_factory=dict)  # clock, online, stored and rules
    points: dict[str, Row] = field(default_factory=dict)  # by casefolded name


def timer_rows(owner: Owner) -> Row:
    return sorted([key + timer for key, timer in owner.timers.items()]) if owner.timers else ()


def group_row(group: Group) -> Row:
    return (group.master, group.slaves, group.timeout, group.sup, group.ack)


def read_group(row: Row) -> Group:
    return Group(row[0], tuple(row[1]), *row[2:])


def read_groups(site: Site, saved: Row) -> tuple[tuple[Group, ...], list[Event]]:
    """Saved groups less the points that the site no longer has, and an event for each of those."""
    kept, gone = [], dict[str, None]()
    for group in spell(site, map(read_group, saved)):
        missing = [name for name in (group.master, *group.slaves) if not site.find(name)]
        gone.update(dict.fromkeys(missing))
        slaves = tuple(slave for slave in group.slaves if slave not in missing)
        if slaves and group.master not in missing:
            kept.append(replace(group, slaves=slaves))
    text = "removed from the site, and so from the online groups"
    return tuple(kept), [Event(0, 0, "update", name, text=text) for name in gone]


def point_row(p: Point) -> Row:
    alarms = [
        (
            a.condition, a.on, a.tripped, a.violated, a.acked, a.masters, a.via, a.since, a.seq, a.changed_seq,
            a.raised, a.recurs, a.last_state, a.raised_withheld, a.no_callout, a.shelf,
        )
        for a in p.alarms.values()
    ]  # fmt: skip
    flags = [(flag, p.flags[flag]) for flag in FLAGS if flag in p.flags] if p.flags else ()
    return (
        p.config.name, alarms, timer_rows(p), flags, p.config.states is None, p.feed, p.armed_at,
        (p.value, p.at, p.bad, p.manual, p.typed, p.fed, p.rate_base, p.wanted), p.config.plain(p.value),
    )  # fmt: skip


def read_points(points: Mapping[str, Point], state: State, timers: Timers) -> list[Event]:
    """Restore the points. Returns the event that ends each alarm which the site no longer has."""
    endings = []
    for key, row in state.points.items():
        point = points.get(key)
        if point is not None:
            _read_point(point, row, timers)
            link = f"{FEED_PREFIX}{point.feed}".casefold()
            if link in state.points and link not in points:  # nothing would ever say that it had gone silent
                point.feed, point.bad, point.rate_base = None, True, None
        for condition, on, tripped, *_ in row[1]:
            if tripped and (point is None or condition not in point.alarms):
                ending = Event(0, 0, "reset", row[0], condition, NORMAL, text="removed from the site")
                endings.append(ending._replace(kind="return", edge="off") if on else ending)
    return endings


def _read_point(p: Point, row: Row, timers: Timers) -> None:
    """Take on as much of a saved row as the point's present configuration has room for."""
    _, alarms, saved_timers, flags, was_analog, p.feed, p.armed_at, values, shown = row
    config = p.config
    p.flags = {flag: SetAside(*aside) for flag, aside in flags}
    if was_analog == (config.states is None):
        p.value, p.at, p.bad, manual, p.typed, p.fed, base, p.wanted = values
        p.manual = SetAside(*manual) if manual else None
        p.rate_base = tuple(base) if base and config.rate is not None else None
        if config.states is not None and p.wanted not in config.states:
            p.wanted = None
        if config.states is not None and (moved := config.read(shown)) not in (None, p.value):
            p.value, p.bad = moved, True  # its states were reordered: only the feed can say which is meant
    conditions = config.conditions if alarms else ()
    for alarm in alarms:
        if alarm[0] in conditions:
            _read_alarm(p.alarm(alarm[0]), alarm)
    for kind, detail, due, number in saved_timers:
        if _still_runs(p, (kind, detail)):
            timers.resume(p, (kind, detail), due, number)


def _read_alarm(a: Alarm, row: Row) -> None:
    (
        _, a.on, a.tripped, a.violated, a.acked, masters, a.via, a.since, a.seq, a.changed_seq,
        a.raised, a.recurs, a.last_state, a.raised_withheld, a.no_callout, shelf,
    ) = row  # fmt: skip
    a.masters = tuple(masters)
    a.shelf = SetAside(*shelf) if shelf else None


def _still_runs(point: Point, key: TimerKey) -> bool:
    kind, detail = key
    if kind == "stale":
        return point.config.stale_after > 0
    if kind == "control":
        return point.wanted is not None
    return kind == "enable" or (detail or kind) in point.alarms
