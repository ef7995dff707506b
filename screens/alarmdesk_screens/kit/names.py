"""Shortens names and descriptions, keeping what tells one from another."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import zip_longest

_WORD = re.compile(r"[^\s._/:-]+")
MOST_WORDS = 24  # a longer text is just cut


def shorten(name: str, most: int) -> str:
    """Cut a name in the middle, since names in one plant tend to differ at their ends."""
    if len(name) <= most:
        return name
    head = max(0, most - 1) // 2
    return f"{name[:head]}…{name[len(name) + head + 1 - most :]}"


def tell_apart(names: Iterable[str], most: int) -> dict[str, str]:
    """Each name in at most so many characters."""
    short = {name: without_words(name, most) for name in names}
    for same in _alike(short):
        words = [set(_WORD.findall(name)) for name in same]
        differing = frozenset(set.union(*words) - set.intersection(*words))
        short |= {name: without_words(name, most, differing) for name in same}
    for same in _alike(short):
        bare = _differences(same)
        short |= {name: _around(bare[name], _where_they_part([*bare.values()]), most) for name in same}
    return short


def _alike(short: dict[str, str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name, cut in short.items():
        groups.setdefault(cut, []).append(name)
    return [names for names in groups.values() if len(names) > 1]


@lru_cache(maxsize=4096)
def without_words(name: str, most: int, kept: frozenset[str] = frozenset()) -> str:
    """Leave out the run of words that says least: not the 3 of `pump 3`, nor the A of `phase A`, nor the last."""
    if len(name) <= most or len(words := list(_WORD.finditer(name))) > MOST_WORDS:
        return shorten(name, most)
    worth = [
        1000 if word[0] in kept else 200 if len(word[0]) == 1 or re.search(r"\d", word[0]) else len(word[0])
        for word in words
    ]
    for place in range(len(words)):
        if place == len(words) - 1 or words[place + 1][0].isdigit():
            worth[place] += 50
    cuts = [
        (sum(worth[first:after]), f"{name[: words[first - 1].end()] if first else ''}…{tail}")
        for after, tail in enumerate([*(name[word.start() :] for word in words), ""])
        for first in range(after)
    ]
    fitting = [cut for cut in cuts if most // 2 < len(cut[1]) <= most]
    return min(fitting, key=lambda cut: cut[0])[1] if fitting else shorten(name, most)


def _differences(names: list[str]) -> dict[str, str]:
    """Without the words that all have in one place, numbers apart, for names that differ in more places than one cut keeps."""
    words = {name: re.findall(r"[^\W_]+|.", name) for name in names}
    places = enumerate(zip(*words.values(), strict=False))
    shared = {place for place, each in places if len(set(each)) == 1 and not re.search(r"\d", each[0])}
    return {
        name: re.sub("…+", "…", "".join("…" if place in shared else word for place, word in enumerate(parts)))
        for name, parts in words.items()
    }


def _where_they_part(names: list[str]) -> int:
    return next((place for place, each in enumerate(zip_longest(*names)) if len(set(each)) > 1), 0)


def _around(name: str, place: int, most: int) -> str:
    start = max(0, min(place - most // 3, len(name) - most))
    if len(name) <= most or most < 4:
        return shorten(name, most)
    piece = name[start : start + most]
    return ("…" if start else piece[0]) + piece[1:-1] + ("…" if start + most < len(name) else piece[-1])
