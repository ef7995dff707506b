"""The shallow run. `make prove` goes deeper."""

import pickle
import random

import pytest

from prove.faults import FAULTS, put_back
from prove.search import search
from prove.sites import SITES
from prove.world import World, inputs


@pytest.mark.parametrize("name", SITES)
def test_the_promises_hold(name):
    result = search(name, depth=2)
    assert (result.broken, result.states > 200) == ("", True)


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_found_when_its_fix_is_taken_out(name):
    with put_back(FAULTS[name]):
        assert search(FAULTS[name].site, depth=4).broken


@pytest.mark.parametrize("name", SITES)
def test_states_that_count_as_one_stay_as_one(name):
    """Or the search would pass over some of them. These walks also go far deeper than it does."""
    chance, first, met = random.Random(1), {}, 0
    for _ in range(30):
        world = World(name)
        for text in chance.choices(inputs(name), k=20):
            twin = first.setdefault(world.key(), frozen := world.frozen())
            world.take(text)
            if twin != frozen:
                (other := pickle.loads(twin)).take(text)
                assert other.key() == world.key()
                met += 1
    assert met
