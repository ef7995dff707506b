"""How names, numbers, durations and users' text are read and written everywhere."""

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, tzinfo
from decimal import Decimal
from enum import Flag, auto
from functools import lru_cache
from typing import NamedTuple

SECOND = 1_000_000  # Every time and duration is in whole microseconds.
LONGEST = 3650 * 86400 * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# These are used in place of strftime's names, which follow the locale.
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_FIRST, _LAST = -62_135_596_800 * SECOND, 253_402_300_800 * SECOND - 1
_UNITS = {"d": 86400 * SECOND, "h": 3600 * SECOND, "m": 60 * SECOND, "s": SECOND, "ms": 1000}
_NUMBER = r"(?:\d{1,18}(?:\.\d{0,18})?|\.\d{1,18})"
_PART = re.compile(rf"({_NUMBER})\s*(ms|d|h|m|s)\s*", re.ASCII)
_STOPWATCH = re.compile(r"(?:(\d{1,6}):(?=[0-5]\d:))?(\d{1,6}):([0-5]\d(?:\.\d+)?)")
# Control characters, line and paragraph separators, bidi marks and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def clean(text: str) -> str:
    """Make outside text safe for a terminal: one line, no escapes, no reordering."""
    return _UNSAFE.sub(lambda found: " " if found[0] in "\t\r\n" else "\ufffd", text)


def fit_for_xml(text: str) -> str:
    """Replace the two characters that a name can hold and XML cannot."""
    return text.replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")


def parse_duration(given: object) -> int:
    """Read seconds, or text such as `90s` or `1h30m`. Raises ValueError with the reason."""
    if isinstance(given, int | float) and not isinstance(given, bool):
        if not given >= 0:
            raise ValueError(f"{given} is not a duration: it must be zero or more")
        length = Decimal(str(given)) * SECOND
    else:
        text = str(given).strip().lower()
        if re.fullmatch(_NUMBER, text, re.ASCII):
            length = Decimal(text) * SECOND
        elif text and not _PART.sub("", text):
            length = sum((Decimal(n) * _UNITS[unit] for n, unit in _PART.findall(text)), Decimal(0))
        elif text.startswith("-"):
            raise ValueError(f"{given} is not a duration: it must be zero or more")
        else:
            raise ValueError(f'"{given}" is not a duration: give seconds, or such as 90s, 15m, 8h, 1d')
    if length > LONGEST:
        raise ValueError(f"{given} is too long: a duration is at most 3650d")
    return round(length)


def format_seconds(length: int) -> str:
    """A duration as exact seconds, with no needless zeros."""
    return f"{(Decimal(length) / SECOND).normalize():f}"


def format_duration(length: int) -> str:
    """A duration exactly, in a form that `parse_duration` reads: `1h30m`, `2.5s`."""
    parts = []
    for unit in "dhm":
        count, length = divmod(length, _UNITS[unit])
        if count:
            parts.append(f"{count}{unit}")
    if length or not parts:
        parts.append(f"{format_seconds(length)}s")
    return "".join(parts)


