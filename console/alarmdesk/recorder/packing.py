"""Packs a block into few bytes, and unpacks it exactly.

The rows are sorted by point, and the points are shared out among shelves, so that a trend reads one shelf and not the
whole block. On a shelf, each column becomes whole numbers, and then the steps from one number to the next. All the
steps' lowest bytes are compressed together, then all their second bytes, and so on, since most of those are alike.

Each point's extremes are kept apart, in pages, and a long trend reads only those.
"""

import hashlib
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alarmdesk.engine.config import PointConfig
from alarmdesk.recorder.block import EARLY_NOTE_PLACE, NOTE_PLACE, Block, decode, encode

PAGES = 32
SHELF_ROWS = 2000
# NaN stands for BAD, and `digest` says whose extremes they are.
EXTREMES = np.dtype([("digest", ">u8"), ("low", "<f8"), ("high", "<f8"), ("last", "<f8"), ("bad", "?")])

_MAX_DIGITS = 6
_MAX_VALUE = 1e12  # In millionths, a value below this still fits in a step.
_MAX_STAMP = 2**60
_NO_STAMP, _ODD_STAMP = _MAX_STAMP + 1, _MAX_STAMP + 2
_BIAS = np.uint64(0x8080808080808080)  # With it, a small step up or down changes only its lowest byte.

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Packed(NamedTuple):
    spine: bytes
    shelves: list[bytes]
    pages: dict[int, bytes]


class _Head(NamedTuple):
    """What a shelf's columns do not say about one point. The stored format fixes the order of these fields."""

    key: str
    size: int  # its number of rows
    digits: int | None  # its values' decimals, or None if the values are not in the column
    # The row and value of each that no number stands for; or with no digits, all the values.
    odd_values: Sequence[Any]
    unit: int | None  # its stamps' unit in microseconds, or None if the stamps are not in the column
    odd_stamps: Sequence[int | None]  # with no unit, all the stamps, unless there is none at all


def digest_of(key: str) -> int:
    """It says which shelf and page a point is on, so that no table of names is needed."""
    return int.from_bytes(hashlib.blake2b(key.encode(errors="surrogatepass"), digest_size=8).digest())


def shelf_of(digest: int, shelves: int) -> int:
    return digest % shelves


def page_of(digest: int) -> int:
    return (digest >> 56) % PAGES


def as_floats(values: Sequence[Any]) -> Floats:
    """NaN stands in for each odd value: text, None, true, false, minus zero, and any number that is too large."""
    floats = np.array(
        [v if type(v) is float or (type(v) is int and abs(v) < _MAX_VALUE) else math.nan for v in values],
        float,
    )
    floats[(np.abs(floats) >= _MAX_VALUE) | ((floats == 0) & np.signbit(floats))] = math.nan
    return floats


def read_as(config: PointConfig, values: Sequence[Any]) -> Floats:
    """The values as the engine reads them, with NaN for BAD."""
    return np.array(list(map(config.read, values)), float)


# Packing


class _Runs:
    """Says where each point's rows are, in columns that are sorted by point."""

    def __init__(self, sizes: Integers) -> None:
        self.sizes = sizes
        self.ends = np.cumsum(sizes)
        self.starts = self.ends - sizes

    def spread(self, by_point: NDArray[Any]) -> NDArray[Any]:
        """Turn an item for each point into an item for each row."""
        return np.repeat(by_point, self.sizes)

    def all(self, by_row: Flags) -> Flags:
        return np.logical_and.reduceat(by_row, self.starts)

    def rows(self, point: int) -> slice:
        return slice(self.starts[point], self.ends[point])


class _Column:
    """The steps in the rows of those points that are `kept`, split into their eight bytes."""

    def __init__(self, numbers: Integers, runs: _Runs, origins: Integers | int, kept: Flags) -> None:
        """Each point's first step is from its origin."""
        steps = np.diff(numbers, prepend=0)
        steps[runs.starts] = numbers[runs.starts] - origins
        biased = (steps[runs.spread(kept)].view(np.uint64) + _BIAS).astype("<u8")
        self._planes = [plane.tobytes() for plane in biased.view(np.uint8).reshape(-1, 8).T]
        self._rows_before: list[int] = [0, *np.cumsum(runs.sizes * kept).tolist()]

    def compressed(self, first_point: int, end_point: int) -> list[bytes]:
        start, end = self._rows_before[first_point], self._rows_before[end_point]
        planes = (plane[start:end] for plane in self._planes)
        return [zlib.compress(plane, wbits=-15) if plane.strip(b"\x80") else b"" for plane in planes]


