"""Encodes points as JSON with their defaults left out, which halves their size and saves most of the time."""

from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field, fields
from types import GenericAlias
from typing import Any

import msgspec

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.rows import SavedAlarm, SavedPoint, save_point
from alarmdesk.engine.state import Point

_encode = msgspec.json.Encoder().encode


def _struct_like(dataclass: Any) -> Any:
    """Make a msgspec Struct with a dataclass's fields, since only a Struct can omit its defaults."""

    def spec(each: Field[Any]) -> Any:
        if each.default_factory is not MISSING:
            return each.name, object, msgspec.field(default_factory=each.default_factory)
        return each.name if each.default is MISSING else (each.name, object, each.default)

    return msgspec.defstruct(dataclass.__name__, map(spec, fields(dataclass)), omit_defaults=True, gc=False)


_CONFIGS: Any = GenericAlias(list, _struct_like(PointConfig))
_ROWS = _struct_like(SavedPoint), _struct_like(SavedAlarm)


def encode_configs(configs: Sequence[PointConfig]) -> bytes:
    return _encode(msgspec.convert(configs, _CONFIGS, from_attributes=True))


def encode_row(point: Point) -> bytes:
    return _encode(save_point(point, *_ROWS))


def encode_rows(points: Iterable[Point]) -> bytes:
    """Encode the rows as one object, by their points' keys."""
    return _encode({point.key: save_point(point, *_ROWS) for point in points})
