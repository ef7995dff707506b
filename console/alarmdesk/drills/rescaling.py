"""Works recorded values out again, for a what-if that gives points another scale or offset."""

from collections.abc import Mapping
from dataclasses import replace

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.inputs import Reading, Readings
from alarmdesk.engine.rows import SavedPoint, State


class Rescaling:
    def __init__(self, recorded: Site, changed: Mapping[str, PointConfig]) -> None:
        self._old_and_new = {
            key: (old, new)
            for key, new in changed.items()
            if (old := recorded.points.get(key))
            and old.scale  # A scale of 0 has left nothing of what the feed gave.
            and (old.scale, old.offset) != (new.scale, new.offset)
        }

    def readings(self, given: Readings) -> Readings:
        return (
            replace(given, readings=list(map(self._reading, given.readings))) if self._old_and_new else given
        )

    def state(self, state: State) -> State:
        rows = {key: self._row(key, state.points[key]) for key in self._old_and_new if key in state.points}
        return replace(state, points=state.points | rows) if rows else state

    def _reading(self, reading: Reading) -> Reading:
        name, value, field_time = reading
        key = name.casefold()
        if key not in self._old_and_new:
            return reading
        return name, self._value(key, self._old_and_new[key][0].read(value)), field_time

    def _row(self, key: str, row: SavedPoint) -> SavedPoint:
        value = row.value if row.manual else self._value(key, row.value)
        return replace(row, value=value, fed=self._value(key, row.fed), rate_base=None)

    def _value(self, key: str, value: float | None) -> float | None:
        if value is None:
            return None
        old, new = self._old_and_new[key]
        raw = (value - old.offset) / old.scale
        return float(f"{raw * new.scale + new.offset:.12g}")  # A feed rounds in the same way.
