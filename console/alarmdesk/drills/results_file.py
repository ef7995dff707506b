"""A class's results: a CSV file with a row for each goal of each attempt, to which several consoles may add."""

import codecs
import csv
import io
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from alarmdesk.desk.drill import Check, Marking
from alarmdesk.journal.export import escape_formula
from alarmdesk.problems import BadInput, Problem
from alarmdesk.text import SECOND


class AttemptFacts(NamedTuple):
    """What all the rows of an attempt share."""

    attempt: str  # an id
    ended: str
    trainee: str
    drill: str
    seed: int | None
    exam: str
    rewinds: int
    instructor_actions: int
    script_commands: int  # how many the trainee gave


HEADINGS = (
    *AttemptFacts._fields,
    "result",
    "score",
    "out_of",
    "percent",
    "pass_mark",
    "goal",
    "outcome",
    "points",
    "weight",
    "seconds",
    "seconds_allowed",
)


class ResultsFile:
    def __init__(self, path: Path) -> None:
        """If the file cannot be added to, this raises BadInput now, and not after an exam."""
        self.path = path
        self.trouble = ""  # why the waiting rows are not written
        self._waiting: list[list[object]] = []
        if not self.flush():
            raise BadInput(Problem(str(path), None, self.trouble))

    def add(self, facts: AttemptFacts, marking: Marking | None, checks: Sequence[Check]) -> None:
        marks: tuple[object, ...] = ("not scored", None, None, None, None)
        if marking:
            marks = (marking.result, marking.points, marking.possible, marking.percent, marking.pass_mark)
        goals: list[tuple[object, ...]] = [
            (c.label, c.outcome, c.points, c.weight, _seconds(c.took), _seconds(c.within)) for c in checks
        ]
        self._waiting += [[*facts, *marks, *goal] for goal in goals or [(None,) * 6]]
        self.flush()

    def unwritten(self) -> str:
        return _as_text(self._waiting, ",")

    def flush(self) -> bool:
        """Try to write the waiting rows, and return whether that worked."""
        try:
            with suppress(FileExistsError), self.path.open("xb", buffering=0) as new:
                new.write(_header())
            if not self.path.is_file():
                raise ValueError("it is not a file")
            with self.path.open("a+b", buffering=0) as file:
                file.seek(0)
                data = self._addition(file.read())
                size = file.seek(0, os.SEEK_END)
                if file.write(data) != len(data):  # With one write, two consoles' rows cannot mix.
                    file.truncate(size)
                    raise ValueError("the disk is full")
        except (OSError, ValueError) as error:
            self.trouble = f"results cannot be added: {getattr(error, 'strerror', None) or error}"
            return False
        self.trouble, self._waiting = "", []
        return True

    def _addition(self, held: bytes) -> bytes:
        """The waiting rows in the style of what the file holds, which a spreadsheet may have saved. Raises ValueError."""
        if not held:
            return _header() + _as_text(self._waiting, ",").encode()
        try:
            first = held.decode("utf-8-sig").partition("\n")[0].partition("\r")[0][:10_000]
        except UnicodeDecodeError:
            raise ValueError("it is not UTF-8 text; save it as CSV UTF-8") from None
        for delimiter in ",;\t":
            if tuple(next(csv.reader([first], delimiter=delimiter)))[: len(HEADINGS)] == HEADINGS:
                rows = _as_text(self._waiting, delimiter).encode()
                return b"\r\n" + rows if rows and not held.endswith((b"\n", b"\r")) else rows
        raise ValueError("its first line is not the headings of a results file; name a new file")


def _header() -> bytes:
    return codecs.BOM_UTF8 + _as_text([HEADINGS], ",").encode()  # Without the BOM, Excel misreads names.


def _seconds(length: int | None) -> float | None:
    return None if length is None else round(length / SECOND, 1)


def _as_text(rows: Sequence[Sequence[object]], delimiter: str) -> str:
    def cell(given: object) -> object:
        # Where semicolons part the cells, a comma is the decimal mark.
        return (
            str(given).replace(".", ",")
            if isinstance(given, float) and delimiter == ";"
            else escape_formula(given)
        )

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(map(cell, row) for row in rows)
    return text.getvalue()
