"""A recording's shape, and what each column is for."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from alarmdesk.problems import BadInput, nearest
from alarmdesk.readers.recording.header import Header, find_header
from alarmdesk.readers.recording.names import ROLES, fold, has_role, listing, role_word
from alarmdesk.readers.recording.options import RecordingOptions
from alarmdesk.readers.recording.times import EPOCHS, number_kind, time_kind
from alarmdesk.readers.recording.values import GOOD_UNDER
from alarmdesk.readers.tables import Table
from alarmdesk.readers.tables.numbers import is_number

_DOTTED = re.compile(r"\d\d?\.\d\d\.\d\d")  # a time of day that looks like a date
_TIME_OF_DAY = ("time", "hour", "zeit", "uhrzeit", "stunde", "heure", "hora", "klo")


@dataclass(frozen=True)
class Layout:
    header: Header
    shape: Literal["wide", "long", "intervals"]
    time: tuple[int, ...]  # no column, one, or a date, a time of day and perhaps AM/PM or milliseconds
    end: tuple[int, ...] = ()
    point: int = -1
    value: int = -1
    quality: int | None = None
    signals: tuple[int, ...] = ()  # the other columns of a wide file

    @property
    def one_date(self) -> bool:
        """An interval's start and end are times of day that share a column of dates."""
        return len(self.end) > 1 and self.end[:1] == self.time[:1]


def find_layout(table: Table, options: RecordingOptions, is_point: Callable[[str], bool]) -> Layout:
    given = (options.time, options.end, options.point, options.value, options.quality)
    named = {fold(name) for name in given if name}
    header = find_header(table, lambda cell: fold(cell) in named or (not cell.isdigit() and is_point(cell)))
    return ColumnFinder(table, header, options, is_point).layout()


