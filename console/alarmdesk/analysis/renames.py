"""Follows `rename` events, so that what is known of a point goes with it to its new name."""

from collections.abc import Hashable
from typing import Generic, TypeVar

from alarmdesk.engine.events import Event

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


class Mover(Generic[Key, Item]):
    """Moves a dictionary's items. The renames of one edit happen at once, though their events come in turn."""

    def __init__(self, items: dict[Key, Item]) -> None:
        self._items, self._last_seq = items, 0
        self._replaced: dict[Key, Item | None] = {}  # what this edit's new keys held before it

    def move(self, event: Event, old: Key, new: Key) -> None:
        if event.seq > self._last_seq + 1:
            self._replaced = {}
        self._last_seq = event.seq
        item = self._replaced.get(old, self._items.get(old))
        self._replaced[new] = self._items.get(new)
        if item is None:
            return
        if self._items.get(old) is item:
            del self._items[old]
        self._items[new] = item
