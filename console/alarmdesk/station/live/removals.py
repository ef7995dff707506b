"""Notes the listed alarms and the points that an edit takes away, so that the station can tell of them."""

from collections.abc import Iterable, Mapping

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.rows import State, load_point
from alarmdesk.engine.state import Point
from alarmdesk.engine.timers import Timers
from alarmdesk.text import condition_text, count, first_few

MANY_POINTS = 0.1  # of the site's
NAMES_IN_FULL, NAMES_IN_ALARM = 50, 3


class Removals:
    """What one reload or start has taken away, for the station's alarm."""

    def __init__(self, listed_before: int) -> None:
        self._listed_before = listed_before
        self._points: list[str] = []
        self._alarms: list[tuple[int, str]] = []  # Each has its priority and its name.

    def add(self, edited: Iterable[tuple[Point, PointConfig | None]]) -> bool:
        """Take points as they are before an edit, with their new settings. Returns whether there is news to tell."""
        alarms, points = len(self._alarms), len(self._points)
        for point, new in edited:
            if point.config.is_own:
                continue
            if new is None and not point.config.is_link:
                self._points.append(point.config.name)
            for alarm in point.each_alarm():
                if alarm.listed and not (new and alarm.condition in new.conditions):
                    condition = "" if alarm.condition == "state" else f" {condition_text(alarm.condition)}"
                    self._alarms.append((alarm.priority, point.config.name + condition))
        return len(self._alarms) > alarms or (len(self._points) > points and self._are_many)

    def __bool__(self) -> bool:
        return bool(self._alarms) or self._are_many

    @property
    def _are_many(self) -> bool:
        return len(self._points) > MANY_POINTS * self._listed_before

    def describe(self, most: int = NAMES_IN_FULL) -> str:
        """Name the most urgent alarms first, since there may be no room for the rest."""
        parts = []
        if alarms := [name for _, name in sorted(self._alarms, key=lambda each: -each[0])]:
            parts.append(f"{count(len(alarms), 'alarm')} ({first_few(alarms, most)})")
        if self._are_many:
            share = f"{len(self._points):,} of {count(self._listed_before, 'point')}"
            parts.append(f"{share} ({first_few(self._points, most)})")
        return f"Edit removed {' and '.join(parts)}"


def count_listed(points: Mapping[str, PointConfig]) -> int:
    return sum(not (point.is_own or point.is_link) for point in points.values())


def as_saved(config: PointConfig, state: State) -> Point:
    """Return a point as it was when the station stopped, apart from any engine."""
    point = Point(config.name.casefold(), config)
    if row := state.points.get(point.key):
        load_point(point, row, Timers())
    return point
