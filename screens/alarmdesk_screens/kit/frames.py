"""What a part of the screen has shown lately, so that a key acts only on what there was time to see."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

TIME_TO_SEE = 0.5  # seconds
KEPT_FOR = 4 * TIME_TO_SEE  # This is longer, since a key may wait its turn while later frames come.

View = TypeVar("View")


class Frames(Generic[View]):
    """The latest views, each with the time at which the terminal had it. In a `still` console, seeing takes no time."""

    def __init__(self, still: bool) -> None:
        self._still = still
        self._frames: deque[tuple[float, View]] = deque()
        self._covered_at: float | None = None

    @property
    def latest(self) -> View | None:
        return self._frames[-1][1] if self._frames else None

    def add(self, view: View, shown_at: float) -> None:
        if self._covered_at is not None:
            covered_for, self._covered_at = shown_at - self._covered_at, None
            self._frames = deque((time + covered_for, each) for time, each in self._frames)
        frames = self._frames
        frames.append((shown_at, view))
        while len(frames) > 1 and frames[1][0] < shown_at - KEPT_FOR:
            frames.popleft()

    def cover(self, time: float) -> None:
        """Note that a box has covered this part. Until the next frame, time does not count as time on screen."""
        if self._covered_at is None:
            self._covered_at = time

    def clear(self) -> None:
        self._frames.clear()

    def last_half_second(self, time: float) -> list[View]:
        """Return the view that was on screen half a second before `time` and each later one, or nothing if there was none."""
        if self._covered_at is not None:
            time = min(time, self._covered_at)
        views: list[View] = []
        for shown_at, view in reversed(self._frames):
            views.append(view)
            if self._still or shown_at <= time - TIME_TO_SEE:
                return views[::-1]
        return []

    def half_a_second_before(self, time: float, shows: Callable[[View], bool]) -> View | None:
        """Return the view that was on screen half a second before `time`, if it and each later one pass `shows`."""
        views = self.last_half_second(time)
        return views[0] if views and all(map(shows, views)) else None
