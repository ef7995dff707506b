"""Python's garbage collector, for which keys and alarms wait."""

import gc
import sys


def collect_seldom() -> None:
    """For loading: by default it goes over a large site's objects so often that it doubles the time."""
    gc.set_threshold(50_000, 100, 10)


def collect_briefly() -> None:
    """Once loading is over: short pauses often, starting with nothing young."""
    gc.freeze()
    gc.unfreeze()
    gc.set_threshold(2000, 10, 500)
    sys.setswitchinterval(0.001)
