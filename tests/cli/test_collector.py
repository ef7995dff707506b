"""Each runs in a process of its own, since the collector's settings are the whole process's."""

import subprocess
import sys

import pytest

SCRIPT = """
import gc
from alarmdesk.cli import collector
collector.OLD = 2
site = [[] for _ in range({site})]
collector.collect_briefly()
before = gc.get_stats()[2]["collections"]
for _ in range({garbage}):
    cycles = [[] for _ in range(50_000)]
    for each in cycles:
        each.append(each)
print(gc.get_stats()[2]["collections"] - before)
"""


@pytest.mark.parametrize(
    ("site", "garbage", "collected"), [(0, 3, True), (10**6, 6, False), (10**6, 30, True)]
)
def test_a_large_site_is_gone_over_only_once_memory_has_doubled(site, garbage, collected):
    script = SCRIPT.format(site=site, garbage=garbage)
    assert bool(int(subprocess.check_output([sys.executable, "-c", script]))) == collected
