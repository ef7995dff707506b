"""A destination's duty that comes from a calendar file."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from alarmdesk.engine.config import Schedule
from alarmdesk.engine.timers import NEVER

Shifts = tuple[tuple[int, int], ...]  # Each is a start and an end in wall time. They are in order, and apart.
ALWAYS: Shifts = ((-NEVER, NEVER),)
ANY_TITLE = "*"


@dataclass(frozen=True)
class Roster:
    file: str  # as the site file spells it, which stays the same when the site is moved
    path: Path
    title: str  # the words that mark an event as this destination's
    hours: Schedule | None = None  # If there are any, a shift counts only within them.
    # Calls are queued by destination, so a destination must stay equal to itself when its file changes.
    shifts: Shifts = field(default=(), compare=False)

    def window(self, zone: tzinfo, wall: int) -> tuple[bool, int]:
        """Return whether the destination is on duty at a wall time, and when that may next change."""
        place = bisect_right(self.shifts, wall, key=lambda shift: shift[1])
        if place == len(self.shifts):
            return False, NEVER
        start, end = self.shifts[place]
        if wall < start:
            return False, start
        within_hours, edge = self.hours.window(zone, wall) if self.hours else (True, end)
        return within_hours, min(edge, end)
