"""JSON messages, one a line, as readings."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from alarmdesk.engine.config import FEED_PREFIX
from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import AnyLink
from alarmdesk.text import SECOND, to_micros

LONGEST_LINE = 65_536  # bytes
_RESERVED = (FEED_PREFIX, "station.")  # a sender could otherwise hide a dead link or a full disk
_LATEST = to_micros(datetime(3000, 1, 1, tzinfo=UTC))
_decode = json.JSONDecoder().decode


def parse(text: str) -> Any:
    """Raises ValueError."""
    try:
        return _decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ValueError:
        raise ValueError("it is not JSON") from None


def value_of(given: object) -> float | str | None:
    """None is a bad sample. Raises ValueError."""
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, float | int):
        raise ValueError("the value is not a number, true, false, text or null")
    try:
        return float(given) if math.isfinite(given) else None
    except OverflowError:
        return None


def time_of(given: object) -> int | None:
    """None if it is not a time from 1970 to 2999."""
    try:
        if isinstance(given, str):
            moment = datetime.fromisoformat(given)
            micros = to_micros(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
        elif isinstance(given, float | int) and not isinstance(given, bool):
            micros = round(given * SECOND)
        else:
            return None
    except (ValueError, OverflowError):
        return None
    return micros if 0 <= micros < _LATEST else None


def sample(given: object, message: Mapping[str, Any], link: AnyLink) -> tuple[float | str | None, int | None]:
    """A value under its message's quality, and the message's time. Raises ValueError."""
    value, field_time = value_of(given), None
    if (quality := message.get("quality")) is not None:
        if not isinstance(quality, str):
            raise ValueError('the quality is not text such as "good" or "bad"')
        if quality.lower() != "good":
            value = None
    # A sender's wrong clock must not cost an alarm, so the value still counts.
    if (stamp := message.get("time")) is not None and (field_time := time_of(stamp)) is None:
        link.trouble(
            "bad time", str(stamp)[:80] if isinstance(stamp, str | float | int) else "a list or object"
        )
    return value, field_time


def excerpt(data: bytes) -> str:
    return data[:80].decode(errors="replace")


class PointsByName(dict[str, list[str]]):
    """A feed's points by the name that its lines give them, in lower case."""

    def follow(self, gone: Mapping[str, str], come: Mapping[str, str]) -> None:
        for point, address in gone.items():
            self[address.casefold()].remove(point)
        for point, address in come.items():
            self.setdefault(address.casefold(), []).append(point)


class LineReader:
    """Turns one stream of bytes, cut anywhere, into readings."""

    def __init__(self, link: AnyLink, points: Mapping[str, list[str]]) -> None:
        self._link, self._points = link, points
        self._partial = b""
        self._skipping = False  # the rest of an oversized line

    def read(self, chunk: bytes) -> list[Reading]:
        if self._skipping:
            _, ended, chunk = chunk.partition(b"\n")
            self._skipping = not ended
        *lines, self._partial = (self._partial + chunk).split(b"\n")
        if len(self._partial) > LONGEST_LINE:
            lines.append(self._partial)
            self._partial, self._skipping = b"", True
        return self._read(lines)

    def finish(self) -> list[Reading]:
        """The stream has ended, perhaps with no newline."""
        last, self._partial, self._skipping = self._partial, b"", False
        return self._read([last])

    def _read(self, lines: list[bytes]) -> list[Reading]:
        readings: list[Reading] = []
        for line in lines:
            if len(line) > LONGEST_LINE:
                self._link.trouble("oversized", f"a line of over {LONGEST_LINE:,} bytes: {excerpt(line)}")
            elif line and not line.isspace():
                try:
                    self._add(parse(line.decode().removeprefix("\ufeff")), readings)
                except ValueError as error:
                    reason = "it is not UTF-8" if isinstance(error, UnicodeError) else error
                    self._link.trouble("malformed", f"{reason}: {excerpt(line)}")
        return readings

    def _add(self, message: Any, readings: list[Reading]) -> None:
        if not isinstance(message, dict) or not isinstance(name := message.get("point"), str):
            raise ValueError('it has no "point"')
        if "value" not in message and str(message.get("quality")).lower() != "bad":
            raise ValueError('it has no "value"')
        key = name.casefold()
        points = self._points.get(key)
        if not points and key.startswith(_RESERVED):
            raise ValueError("only the station sets that point")
        value, field_time = sample(message.get("value"), message, self._link)
        for point in points or (name,):
            readings.append((point, value, field_time))
