"""Notices when the whole process has been held up, as by a paused virtual machine or a lack of memory.

Whatever was sent meanwhile is still waiting to be read. So a time-out that would call something silent asks here first.
"""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from alarmdesk.text import SECOND

LONGEST_GAP = SECOND // 2  # between two checks, in a process that is not held up
CATCH_UP = 2 * SECOND
MAX_EXTENSIONS = 3  # in a row, or a station that is always late would never call anything silent

Item = TypeVar("Item")


class HoldUpWatcher:
    """Its owner must call `check` more often than LONGEST_GAP."""

    def __init__(self, read_clock: Callable[[], int]) -> None:
        """The clock is in microseconds."""
        self._read_clock = read_clock
        self._checked_at = self.caught_up_at = read_clock()
        self._extensions = self._longest_gap = 0

    def check(self) -> None:
        now = self._read_clock()
        if now - self._checked_at > LONGEST_GAP:
            self._longest_gap = max(self._longest_gap, now - self._checked_at)
            self._extensions = self._extensions + 1 if self._checked_at < self.caught_up_at else 1
            if self._extensions <= MAX_EXTENSIONS:
                self.caught_up_at = now + CATCH_UP
        self._checked_at = now

    def take_longest(self) -> int:
        """The length of the longest hold-up since this was last called, or 0."""
        self.check()
        longest, self._longest_gap = self._longest_gap, 0
        return longest

    def time_to_catch_up(self) -> float:
        """The seconds for which a time-out should be put off. Unless there has just been a hold-up, it is 0."""
        self.check()
        return max(0, self.caught_up_at - self._checked_at) / SECOND

    async def sleep(self, seconds: float) -> None:
        """Sleep, and after a hold-up go on until the process has caught up."""
        await asyncio.sleep(seconds)
        await asyncio.sleep(self.time_to_catch_up())

    async def get(self, queue: asyncio.Queue[Item], seconds: float) -> Item:
        """The queue's next item. Raises TimeoutError, but not because of a hold-up."""
        try:
            async with asyncio.timeout(seconds):
                return await queue.get()
        except TimeoutError:
            async with asyncio.timeout(self.time_to_catch_up()):
                return await queue.get()