def format_left(length: int) -> str:
    """A countdown, rounded up so that a running timer never reads zero."""
    return format_duration(max(0, -(-length // SECOND)) * SECOND)


def format_tenths(length: int) -> str:
    return format_duration(round(length, -5))


def stopwatch(length: int) -> str:
    minutes, seconds = divmod(length // SECOND, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def format_number(value: float) -> str:
    """A measured value to five significant digits, or to a tenth if that is finer."""
    return repr(round(float(value), 1) if abs(value) >= 1000 else float(f"{value:.5g}"))


def as_written(value: float) -> float:
    """The decimal that a 32-bit float stands for, so that its 0.1 is not above a limit of 0.1."""
    short = float(f"{value:.7g}")
    return short if abs(short) < 1e7 and struct.unpack("f", struct.pack("f", short))[0] == value else value


def to_micros(moment: datetime) -> int:
    since = moment - EPOCH  # Dividing this by a microsecond would take three times as long.
    return (since.days * 86_400 + since.seconds) * SECOND + since.microseconds


def to_datetime(micros: int, zone: tzinfo = UTC) -> datetime:
    """A device may stamp any time. One that the zone cannot show stays in UTC, and within the years 1 to 9999."""
    try:
        return (EPOCH + timedelta(microseconds=micros)).astimezone(zone)
    except OverflowError:
        return EPOCH + timedelta(microseconds=min(max(micros, _FIRST), _LAST))


class TimeForm(Flag):
    """The ways to type a time. Each place that takes one says which of them it allows."""

    DATE = auto()  # 2026-03-02, or 2026-03-02 06:14:02
    TIME_OF_DAY = auto()  # 06:14 or 06:14:02
    STOPWATCH = auto()  # 1:30 in minutes and seconds, or 1:02:30 with hours
    DURATION = auto()  # 15m or 1h30m
    SECONDS = auto()  # 90


ANY_LENGTH = TimeForm.STOPWATCH | TimeForm.DURATION | TimeForm.SECONDS


class TypedTime(NamedTuple):
    """What a typed time may mean. Only such as `10:30` has two meanings: a time of day, and a length."""

    date: datetime | None
    time_of_day: time | None
    length: int | None


def parse_time(typed: str, forms: TimeForm) -> TypedTime:
    """Read a time in each of `forms` that fits it. If none does, every meaning is None."""
    length = _parse_length(typed, forms)
    date = time_of_day = None
    with suppress(ValueError):
        if re.match(r"\d\d?:", typed):
            # Where a stopwatch is allowed, `6:14` is six minutes, and only `06:14` may be a time of day.
            has_short_hour = typed[1] == ":"
            if TimeForm.TIME_OF_DAY in forms and not (has_short_hour and TimeForm.STOPWATCH in forms):
                time_of_day = time.fromisoformat(f"0{typed}" if has_short_hour else typed)
        elif TimeForm.DATE in forms and length is None:
            date = datetime.fromisoformat(typed)
    return TypedTime(date, time_of_day, length)


def _parse_length(typed: str, forms: TimeForm) -> int | None:
    with suppress(ValueError):
        if found := _STOPWATCH.fullmatch(typed):
            if TimeForm.STOPWATCH in forms:
                minutes = int(found[1] or 0) * 60 + int(found[2])
                return minutes * 60 * SECOND + parse_duration(found[3])
        elif (TimeForm.DURATION if typed.strip()[-1:].isalpha() else TimeForm.SECONDS) in forms:
            return parse_duration(typed)
    return None


def in_zone(moment: datetime, zone: tzinfo) -> int:
    """A date and time in microseconds. It is taken to be in `zone` unless it names its own."""
    return to_micros(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def last_occurrence(time_of_day: time, until: int, zone: tzinfo) -> int:
    """The last time, up to `until`, that a clock in `zone` read `time_of_day`."""
    moment = datetime.combine(to_datetime(until, time_of_day.tzinfo or zone).date(), time_of_day)
    if in_zone(moment, zone) > until:
        moment -= timedelta(days=1)
    return in_zone(moment, zone)


def parse_moment(typed: str, now: int, zone: tzinfo) -> int:
    """A time in the past: the latest `06:14`, a full `2026-03-02 06:14:02`, or `15m` ago. Raises ValueError."""
    date, time_of_day, ago = parse_time(typed, TimeForm.DATE | TimeForm.TIME_OF_DAY | TimeForm.DURATION)
    with suppress(OverflowError):
        if date is not None:
            return in_zone(date, zone)
        if time_of_day is not None:
            return last_occurrence(time_of_day, now, zone)
        if ago is not None:
            return now - ago
    raise ValueError(f'"{typed}" is not a time: give 06:14, 2026-03-02 06:14:02, or 15m (ago)')


def format_time(micros: int, zone: tzinfo) -> str:
    return f"{to_datetime(micros, zone):%Y-%m-%d %H:%M:%S}"


def format_span(since: int, until: int, zone: tzinfo) -> str:
    first, last = format_time(since, zone), format_time(until, zone)
    return f"{first} to {last.removeprefix(first[:11])}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def condition_text(condition: str) -> str:
    return condition.replace("_", "-")


def area_path(area: str) -> tuple[str, ...]:
    """The parts of an area's name, from the widest: `North/Intake` lies within `North`."""
    return tuple(filter(None, map(str.strip, area.split("/"))))


@lru_cache(maxsize=4096)
def in_area(area: str, whole: str) -> bool:
    """Whether `area` is `whole` or a part of it, in any letter case. Only what has no area is in the empty one."""
    path, top = area_path(area.casefold()), area_path(whole.casefold())
    return path[: len(top)] == top if top else not path


def first_few(items: Sequence[str], most: int) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def quote(word: str) -> str:
    """Quote text, if need be, so that the command language reads it as one word."""
    if word and not re.search(r'[\s"=]|^#', word):
        return word
    return '"' + word.replace('"', '""') + '"'


def command_text(verb: str, *words: str, **options: str | None) -> str:
    """A command line. Options that are None are left out; write `for_` for `for`."""
    given = [f"{key.rstrip('_')}={quote(value)}" for key, value in options.items() if value is not None]
    return " ".join([verb, *map(quote, words), *given])
