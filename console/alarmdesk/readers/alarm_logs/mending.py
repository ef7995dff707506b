"""An alarm log's table, with its broken lines joined and its stray separators put back in their cells."""

import re
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import closing
from functools import cached_property
from itertools import islice

from alarmdesk.readers.alarm_logs.untidy import Untidy
from alarmdesk.readers.recording.body import is_footer
from alarmdesk.readers.recording.header import Header, is_comment
from alarmdesk.readers.recording.times import time_kind
from alarmdesk.readers.tables import Block, Row, Table
from alarmdesk.readers.tables.table import trim

_BATCH = 2000  # rows


def _pattern(cell: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", cell.strip()))


class Mended(Table):
    """`used` has the columns that will be read, with what they hold in tidy rows. Without it, no long row is kept."""

    def __init__(
        self, untidy: Untidy, header: Header, time: int, used: Mapping[int, Collection[str]] | None = None
    ) -> None:
        super().__init__(untidy.table.path)
        self._untidy, self._table = untidy, untidy.table
        self.typed = self._table.typed
        self._header, self._width = header, len(header.names)
        self._time, self._used = time, used or {}
        self._usual_time = Counter(_pattern(row[time]) for row in header.sample).most_common(1)[0][0]
        # Only prose holds a separator.
        self._prose = [
            place
            for place in range(self._width if used else 0)
            if place not in self._used or (place != time and any(map(_is_prose, self._used[place])))
        ]

    @cached_property
    def _padded(self) -> int:
        """The usual width of a row."""
        with closing(self._table.rows()) as rows:
            first = islice((row for line, row in rows if line >= self._header.first_line), 200)
            return max(Counter(map(len, first)).most_common(1), default=(0, 0))[0]

    def blocks(self) -> Generator[Block, None, None]:
        lines: list[int] = []
        rows: list[list[str]] = []
        for line, row in self._joined():
            if (whole := row if len(row) == self._width else self._fitted(line, row)) is not None:
                lines.append(line)
                rows.append(whole)
            if len(rows) == _BATCH:
                yield lines, rows
                lines, rows = [], []
        yield lines, rows

    def _has_time(self, row: list[str]) -> bool:
        cell = row[self._time].strip() if self._time < len(row) else ""
        return bool(cell) and (_pattern(cell) == self._usual_time or time_kind(cell) is not None)

    def _joined(self) -> Iterator[Row]:
        held: Row | None = None
        for line, row in self._table.rows():
            if line < self._header.first_line or not any(row):
                continue
            if held and (whole := self._as_one(held[1], row)):
                self._untidy.mended.add(held[0])
                held = held[0], whole
                continue
            if held:
                yield held
            held = line, row
        if held:
            yield held

    def _as_one(self, row: list[str], rest: list[str]) -> list[str] | None:
        """The two lines of a row that has a line break in a cell."""
        if len(rest) >= len(row) >= self._width and rest[self._time][:1].isdigit():
            return None  # quickly, for the usual row
        if self._has_time(rest) or not trim(rest) or is_comment(rest) or is_footer(rest, rest[0]):
            return None
        if len(row) >= self._width:  # the break is in its last cell, or a spreadsheet has padded it
            row = trim(row)
            if not row or any(place >= len(row) - 1 for place in self._used) or not self._used:
                return None
        whole = [*row[:-1], f"{row[-1].strip()} {rest[0].strip()}", *rest[1:]]
        return whole if len(trim(whole)) <= self._width and self._has_time(whole) else None

    def _fitted(self, line: int, row: list[str]) -> list[str] | None:
        cells, width = trim(row), self._width
        if not cells or is_comment(cells) or is_footer(cells, cells[0]):
            return row[:width]
        if len(row) < width:
            if self._table.keeps_gaps:
                return row
        elif not self._used and len(row) > self._padded:
            return None
        elif len(cells) <= width and self._familiar(row) == len(self._used):
            return row[:width]
        elif (mended := self._merged(row, len(cells))) is not None:
            if mended != row[:width]:
                self._untidy.mended.add(line)
            return mended
        self._untidy.leave_out(line, f"this row has {len(cells)} cells for {width} columns")
        return None

    def _familiar(self, row: list[str]) -> int:
        return sum(
            self._has_time(row) if place == self._time else row[place].strip() in seen
            for place, seen in self._used.items()
        )

    def _merged(self, row: list[str], filled: int) -> list[str] | None:
        """If one reading of the used columns is better than every other."""
        width = self._width
        ways = [row[:width]] if filled <= width else []
        # With as many more cells as a row has, it may be two rows on one line.
        for extra in range(max(1, filled - width), min(len(row) - width, width - 2, 20) + 1):
            for place in self._prose:
                end = place + extra + 1
                ways.append([*row[:place], ",".join(row[place:end]), *row[end:]][:width])
        readings: dict[tuple[str, ...], list[str]] = {}
        for way in filter(self._has_time, ways):
            readings.setdefault(tuple(way[place] for place in self._used), way)
        ranked = sorted(readings.values(), key=self._familiar, reverse=True)
        is_tie = len(ranked) > 1 and self._familiar(ranked[0]) == self._familiar(ranked[1])
        return ranked[0] if ranked and not is_tie else None


def _is_prose(cell: str) -> bool:
    return re.search(r"[^\W\d]{2},? [^\W\d]*[a-z]", cell) is not None
