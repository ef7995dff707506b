"""The words after a verb, checked against the site as they are asked for. Each method raises Mistake."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from alarmdesk.commands.command import Command
from alarmdesk.commands.words import Mistake
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.problems import nearest
from alarmdesk.site.points import value_fault

Value = TypeVar("Value")


class Given:
    def __init__(
        self, words: Sequence[str], options: dict[str, str], site: Site, command: Command | None = None
    ) -> None:
        self.words, self.options = words, options
        self.command = command  # for a verb that takes another command
        self._site = site

    def find(self, name: str) -> PointConfig:
        point = self._site.find(name)
        if point is None:
            hint = nearest(name, (each.name for each in self._site.points.values()))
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

    @property
    def condition(self) -> str | None:
        if (given := self.options.get("condition")) is None:
            return None
        point, condition = self.config, given.lower().replace("-", "_")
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
            size = next((n for n in sizes if self._site.find(",".join(parts[:n]).strip())), 1)
            names.append(self.find(",".join(parts[:size]).strip()).name)
            del parts[:size]
        return tuple(names)
