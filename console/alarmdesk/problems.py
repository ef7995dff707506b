"""What is wrong with a user's file, and where."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from alarmdesk.text import clean


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    message: str
    warning: bool = False

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return clean(f"{place}: {'warning' if self.warning else 'error'}: {self.message}")


class BadInput(Exception):
    """A file cannot be used. `problems` holds every reason found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


def nearest(name: str, valid: Iterable[str]) -> str:
    """A clause that offers the closest valid name, or nothing if none is close."""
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
