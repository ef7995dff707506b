"""Some points' entries in few bytes, and exactly.

Each column becomes whole numbers, and then the steps from one to the next. All the steps' lowest bytes are compressed
together, then all their second bytes, and so on, since most of those are alike.
"""

import json
import math
import struct
import sys
import zlib
from array import array
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, repeat
from operator import floordiv, mul, sub, truediv
from typing import Any, NamedTuple

import msgspec

from alarmdesk.recorder.series import PLACE, STAMP, TIME, VALUE, WIDTH, Series

_MOST_DIGITS = 6
_LARGEST = 1e12  # of a value: in millionths it still fits a step
_LATEST = 2**60  # of a stamp, likewise
_BIAS = int.from_bytes(b"\x80" * 8)  # so that a small step, up or down, changes only its lowest byte
_to_msgpack, _from_msgpack = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode


def encode(plain: object) -> bytes:
    try:
        return b"M" + _to_msgpack(plain)
    except (UnicodeEncodeError, OverflowError):  # half a surrogate pair, or a number past 64 bits
        return b"J" + json.dumps(plain).encode()


def decode(data: bytes) -> Any:
    """Raises ValueError."""
    return _from_msgpack(memoryview(data)[1:]) if data[:1] == b"M" else json.loads(data[1:])


class _Head(NamedTuple):
    """What the columns do not say of a series. With no `digits` or `unit`, it has nothing in that column."""

    key: str
    size: int
    digits: int | None  # its values' decimals
    odd_values: list[Any]  # place and value of each that no number stands for; with no `digits`, all values
    unit: int | None  # of its stamps
    odd_stamps: list[int | None]  # with no `unit`, all of them, unless it has none


def _is_odd(value: Any) -> bool:
    """Minus zero prints as such."""
    if type(value) not in (int, float) or not -_LARGEST < value < _LARGEST:
        return True
    return value == 0 and math.copysign(1, value) < 0


def _whole_values(values: list[Any]) -> tuple[int | None, list[Any], list[int]]:
    odd, numbers = [], values
    ordinary = set(map(type, values)) <= {int, float} and math.hypot(*values) < _LARGEST
    if not ordinary or 0 in values:
        odd = [(place, value) for place, value in enumerate(values) if _is_odd(value)]
        if 2 * len(odd) > len(values):
            return None, values, []
        numbers = values.copy()
        for place, _ in odd:
            numbers[place] = numbers[place - 1] if place else 0
    first = numbers[:3]
    for digits in range(_MOST_DIGITS + 1):
        scale = 10**digits
        if [round(each * scale) / scale for each in first] == first:
            whole = list(map(round, map(mul, numbers, repeat(scale))))
            if list(map(truediv, whole, repeat(scale))) == numbers:
                return digits, odd, whole
    return None, values, []


def _whole_stamps(stamps: list[Any]) -> tuple[int | None, list[int | None], list[int]]:
    try:
        unit = math.gcd(1_000_000, *stamps)  # many devices stamp to the millisecond or the second
    except TypeError:  # some have none
        return None, stamps if stamps.count(None) < len(stamps) else [], []
    if min(stamps) < -_LATEST or max(stamps) > _LATEST:
        return None, stamps, []
    return unit, [], stamps if unit == 1 else list(map(floordiv, stamps, repeat(unit)))


class _Steps:
    """A column of several series, each as the steps from its start."""

    def __init__(self) -> None:
        self._numbers: list[int] = []
        self._starts: dict[int, int] = {}  # by the place where each series begins

    def add(self, numbers: list[int], start: int) -> None:
        if numbers:
            self._starts[len(self._numbers)] = start
            self._numbers += numbers

    def packed(self) -> bytes:
        """Eight bytes a step. One subtraction of two very long numbers does them all, many times faster than a loop."""
        after = array("q", self._numbers)
        before = after[:1] + after[:-1]
        for place, start in self._starts.items():
            before[place] = start
        # Flipping each sign bit adds 2**63 to both sides. With the bias every step is positive, so no borrow is left over.
        signs, biases = (
            int.from_bytes(each.to_bytes(8, "little") * len(after), "little") for each in (2**63, _BIAS)
        )
        steps = (_as_one(after) ^ signs) - (_as_one(before) ^ signs) + biases
        return steps.to_bytes(8 * len(after), "little")


