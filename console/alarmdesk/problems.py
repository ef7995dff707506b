"""What is wrong with a user's file, and where."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from alarmdesk.text import clean, first_few

# What differs between two cases of one fault: a hint, quoted text, a list in brackets, a number or a name.
_PARTICULARS = re.compile(r'; did you mean .*|"[^"]*"|\([^()]*\)|(?<!\S)\S*[\dA-Z]\S*')


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    message: str
    warning: bool = False
    keys: tuple[str, ...] = field(default=(), compare=False)  # the keys at fault, the likeliest first

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return clean(f"{place}: {'warning' if self.warning else 'error'}: {self.message}")


class Unmatched(Problem):
    """A warning that some of a recording's signals belong to no point."""


class BadInput(Exception):
    """A file cannot be used. `problems` holds every reason found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems

    def add_first(self, problem: Problem) -> None:
        BadInput.__init__(self, problem, *self.problems)


class NoRows(BadInput):
    """A file is empty, or has only its heading."""


class Unsettled(ValueError):
    """Something in a file is unclear, and a flag would settle it.

    `guess` holds the likeliest values, by the names of the options.
    """

    def __init__(self, cause: str, **guess: object) -> None:
        super().__init__(cause)
        self.guess = guess


class FlagMissing(BadInput):
    """A file can be used with more flags. Reading on with the guess shows what else it needs."""

    def __init__(self, problem: Problem, guess: Mapping[str, object]) -> None:
        super().__init__(problem)
        self.guess = guess


def folded(problems: Iterable[Problem]) -> list[Problem]:
    """Give each fault that repeats only once, with a count and its first lines."""
    kinds: dict[tuple[object, ...], dict[str, list[Problem]]] = {}
    for each in problems:
        kind = each.file, each.warning, _PARTICULARS.sub("", each.message[:500]), each.line is None
        kinds.setdefault(kind, {}).setdefault(each.message, []).append(each)
    found = []
    for by_message in kinds.values():
        if len(by_message) <= 4:  # There are few enough to give each its own words.
            found += [_counted(same, "times") for same in by_message.values()]
        else:
            found.append(_counted([each for same in by_message.values() for each in same], "like this"))
    files = {file: place for place, file in enumerate(dict.fromkeys(kind[0] for kind in kinds))}
    return sorted(found, key=lambda each: (files[each.file], each.line or 0))


def _counted(alike: list[Problem], words: str) -> Problem:
    if len(alike) == 1:
        return alike[0]
    lines = [str(line) for line in sorted({each.line for each in alike if each.line})]
    where = f", at lines {first_few(lines, 5)}" if len(lines) > 1 else ""
    return replace(alike[0], message=f"{alike[0].message} [{len(alike):,} {words}{where}]")


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return a clause that offers the closest valid name, or nothing if none is close."""
    wanted = name.casefold()[:200]
    by_key = {each.casefold(): each for each in valid}
    keys = list(by_key)
    if len(keys) > 500:
        # difflib takes seconds over a large site; a typo leaves one half of the name whole.
        head, tail = wanted[: len(wanted) // 2], wanted[len(wanted) // 2 :]
        both = (key for key in keys if key.startswith(wanted[:-2]) or key.endswith(wanted[2:]))
        either = (key for key in keys if key.startswith(head) or key.endswith(tail))
        keys = [*islice(both, 250), *islice(either, 250)]
    close = difflib.get_close_matches(wanted, keys, n=1, cutoff=0.5)
    return f'; did you mean "{by_key[close[0]]}"?' if close else ""
