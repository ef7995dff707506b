"""Settings of Python's garbage collector and threads, since keys and alarms wait for both."""

import gc
import sys
import time
from itertools import count

MAX_PAUSE = 0.01  # seconds of processor time that a full collection may take before its survivors are frozen
MAX_FREEZES = 1000


def collect_seldom() -> None:
    """This is for loading. By default the collector goes over a large site so often that it doubles the time."""
    gc.set_threshold(50_000, 100, 10)


def collect_briefly() -> None:
    """This is for after loading: pauses are then short and frequent."""
    gc.freeze()
    gc.unfreeze()  # That moves all that was loaded to the oldest generation, with no collection.
    gc.set_threshold(2000, 10, 500)
    # The journal's thread and the terminal's need the interpreter often, and briefly.
    sys.setswitchinterval(0.001)


def spare_what_lasts() -> None:
    """Keep the collector away from a live site and its alarms. Going over 100,000 points would take it a second.

    What it is kept from is still freed when nothing refers to it, unless that is part of a cycle. A few such cycles
    are left behind at each freeze, so once in a long while the collector is given everything again.
    """
    freezes, began = count(1), 0.0

    def freeze_survivors(phase: str, info: dict[str, int]) -> None:
        # It goes by time, since counting with `gc.get_objects` can break a tuple that another thread is building.
        nonlocal began
        if phase == "start":
            began = time.thread_time()
        elif info["generation"] == 2 and time.thread_time() - began > MAX_PAUSE:
            if next(freezes) % MAX_FREEZES:
                gc.freeze()
            else:
                gc.unfreeze()

    gc.freeze()
    gc.set_threshold(2000, 2, 2)
    gc.callbacks.append(freeze_survivors)
