"""It runs in a process of its own, since the collector's settings are the whole process's."""

import json
import subprocess
import sys

SCRIPT = """
import gc, json
from alarmdesk.cli import collector
collector.MAX_PAUSE = 0
collector.collect_briefly()
collector.spare_what_lasts()
sizes = []
gc.callbacks.insert(0, lambda phase, info: phase == "start" and sizes.append(len(gc.get_objects())))
alarms = [[] for _ in range(600_000)]
largest = max(sizes)
gc.callbacks.pop(0)
collector.MAX_PAUSE = 60
for _ in range(120):
    cycles = [[] for _ in range(5000)]
    for each in cycles:
        each.append(each)
gc.unfreeze()
print(json.dumps([largest, gc.collect()]))
"""


def test_no_collection_goes_over_a_whole_site_and_garbage_does_not_pile_up():
    largest, garbage_left = json.loads(subprocess.check_output([sys.executable, "-c", SCRIPT]))
    assert largest < 100_000
    assert garbage_left < 50_000


FROZEN_CYCLES = """
import gc, weakref
from alarmdesk.cli import collector
collector.MAX_PAUSE, collector.MAX_FREEZES = 0, 5
class Cycle:
    def __init__(self):
        self.itself = self
cycle = Cycle()
freed = weakref.ref(cycle)
collector.spare_what_lasts()
del cycle
alarms = [[] for _ in range(600_000)]
print(freed() is None)
"""


def test_a_cycle_that_was_frozen_is_freed_in_the_end():
    assert subprocess.check_output([sys.executable, "-c", FROZEN_CYCLES], text=True).strip() == "True"


TWO_THREADS = """
import threading
from alarmdesk.cli import collector
collector.collect_briefly()
collector.spare_what_lasts()
def allocate():
    for _ in range(1000):
        kept = [[] for _ in range(10_000)]
thread = threading.Thread(target=allocate)
thread.start()
while thread.is_alive():
    tuple([n] if n == 0 else sum(range(20)) for n in range(100))
"""


def test_a_collection_in_one_thread_does_not_break_a_tuple_that_another_is_building():
    """`gc.get_objects` would, since Python cannot resize a tuple that something else refers to."""
    done = subprocess.run([sys.executable, "-c", TWO_THREADS], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
