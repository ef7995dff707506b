"""Looks up many names in few questions, since for each one the station goes through all its points."""

from bisect import bisect_left

from alarmdesk.desk import Desk

SINGLY = 8  # names asked for one by one, before any batch
BATCH = 25_000  # names


class Lookup:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._batches: dict[str, list[str]] = {}  # by how their names start; sorted
        self._asked = 0

    async def first(self, start: str) -> str:
        """The point of this name; else one whose name starts so; else nothing."""
        key = start.casefold()
        self._asked += 1
        if self._asked <= SINGLY:
            names = await self._desk.names(start, 1, chosen_only=True)
        else:
            names = await self._batch_for(key)
            names = names[(at := bisect_left(names, key, key=str.casefold)) : at + 1]
        return names[0] if names and names[0].casefold().startswith(key) else ""

    async def _batch_for(self, key: str) -> list[str]:
        start = ""
        while True:
            if start not in self._batches:
                names = await self._desk.names(start, BATCH, chosen_only=True)
                starting = (name for name in names if name.casefold().startswith(start))
                self._batches[start] = sorted(starting, key=str.casefold)
            batch = self._batches[start]
            if len(batch) < BATCH or start == key:
                return batch
            # There are more than these, so ask from the first character that narrows them.
            while start != key and all(name.casefold().startswith(start) for name in (batch[0], batch[-1])):
                start = key[: len(start) + 1]
