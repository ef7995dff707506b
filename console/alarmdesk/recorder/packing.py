"""One point's samples in few bytes: each column as the steps from one entry to the next, which zlib shrinks well."""

import hashlib
import json
import math
import struct
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from operator import sub
from typing import Any, NamedTuple

import msgspec

from alarmdesk.engine.config import PointConfig

# A point's entries lie end to end in one list, which is much quicker to add to than a list of tuples.
Series = list[Any]
PLACE, TIME, VALUE, STAMP = range(WIDTH := 4)
NOTED = -1  # the place of a value that was no feed's sample: trends show it, and a replay does not play it

_MOST_DIGITS = 6
_LARGEST = 1e15  # every whole number up to this is a float too
_EXTREMES = struct.Struct("<8sddd?")
_to_msgpack, _from_msgpack = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode


def encode(plain: object) -> bytes:
    try:
        return b"M" + _to_msgpack(plain)
    except (UnicodeEncodeError, OverflowError):  # half a surrogate pair, or a number past 64 bits
        return b"J" + json.dumps(plain).encode()


def decode(data: bytes) -> Any:
    """Raises ValueError."""
    return _from_msgpack(memoryview(data)[1:]) if data[:1] == b"M" else json.loads(data[1:])


def key_bytes(key: str) -> bytes:
    return key.encode(errors="surrogatepass")


def digest(key: str) -> bytes:
    """Says where a point is filed, so that no table of names is needed."""
    return hashlib.blake2b(key_bytes(key), digest_size=8).digest()


def _steps(numbers: Sequence[int], start: int = 0) -> list[int]:
    return list(map(sub, numbers, chain([start], numbers)))


def _pack_times(times: Sequence[int], start: int) -> list[int]:
    """Steps of steps, which are zero at a steady pace."""
    return _steps(_steps(times, start))


def _unpack_times(packed: Iterable[int], start: int) -> list[int]:
    return list(accumulate(accumulate(packed), initial=start))[1:]


def _all_ordinary(values: list[Any]) -> bool:
    return set(map(type, values)) <= {int, float} and all(-_LARGEST < each < _LARGEST for each in values)


def _is_odd(value: Any) -> bool:
    """Whether no whole number can stand for it. Minus zero prints as such."""
    if type(value) not in (int, float) or not -_LARGEST < value < _LARGEST:
        return True
    return value == 0 and math.copysign(1, value) < 0


def _pack_values(values: list[Any]) -> tuple[int | None, list[Any], list[tuple[int, Any]]]:
    """The decimals, the steps in units of the last decimal, and the odd values; or None, and the values as they are."""
    odd, numbers = [], values
    if 0 in values or not _all_ordinary(values):
        odd = [(place, value) for place, value in enumerate(values) if _is_odd(value)]
        if 2 * len(odd) > len(values):
            return None, values, []
        numbers = values.copy()
        for place, _ in odd:
            numbers[place] = numbers[place - 1] if place else 0
    first = numbers[:3]
    for digits in range(_MOST_DIGITS + 1):
        scale = 10**digits
        if all(round(each * scale) / scale == each for each in first):
            whole = [round(each * scale) for each in numbers]
            if [each / scale for each in whole] == numbers:
                return digits, _steps(whole), odd
    return None, values, []


def pack_series(series: Series, start: int) -> bytes:
    stamps = series[STAMP::WIDTH]
    unstamped = stamps.count(None)
    return encode(
        (
            _steps(series[PLACE::WIDTH]),
            _pack_times(series[TIME::WIDTH], start),
            *_pack_values(series[VALUE::WIDTH]),
            None if unstamped else _pack_times(stamps, start),
            stamps if 0 < unstamped < len(stamps) else None,
        )
    )


def unpack_series(data: bytes, start: int) -> Series:
    """Raises ValueError, TypeError or LookupError."""
    places, times, digits, values, odd, all_stamps, some_stamps = decode(data)
    if digits is not None:
        scale = 10**digits
        values = [each / scale for each in accumulate(values)]
    for place, value in odd:
        values[place] = value
    series: Series = [None] * (WIDTH * len(places))
    series[PLACE::WIDTH] = accumulate(places)
    series[TIME::WIDTH] = _unpack_times(times, start)
    series[VALUE::WIDTH] = values
    if all_stamps or some_stamps:
        series[STAMP::WIDTH] = some_stamps or _unpack_times(all_stamps, start)
    return series


def as_numbers(values: list[Any], config: PointConfig) -> list[Any]:
    """As the engine reads them: None is BAD."""
    if config.states is None and set(map(type, values)) == {float} and math.isfinite(sum(values)):
        return values
    return list(map(config.read, values))


class Extremes(NamedTuple):
    """Of some values in a row. None is no good value."""

    low: float | None
    high: float | None
    last: float | None
    bad: bool

    @classmethod
    def of(cls, numbers: list[Any]) -> "Extremes":
        bad = None in numbers
        good = [each for each in numbers if each is not None] if bad else numbers
        return cls(min(good, default=None), max(good, default=None), numbers[-1], bad)

    def packed(self, key_digest: bytes) -> bytes:
        return _EXTREMES.pack(
            key_digest, *[math.nan if each is None else each for each in self[:3]], self.bad
        )

    @classmethod
    def find(cls, page: bytes, key_digest: bytes) -> "Extremes | None":
        """Among several points', packed end to end."""
        if (place := page.find(key_digest)) < 0:
            return None
        _, low, high, last, bad = _EXTREMES.unpack_from(page, place)
        if not bad:
            return cls(low, high, last, False)
        low, high, last = (None if math.isnan(each) else each for each in (low, high, last))
        return cls(low, high, last, True)
