"""Gives points new names, and takes their state along. The renames of one edit happen at once, so names can be swapped."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from alarmdesk.engine.config import Group, LogicRule, PointConfig, Schedule, Site
from alarmdesk.engine.events import Event, EventKind, Facts
from alarmdesk.engine.rows import SavedAlarm, State
from alarmdesk.engine.state import Alarm

Item = TypeVar("Item")


class Renaming:
    def __init__(self, names: Mapping[str, str]) -> None:
        """`names` maps each old name to the new one."""
        self.names = names
        self._new_names = {old.casefold(): new for old, new in names.items()}
        self._new_keys = {new.casefold() for new in names.values()}
        # A point that had one of these keys is removed, since another takes its name and it gets none.
        self.displaced = dict.fromkeys(sorted(self._new_keys - self._new_names.keys()))

    def __bool__(self) -> bool:
        return bool(self.names)

    def reversed(self) -> "Renaming":
        return Renaming({new: old for old, new in self.names.items()})

    def name(self, old: str) -> str:
        return self._new_names.get(old.casefold(), old)

    def key(self, old: str) -> str:
        return self.name(old).casefold()

    def by_key(self, items: Mapping[str, Item]) -> dict[str, Item]:
        """Return items that are kept by their points' keys under the new keys, in the same order."""
        keys = {old: new.casefold() for old, new in self._new_names.items()}
        return {keys.get(key, key): item for key, item in items.items() if key not in self.displaced}

    def config(self, point: PointConfig) -> PointConfig:
        following = tuple(limit._replace(point=self.name(limit.point)) for limit in point.following)
        return replace(point, name=self.name(point.name), following=following)

    def groups(self, groups: Iterable[Group]) -> tuple[Group, ...]:
        kept = []
        for group in groups:
            slaves = tuple(
                self.name(slave) for slave in group.slaves if slave.casefold() not in self.displaced
            )
            if slaves and group.master.casefold() not in self.displaced:
                kept.append(replace(group, master=self.name(group.master), slaves=slaves))
        return tuple(kept)

    def schedule(self, schedule: Schedule) -> Schedule:
        return replace(schedule, points=tuple(map(self.name, schedule.points)))

    def logic(self, rule: LogicRule) -> LogicRule:
        tests = tuple(test._replace(point=self.name(test.point)) for test in rule.tests)
        return replace(rule, points=tuple(map(self.name, rule.points)), tests=tests)

    def configs(self, points: Mapping[str, PointConfig]) -> dict[str, PointConfig]:
        return {key: self.config(point) for key, point in self.by_key(points).items()}

    def site(self, site: Site) -> Site:
        return replace(
            site,
            points=self.configs(site.points),
            groups=self.groups(site.groups),
            schedules=tuple(map(self.schedule, site.schedules)),
            logic=tuple(map(self.logic, site.logic)),
        )

    def rename_masters(self, alarm: Alarm | SavedAlarm) -> None:
        alarm.masters, alarm.via = tuple(map(self.name, alarm.masters)), self.name(alarm.via)

    def state(self, state: State) -> State:
        """Return a saved state under the new names. The verdicts of its rules are left to `Rules.restore`."""
        points = self.by_key(state.points)
        for key, row in points.items():
            if key in self._new_keys or any(alarm.masters for alarm in row.alarms):
                alarms = [replace(alarm) for alarm in row.alarms]
                for alarm in alarms:
                    self.rename_masters(alarm)
                points[key] = replace(row, name=self.name(row.name), alarms=alarms)
        return replace(
            state, stored=self.groups(state.stored), online=self.groups(state.online), points=points
        )

    def events(self, points: Mapping[str, PointConfig]) -> list[Event]:
        """Return an event for each rename. They must be logged together, before any other has a new name."""
        return [
            Event(
                0,
                0,
                EventKind.RENAME,
                new,
                text=f"was {old}",
                area=points[new.casefold()].area or None,
                facts=Facts(old_name=old),
            )
            for old, new in self.names.items()
        ]


NO_RENAMING = Renaming({})
