"""`make prove`: the deep search, and then the same search with each fix taken out."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from prove.faults import FAULTS, put_back
from prove.search import search
from prove.sites import SITES


def search_with(name, depth):
    with put_back(FAULTS[name]):
        return search(FAULTS[name].site, depth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth", type=int, default=4)
    depth, failed, states, tried = parser.parse_args().depth, False, 0, 0
    with ProcessPoolExecutor() as pool:
        for name, result in zip(SITES, pool.map(partial(search, depth=depth), SITES), strict=True):
            print(
                f"{'BROKEN' if result.broken else 'held':<7}{name}: {result.broken or f'{result.states:,} states'}",
                flush=True,
            )
            failed, states, tried = (
                failed or bool(result.broken),
                states + result.states,
                tried + result.tried,
            )
        print(f"Depth {depth}: {states:,} distinct states, from {tried:,} inputs\n")
        for name, result in zip(FAULTS, pool.map(partial(search_with, depth=depth), FAULTS), strict=True):
            print(f"{'found' if result.broken else 'MISSED':<7}{name}\n       {result.broken}", flush=True)
            failed |= not result.broken
    return failed


if __name__ == "__main__":
    sys.exit(main())