def _as_one(numbers: "array[int]") -> int:
    if sys.byteorder == "big":
        numbers.byteswap()
    return int.from_bytes(numbers, "little")


class Shelf:
    """`start` is a time near to all of theirs."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._heads: list[_Head] = []
        self._columns = [_Steps() for _ in range(WIDTH)]

    def add(self, key: str, series: Series) -> None:
        digits, odd_values, values = _whole_values(series[VALUE::WIDTH])
        unit, odd_stamps, stamps = _whole_stamps(series[STAMP::WIDTH])
        self._heads.append(_Head(key, len(series) // WIDTH, digits, odd_values, unit, odd_stamps))
        self._columns[PLACE].add(series[PLACE::WIDTH], 0)
        self._columns[TIME].add(series[TIME::WIDTH], self._start)
        self._columns[VALUE].add(values, 0)
        self._columns[STAMP].add(stamps, self._start // (unit or 1))

    def packed(self) -> bytes:
        """Most of this is zlib's work, which leaves the interpreter to other threads."""
        columns = [column.packed() for column in self._columns]
        planes = [[_packed_plane(column[byte::8]) for byte in range(8)] for column in columns]
        data = encode((zlib.compress(encode(self._heads)), planes))
        return zlib.crc32(data).to_bytes(4) + data


def _packed_plane(plane: bytes) -> bytes:
    return zlib.compress(plane, wbits=-15) if plane.strip(b"\x80") else b""


class _Column:
    """It is inflated only if it is read: a trend needs two of the four."""

    def __init__(self, planes: Sequence[bytes]) -> None:
        self._planes = planes
        self.place = 0

    @cached_property
    def _inflated(self) -> list[tuple[int, bytes]]:
        return [(byte, zlib.decompress(plane, wbits=-15)) for byte, plane in enumerate(self._planes) if plane]

    def take(self, size: int, start: int = 0) -> Iterator[int]:
        steps = bytearray(b"\x80" * 8 * size)
        for byte, plane in self._inflated:
            steps[byte::8] = plane[self.place : self.place + size]
        numbers = accumulate(map(sub, struct.unpack(f"<{size}Q", steps), repeat(_BIAS)), initial=start)
        next(numbers)
        return numbers


def unpack_shelf(
    data: bytes, start: int, only: Collection[str] | None = None, *, bare: bool = False
) -> Iterator[tuple[str, Series]]:
    """A `bare` series has only times and values. Raises ValueError, TypeError, LookupError or zlib.error."""
    if zlib.crc32(data[4:]).to_bytes(4) != data[:4]:
        raise ValueError("its checksum is wrong")
    heads, planes = decode(data[4:])
    places, times, values, stamps = map(_Column, planes)
    for key, size, digits, odd_values, unit, odd_stamps in decode(zlib.decompress(heads)):
        if only is None or key in only:
            series: Series = [None] * (WIDTH * size)
            series[TIME::WIDTH] = times.take(size, start)
            series[VALUE::WIDTH] = (
                odd_values if digits is None else map(truediv, values.take(size), repeat(10**digits))
            )
            for place, value in () if digits is None else odd_values:
                series[WIDTH * place + VALUE] = value
            if not bare:
                series[PLACE::WIDTH] = places.take(size)
            if not bare and (unit or odd_stamps):
                series[STAMP::WIDTH] = odd_stamps or map(mul, stamps.take(size, start // unit), repeat(unit))
            yield key, series
        places.place = times.place = places.place + size
        values.place += 0 if digits is None else size
        stamps.place += size if unit else 0