def pack(block: Block, configs: Mapping[str, PointConfig]) -> Packed:
    """A point that is not among `configs` is taken to be analog."""
    shelf_count = 1 + len(block.points) // SHELF_ROWS
    digests = {key: digest_of(key) for key in block.keys}
    keys = sorted(digests, key=lambda key: shelf_of(digests[key], shelf_count))
    positions = {key: position for position, key in enumerate(keys)}
    points = np.array([positions[key] for key in digests], np.int64)[np.array(block.points, np.int64)]
    places, times = np.array(block.places, np.int64), np.array(block.times, np.int64)
    order = np.lexsort((places != EARLY_NOTE_PLACE, times, points))
    runs, origin = _Runs(np.bincount(points)), block.header.first

    values, floats = np.fromiter(block.values, object)[order], as_floats(block.values)[order]
    digits, odd_values, value_column = _pack_values(values, floats, runs)
    units, odd_stamps, stamp_column = _pack_stamps(block.stamps, order, runs, origin)
    heads = list(zip(keys, runs.sizes.tolist(), digits, odd_values, units, odd_stamps, strict=True))
    every_point = np.ones(len(keys), bool)
    place_column = _Column(np.maximum(places[order], NOTE_PLACE), runs, 0, every_point)
    columns = (place_column, _Column(times[order], runs, origin, every_point), value_column, stamp_column)

    shelves = []
    shelf_numbers = [shelf_of(digests[key], shelf_count) for key in keys]
    for first, end in pairwise(np.searchsorted(shelf_numbers, range(shelf_count + 1)).tolist()):
        planes = [column.compressed(first, end) for column in columns]
        data = encode((zlib.compress(encode(heads[first:end])), planes))
        shelves.append(zlib.crc32(data).to_bytes(4) + data)
    numbers = _read_all(values, floats, runs, [configs.get(key) for key in keys])
    pages = _pages_of_extremes(numbers, runs, [digests[key] for key in keys])
    return Packed(encode((block.feeds, block.sizes, block.others)), shelves, pages)


def _pack_values(
    values: NDArray[Any], floats: Floats, runs: _Runs
) -> tuple[list[int | None], list[Sequence[Any]], _Column]:
    """Returns each point's `digits` and `odd_values`, and the column."""
    odd = np.isnan(floats)
    # An odd value repeats the number before it, since a step of 0 compresses best.
    last_ordinary = np.maximum.accumulate(np.where(odd, 0, np.arange(len(floats))))
    floats = np.nan_to_num(floats)[last_ordinary]
    odd_counts = np.add.reduceat(odd, runs.starts)
    digits = np.full(len(runs.sizes), -1)
    undecided = 2 * odd_counts <= runs.sizes
    for count in range(_MAX_DIGITS + 1):
        exact = runs.all(odd | (np.rint(floats * 10**count) / 10**count == floats))
        digits[undecided & exact] = count
        undecided &= ~exact
    in_column = digits >= 0
    whole = np.rint(floats * runs.spread(10 ** np.maximum(digits, 0))).astype(np.int64)
    odd_values: list[Sequence[Any]] = [()] * len(digits)
    for point in np.flatnonzero(~in_column | (odd_counts > 0)).tolist():
        own = values[runs.rows(point)].tolist()
        if in_column[point]:
            own = [(row, own[row]) for row in np.flatnonzero(odd[runs.rows(point)]).tolist()]
        odd_values[point] = own
    return (
        [None if each < 0 else each for each in digits.tolist()],
        odd_values,
        _Column(whole, runs, 0, in_column),
    )


