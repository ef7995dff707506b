"""A value, its quality and its time, as JSON gives them."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from alarmdesk.feeds.link import AnyLink
from alarmdesk.site.feeds.json_keys import JsonForm, code_of
from alarmdesk.text import SECOND, to_micros

_MILLISECONDS_FROM = 10**11  # as seconds this is the year 5138, and as milliseconds 1973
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
    """ISO 8601, or seconds or milliseconds since 1970. None if it is none of them."""
    try:
        if isinstance(given, str) and len(given) in (10, 13) and given.isdecimal():
            given = int(given)
        if isinstance(given, str | datetime):
            moment = datetime.fromisoformat(given) if isinstance(given, str) else given
            return to_micros(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
        if isinstance(given, float | int) and not isinstance(given, bool):
            return round(given * (1000 if given >= _MILLISECONDS_FROM else SECOND))
    except (ValueError, OverflowError):
        pass
    return None


def sample(
    message: Mapping[str, Any], form: JsonForm, link: AnyLink
) -> tuple[float | str | None, int | None]:
    """A message's value under its quality, and its time. Raises ValueError."""
    if (quality := message.get(form.quality_field)) is not None and code_of(quality) not in form.good:
        value = None
    elif form.value_field in message:
        value = value_of(message[form.value_field])
    else:
        raise ValueError(f'it has no "{form.value_field}"')
    stamp = message.get(form.time_field)
    return value, None if stamp is None else link.field_time(time_of(stamp), stamp)


def excerpt(data: bytes) -> str:
    return data[:80].decode(errors="replace")
