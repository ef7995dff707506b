"""A few of the kills of live/killing.py."""

from collections import Counter

import pytest

from live import killing


async def test_all_that_was_told_is_in_the_history_or_a_gap_owns_up_to_it(tmp_path):
    faults = [killing.sound, killing.refusing, killing.hanging, killing.unwritable, killing.sound]
    tallies = await killing.kill_again_and_again(tmp_path, 1, faults)
    total = sum(tallies.values(), Counter())
    assert min(total["commands"], total["horns"], total["calls"]) > 0


async def test_that_holds_on_a_full_disk(tmp_path):
    with killing.small_disk(tmp_path) as mounted:
        if not mounted:
            pytest.skip("a disk cannot be mounted here")
        tallies = await killing.kill_again_and_again(tmp_path, 2, [killing.full] * 3)
    assert tallies["full"]["kills"] == 3
