"""Shortens names and descriptions, keeping what tells one from another."""

import re
import textwrap
from collections.abc import Iterable
from functools import lru_cache
from itertools import zip_longest

_WORD = re.compile(r"[^\s._/:-]+")
MAX_WORDS = 24  # A longer text is simply cut in the middle.


def shorten(name: str, length: int) -> str:
    """Cut a name in the middle, since names in one plant tend to differ at their ends."""
    if len(name) <= length:
        return name
    head = max(0, length - 1) // 2
    return f"{name[:head]}…{name[len(name) + head + 1 - length :]}"


def without_end(sentence: str, length: int) -> str:
    """Shorten a sentence by leaving out its last words."""
    return textwrap.shorten(sentence, length, placeholder="…")


def tell_apart(names: Iterable[str], length: int) -> dict[str, str]:
    """Map each name to a form of at most `length` characters. Names that would look alike keep what differs."""
    short = {name: without_words(name, length) for name in names}
    for same in _alike(short):
        words = [set(_WORD.findall(name)) for name in same]
        differing = frozenset(set.union(*words) - set.intersection(*words))
        short |= {name: without_words(name, length, differing) for name in same}
    for same in _alike(short):
        bare = _differences(same)
        short |= {name: _around(bare[name], _first_difference([*bare.values()]), length) for name in same}
    return short


def _alike(short: dict[str, str]) -> list[list[str]]:
    """The groups of names that have been shortened to the same text."""
    groups: dict[str, list[str]] = {}
    for name, cut in short.items():
        groups.setdefault(cut, []).append(name)
    return [names for names in groups.values() if len(names) > 1]


@lru_cache(maxsize=4096)
def without_words(name: str, length: int, kept: frozenset[str] = frozenset()) -> str:
    """Shorten a name by leaving out the run of words that says least."""
    if len(name) <= length:
        return name
    words = list(_WORD.finditer(name))
    if len(words) > MAX_WORDS:
        return shorten(name, length)
    worth = _worth([word[0] for word in words], kept)
    cuts = []
    for after in range(len(words) + 1):
        tail = name[words[after].start() :] if after < len(words) else ""
        for first in range(after):
            head = name[: words[first - 1].end()] if first else ""
            if length // 2 < len(head) + 1 + len(tail) <= length:
                cuts.append((sum(worth[first:after]), f"{head}…{tail}"))
    return min(cuts, key=lambda cut: cut[0])[1] if cuts else shorten(name, length)


def _worth(words: list[str], kept: frozenset[str]) -> list[int]:
    """How much each word says. The 3 of `pump 3` and the A of `phase A` say much, as do `pump` there and the last word."""
    worth = []
    for place, word in enumerate(words):
        if word in kept:
            value = 1000
        elif len(word) == 1 or re.search(r"\d", word):
            value = 200
        else:
            value = len(word)
        if place == len(words) - 1 or words[place + 1].isdigit():
            value += 50
        worth.append(value)
    return worth


def _differences(names: list[str]) -> dict[str, str]:
    """Leave out the words that all the names have in the same place, except those with a digit."""
    words = {name: re.findall(r"[^\W_]+|.", name) for name in names}
    places = enumerate(zip(*words.values(), strict=False))
    shared = {place for place, each in places if len(set(each)) == 1 and not re.search(r"\d", each[0])}
    return {
        name: re.sub("…+", "…", "".join("…" if place in shared else word for place, word in enumerate(parts)))
        for name, parts in words.items()
    }


def _first_difference(names: list[str]) -> int:
    return next((place for place, each in enumerate(zip_longest(*names)) if len(set(each)) > 1), 0)


def _around(name: str, place: int, length: int) -> str:
    """Cut a name down to the part around `place`."""
    start = max(0, min(place - length // 3, len(name) - length))
    if len(name) <= length or length < 4:
        return shorten(name, length)
    piece = name[start : start + length]
    return ("…" if start else piece[0]) + piece[1:-1] + ("…" if start + length < len(name) else piece[-1])
