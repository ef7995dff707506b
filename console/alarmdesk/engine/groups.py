"""SLAVED rows: who they reach, and what makes them unfit."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from alarmdesk.engine.config import ARMING, SUPPRESSIBLE, Group, PointConfig, Site
from alarmdesk.text import count, format_duration, format_seconds

GENERATIONS = 8
SLAVES_PER_ROW = 8
# A pair is a point and a master that reaches it. A flood takes time and memory for each pair.
MAX_PAIRS = 5_000_000
_COUNTED_AT_ONCE = 4096  # slaves


class Fault(NamedTuple):
    """An error or a warning about one field of a SLAVED row."""

    row: int  # from 0
    field: str  # master, timeout, or a slave's place from "0"
    message: str
    warning: bool = False
    unknown: str | None = None  # the name that is no point's


class Hierarchy:
    """SLAVED rows, indexed by master and by slave."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = tuple(groups)
        self.rows_of: dict[str, list[Group]] = {}  # by master
        self.rows_over: dict[str, list[Group]] = {}  # SUP=Y rows, by slave
        self._other_rows_over: dict[str, list[Group]] = {}
        for group in groups:
            self.rows_of.setdefault(group.master, []).append(group)
            for slave in group.slaves:
                (self.rows_over if group.sup else self._other_rows_over).setdefault(slave, []).append(group)

    def masters_of(self, name: str) -> list[str]:
        """Return the masters whose rows name a point, whatever SUP says."""
        rows = (*self.rows_over.get(name, ()), *self._other_rows_over.get(name, ()))
        return list(dict.fromkeys(group.master for group in rows))

    def above(self, name: str) -> dict[str, tuple[int, str]]:
        """Map each master that reaches a point, nearest first, to its longest TIMEOUT and the slave on the way."""
        found: dict[str, tuple[int, str]] = {}
        level = [name]
        for _ in range(GENERATIONS):
            higher = []
            for slave in level:
                for group in self.rows_over.get(slave, ()):
                    known = found.get(group.master)
                    if known is None:
                        higher.append(group.master)
                    # A TIMEOUT of 0 never runs out, so it is the longest.
                    if known is None or (known[0] and not 0 < group.timeout <= known[0]):
                        found[group.master] = (group.timeout, "" if slave == name else slave)
            if not higher:
                break
            level = higher
        return found

    def overreaching(self, limit: int) -> str | None:
        """If masters reach over `limit` points between them, return one of those that reach the most."""
        slaves, pairs = list(self.rows_over), 0
        if len(slaves) * len(self.rows_of) <= limit:
            return None
        for start in range(0, len(slaves), _COUNTED_AT_ONCE):
            # A set of slaves is held as the bits of a number, which keeps this quick for dense layers.
            level = {name: 1 << bit for bit, name in enumerate(slaves[start : start + _COUNTED_AT_ONCE])}
            reached: dict[str, int] = {}
            for _ in range(GENERATIONS):
                higher: dict[str, int] = {}
                for name, below in level.items():
                    for group in self.rows_over.get(name, ()):
                        higher[group.master] = higher.get(group.master, 0) | below
                level = {}
                for name, below in higher.items():
                    if new := below & ~reached.get(name, 0):
                        level[name] = new
                        reached[name] = reached.get(name, 0) | new
                        pairs += new.bit_count()
                if pairs > limit:
                    return max(reached, key=lambda name: reached[name].bit_count())
        return None

    def rows_between(self, master: str, slave: str) -> list[Group]:
        """Return the SUP=Y rows by which a master reaches a slave."""
        above = self.above(slave)
        tops = [name for name in above if name == master or master in self.above(name)]
        return [
            row
            for top in tops
            for row in self.rows_of[top]
            if row.sup and any(name == slave or name in above for name in row.slaves)
        ]

    def slaves(self, master: str) -> Iterator[str]:
        """Yield the slaves of a master's SUP=Y rows."""
        return (slave for group in self.rows_of.get(master, ()) if group.sup for slave in group.slaves)

    def ack_slaves(self, master: str) -> list[str]:
        rows = self.rows_of.get(master, ())
        return list(dict.fromkeys(slave for group in rows if group.ack for slave in group.slaves))

    def generations(self, master: str, depth: int = GENERATIONS) -> list[list[str]]:
        """Return the points below a master, each in its nearest generation."""
        seen, level, found = {master}, [master], []
        for _ in range(depth):
            level = list(dict.fromkeys(s for name in level for s in self.slaves(name) if s not in seen))
            if not level:
                break
            seen.update(level)
            found.append(level)
        return found

    def loops_and_depths(self) -> tuple[list[list[str]], dict[str, int]]:
        """Return the loops of SUP=Y rows, point by point, and the longest way down from each point."""
        loops: list[list[str]] = []
        depths: dict[str, int] = {}
        for top in self.rows_of:
            path = {} if top in depths else {top: self.slaves(top)}
            while path:  # This is not recursive, since a chain may be thousands long.
                name = next(reversed(path))
                slave = next(path[name], None)
                if slave is None:
                    del path[name]
                    depths[name] = max((depths.get(s, 0) + 1 for s in self.slaves(name)), default=0)
                elif slave in path:
                    if slave != name and len(loops) < 20:
                        names = list(path)
                        loops.append([*names[names.index(slave) :], slave])
                elif slave not in depths:
                    path[slave] = self.slaves(slave)
        return loops, depths


def spell(site: Site, groups: Iterable[Group]) -> tuple[Group, ...]:
    """Return the rows with each known name spelled as its point spells it."""

    def name(given: str) -> str:
        point = site.find(given)
        return point.name if point else given

    return tuple(Group(name(g.master), tuple(map(name, g.slaves)), g.timeout, g.sup, g.ack) for g in groups)


