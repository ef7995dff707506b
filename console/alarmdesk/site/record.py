"""The keys of `[site]` that bound a live station's record."""

import re
from typing import Any, NamedTuple

from alarmdesk.site import values as v
from alarmdesk.text import SECOND

SMALLEST = 10_000_000
_UNITS = {"mb": 10**6, "gb": 10**9, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


class RecordLimits(NamedTuple):
    on: bool = True
    size: int = 2 * 10**9  # bytes
    age: int = 30 * 86400 * SECOND


def _size(given: object) -> int:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)\s*([a-z]+)", str(given).strip().lower(), re.ASCII)
    if not found or found[2] not in _UNITS:
        raise ValueError(f'{v.shown(given)} is not a size such as "500MB" or "2GB"')
    size = round(float(found[1]) * _UNITS[found[2]])
    if size < SMALLEST:
        raise ValueError(f"{v.shown(given)} is under 10MB; record = false turns the record off")
    return size


def _age(given: object) -> int:
    age = v.duration(given)
    if age < 3600 * SECOND:  # A bare 30 is seconds, and was surely meant as days.
        raise ValueError(f'{v.shown(given)} is under an hour; give such as "30d"')
    return age


RECORD_KEYS: dict[str, v.Reader] = {"record": v.boolean, "record_size": _size, "record_age": _age}


def take_record_limits(settings: dict[str, Any]) -> RecordLimits:
    """Take the record's keys out of the values of `[site]`."""
    default = RecordLimits()
    return RecordLimits(
        on=settings.pop("record", default.on),
        size=settings.pop("record_size", default.size),
        age=settings.pop("record_age", default.age),
    )
