"""Recent values for the STATUS panel. They are looked at, not logged, so samples stay cheap."""

from collections import deque
from itertools import islice

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.state import Edited, Point
from alarmdesk.text import SECOND

LENGTH = 60
WATCHED = 2000  # points; in a larger site, one that is looked at takes the place of another


class Trends:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._next = 0
        self._trends: dict[Point, deque[tuple[int, float]]] = {
            point: deque(maxlen=LENGTH) for point in islice(engine.points.values(), WATCHED)
        }

    def look(self) -> None:
        if self._engine.now >= self._next:
            self._next = self._engine.now + SECOND
            for point, trend in self._trends.items():
                if point.value is not None and (not trend or trend[-1] != (point.at, point.value)):
                    trend.append((point.at or 0, point.value))

    def follow_edit(self, edited: Edited) -> None:
        for point in edited.points:
            if point.value is None:  # it is new, removed, or of another type now
                self._trends.pop(point, None)
            if len(self._trends) < WATCHED and self._engine.points.get(point.key) is point:
                self._trends.setdefault(point, deque(maxlen=LENGTH))

    def of(self, point: Point) -> tuple[float, ...]:
        trend = self._trends[point] = self._trends.pop(point, deque(maxlen=LENGTH))
        if len(self._trends) > WATCHED:
            del self._trends[next(iter(self._trends))]
        values = [float(value) for _, value in trend]
        if point.value is not None and values[-1:] != [point.value]:
            values.append(float(point.value))
        return tuple(values)
