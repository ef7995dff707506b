"""What SLAVED shows of an engine: faults, the live tree, and what UPDATE would do."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from alarmdesk.desk.slaved import (
    Arming,
    GroupFault,
    GroupLists,
    GroupRow,
    GroupsNow,
    Section,
    TreeLine,
    UpdatePreview,
)
from alarmdesk.engine import groups as slaved
from alarmdesk.engine.config import Group, Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import NORMAL, Point
from alarmdesk.problems import nearest
from alarmdesk.text import count, format_duration, format_left

MAX_LINES = 200
MAX_HINTS = 20  # Finding the nearest name to a mistyped one is slow on a large site.


def as_rows(groups: Iterable[Group]) -> tuple[GroupRow, ...]:
    return tuple(GroupRow(g.master, g.slaves, g.timeout, g.sup, g.ack) for g in groups)


def as_groups(rows: Iterable[GroupRow]) -> tuple[Group, ...]:
    return tuple(Group(*row) for row in rows)


class GroupViews:
    """SLAVED's part of the Desk. `home` names the files that STORE writes."""

    def __init__(self, engine: Engine, home: str) -> None:
        self.home = home
        self._engine = engine
        self._version = ""
        self._hashed: tuple[object, object] = (None, None)  # the two lists that `_version` is of

    @property
    def version(self) -> str:
        """A name for the two lists as they stand, the same across restarts."""
        stored, online = self._engine.stored, self._engine.online.groups
        if self._hashed[0] is not stored or self._hashed[1] is not online:
            self._hashed = (stored, online)
            self._version = hashlib.sha256(repr(self._hashed).encode()).hexdigest()[:16]
        return self._version

    async def lists(self) -> GroupLists:
        return GroupLists(
            self.version, as_rows(self._engine.stored), as_rows(self._engine.online.groups), self.home
        )

    async def now(self, masters: tuple[str, ...], chosen: str) -> GroupsNow:
        engine = self._engine
        return GroupsNow(
            self.version, tuple(arming(engine, master) for master in masters), *tree(engine, chosen)
        )

    async def check(self, rows: tuple[GroupRow, ...]) -> list[GroupFault]:
        return faults(self._engine.site, rows)

    async def preview_update(self) -> UpdatePreview:
        return UpdatePreview(self.version, consequences(self._engine))


def faults(site: Site, rows: Sequence[GroupRow]) -> list[GroupFault]:
    found, hinted = [], 0
    for fault in slaved.check(site, slaved.spell(site, as_groups(rows))):
        hint = ""
        if fault.unknown and hinted < MAX_HINTS:
            hinted += 1
            hint = nearest(fault.unknown, (point.name for point in site.points.values()))
        found.append(GroupFault(fault.row, fault.field, fault.message + hint, fault.warning))
    return found


def arming(engine: Engine, name: str) -> Arming:
    point = engine.points.get(name.casefold())
    if point is None or point.armed_at is None:
        return Arming(None, False, 0)
    return Arming(engine.now - point.armed_at, not point.trusted, len(point.held))


def _line(engine: Engine, point: Point, generation: int) -> TreeLine:
    notes = []
    timeouts = [row.timeout for row in engine.online.rows_of.get(point.config.name, ()) if row.sup]
    armed = point.armed_at is not None and bool(timeouts)
    if armed and point.armed_at is not None:
        left = max(timeouts) - (engine.now - point.armed_at)
        notes.append("armed")
        if not point.trusted:
            notes.append("BAD")
        elif all(timeouts):
            notes.append(f"{format_left(left)} left" if left > 0 else "timed out")
        if point.held:
            notes.append(f"holds {len(point.held):,}")
    suppressed = any(alarm.masters for alarm in point.alarms.values())
    return TreeLine(
        generation, point.config.name, point.words, ", ".join(notes), armed, suppressed, point.words == NORMAL
    )


def tree(engine: Engine, name: str) -> tuple[tuple[TreeLine, ...], int]:
    """Return the masters above a point and the generations below it, and how many lines were left out."""
    master, online = engine.points.get(name.casefold()), engine.online
    if master is None:
        return (), 0
    name = master.config.name
    levels = online.generations(name)
    unplaced = {slave: depth for depth, level in enumerate(levels, 1) for slave in level}

    def below(point: str, generation: int) -> Iterator[tuple[str, int]]:
        yield point, generation
        for slave in online.slaves(point):
            if unplaced.get(slave) == generation + 1:
                del unplaced[slave]
                yield from below(slave, generation + 1)

    above = [(each, -1) for each in reversed(online.above(name))]
    places = [*above[-MAX_LINES // 4 :], *islice(below(name, 0), MAX_LINES)]
    lines = tuple(_line(engine, engine.point(point), generation) for point, generation in places)
    return lines, len(above) + 1 + sum(map(len, levels)) - len(lines)


def _section(title: str, lines: Sequence[str]) -> list[Section]:
    return [Section(title, tuple(lines[:MAX_LINES]), max(0, len(lines) - MAX_LINES))] if lines else []


def _first_names(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def consequences(engine: Engine) -> tuple[Section, ...]:
    """Say what UPDATE would change, the most important first."""
    old, new = engine.online, slaved.Hierarchy(engine.stored)
    touched: dict[str, None] = {}
    differing = set(old.groups) ^ set(new.groups)
    for hierarchy in (old, new):
        level = [slave for group in hierarchy.groups if group in differing for slave in group.slaves]
        for _ in range(slaved.GENERATIONS):
            touched.update(dict.fromkeys(level))
            level = list(dict.fromkeys(slave for name in level for slave in hierarchy.slaves(name)))
    gains, losses, rising = [], [], []
    delay = engine.site.reraise_after
    fate = "stays hidden: re-raise is off" if delay is None else f"comes up in {format_duration(delay)}"
    for name in touched:
        before, after = old.above(name), new.above(name)
        if gained := [master for master in after if master not in before]:
            armed = any(engine.point(master).armed_at is not None for master in gained)
            gains.append(f"{name} gains {_first_names(gained)}{' (armed now)' if armed else ''}")
        if lost := [master for master in before if master not in after]:
            losses.append(f"{name} loses {_first_names(lost)}")
        if not any(engine.point(master).armed_at is not None for master in after):
            rising += [alarm for alarm in engine.point(name).each_alarm() if alarm.masters and alarm.holders]
    rising.sort(key=lambda alarm: -alarm.own_priority)
    coming_up = [f"P{a.own_priority} {a.point.config.name}: {a.text}, {fate}" for a in rising]
    return (
        *_section(f"{count(len(rising), 'suppressed alarm')} will be held no longer", coming_up),
        *_section("Rows", slaved.difference(old.groups, new.groups)),
        *_section(f"Gaining a master: {count(len(gains), 'point')}", gains),
        *_section(f"Losing a master: {count(len(losses), 'point')}", losses),
    )
