"""Python's garbage collector and its threads, for both of which keys and alarms wait."""

import gc
import sys

YOUNG, MIDDLE, OLD = 2000, 10, 500  # the collector's thresholds
SMALL = 500_000  # blocks of memory, which it goes over in a few hundredths of a second


def collect_seldom() -> None:
    """For loading: by default it goes over a large site's objects so often that it doubles the time."""
    gc.set_threshold(50_000, 100, 10)


class _OnlyOnGrowth:
    """A full collection takes a second at a large site, so there it waits until the memory in use has doubled."""

    def __init__(self) -> None:
        self._blocks = sys.getallocatedblocks()

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if phase == "stop" and info["generation"] == 2:
            self._blocks = sys.getallocatedblocks()
            gc.set_threshold(YOUNG, MIDDLE, OLD)
        elif phase == "stop" and (rounds := gc.get_count()[2]) > gc.get_threshold()[2] and self._can_wait():
            gc.set_threshold(YOUNG, MIDDLE, rounds + OLD)

    def _can_wait(self) -> bool:
        return SMALL < sys.getallocatedblocks() < 2 * self._blocks


def collect_briefly() -> None:
    """Once loading is over: short pauses often, starting with nothing young."""
    gc.freeze()
    gc.unfreeze()
    gc.set_threshold(YOUNG, MIDDLE, OLD)
    gc.callbacks[:] = [
        *(each for each in gc.callbacks if not isinstance(each, _OnlyOnGrowth)),
        _OnlyOnGrowth(),
    ]
    sys.setswitchinterval(
        0.001
    )  # the journal's thread and the terminal's each need the interpreter often, and briefly