class ColumnFinder:
    """Gives out each column once: by the options, else by its heading, else by what it holds."""

    def __init__(
        self, table: Table, header: Header, options: RecordingOptions, is_point: Callable[[str], bool]
    ) -> None:
        self._table = table
        self._header = header
        self._names = header.names
        self._options = options
        self._is_point = is_point
        self._free = list(range(len(header.names)))
        self._kinds = [self._kind(place) for place in self._free]

    def _cells(self, place: int) -> list[str]:
        return [row[place] for row in self._header.sample if row[place] not in ("", "-")]

    def _kind(self, place: int) -> str | None:
        filled = (row[place] for row in self._header.sample if row[place] not in ("", "-"))
        cells = list(islice(filled, 9))
        if all(cell.replace(".", "", 1).isdigit() for cell in cells):  # quick, for thousands of columns
            return None
        if place and self._is_day(place - 1) and self._is_time_of_day(place) and _DOTTED.fullmatch(cells[0]):
            return "clock"
        kinds = [time_kind(cell) for cell in cells]
        # A workbook stores a date as its midnight.
        if kinds and all(kinds) and all(re.search(r"[T ]00:00(:00)?$", cell) for cell in cells):
            return "date"
        found = [kind for kind in kinds if kind]
        return (
            max(("stamp", "date", "clock"), key=found.count) if len(found) * 2 >= max(len(kinds), 1) else None
        )

    def _error(self, message: str) -> BadInput:
        return self._table.error(self._header.line, message)

    def _claim(self, *places: int) -> tuple[int, ...]:
        self._free = [place for place in self._free if place not in places]
        return places

    def given(self, flag: str, name: str | None, *, pair: bool = False) -> tuple[int, ...]:
        if name is None:
            return ()
        folded = [fold(heading) for heading in self._names]
        parts = re.split("[+,]", name, maxsplit=1) if pair and fold(name) not in folded else [name]
        for part in parts:
            if fold(part) not in folded:
                hint = nearest(part, self._names) or f"; the columns are {listing(self._names)}"
                raise self._error(f'--{flag} names the column "{part}", which the file lacks{hint}')
        return self._claim(*(folded.index(fold(part)) for part in parts))

    def headed(self, role: str) -> list[int]:
        """The free columns whose heading names a role, the likeliest first."""
        places = [place for place in self._free if has_role(self._names[place], role)]
        return sorted(places, key=lambda place: ROLES[role].index(role_word(self._names[place])))

    def _with_partner(self, place: int) -> tuple[int, ...]:
        """A date takes the time of day that goes with it, and the reverse."""
        # A date usually stands to the left of its time, and that of a start never goes with an end.
        is_clock = self._kinds[place] == "clock"
        near = sorted(self._free, key=lambda other: (abs(other - place), (other < place) != is_clock))
        near = [
            other for other in near if other != place and (self._is_end(place) or not self._is_end(other))
        ]
        for other in near if self._is_day(place) else ():
            if self._kinds[other] == "stamp" and role_word(self._names[other]) == "time":
                return self._claim(other)  # it holds the date too
        if self._kinds[place] == "date" or (self._kinds[place] is None and self._is_day(place)):
            for other in near:
                is_unread_time = self._kinds[other] is None and self._is_time_of_day(other)
                if self._kinds[other] == "clock" or is_unread_time:
                    return self._claim(place, other, *self._rest_of_clock(other))
        elif self._kinds[place] != "stamp":
            for other in near:
                if self._is_day(other) or (self._kinds[other] == "date" and self._kinds[place] == "clock"):
                    return self._claim(other, place, *self._rest_of_clock(place))
        return self._claim(place)

    def _is_time_of_day(self, place: int) -> bool:
        name = self._names[place]
        return role_word(name) in _TIME_OF_DAY and not self._is_point(name)

    def _rest_of_clock(self, clock: int) -> tuple[int, ...]:
        """The column after a time of day, if it holds AM and PM or the milliseconds."""
        if clock + 1 not in self._free or self._is_point(self._names[clock + 1]):
            return ()
        cells = {fold(cell) for cell in self._cells(clock + 1)}
        is_millis = role_word(self._names[clock + 1]) in ("millitm", "ms", "msec", "milliseconds")
        fits = all(re.fullmatch(r"\d{1,3}" if is_millis else "[ap]m", cell) for cell in cells)
        return (clock + 1,) if cells and fits else ()

    def _is_day(self, place: int) -> bool:
        return role_word(self._names[place]) in ("date", "datum", "fecha")

    def time(self) -> tuple[int, ...]:
        headed = self.headed("time")
        written = [place for place in self._free if self._kinds[place] and not self._is_end(place)]
        for place in (*(place for place in headed if self._kinds[place]), *written):
            if self._kinds[place] != "clock" or place in headed or not headed:
                return self._with_partner(place)
        if self._options.every is not None:
            return ()
        for place in headed:
            if not self._is_point(self._names[place]):
                return self._with_partner(place)
        first = self._cells(0)
        counts = bool(first) and all(number_kind(cell) in (*EPOCHS, "compact") for cell in first)
        if 0 in self._free and not self._is_point(self._names[0]) and (counts or self._options.time_format):
            return self._claim(0)
        raise self._error(
            "no column holds times; name it with --time, or give the time between rows with --every"
        )

    def _is_end(self, place: int) -> bool:
        return has_role(self._names[place], "end")

    def _end(self) -> tuple[int, ...]:
        for place in self.headed("end"):
            cells = self._cells(place)
            if self._kinds[place] or not cells or number_kind(cells[0]) or self._options.time_format:
                return self._with_partner(place)
        written = [place for place in self._free if self._kinds[place] == "stamp"]
        if written and not self.headed("value") and self._options.value is None and len(self._free) == 1:
            return self._claim(written[0])
        return ()

    def _point(self) -> tuple[int, ...]:
        def holds_points(place: int) -> bool:
            numbers_count = has_role(self._names[place], "point")
            cells = set(self._cells(place))
            return any(self._is_point(cell) for cell in cells if numbers_count or not is_number(cell))

        headed = self.headed("point")
        own = {place for place in self._free if self._is_point(self._names[place])}
        if self._header.line is None or not own or self.headed("value"):
            for place in (*headed, *self._free):
                if (place not in own or self._header.line is None) and holds_points(place):
                    return self._claim(place)
        for place in headed:
            cells = set(self._cells(place))
            is_label = own and (len(cells) < 2 or not self.headed("value"))
            is_long = self.headed("value") or self.headed("end") or self._options.value or self._options.end
            if place not in own and not is_label and (is_long or not any(map(is_number, cells))):
                return self._claim(place)
        return ()

    def _quality(self, *, beside_value: bool) -> tuple[int, ...]:
        for place in self.headed("quality"):
            if not self._is_point(self._names[place]):
                return self._claim(place)
        for place in self._free if beside_value else ():
            words = [fold(cell) for cell in self._cells(place)]
            judged = sum(word.startswith(("good", "bad", "uncertain")) for word in words)
            if judged * 2 > len(words) or role_word(self._names[place]) in GOOD_UNDER:
                return self._claim(place)
        return ()

    def layout(self) -> Layout:
        options = self._options
        time = self.given("time", options.time, pair=True)
        end = self.given("end", options.end, pair=True)
        point = self.given("point", options.point)
        value = self.given("value", options.value)
        quality = self.given("quality", options.quality)
        time = self._with_partner(time[0]) if len(time) == 1 else time or self.time()
        point = point or self._point()
        if not point:
            if end:
                raise self._error("no column names the points; name it with --point")
            return self._wide(time, value, quality or self._quality(beside_value=False))
        end = end or (() if value else self._end())
        if end:
            if len(end) == 1 and len(time) > 1 and self._kinds[end[0]] == "clock":
                end = time[0], end[0]
            return Layout(self._header, "intervals", time, end, point[0])
        value = value or self._claim(*self.headed("value")[:1])
        quality = quality or self._quality(beside_value=True)
        rest = [place for place in self._free if self._names[place]]
        if not value and len(rest) != 1:
            raise self._error(
                f"no column is known to hold the values; the columns are {listing(self._names)}; "
                "name it with --value, or the end of each interval with --end"
            )
        return Layout(self._header, "long", time, (), point[0], (*value, *rest)[0], (*quality, None)[0])

    def _wide(self, time: tuple[int, ...], value: tuple[int, ...], quality: tuple[int, ...]) -> Layout:
        if time and self._options.time is None:
            self._refuse_second_clock(time[0])
        signals = tuple(sorted(place for place in (*self._free, *value) if self._names[place]))
        return Layout(self._header, "wide", time, quality=(*quality, None)[0], signals=signals)

    def _refuse_second_clock(self, time: int) -> None:
        """Some historians give each signal its own time column, with the signal to its right."""
        for place in filter(self._kinds.__getitem__, self._free):
            is_clock = self._kinds[place] == self._kinds[time] is not None and time + 1 < place
            has_signal = place + 1 in self._free and self._is_point(self._names[place + 1])
            is_twin = fold(self._names[place]) == fold(self._names[time])
            alternates = place == time + 2 or "time" in fold(self._names[place])
            differs = any(row[place] != row[time] for row in self._header.sample)
            if differs and (is_twin or (is_clock and has_signal and alternates)):
                raise self._error(
                    f"columns {time + 1} and {place + 1} hold different times; "
                    "export one time column, or name the one for all signals with --time"
                )
