"""Spaces out one destination's messages in a flood."""

from alarmdesk.text import SECOND

SPACING = 60 * SECOND
BURST = 3  # So many messages may come close together before the spacing begins.


class Spacing:
    """A leaky bucket. Each message that gets through adds a gap's worth, which runs out as time passes."""

    def __init__(self) -> None:
        self._empty_at = self._next_at = 0

    def count(self, now: int, pause: int) -> None:
        """Count a message. A list with a short `pause` wants calls that often, so the gap is never longer."""
        gap = min(SPACING, pause)
        self._empty_at = min(max(self._empty_at, now) + gap, now + BURST * gap)
        self._next_at = self._empty_at - (BURST - 1) * gap

    def allows(self, now: int) -> bool:
        return now >= self._next_at

    def is_recent(self, now: int) -> bool:
        """Return whether a message now would follow close on others."""
        return now < self._empty_at
