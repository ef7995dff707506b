"""A recording's file, opened: its layout, its rows, and the readers of its times and values."""

import re
from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TypeVar

from alarmdesk.problems import BadInput, Problem
from alarmdesk.recording.body import Batch, Body
from alarmdesk.recording.layout import find_layout
from alarmdesk.recording.names import fold
from alarmdesk.recording.options import RecordingOptions
from alarmdesk.recording.times import TimeSpelling
from alarmdesk.recording.values import Quality, Values
from alarmdesk.recording.zones import WallClock
from alarmdesk.tables import UnclearNumber, open_table
from alarmdesk.tables.encoding import unusable

T = TypeVar("T")


class Source:
    def __init__(self, path: Path, options: RecordingOptions, is_point: Callable[[str], bool]) -> None:
        if options.decimal not in (None, ".", ","):
            raise unusable(path, f'--decimal must be "." or ",", not "{options.decimal}"')
        if options.every is not None and options.every <= 0:
            raise unusable(path, "--every must be longer than zero")
        self.options = options
        self.table = open_table(path, options.sheet)
        self.layout = find_layout(self.table, options, is_point)
        self.names = self.layout.header.names
        self.body = Body(self.table, self.layout.header, self.layout.time)
        heading = " ".join(fold(self.names[place]) for place in self.layout.time)
        self.in_utc = re.search(r"(?:utc|gmt)(?! ?[+-])", heading) is not None  # as in `Time (UTC)`
        self._places = {fold(name): place for place, name in enumerate(self.names)}
        self.qualities: dict[int, Quality] = {}

    def warning(self, line: int | None, message: str) -> Problem:
        return Problem(str(self.table.path), line or None, message, warning=True)

    def error(self, line: int, cause: ValueError) -> BadInput:
        flag = '; give --decimal "." or --decimal ","' if isinstance(cause, UnclearNumber) else ""
        return self.table.error(line, f"{cause}{flag}")

    def values(self, places: Sequence[int]) -> Values:
        columns = [(place,) for place in places]
        return Values(self.table.numbers(lambda: self.body.cells(*columns), self.options.decimal))

    def spelling(self, zone: tzinfo, start: int) -> TimeSpelling:
        columns = [places for places in (self.layout.time, self.layout.end) if places]
        return TimeSpelling(lambda: self.body.cells(*columns), zone, self.options, start)

    def quality_of(self, place: int) -> int | None:
        """The column that gives a signal's quality: its own, as in `FLOW.quality`, or the row's."""
        own = (self._places.get(f"{fold(self.names[place])}{joint}quality") for joint in " ._/:")
        return next((found for found in own if found is not None), self.layout.quality)

    def good(self, batch: Batch, place: int) -> list[bool]:
        if place not in self.qualities:
            self.qualities[place] = Quality(lambda: self.body.cells((place,)), self.options.good_quality)
        return self.each(batch, self.qualities[place].is_good, batch.columns[place])

    def each(self, batch: Batch, read: Callable[..., T], *columns: Sequence[object]) -> list[T]:
        """Apply `read` down some columns; its ValueError becomes BadInput with the line."""
        found: list[T] = []
        try:
            found.extend(map(read, *columns))  # keeps what came before a fault
        except ValueError as error:
            raise self.error(batch.lines[len(found)], error) from None
        return found

    def times(
        self, batch: Batch, spelling: TimeSpelling, clock: WallClock, streams: Sequence[str] | None = None
    ) -> list[int]:
        """The time of each row in UTC."""
        cells = batch.joined(self.layout.time)
        if plain := spelling.read_plain(cells):
            times, exact = plain
            flags = [exact] * len(times)
        else:
            stamps = self.each(batch, spelling.read, cells)
            times, flags = [time for time, _ in stamps], [exact for _, exact in stamps]
        if self.in_utc or all(flags):
            return times
        if not any(flags) and (steady := clock.all_to_utc(times)):
            return steady
        rows = zip(times, flags, streams or [""] * len(times), strict=True)
        return [time if exact else clock.to_utc(time, stream) for time, exact, stream in rows]
