"""An input as a line of JSON: `at` (engine time), `input` (its class's name) and its fields.

A `Start` line begins with the format's number. A station that restarts onto the same file adds another.
"""

import json
from datetime import tzinfo
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

import msgspec

from alarmdesk.engine.inputs import Act, Action, Input, Samples, Start

FORMAT = 2
FORMAT_KEY = "alarmdesk_record"
MARK = b'{"alarmdesk_record":'

Fields = dict[str, Any]
Kind = TypeVar("Kind")

_INPUTS = {kind.__name__: kind for kind in get_args(Input) if kind is not Act}
_ACTIONS = {kind.__name__: kind for kind in get_args(Action)}
_SAMPLES = list[tuple[int, str, float | str | None]]


def to_fields(given: Input) -> Fields:
    """An action stands in its Act's place."""
    if isinstance(given, Act):
        kind: object = given.action
        fields = {**plain(given.action), "by": {"who": given.who, "flag": given.flag, "seen": given.seen}}
    else:
        kind, fields = given, plain(given)
    return {"input": type(kind).__name__, **fields}


def to_line(at: int, given: Input) -> str:
    """The library's own JSON would refuse a feed's half of a surrogate pair."""
    head = {FORMAT_KEY: FORMAT} if isinstance(given, Start) else {}
    return json.dumps({**head, "at": at, **to_fields(given)}, separators=(",", ":")) + "\n"


def from_fields(fields: Fields) -> Input:
    """Raises ValueError, TypeError or LookupError."""
    if (name := fields["input"]) in _ACTIONS:
        by = fields["by"]
        who, flag, seen = msgspec.convert((by["who"], by["flag"], by["seen"]), tuple[str, str, int | None])
        return Act(typed(fields, _ACTIONS[name]), who, flag, seen)
    if _INPUTS[name] is Samples:  # its batch may be any iterable, which has no one type to be read as
        return Samples(typed(fields["batch"], _SAMPLES), fields["together"])
    given: Input = typed(fields, _INPUTS[name])
    return given


def typed(value: object, kind: type[Kind]) -> Kind:
    return msgspec.convert(value, kind, dec_hook=_zone, str_keys=True)


def plain(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=_zone_name, str_keys=True)


def _zone_name(value: object) -> str:
    if not isinstance(value, tzinfo):
        raise TypeError(f"a {type(value).__name__} cannot be recorded")
    return str(value)


def _zone(kind: type, name: str) -> tzinfo:
    return ZoneInfo(name)
