"""A few minutes of a station's inputs, with the samples filed by point: a trend reads one point's, and a replay all."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter
from typing import Any, Literal, NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Input, Reading, Readings
from alarmdesk.engine.state import Point
from alarmdesk.recorder import lines
from alarmdesk.recorder.packing import Shelf, encode
from alarmdesk.recorder.series import NOTED, TIME, VALUE, WIDTH, Extremes, Series, as_numbers, digest

PAGES = 32  # of extremes, among which the points are shared out
SHELF = 2000  # samples that are compressed together, and so are read together

# Straight on from the block before; at the station's start; or after a stretch that was not recorded.
Begins = Literal["on", "start", "resume"]
Note = tuple[int, str, Any, bool]  # time, key, value, and whether it goes after samples of the same time


@dataclass(slots=True)
class Header:
    """Times are the engine's. A block ends where the wall clock is set, so it has one `offset`."""

    number: int
    begins: Begins
    first: int
    last: int
    offset: int
    seq_before: int  # of the last event before it
    seq: int  # and of the last in it
    samples: int = 0
    shelves: int = 0  # none until it is packed
    checkpoint: bool = False  # it begins with one

    def adjoins(self, before: "Header") -> bool:
        """No time is missing between them, though a replay may need a checkpoint to get across."""
        return (
            self.begins != "start" and self.number == before.number + 1 and 0 <= self.first - before.last <= 1
        )

    def follows(self, before: "Header") -> bool:
        return self.begins == "on" and self.adjoins(before)


class Recorded(NamedTuple):
    at: int
    given: Input
    seq: int = 0  # of the last event before an action

    @property
    def size(self) -> int:
        return len(self.given.readings) if isinstance(self.given, Readings) else 1


class Packed(NamedTuple):
    spine: bytes
    shelves: list[Shelf]
    pages: dict[int, bytearray]


class Block:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.series: defaultdict[str, Series] = defaultdict(list)  # by the point's key
        # The spine: each batch of readings, and the other inputs with the number of batches before each.
        self.feeds: list[str | None] = []
        self.sizes: list[int] = []
        self.others: list[tuple[int, int, int, lines.Fields]] = []

    def add_readings(self, at: int, feed: str | None, readings: Sequence[Reading]) -> None:
        series = self.series
        for place, (name, value, stamp) in enumerate(readings, self.header.samples):
            series[name.casefold()] += (place, at, value, stamp)
        self.header.samples += len(readings)
        self.feeds.append(feed)
        self.sizes.append(len(readings))

    def add_other(self, at: int, seq: int, fields: lines.Fields) -> None:
        self.others.append((len(self.sizes), at, seq, fields))

    def add_notes(self, notes: Sequence[Note]) -> None:
        for at, key, value, after in notes:
            series, at = self.series[key], max(at, self.header.first)
            place = len(series)
            if series and series[TIME - WIDTH] >= at:
                place = WIDTH * (bisect_right if after else bisect_left)(series[TIME::WIDTH], at)
            series[place:place] = (NOTED, at, value, None)

    def inputs(self, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """In order. With `only`, just those points' samples. Raises ValueError, TypeError or LookupError."""
        readings: list[Any] = [None] * (self.header.samples + 1)  # notes all land in the spare place
        times = [0] * len(readings)
        for key, series in self.series.items():
            if only is None or key in only:
                for place, at, value, stamp in zip(*[iter(series)] * WIDTH, strict=True):
                    readings[place], times[place] = (key, value, stamp), at
        others, start = self.others[::-1], 0
        for number, (feed, size) in enumerate(zip([*self.feeds, None], [*self.sizes, 0], strict=True)):
            while others and others[-1][0] == number:
                _, at, seq, fields = others.pop()
                yield Recorded(at, lines.from_fields(fields), seq)
            batch = readings[start : start + size]
            if (first := next(compress(range(start, start + size), batch), None)) is not None:
                yield Recorded(
                    times[first], Readings(feed, batch if only is None else [*filter(None, batch)])
                )
            start += size

    def pack(self, points: Mapping[str, PointConfig]) -> Iterator[Packed | None]:
        """None after each point, so that the work can be spread out, and at last the result."""
        entries = sum(map(len, self.series.values())) // WIDTH
        shelves = [Shelf(self.header.first) for _ in range(1 + entries // SHELF)]
        pages: defaultdict[int, bytearray] = defaultdict(bytearray)
        for key, series in filter(itemgetter(1), self.series.items()):  # a rewind may have emptied one
            filed = digest(key)
            shelves[shelf_of(filed, len(shelves))].add(key, series)
            if config := points.get(key):
                pages[page_of(filed)] += Extremes.of(as_numbers(series[VALUE::WIDTH], config)).packed(filed)
            yield None
        yield Packed(encode((self.feeds, self.sizes, self.others)), shelves, pages)


def shelf_of(key_digest: bytes, shelves: int) -> int:
    return int.from_bytes(key_digest) % shelves


def page_of(key_digest: bytes) -> int:
    return key_digest[0] % PAGES


def doubts_noted(doubted: Sequence[tuple[int, Point]]) -> list[Note]:
    """A point that is good again went BAD before any sample of the same instant."""
    return [(at, point.key, None, point.bad) for at, point in doubted]