def _pack_stamps(
    given: list[int | None], order: Integers, runs: _Runs, origin: int
) -> tuple[list[int | None], list[Sequence[int | None]], _Column]:
    """Returns each point's `unit` and `odd_stamps`, and the column."""
    stamps = np.array(
        [_NO_STAMP if s is None else s if 0 <= s <= _MAX_STAMP else _ODD_STAMP for s in given], np.int64
    )[order]
    in_column = runs.all(stamps <= _MAX_STAMP)
    # Many devices stamp to the millisecond or the second, which makes for smaller steps.
    units = np.gcd(np.gcd.reduceat(stamps % 1_000_000, runs.starts), 1_000_000)
    odd_stamps: list[Sequence[int | None]] = [()] * len(units)
    for point in np.flatnonzero(~in_column & ~runs.all(stamps == _NO_STAMP)).tolist():
        odd_stamps[point] = [given[row] for row in order[runs.rows(point)].tolist()]
    column = _Column(stamps // runs.spread(units), runs, origin // units, in_column)
    return [unit or None for unit in (units * in_column).tolist()], odd_stamps, column


def _read_all(values: NDArray[Any], floats: Floats, runs: _Runs, configs: list[PointConfig | None]) -> Floats:
    """All the values as the engine reads them. Only an analog point's ordinary numbers stand for themselves."""
    numbers, odd = floats.copy(), np.isnan(floats)
    numbers[odd] = read_as(PointConfig("any analog point"), values[odd].tolist())
    for point, config in enumerate(configs):
        if config and config.states is not None:
            numbers[runs.rows(point)] = read_as(config, values[runs.rows(point)].tolist())
    return numbers


def _pages_of_extremes(numbers: Floats, runs: _Runs, digests: list[int]) -> dict[int, bytes]:
    extremes = np.empty(len(digests), EXTREMES)
    extremes["digest"] = np.array(digests, np.uint64)
    extremes["low"] = np.fmin.reduceat(numbers, runs.starts)
    extremes["high"] = np.fmax.reduceat(numbers, runs.starts)
    extremes["last"] = numbers[runs.ends - 1]
    extremes["bad"] = ~runs.all(~np.isnan(numbers))
    pages = [page_of(digest) for digest in digests]
    page_column = np.array(pages)
    return {page: extremes[page_column == page].tobytes() for page in set(pages)}


# Unpacking


class _PackedColumn:
    """It is inflated only if it is read, since a trend needs just two of the four."""

    def __init__(self, planes: Sequence[bytes]) -> None:
        self._planes = planes

    @cached_property
    def _inflated(self) -> list[tuple[int, bytes]]:
        return [(byte, zlib.decompress(plane, wbits=-15)) for byte, plane in enumerate(self._planes) if plane]

    def numbers(self, start: int, size: int, origin: int = 0) -> Integers:
        biased = bytearray(b"\x80" * 8 * size)
        for byte, plane in self._inflated:
            biased[byte::8] = plane[start : start + size]
        steps = (np.frombuffer(biased, "<u8") - _BIAS).view(np.int64)
        numbers: Integers = steps.cumsum() + origin
        return numbers


class _Shelved(NamedTuple):
    """One point on a shelf, and where its rows start in each column."""

    head: _Head
    start: int  # in the columns of places and times
    value_start: int
    stamp_start: int


class Shelf:
    """Each method raises ValueError, TypeError, LookupError or zlib.error if the data is damaged."""

    def __init__(self, data: bytes, origin: int) -> None:
        """`origin` is the block's first time."""
        if zlib.crc32(data[4:]).to_bytes(4) != data[:4]:
            raise ValueError("its checksum is wrong")
        heads, planes = decode(data[4:])
        self._heads, self._origin = decode(zlib.decompress(heads)), origin
        self._places, self._times, self._values, self._stamps = map(_PackedColumn, planes)

    def _find(self, keys: Collection[str] | None) -> list[_Shelved]:
        found, start, value_start, stamp_start = [], 0, 0, 0
        for head in self._heads:
            key, size, digits, _, unit, _ = head
            if keys is None or key in keys:
                found.append(_Shelved(_Head(*head), start, value_start, stamp_start))
            start += size
            value_start += 0 if digits is None else size
            stamp_start += 0 if unit is None else size
        return found

    def add_to(self, block: Block, only: Collection[str] | None) -> None:
        for point in self._find(only):
            head, stamps = point.head, point.head.odd_stamps or [None] * point.head.size
            if head.unit:
                in_units = self._stamps.numbers(point.stamp_start, head.size, self._origin // head.unit)
                stamps = (in_units * head.unit).tolist()
            places = self._places.numbers(point.start, head.size).tolist()
            times = self._times_of(point).tolist()
            block.add_rows(repeat(head.key, head.size), places, times, self._values_of(point), stamps)

    def times_and_numbers(self, config: PointConfig) -> tuple[Integers, Floats]:
        """One point's rows, with its values as the engine reads them."""
        for point in self._find([config.name.casefold()]):
            if config.states is None and not point.head.odd_values:
                return self._times_of(point), self._floats_of(point)
            return self._times_of(point), read_as(config, self._values_of(point))
        return np.empty(0, np.int64), np.empty(0)

    def _times_of(self, point: _Shelved) -> Integers:
        return self._times.numbers(point.start, point.head.size, self._origin)

    def _floats_of(self, point: _Shelved) -> Floats:
        scale: int = 10 ** (point.head.digits or 0)
        return self._values.numbers(point.value_start, point.head.size) / scale

    def _values_of(self, point: _Shelved) -> Sequence[Any]:
        if point.head.digits is None:
            return point.head.odd_values
        values: list[Any] = self._floats_of(point).tolist()
        for row, value in point.head.odd_values:
            values[row] = value
        return values
