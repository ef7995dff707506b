"""Changes one point's settings in the text of a TOML file or a point list, and leaves all else as it is."""

import re
from collections.abc import Iterator
from typing import Any

import tomlkit

from alarmdesk.readers.tables import Records
from alarmdesk.readers.tables.delimited import SPACES, Delimited
from alarmdesk.site.toml_lines import KeyPath, TomlLines
from alarmdesk.site.tuning import Settings, as_typed


def with_settings_in_toml(text: str, place: KeyPath, settings: Settings) -> str:
    start, end = TomlLines(text).span(place)
    inline = text[start] == "{"
    if inline:
        head = "point = "
    else:
        head, end = "", re.compile(r"[^\r\n]*").match(text, end).end()  # type: ignore[union-attr]
    document: Any = tomlkit.parse(head + text[start:end].replace("\r\n", "\n") + "\n")
    table = document["point"] if inline else document["point"][0]
    for key, value in settings.items():
        if isinstance(value, dict):
            table[key] = tomlkit.inline_table()
            table[key].update(point=value["point"], plus=tomlkit.value(as_typed(value["plus"])))
        elif value is not None:
            table[key] = value
        elif key in table:
            del table[key]
    edited = tomlkit.dumps(document).removeprefix(head).rstrip("\n")
    return text[:start] + edited.replace("\n", "\r\n" if "\r\n" in text else "\n") + text[end:]


def with_settings_in_list(text: str, records: Records, line: int, settings: Settings) -> Iterator[str]:
    """Yield the edited text for each way in which the file may write its numbers, the likeliest first.

    A new key gets a new last column.
    """
    table = records.table
    if not isinstance(table, Delimited) or table.separator == SPACES:
        return
    separator, columns = table.separator, list(records.columns)
    starts = [0, *(found.end() for found in re.finditer(r"\r\n?|\n", text))]
    header, start = starts[records.header_line - 1], starts[line - 1]
    headings, header_end = _cells(text, header, separator)
    columns += [""] * (len(headings) - len(columns))
    added = [key for key, value in settings.items() if value is not None and key not in columns]
    cells, end = _cells(text, start, separator)
    before = text[:header] + separator.join([*headings, *added]) + text[header_end:start]
    commas = separator != "," and _writes_decimal_commas(records, separator)
    for mark in ",." if commas else ".,":
        for padding in ("", "0"):  # 1,234 may be a thousand, and 1,2340 cannot
            row = list(cells)
            for key, value in settings.items():
                if key in (*columns, *added):
                    place = [*columns, *added].index(key)
                    row += [""] * (place + 1 - len(row))
                    typed = re.sub(r"\.(\d+)$", rf"{mark}\g<1>{padding}", as_typed(value))
                    row[place] = _quoted(typed, separator)
            yield before + separator.join(row) + text[end:]


def _cells(text: str, start: int, separator: str) -> tuple[list[str], int]:
    """Return a row's cells just as they are written, and where it ends. A quoted cell may hold line ends."""
    cell, cells = re.compile(rf'(?: *"(?:[^"]|"")*")?[^{re.escape(separator)}\r\n]*'), []
    while True:
        found = cell.match(text, start)
        assert found
        cells.append(found[0])
        if not text.startswith(separator, found.end()):
            return cells, found.end()
        start = found.end() + 1


def _writes_decimal_commas(records: Records, separator: str) -> bool:
    marks = (re.fullmatch(r"-?\d+([.,])\d+", cell) for _, cells in records for cell in cells.values())
    return next((found[1] == "," for found in marks if found), separator == ";")


def _quoted(cell: str, separator: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if separator in cell or '"' in cell else cell
