"""Timers as data: each has a due time, a start number, a length, an owner and a key."""

import heapq
from typing import Any, NamedTuple

NEVER = 2**62
TimerKey = tuple[str, str]  # (kind, the condition or flag that it concerns)


class Timer(NamedTuple):
    due: int
    number: int
    length: int | None  # It is None if an old journal does not say.


class Owner:
    """A point or a rule, which runs timers. They are saved in its row."""

    __slots__ = ("timers",)

    def __init__(self) -> None:
        self.timers: dict[TimerKey, Timer] = {}


class Timers:
    """A heap of all running timers.

    To cancel one, delete its key from its owner. The heap's entry is dropped when it comes up.
    """

    def __init__(self, started: int = 0) -> None:
        self.started = started
        self._heap: list[tuple[int, int, int, Any, TimerKey, Timer]] = []  # due, number, push, owner, ...
        self._pushes = 0  # This breaks a tie between a timer and a cancelled entry of its own.
        self._sweep_at = 1000

    @property
    def next_due(self) -> int:
        """No timer is due before this."""
        return self._heap[0][0] if self._heap else NEVER

    def start(self, owner: Owner, key: TimerKey, due: int, length: int) -> None:
        self.started += 1
        self.resume(owner, key, Timer(due, self.started, length))

    def resume(self, owner: Owner, key: TimerKey, timer: Timer) -> None:
        owner.timers[key] = timer
        self._pushes += 1
        heapq.heappush(self._heap, (timer.due, timer.number, self._pushes, owner, key, timer))
        if len(self._heap) > self._sweep_at:
            # A chattering point cancels long timers faster than they come up.
            self._heap = [entry for entry in self._heap if entry[3].timers.get(entry[4]) is entry[5]]
            heapq.heapify(self._heap)
            self._sweep_at = 1000 + 2 * len(self._heap)

    def change_length(self, owner: Owner, key: TimerKey, length: int, now: int) -> None:
        """Give a running timer an edited length. That counts from its own start, but it does not end before `now`."""
        due, number, old = owner.timers[key]
        if old != length:
            due = min(due, now + length) if old is None else max(now, due - old + length)
            self.resume(owner, key, Timer(due, number, length))

    def due_before(self, time: int) -> list[tuple[Any, TimerKey, Timer]]:
        return [
            (owner, key, timer)
            for due, _, _, owner, key, timer in self._heap
            if due < time and owner.timers.get(key) is timer
        ]

    def pop(self, until: int) -> tuple[int, Any, TimerKey] | None:
        """Take the first timer that is due by `until`."""
        while self._heap and self._heap[0][0] <= until:
            due, _, _, owner, key, timer = heapq.heappop(self._heap)
            if owner.timers.get(key) is timer:
                del owner.timers[key]
                return due, owner, key
        return None
