"""What the call-out lists remember of points. Each point has a row of its own, so a change costs one row."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from alarmdesk.engine.renaming import Renaming

Value = TypeVar("Value")


class PointRows(Generic[Value]):
    def __init__(self, rows: dict[str, dict[str, Value]] | None = None) -> None:
        self.rows = rows or {}  # by point's key and list's name
        self._changed: dict[str, None] = {}

    def get(self, key: str, callout: str) -> Value | None:
        row = self.rows.get(key)
        return row.get(callout) if row else None

    def put(self, key: str, callout: str, value: Value | None) -> None:
        """A value of None forgets what the list knew of the point."""
        if value == self.get(key, callout):
            return
        self._changed[key] = None
        if value is not None:
            self.rows.setdefault(key, {})[callout] = value
        elif len(self.rows[key]) > 1:
            del self.rows[key][callout]
        else:
            del self.rows[key]

    def entries(self) -> list[tuple[str, str, Value]]:
        return [(key, callout, value) for key, row in self.rows.items() for callout, value in row.items()]

    def rename(self, renaming: Renaming) -> None:
        self.rows = renaming.by_key(self.rows)
        self.mark_changed(name.casefold() for pair in renaming.names.items() for name in pair)

    def mark_changed(self, keys: Iterable[str]) -> None:
        self._changed.update(dict.fromkeys(keys))

    def take_changes(self) -> Iterator[tuple[str, dict[str, Value] | None]]:
        """Yield each row that has changed since the last call, or None for one that has gone."""
        keys, self._changed = self._changed, {}
        return ((key, self.rows.get(key)) for key in keys)
