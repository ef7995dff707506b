"""A live station's clock, which gives the engine's time and the wall time."""

import sys
import time
from collections.abc import Callable
from functools import partial

from alarmdesk.hold_ups import HoldUpWatcher

DRIFT = 50_000  # microseconds by which the wall clock may wander before stamps follow it
if sys.platform == "linux":  # Unlike `monotonic`, this counts the time for which the machine was suspended.
    _STEADY: Callable[[], int] = partial(time.clock_gettime_ns, time.CLOCK_BOOTTIME)
else:  # Before Python 3.13, `monotonic` moves only every 16 ms on Windows, which is too coarse for rates.
    _STEADY = time.perf_counter_ns


class Clock:
    """Engine time runs by the steady clock, so that a step in the wall clock neither fires nor stalls a timer."""

    def __init__(
        self, steady: Callable[[], int] = _STEADY, wall: Callable[[], int] = time.time_ns, flows: bool = False
    ) -> None:
        self._steady, self._wall = steady, wall
        # A clock that flows does not move in jumps, so a gap between its readings is a hold-up of the process.
        self.flows = flows
        self._base = self._offset = 0
        self.start_from(None)

    def start_from(self, last: tuple[int, int] | None) -> None:
        """`last` is the engine time and wall time at which the last run stopped."""
        wall = self._wall() // 1000
        now = last[0] + max(0, wall - last[1]) if last else wall
        self._base, self._offset = now - self._steady() // 1000, wall - now
        self.hold_ups = HoldUpWatcher(lambda: self.read()[0] if self.flows else 0)

    def read(self) -> tuple[int, int]:
        """Engine time and wall time."""
        now = self._base + self._steady() // 1000
        offset = self._wall() // 1000 - now
        if abs(offset - self._offset) > DRIFT:
            again = self._base + self._steady() // 1000
            if again - now < DRIFT // 2:  # or else the process was merely held up between the two readings
                self._offset = offset
        return now, now + self._offset
