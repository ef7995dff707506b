"""Limits that follow other points."""

from collections.abc import Iterable, Mapping

from alarmdesk.engine.config import LIMITS, Limit, exact_sum
from alarmdesk.engine.state import Point


class Following:
    """Moves each limit that follows another point.

    A BAD point keeps its last good value, so its followers keep their limits, and need no state of their own.
    """

    def __init__(self, points: Mapping[str, Point]) -> None:
        self._points = points
        self.followers: dict[Point, dict[Point, None]] = {}  # by the point that they follow
        self._following: list[Point] = []

    def configure(self, edited: Iterable[Point]) -> list[Point]:
        """Find the followers, and return those whose limits have moved.

        Call it once the points have their values, and after an edit.
        """
        # They are kept in the site's order, as after a restart. A site with none is spared the search.
        if self._following or any(point.config.following for point in edited):
            self._following = [point for point in self._points.values() if point.config.following]
        self.followers = {}
        for point in self._following:
            for limit in point.config.following:
                if leader := self._points.get(limit.point.casefold()):
                    self.followers.setdefault(leader, {})[point] = None
                    leader.judge_next_sample()
        return list(filter(self.move_limits, self._following))

    def move_limits(self, point: Point) -> bool:
        """Work out a follower's limits, and return whether any has moved."""
        config = point.config
        limits = list(config.limits)
        for condition, name, plus in config.following:
            leader = self._points.get(name.casefold())
            if leader and leader.value is not None:
                deadband = config.setting("deadband", condition)
                limits.append(Limit.at(condition, exact_sum(leader.value, plus), deadband))
        before = point.limits
        point.limits = tuple(sorted(limits, key=lambda each: LIMITS.index(each.condition)))
        return point.limits != before
