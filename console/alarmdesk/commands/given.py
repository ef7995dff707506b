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
MAX_PARTS_OF_A_NAME = 20  # between commas


def _condition_key(typed: str) -> str:
    return typed.lower().replace("-", "_")


class Given:
    def __init__(self, words: Sequence[str], options: dict[str, str], site: Site) -> None:
        self.words, self.options = words, options
        self.command: Command | None = None  # the inner command, for a verb that takes one
        self.chosen: Sequence[Target] | None = None  # rows marked on a screen, in place of a point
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
        """The configuration of the point that the first word names."""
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
        """Return the points that the command is for, or None if it is about one point that it names."""
        area = self.options.get("area")
        if area is not None and not area_path(area):
            raise Mistake("area= is empty: name an area")
        if self.chosen is not None:
            return tuple(
                (self.find(name).name, self._condition_of(self.find(name), condition))
                for name, condition in self.chosen
            )
        if area is None and self.words and not is_pattern(self.site, self.words[0]):
            return None
        points = self._points_named(area)
        if area is not None:
            points = [each for each in points if in_area(each.area, area)]
            if not points:
                hint = nearest(area, {each.area for each in self.site.points.values()})
                which = "no such point" if self.words else "no point"
                raise Mistake(f'{which} is in the area "{area}"{hint}')
        condition = self.options.get("condition")
        if condition is not None:
            condition = _condition_key(condition)
            points = [each for each in points if condition in each.conditions]
            if not points:
                raise Mistake(f'none of those points has a "{condition}" alarm')
        return tuple((each.name, condition) for each in points)

    def _points_named(self, area: str | None) -> Sequence[PointConfig]:
        """Return the points that the first word names or matches, or all points if there is no such word."""
        if not self.words:
            if area is not None:
                return matching_points(self.site, "*")
            if "over" not in self.options:
                raise Mistake("name a point, a pattern such as P3.* or an area=")
            return list(self.site.points.values())
        if not is_pattern(self.site, self.words[0]):
            return [self.config]
        points = matching_points(self.site, self.words[0])
        if not points:
            raise Mistake(f'no point matches "{self.words[0]}"')
        return points

    @property
    def condition(self) -> str | None:
        return self._condition_of(self.config, self.options.get("condition"))

    def _condition_of(self, point: PointConfig, given: str | None) -> str | None:
        if given is None:
            return None
        condition = _condition_key(given)
        if condition not in point.conditions:
            has = ", ".join(point.conditions) or "none"
            raise Mistake(
                f'{point.name} has no "{given}" alarm (it has {has}){nearest(condition, point.conditions)}'
            )
        return condition

    def names(self, given: str) -> tuple[str, ...]:
        """Read points' names between commas. A name may hold commas, so the longest known one is taken."""
        parts = given.split(",") if given else []
        names = []
        while parts:
            sizes = range(min(len(parts), MAX_PARTS_OF_A_NAME), 0, -1)
            size = next((n for n in sizes if self.site.find(",".join(parts[:n]).strip())), 1)
            names.append(self.find(",".join(parts[:size]).strip()).name)
            del parts[:size]
        return tuple(names)
