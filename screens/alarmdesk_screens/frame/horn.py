"""When the bell rings: for the station's horn, and for a screen that cannot be trusted."""

from collections.abc import Callable

BEATS_TO_A_BELL = 3


class Horn:
    def __init__(self, ring: Callable[[], None]) -> None:
        self.beats = 0
        self.fault_silenced = False
        self._ring = ring
        self._rang: int | None = None  # the beat of the last bell, while there is cause to ring

    def sound(self, horn: bool, fault: bool) -> None:
        self.fault_silenced &= fault
        if not (horn or (fault and not self.fault_silenced)):
            self._rang = None
        elif self._rang is None or self.beats - self._rang >= BEATS_TO_A_BELL:
            self._rang = self.beats
            self._ring()
