"""What a part of the screen has shown lately, so that a key acts only on what there was time to see."""

from collections import deque
from typing import Generic, TypeVar

TIME_TO_SEE = 0.5  # seconds
KEPT_FOR = 4 * TIME_TO_SEE  # longer than that, since a key may wait its turn while later frames come

View = TypeVar("View")


class Frames(Generic[View]):
    """Each view with the time at which the terminal had it. For a `still` picture, no time is needed to see one."""

    def __init__(self, still: bool) -> None:
        self._still = still
        self._frames: deque[tuple[float, View]] = deque()

    @property
    def latest(self) -> View | None:
        return self._frames[-1][1] if self._frames else None

    def add(self, view: View, shown_at: float) -> None:
        frames = self._frames
        frames.append((shown_at, view))
        while len(frames) > 1 and frames[1][0] < shown_at - KEPT_FOR:
            frames.popleft()

    def clear(self) -> None:
        self._frames.clear()

    def last_half_second(self, time: float) -> list[View]:
        """The view that was on screen half a second before `time`, and then each later one. Empty if there was none."""
        views: list[View] = []
        for shown_at, view in reversed(self._frames):
            views.append(view)
            if self._still or shown_at <= time - TIME_TO_SEE:
                return views[::-1]
        return []
