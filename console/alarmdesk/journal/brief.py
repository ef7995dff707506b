"""Points as JSON with their defaults left out, which halves the room that they take, and most of the time."""

from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field, fields
from types import GenericAlias
from typing import Any

import msgspec

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.rows import SavedAlarm, SavedPoint, save_point
from alarmdesk.engine.state import Point

_encode = msgspec.json.Encoder().encode


def _twin_of(dataclass: Any) -> Any:
    def spec(each: Field[Any]) -> Any:
        if each.default_factory is not MISSING:
            return each.name, object, msgspec.field(default_factory=each.default_factory)
        return each.name if each.default is MISSING else (each.name, object, each.default)

    return msgspec.defstruct(dataclass.__name__, map(spec, fields(dataclass)), omit_defaults=True, gc=False)


_CONFIGS: Any = GenericAlias(list, _twin_of(PointConfig))
_ROWS = _twin_of(SavedPoint), _twin_of(SavedAlarm)


def encode_configs(configs: Sequence[PointConfig]) -> bytes:
    return _encode(msgspec.convert(configs, _CONFIGS, from_attributes=True))


def encode_row(point: Point) -> bytes:
    return _encode(save_point(point, *_ROWS))


def encode_rows(points: Iterable[Point]) -> bytes:
    """By key."""
    return _encode({point.key: save_point(point, *_ROWS) for point in points})
