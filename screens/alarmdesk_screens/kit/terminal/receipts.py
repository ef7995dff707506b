"""Works out which frames the terminal had when a key was pressed.

After a frame, the terminal is asked where its cursor is. It answers in the same stream as its keys, so a key
that follows the answer was pressed at that frame or a later one. One question is out at a time. The cursor is
put in one of two places by turns, so that a second answer to an old question is not taken for a new one.
"""

from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Protocol

PRESUMED_AFTER = (
    2.0  # A terminal that never answers is taken to have a frame so many seconds after it is written.
)

# For each part of the screen, what to call once the terminal has it. The call is given the time.
Painted = dict[object, Callable[[float], None]]


class Writer(Protocol):
    def put(self, text: str) -> None: ...

    def then(self, call: Callable[[], None]) -> None: ...


class Receipts:
    """Holds each frame's calls until the terminal is known, or presumed, to have that frame."""

    def __init__(self, output: Writer, clock: Callable[[], float] = monotonic) -> None:
        self.confirms = False  # The terminal has answered at least once.
        self.asked_at: float | None = None  # This is None unless a question is out.
        self._output, self._clock = output, clock
        self._column = 0
        self._asked: Painted = {}  # These were painted before the question that is out.
        self._unasked: Painted = {}  # These were painted after it.
        self._written: deque[tuple[float, Painted]] = deque()

    def sent(self, painted: Painted) -> None:
        """Note that a frame has gone to the output."""
        self._unasked |= painted
        if not self.confirms:
            self._output.then(lambda: self._written.append((self._clock(), painted)))
        if self.asked_at is None:
            self._ask()

    def answered(self, column: int, row: int) -> Painted:
        """Take the terminal's answer, and return what it confirms. Columns and rows count from 0."""
        shifted_f3 = row == 0 and column > 0  # Some terminals spell that key as they do an answer.
        if self.asked_at is None or shifted_f3 or (column, row) == (1 - self._column, 1):
            return {}
        confirmed, self.confirms, self.asked_at = self._asked, True, None
        if self._unasked:
            self._ask()
        return confirmed

    def presumed(self, pressed: float) -> Painted:
        """Return what a terminal that never answers is taken to have had when a key was pressed."""
        painted: Painted = {}
        while self._written and self._written[0][0] + PRESUMED_AFTER <= pressed:
            painted |= self._written.popleft()[1]
        return {} if self.confirms else painted

    def ask_again(self) -> None:
        """Repeat the question, in case it or its answer was lost."""
        self._output.put(f"\x1b[2;{self._column + 1}H\x1b[6n")

    def _ask(self) -> None:
        self._asked, self._unasked = self._unasked, {}
        self._column, self.asked_at = 1 - self._column, self._clock()
        self.ask_again()
