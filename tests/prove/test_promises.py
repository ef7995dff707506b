"""The shallow run. `make prove` goes deeper."""

import pickle
import random

import pytest

from prove.faults import FAULTS, put_back
from prove.promises import Broken
from prove.search import search
from prove.sites import SITES
from prove.world import World, inputs


@pytest.mark.parametrize("name", SITES)
def test_the_promises_hold(name):
    result = search(name, depth=2)
    assert (result.broken, result.states > 200) == ("", True)


def play(site, path):
    world = World(site)
    for text in path:
        world.take(text)


def is_within_reach(site, path, depth):
    """Whether the search tries a path: some of the openings, and then at most `depth` inputs."""
    openings = SITES[site].openings
    for number in range(len(openings) + 1):
        start = [text for opening in openings[:number] for text in opening.split("; ")]
        rest = path[len(start) :]
        if path[: len(start)] == start and len(rest) <= depth and set(rest) <= set(inputs(site)):
            return True
    return False


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_breaks_a_promise_within_the_reach_of_the_search(name):
    """This plays the inputs that the search has found. `make prove` searches for them afresh."""
    fault = FAULTS[name]
    path = fault.inputs.split("; ")
    assert is_within_reach(fault.site, path, depth=4)
    play(fault.site, path)
    with put_back(fault), pytest.raises(Broken):
        play(fault.site, path)


def test_the_search_finds_a_fault_and_tells_the_way_to_it():
    fault = FAULTS["an old master suppresses after a restart"]
    with put_back(fault):
        assert search(fault.site, depth=4).broken.endswith(f", after: {fault.inputs}")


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
