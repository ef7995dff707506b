"""One point's entries in a block, and their extremes."""

import hashlib
import math
import struct
from typing import Any, NamedTuple

from alarmdesk.engine.config import PointConfig

# A point's entries lie end to end in one list, which is much quicker to add to than a list of tuples.
Series = list[Any]
PLACE, TIME, VALUE, STAMP = range(WIDTH := 4)
NOTED = -1  # the place of a value that was no feed's sample: trends show it, and a replay does not play it

_EXTREMES = struct.Struct("<8sddd?")


def digest(key: str) -> bytes:
    """Says where a point is filed, so that no table of names is needed."""
    return hashlib.blake2b(key.encode(errors="surrogatepass"), digest_size=8).digest()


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
