"""Breadth first, so that the way to a broken promise is a shortest one."""

import pickle
from hashlib import blake2b
from typing import NamedTuple

from prove.promises import Broken
from prove.sites import SITES
from prove.world import World, inputs


class Result(NamedTuple):
    states: int
    tried: int
    broken: str = ""  # the promise, and the inputs that lead there


def search(name, depth):
    """Every input from every distinct state, to `depth` inputs past the empty state and past each opening."""
    seen, frontier, tried = set(), [], 0

    def keep(world, path, frontier):
        if (key := blake2b(world.key().encode(), digest_size=12).digest()) not in seen:
            seen.add(key)
            if frontier is not None:
                frontier.append((world.frozen(), path))

    world, path = World(name), ()
    try:
        keep(world, path, frontier)
        for opening in SITES[name].openings:
            for text in opening.split("; "):
                path += (text,)
                world.take(text)
            keep(world, path, frontier)
        for left in reversed(range(depth)):
            level, frontier = frontier, [] if left else None
            for frozen, before in level:
                for text in inputs(name):
                    world, path, tried = pickle.loads(frozen), (*before, text), tried + 1
                    world.take(text)
                    keep(world, path, frontier)
    except Broken as broken:
        return Result(len(seen), tried, f"{broken}, after: {'; '.join(path)}")
    return Result(len(seen), tried)
