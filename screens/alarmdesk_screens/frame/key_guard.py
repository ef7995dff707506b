"""Tells when a key that acts was probably not meant as it would be taken. Times are in seconds."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

from alarmdesk_screens.kit.frames import TIME_TO_SEE

REPEAT_GAP = 0.2  # A held key repeats faster than this, and deliberate presses come slower.
MAX_REPEAT_DELAY = 1.2  # A keyboard waits up to this long before it starts to repeat.


class KeyGuard:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.input_at = -math.inf  # The key or click that is being handled came then.
        self._switched_at = -math.inf  # The display last changed then.
        self._garbled_at = -math.inf  # The last byte that was not UTF-8 came then.
        self._queued: deque[tuple[str, float]] = deque()  # These keys have come, and have not had their turn.
        self._last_key = ("", -math.inf)
        self._has_acted = False  # The last key was an action key, at this press or one just before.
        self._held = False  # The last key was a repeat.

    def note_switch(self, at: float | None = None) -> None:
        """Note that the display changed: at the latest input, or `at` another time if no key changed it."""
        self._switched_at = self.input_at if at is None else at

    def note_garbled(self) -> None:
        self._garbled_at = self.input_at

    def why_not(self, key: str) -> str:
        """Why a key that acts must be refused just now. It is empty if the key may act."""
        if key.startswith("alt+") or self.input_at - self._garbled_at < TIME_TO_SEE:
            return "that key came garbled, or with Alt"
        return "the display had just changed" if self.input_at - self._switched_at < TIME_TO_SEE else ""

    def note_arrival(self, key: str, time: float) -> None:
        """Note a key as it comes, which may be long before its turn."""
        self._queued.append((key, time))

    async def is_repeat(self, key: str, acts: bool) -> bool:
        """Whether the key whose turn it is comes from holding an action key down. Ask once for every key.

        A terminal does not say when a key is let go, and a held key's first repeat comes as late as a second press.
        Only what follows tells them apart, so that press waits a moment.
        """
        while self._queued and self._queued[0][1] <= self.input_at:
            self._queued.popleft()
        last, last_at = self._last_key
        self._last_key = (key, self.input_at)
        gap = self.input_at - last_at if key == last else math.inf
        # Once a key has opened a box, its repeats must not be typed into that box.
        self._has_acted = acts or (self._has_acted and gap < MAX_REPEAT_DELAY)
        if not self._has_acted or gap >= MAX_REPEAT_DELAY:
            self._held = False
        else:
            self._held = (gap < REPEAT_GAP and (acts or self._held)) or await self._comes_again(key)
        return self._held

    async def _comes_again(self, key: str) -> bool:
        deadline = self.input_at + REPEAT_GAP
        if not self._queued:
            await asyncio.sleep(min(REPEAT_GAP, deadline - self._clock()))
        return bool(self._queued) and self._queued[0][0] == key and self._queued[0][1] < deadline
