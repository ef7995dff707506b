"""Delays and deadbands for an alarm that chatters."""

from array import array
from collections.abc import Sequence

from alarmdesk.analysis.counting import CHATTER
from alarmdesk.desk.report import Tuning
from alarmdesk.engine.events import Event
from alarmdesk.text import SECOND, format_duration, format_number

LIMITS = ("high", "low", "high_high", "low_low")
_DELAYS = tuple(seconds * SECOND for seconds in (1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120))
_MIN_RUNS = 3


class Cycles:
    """How one condition of one point goes on and off."""

    __slots__ = ("_before", "_last", "_off_at", "_value", "alarms", "gaps", "runs", "stands", "swings")

    def __init__(self) -> None:
        self.alarms = 0
        self.runs = 0  # how often it has gone on for the third time within CHATTER
        # These are the times for which it was on and off, and the changes of value from alarm to return.
        self.stands, self.gaps, self.swings = array("q"), array("q"), array("d")
        self._last: int | None = None
        self._before: int | None = None
        self._off_at: int | None = None
        self._value: float | str | None = None

    def on(self, event: Event) -> None:
        self.alarms += 1
        if self._before is not None and 0 <= event.time - self._before <= CHATTER:
            self.runs += 1
        if self._off_at is not None:
            self.gaps.append(max(0, event.time - self._off_at))
        self._before, self._last, self._off_at, self._value = self._last, event.time, None, event.value

    def off(self, event: Event) -> None:
        if self._last is None or self._off_at is not None:
            return
        self._off_at = event.time
        self.stands.append(max(0, event.time - self._last))
        if isinstance(event.value, int | float) and isinstance(self._value, int | float):
            self.swings.append(abs(event.value - self._value))


def _delay(lengths: Sequence[int]) -> tuple[int | None, int]:
    """Return the shortest round delay that outlasts nine in ten of the short lengths, and how many it outlasts."""
    short = sorted(length for length in lengths if length <= CHATTER)
    if not short or len(short) * 10 < len(lengths):
        return None, 0
    delay = next(delay for delay in _DELAYS if delay > short[len(short) * 9 // 10])
    return delay, sum(length < delay for length in lengths)


def tune(point: str, condition: str, cycles: Cycles) -> Tuning | None:
    if cycles.runs < _MIN_RUNS:
        return None
    clear, joined = _delay(cycles.gaps)
    trip, brief = _delay(cycles.stands)
    evidence, deadband, of = [], None, f"of its {cycles.alarms:,} alarms"
    if clear:
        evidence.append(f"clear_delay {format_duration(clear)}: {joined:,} {of} came back sooner than that")
    if trip:
        cost = "a real one would be that much later"
        evidence.append(f"trip_delay {format_duration(trip)}: {brief:,} {of} ended sooner than that; {cost}")
    if condition in LIMITS and cycles.swings:
        deadband = float(f"{sorted(cycles.swings)[len(cycles.swings) * 9 // 10]:.2g}") or None
    if deadband:
        why = "nine in ten swings from alarm to return were about that or less"
        evidence.append(f"deadband {format_number(deadband)} more, as a first try: {why}")
    elif condition in LIMITS:
        evidence.append("a deadband may help, but the input has no values to size it from")
    if not cycles.stands:
        evidence.append("it chatters, but the input has no returns to size a delay from")
    return Tuning(point, condition, cycles.alarms, clear, trip, deadband, tuple(evidence))
