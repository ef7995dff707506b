"""Numbers with a decimal point or a decimal comma, and marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_DROP = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("−–’", "--'")
_NAMES = {".": "point", ",": "comma"}


class UnclearNumber(ValueError):
    """A number that the file leaves open to two readings."""


def _tidy(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that can spell it."""
    text = _tidy(text)
    return {mark: float(text.translate(_DROP[mark])) for mark in ".," if _SPELLING[mark].fullmatch(text)}


def is_number(text: str) -> bool:
    return bool(readings(text))


@dataclass
class TextNumbers:
    """The numbers that a workbook holds as text. Unlike its real ones, they may use either mark."""

    unclear: set[str] = field(default_factory=set)
    marks: set[str] = field(default_factory=set)  # of those that are clear

    def note(self, text: str) -> None:
        if "." in text or "," in text:
            found = readings(text)
            if len(found) == 1:
                self.marks.update(found)
            elif found:
                self.unclear.update((text, text.strip()))


class Numbers:
    """Reads numbers the way one file writes them.

    `1,234` alone has two readings. The first number in `cells()` that has only one decides,
    and failing that `usual`, the mark that the kind of file implies. `given` overrides both.
    """

    def __init__(
        self,
        cells: Callable[[], Iterable[str]],
        *,
        usual: str | None = None,
        given: str | None = None,
        typed: TextNumbers | None = None,
    ) -> None:
        self._cells = cells
        self._usual = usual
        self._given = given
        # Workbooks and JSON hold real numbers, which arrive with a point whatever their text cells use.
        self._typed = typed
        self._mark = "." if typed else given
        self._witness = ""
        self._searched = self._mark is not None

    def _decimal(self) -> str | None:
        if not self._searched:
            self._searched = True
            for cell in self._cells():
                if ("." in cell or "," in cell) and len(found := readings(cell)) == 1:
                    self._mark, self._witness = next(iter(found)), cell.strip()
                    break
        return self._mark

    @cached_property
    def _text_mark(self) -> str | None:
        marks = self._typed.marks if self._typed else set()
        for _ in self._cells():  # reading on is what fills `marks`
            if marks:
                break
        return next(iter(marks)) if len(marks) == 1 else None

    def read(self, text: str) -> float:
        """Raises ValueError if `text` is no number, and UnclearNumber if it could be two."""
        found = readings(text)
        if not found or not all(map(math.isfinite, found.values())):
            raise ValueError(f'"{text}" is not a number')
        values = list(found.values())
        if "." not in text and "," not in text and values[0] == values[-1]:
            return values[0]
        mark = self._decimal()
        if len(found) == 1:
            if mark is not None and mark not in found and self._witness:
                other = _NAMES[next(iter(found))]
                raise UnclearNumber(
                    f'"{text}" has a decimal {other}, but "{self._witness}" has a decimal {_NAMES[mark]}'
                )
            return values[0]
        if self._typed and ("," in text or text in self._typed.unclear):
            mark = self._given or self._text_mark
        elif mark is None and self._usual is not None and self._usual in text:
            mark = self._usual
        if mark is None:
            low, high = sorted(values, key=abs)
            raise UnclearNumber(f'"{text}" could be {low:g} or {high:g}, and no other number shows which')
        return found[mark]

    def read_plain(self, cells: Sequence[str]) -> list[float] | None:
        """A whole column at once, or None if any cell needs the care of `read`."""
        joined = "\n".join(cells)
        if "_" in joined:  # float() takes 1_000
            return None
        if self._typed and not self._typed.unclear.isdisjoint(cells):
            return None
        if "," in joined:
            if "." in joined or self._decimal() != "," or joined.count("\n") >= len(cells):
                return None
            cells = joined.replace(",", ".").split("\n")
        elif "." in joined and (self._decimal() or self._usual) != ".":
            return None
        try:
            values = list(map(float, cells))
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None
