"""Rows of text as a point list, less what a site would refuse."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from alarmdesk.drills.starter import csv_text, toml_keys
from alarmdesk.journal.export import escape_formula
from alarmdesk.problems import Problem
from alarmdesk.site.entries import Entry, Findings, Source
from alarmdesk.site.feeds import modbus
from alarmdesk.site.points import KEYS, read_point, typed_cells

_FIRST = (
    "name",
    "type",
    "description",
    "area",
    "units",
    "low_low",
    "low",
    "high",
    "high_high",
    "deadband",
    "states",
    "normal",
    "alarm",
    "priority",
)
# What the reader of a point list takes for a comment, a row of units or a heading.
_NOT_FOR_A_LIST = re.compile(r"[#`].*|name", re.IGNORECASE | re.DOTALL)


def _read(cells: dict[str, str]) -> tuple[dict[str, Any], list[Problem]]:
    """Read a row as a site would, and return its typed values and its errors."""
    findings = Findings()
    entry = Entry(Source(Path(), findings), 1, {})
    data = typed_cells(entry, cells, float)
    point = read_point(entry._replace(data=data))
    if point and point.address:
        try:
            modbus.address(point)
        except ValueError as error:
            entry.report(f"address: {error}", "address")
    return data, [each for each in findings.problems if not each.warning]


def refused_cells(cells: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    """Take out each cell that a site would refuse, and yield its key, its text and the cause."""
    while "name" in cells:
        _, errors = _read(cells)
        if not errors:
            return
        key = next((each for each in errors[0].keys if each in cells), "name")
        yield key, cells.pop(key), errors[0].message.removeprefix(f"{key}: ")


def point_files(rows: Sequence[dict[str, str]]) -> tuple[str, str]:
    """Return a point list, and TOML for the points whose text a spreadsheet would take for a formula."""
    listed, tables = [], []
    for cells in rows:
        data = _read(cells)[0] if any(escape_formula(cell) != cell for cell in cells.values()) else {}
        is_formula = any(
            escape_formula(cells[key]) != cells[key] and not isinstance(value, float)
            for key, value in data.items()
        )
        if is_formula or _NOT_FOR_A_LIST.fullmatch(cells["name"]):
            tables.append(f"\n[[point]]\n{toml_keys(_read(cells)[0])}")
        else:
            listed.append(cells)
    used = {"name", "type", *(key for cells in listed for key in cells)}
    keys = [key for key in dict.fromkeys((*_FIRST, *KEYS)) if key in used]
    text = csv_text([keys, *([cells.get(key, "") for key in keys] for cells in listed)])
    if not text.isascii():
        text = "\ufeff" + text  # The mark tells a spreadsheet that this is UTF-8.
    return text, "".join(tables)
