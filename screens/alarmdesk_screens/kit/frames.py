"""What a part of the screen has shown lately, so that a key acts only on what there was time to see."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

TIME_TO_SEE = 0.5  # seconds
KEPT_FOR = 4 * TIME_TO_SEE  # longer than that, since a key may wait its turn while later frames come

View = TypeVar("View")


class Frames(Generic[View]):
    """Each view with the time at which the terminal had it. For a `still` picture, no time is needed to see one."""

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
        """A box has come over them, so they get no older until the next frame."""
        if self._covered_at is None:
            self._covered_at = time

    def clear(self) -> None:
        self._frames.clear()

    def last_half_second(self, time: float) -> list[View]:
        """The view that was on screen half a second before `time`, and then each later one. Empty if there was none."""
        if self._covered_at is not None:
            time = min(time, self._covered_at)
        views: list[View] = []
        for shown_at, view in reversed(self._frames):
            views.append(view)
            if self._still or shown_at <= time - TIME_TO_SEE:
                return views[::-1]
        return []

    def half_a_second_before(self, time: float, shows: Callable[[View], bool]) -> View | None:
        """The view that was on screen then, if it and each one since shows something."""
        views = self.last_half_second(time)
        return views[0] if views and all(map(shows, views)) else None
