"""The words after a verb, checked against the site as they are asked for. Each method raises Mistake."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from alarmdesk.commands.command import Command, Target
from alarmdesk.commands.words import Mistake
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.problems import nearest
from alarmdesk.site.patterns import is_pattern, matching_points
from alarmdesk.site.points import value_fault
from alarmdesk.text import area_path, in_area

Value = TypeVar("Value")


class Given:
    def __init__(self, words: Sequence[str], options: dict[str, str], site: Site) -> None:
        self.words, self.options = words, options
        self.command: Command | None = None  # for a verb that takes another command
        self.chosen: Sequence[Target] | None = None  # on a screen; they stand in for any point or pattern
        self.site = site

    def find(self, name: str) -> PointConfig:
        if not name.strip():
            raise Mistake("a point's name or pattern is empty")
        point = self.site.find(name)
        if point is None:
            hint = nearest(name, (each.name for each in self.site.points.values()))
            raise Mistake(f'no point is named "{name}"{hint}')
        return point

    @property
    def config(self) -> PointConfig:
        """Of the point that the first word names."""
        return self.find(self.words[0])

    @property
    def point(self) -> str:
        return self.config.name

    def value(self, place: int = 1) -> float:
        value = self.config.read(self.words[place])
        if value is None:
            raise Mistake(value_fault(self.config, self.words[place], nearest))
        return value

    def needed(self, key: str, read: Callable[[str], Value]) -> Value:
        try:
            return read(self.options[key])
        except ValueError as error:
            raise Mistake(f"{key}: {error}") from None

    def option(self, key: str, read: Callable[[str], Value]) -> Value | None:
        return self.needed(key, read) if key in self.options else None

    def targets(self) -> tuple[Target, ...] | None:
        """None if the command is about one point that it names."""
        site, area = self.site, self.options.get("area")
        if area is not None and not area_path(area):
            raise Mistake("area= is empty: name an area")
        if self.chosen is not None:
            return tuple(
                (self.find(name).name, self._condition_of(self.find(name), each))
                for name, each in self.chosen
            )
        if not self.words:
            if area is None and "over" not in self.options:
                raise Mistake("name a point, a pattern such as P3.* or an area=")
            points = list(site.points.values()) if area is None else matching_points(site, "*")
        elif is_pattern(site, self.words[0]):
            if not (points := matching_points(site, self.words[0])):
                raise Mistake(f'no point matches "{self.words[0]}"')
        elif area is None:
            return None
        else:
            points = [self.config]
        if area is not None and not (points := [each for each in points if in_area(each.area, area)]):
            hint = nearest(area, {each.area for each in site.points.values()})
            raise Mistake(f'no {"such " * bool(self.words)}point is in the area "{area}"{hint}')
        if (condition := self.options.get("condition")) is not None:
            condition = condition.lower().replace("-", "_")
            if not (points := [each for each in points if condition in each.conditions]):
                raise Mistake(f'none of those points has a "{condition}" alarm')
        return tuple((each.name, condition) for each in points)

    @property
    def condition(self) -> str | None:
        return self._condition_of(self.config, self.options.get("condition"))

    def _condition_of(self, point: PointConfig, given: str | None) -> str | None:
        if given is None:
            return None
        condition = given.lower().replace("-", "_")
        if condition not in point.conditions:
            has = ", ".join(point.conditions) or "none"
            raise Mistake(
                f'{point.name} has no "{given}" alarm (it has {has}){nearest(condition, point.conditions)}'
            )
        return condition

    def names(self, given: str) -> tuple[str, ...]:
        """Names between commas. A name may hold commas, so the longest known one is taken."""
        parts, names = given.split(",") if given else [], []
        while parts:
            sizes = range(min(len(parts), 20), 0, -1)
            size = next((n for n in sizes if self.site.find(",".join(parts[:n]).strip())), 1)
            names.append(self.find(",".join(parts[:size]).strip()).name)
            del parts[:size]
        return tuple(names)
