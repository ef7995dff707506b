"""Timers as data: each has a due time, a start number, an owner and a key."""

import heapq
from typing import Any

NEVER = 2**62
TimerKey = tuple[str, str]  # (kind, the condition or flag that it concerns)


class Owner:
    """Whatever runs timers. They are saved in its row."""

    __slots__ = ("timers",)

    def __init__(self) -> None:
        self.timers: dict[TimerKey, tuple[int, int]] = {}  # (due, start number)


class Timers:
    """Cancelling only deletes the key from the owner; the heap's entry is dropped when it comes up."""

    def __init__(self, started: int = 0) -> None:
        self.started = started
        self._heap: list[tuple[int, int, Any, TimerKey]] = []
        self._sweep_at = 1000

    @property
    def next_due(self) -> int:
        """No timer is due before this."""
        return self._heap[0][0] if self._heap else NEVER

    def start(self, owner: Owner, key: TimerKey, due: int) -> None:
        self.started += 1
        self.resume(owner, key, due, self.started)

    def resume(self, owner: Owner, key: TimerKey, due: int, number: int) -> None:
        owner.timers[key] = (due, number)
        heapq.heappush(self._heap, (due, number, owner, key))
        if len(self._heap) > self._sweep_at:
            # A chattering point cancels long timers faster than they come up.
            self._heap = [entry for entry in self._heap if entry[2].timers.get(entry[3]) == entry[:2]]
            heapq.heapify(self._heap)
            self._sweep_at = 1000 + 2 * len(self._heap)

    def pop(self, until: int) -> tuple[int, Any, TimerKey] | None:
        """Take the first timer that is due by `until`."""
        while self._heap and self._heap[0][0] <= until:
            due, number, owner, key = heapq.heappop(self._heap)
            if owner.timers.get(key) == (due, number):
                del owner.timers[key]
                return due, owner, key
        return None