def describe(group: Group) -> str:
    flags = f"sup={'Y' if group.sup else 'N'} ack={'Y' if group.ack else 'N'}"
    return f"{group.master} > {', '.join(group.slaves)} timeout={format_seconds(group.timeout)} {flags}"


def difference(old: Sequence[Group], new: Sequence[Group]) -> list[str]:
    """Describe the rows that go and the rows that come, a line each."""
    before, after = set(old), set(new)
    lines = [f"removed {describe(group)}" for group in old if group not in after]
    return lines + [f"added {describe(group)}" for group in new if group not in before]


def check(site: Site, groups: Sequence[Group]) -> list[Fault]:
    """Return every refusal and warning for some rows, which must have been through `spell`."""
    faults = [fault for row, group in enumerate(groups) for fault in _check_row(site, row, group)]
    faults += _repeats(groups)
    hierarchy = Hierarchy(groups)
    loops, depths = hierarchy.loops_and_depths()
    for loop in loops:
        steps = set(pairwise(loop))
        names = loop if len(loop) < 30 else [*loop[:20], "...", *loop[-5:]]
        message = "a loop of SUP=Y rows: " + " > ".join(names)
        faults += [
            Fault(row, str(place), message)
            for row, group in enumerate(groups)
            for place, slave in enumerate(group.slaves)
            if group.sup and (group.master, slave) in steps
        ][-30:]
    first_rows = {group.master: row for row, group in reversed(list(enumerate(groups))) if group.sup}
    if master := hierarchy.overreaching(MAX_PAIRS):
        message = (
            f"the SUP=Y rows make over {MAX_PAIRS:,} pairs of a point and a master that reaches it; "
            f"{master} is among the masters that reach the most. Give slaves fewer masters"
        )
        return [Fault(first_rows[master], "master", message), *(each for each in faults if not each.warning)]
    for master, row in first_rows.items():
        if not loops and depths[master] > GENERATIONS:
            beyond = hierarchy.generations(master, GENERATIONS + 1)[GENERATIONS:]
            if beyond:
                message = f"{beyond[0][0]} is beyond generation {GENERATIONS} of {master}, out of its reach"
                faults.append(Fault(row, "master", message, warning=True))
    for master, critical in _above_critical(site, hierarchy).items():
        point = site.find(master)
        if point is None or not point.can_arm:
            continue
        priority = point.priority_of("state" if point.states else "high_high")
        if priority < 3:
            message = f"{master} has priority {priority}, and can hide {critical}, which has priority 4"
            faults.append(Fault(first_rows[master], "master", message, warning=True))
    return sorted(faults, key=lambda fault: fault.row)


def _above_critical(site: Site, hierarchy: Hierarchy) -> dict[str, str]:
    """Map each master that reaches a priority 4 alarm to the nearest point that has one."""
    slaves = (point for name in hierarchy.rows_over if (point := site.find(name)))
    level = {
        point.name: point.name
        for point in slaves
        if any(point.priority_of(each) == 4 for each in point.conditions if each in SUPPRESSIBLE)
    }
    found: dict[str, str] = {}
    for _ in range(GENERATIONS):
        rows = (
            (row, critical) for name, critical in level.items() for row in hierarchy.rows_over.get(name, ())
        )
        level = {row.master: critical for row, critical in rows if row.master not in found}
        found |= level
    return found


def _repeats(groups: Sequence[Group]) -> Iterator[Fault]:
    first: dict[tuple[str, str], int] = {}
    for row, group in enumerate(groups):
        for place, slave in enumerate(group.slaves if group.sup else ()):
            other = first.setdefault((group.master, slave), row)
            if other != row:
                message = f"{slave} is also in row {other + 1} of this master, and the longer TIMEOUT counts"
                yield Fault(row, str(place), message, warning=True)


def _check_row(site: Site, row: int, group: Group) -> Iterator[Fault]:
    master = site.find(group.master)
    if not group.master:
        yield Fault(row, "master", "the row has no master")
    elif master is None:
        yield Fault(row, "master", f'no point is named "{group.master}"', unknown=group.master)
    elif group.sup and not master.can_arm:
        why = "it has no emergency limit" if master.states is None else "it is status only"
        yield Fault(row, "master", f"{master.name} can never suppress: {why}", warning=True)
    if group.timeout < 0:
        yield Fault(row, "timeout", "TIMEOUT cannot be negative")
    if not group.slaves:
        yield Fault(row, "0", "the row has no slave")
    if len(group.slaves) > SLAVES_PER_ROW:
        too_many = count(len(group.slaves), "slave")
        yield Fault(row, "0", f"{too_many}: a row takes {SLAVES_PER_ROW}; give the master another row")
        return
    for place, name in enumerate(group.slaves):
        slave = site.find(name)
        if slave is None:
            yield Fault(row, str(place), f'no point is named "{name}"', unknown=name)
        elif slave is master:
            yield Fault(row, str(place), f"{name} is the master of this row, and cannot be its own slave")
        elif name in group.slaves[:place]:
            yield Fault(row, str(place), f"{name} is in this row twice")
        elif group.sup and master:
            longest = max(_trip_delays(master, ARMING))
            if longest > min(_trip_delays(slave, SUPPRESSIBLE)):
                delay = format_duration(longest)
                message = f"{master.name} has a longer trip delay ({delay}) than {name}, which may trip first"
                yield Fault(row, str(place), message, warning=True)


def _trip_delays(point: PointConfig, among: Sequence[str]) -> list[int]:
    conditions = point.conditions if point.by_condition else ()
    return [point.setting("trip_delay", each) for each in conditions if each in among] or [point.trip_delay]
