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
from alarmdesk.journal.export import harmless
from alarmdesk.problems import BadInput, Problem
from alarmdesk.text import SECOND


class Sat(NamedTuple):
    """What all the rows of an attempt share."""

    attempt: str  # an id
    ended: str
    trainee: str
    drill: str
    seed: int | None
    exam: str
    rewinds: int
    instructor_actions: int
    script_commands: int  # that the trainee gave


HEADINGS = (
    *Sat._fields,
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
        """Raises BadInput now, and not after an exam, if it cannot be added to."""
        self.path = path
        self.trouble = ""  # why the waiting rows are not written
        self._waiting: list[list[object]] = []
        if not self.flush():
            raise BadInput(Problem(str(path), None, self.trouble))

    def add(self, sat: Sat, marking: Marking | None, checks: Sequence[Check]) -> None:
        marks: tuple[object, ...] = ("not scored", None, None, None, None)
        if marking:
            marks = (marking.result, marking.points, marking.possible, marking.percent, marking.pass_mark)
        goals: list[tuple[object, ...]] = [
            (c.label, c.outcome, c.points, c.weight, _seconds(c.took), _seconds(c.within)) for c in checks
        ]
        self._waiting += [[*sat, *marks, *goal] for goal in goals or [(None,) * 6]]
        self.flush()

    def unwritten(self) -> str:
        return _as_text(self._waiting, ",")

    def flush(self) -> bool:
        try:
            with suppress(FileExistsError), self.path.open("xb", buffering=0) as new:
                new.write(_header())
            if not self.path.is_file():
                raise ValueError("it is not a file")
            with self.path.open("a+b", buffering=0) as file:
                file.seek(0)
                data = self._addition(file.read())
                size = file.seek(0, os.SEEK_END)
                if file.write(data) != len(data):  # in one write, so that two consoles' rows do not mix
                    file.truncate(size)
                    raise ValueError("the disk is full")
        except (OSError, ValueError) as error:
            self.trouble = f"results cannot be added: {getattr(error, 'strerror', None) or error}"
            return False
        self.trouble, self._waiting = "", []
        return True

    def _addition(self, held: bytes) -> bytes:
        """As the file now is, since a spreadsheet may have saved it. Raises ValueError."""
        if not held:
            return _header() + _as_text(self._waiting, ",").encode()
        try:
            first = held.decode("utf-8-sig").partition("\n")[0].partition("\r")[0][:10_000]
        except UnicodeDecodeError:
            raise ValueError("it is not UTF-8 text; save it as CSV UTF-8") from None
        for mark in ",;\t":
            if tuple(next(csv.reader([first], delimiter=mark)))[: len(HEADINGS)] == HEADINGS:
                unended = bool(self._waiting) and not held.endswith((b"\n", b"\r"))
                return b"\r\n" * unended + _as_text(self._waiting, mark).encode()
        raise ValueError("its first line is not the headings of a results file; name a new file")


def _header() -> bytes:
    return codecs.BOM_UTF8 + _as_text([HEADINGS], ",").encode()  # without the mark, Excel misreads names


def _seconds(length: int | None) -> float | None:
    return None if length is None else round(length / SECOND, 1)


def _as_text(rows: Sequence[Sequence[object]], mark: str) -> str:
    def cell(given: object) -> object:
        # Where semicolons part the cells, a comma is the decimal mark.
        return str(given).replace(".", ",") if isinstance(given, float) and mark == ";" else harmless(given)

    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerows(map(cell, row) for row in rows)
    return text.getvalue()
