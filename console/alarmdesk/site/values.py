"""The kinds of value that a key takes. Each reader returns the value, or raises ValueError with the cause."""

import math
import re
from collections.abc import Callable
from datetime import time
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from alarmdesk.problems import nearest
from alarmdesk.text import clean, parse_duration

Reader = Callable[[Any], Any]
LONGEST_NAME = 200
LONGEST_TEXT = 10_000
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def shown(given: object) -> str:
    words = f'"{given}"' if isinstance(given, str) else str(given).lower()
    return words if len(words) < 60 else words[:57] + "..."


def anything(given: object) -> object:
    return given


def raw_text(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError(f"{shown(given)} is not text: put it in quotes")
    return given


def text(given: object) -> str:
    words = raw_text(given)
    if len(words) > LONGEST_TEXT:
        raise ValueError(f"the text is over {LONGEST_TEXT:,} characters")
    return (words if words.isprintable() else clean(words)).strip()


def lines(given: object) -> str:
    """Read text that keeps its line breaks."""
    return "\n".join(map(text, raw_text(given).splitlines())).strip() if text(given) else ""


def name(given: object) -> str:
    words = raw_text(given).replace("\xa0", " ").strip()  # as in point lists and recordings
    if not words:
        raise ValueError("a name cannot be empty")
    if len(words) > LONGEST_NAME:
        raise ValueError(f"a name is at most {LONGEST_NAME} characters")
    if not words.isprintable() and clean(words) != words:
        raise ValueError(f"{shown(given)} holds a control character")
    return words


def label(given: object) -> str:
    """Read a column or an address, which may be a bare number."""
    return str(given) if type(given) is int else text(given)


def names(given: object) -> tuple[str, ...]:
    return tuple(map(name, given if isinstance(given, list) else [given]))


def boolean(given: object) -> bool:
    if not isinstance(given, bool):
        raise ValueError(f"{shown(given)} is not true or false")
    return given


def number(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(f"{shown(given)} is not a number")
    if abs(given) > 1e300 or math.isnan(given):
        raise ValueError(f"{shown(given)} is not a finite number")
    return float(given)


def not_negative(given: object) -> float:
    value = number(given)
    if value < 0:
        raise ValueError(f"{given} is negative")
    return value


def duration(given: object) -> int:
    return parse_duration(given)


def duration_or_never(given: object) -> int | None:
    return None if str(given).strip().lower() == "never" else parse_duration(given)


def period(given: object) -> int:
    """Read a duration that cannot be zero."""
    length = parse_duration(given)
    if not length:
        raise ValueError("it must be longer than 0")
    return length


def whole(low: int, high: int) -> Reader:
    def read(given: object) -> int:
        value = number(given)
        if not (value.is_integer() and low <= value <= high):
            raise ValueError(f"{value:.12g} is not a whole number from {low} to {high}")
        return int(value)

    return read


def one_of(*choices: str) -> Reader:
    def read(given: object) -> str:
        word = raw_text(given).strip().lower()
        if word not in choices:
            raise ValueError(f"{shown(given)} is not one of {', '.join(choices)}{nearest(word, choices)}")
        return word

    return read


def address(given: object) -> tuple[str, int]:
    """Read `host:port`, or a port alone for loopback."""
    host, _, port = label(given).rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536):
        raise ValueError(f'{shown(given)} is not an address such as "127.0.0.1:7400"')
    return host.strip("[]") or "127.0.0.1", int(port)


def zone(given: object) -> ZoneInfo:
    key = text(given)
    try:
        return ZoneInfo(key)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{shown(key)} is not a time zone{nearest(key, available_timezones())}") from None


def encoding(given: object) -> str:
    codec = text(given)
    try:
        b"text".decode(codec, "replace")
    except (LookupError, ValueError):
        raise ValueError(
            f'{shown(given)} is not an encoding such as "shift_jis", "gbk" or "cp1251"'
        ) from None
    return codec


def time_of_day(given: object) -> time:
    if isinstance(given, time):
        return given
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?|24:00", str(given).strip())
    if not found:
        raise ValueError(f'{shown(given)} is not a time of day such as "22:00"')
    hour, minute, second = (int(part or 0) for part in found.groups())
    return time(hour, minute, second)


def days(given: object) -> frozenset[int]:
    found = set()
    for word in names(given):
        matching = [index for index, day in enumerate(DAYS) if len(word) > 2 and day.startswith(word.lower())]
        if not matching:
            raise ValueError(f"{shown(word)} is not a day{nearest(word, [day[:3] for day in DAYS])}")
        found.update(matching)
    if not found:
        raise ValueError("name at least one day, or leave the key out for every day")
    return frozenset(found)


def wildcard(pattern: str) -> re.Pattern[str]:
    """Compile a pattern to match whole casefolded names. Only * and ? are wild, since brackets occur in names."""
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in pattern.casefold().split("*"))
    # Atomic groups keep a pattern of many stars from backtracking for ever.
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return re.compile(first + middle + "".join(f".*{part}" for part in rest[-1:]))
