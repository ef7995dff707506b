"""Reads a list of names and patterns, in which a name may itself hold spaces and commas."""

import re
from bisect import bisect_left
from dataclasses import dataclass, field

from alarmdesk.desk import Desk
from alarmdesk.text import clean

MAX_NAMES = 200  # A list may give so many names at once, which is 25 rows.
SINGLE_LOOKUPS = 8  # So many names are asked for one by one, before any batch is fetched.
BATCH = 25_000  # names


class TooMany(Exception):
    def __init__(self) -> None:
        super().__init__(f"Nothing added: a list or pattern may give at most {MAX_NAMES} names.")


@dataclass
class NameList:
    names: list[str] = field(default_factory=list)  # Text that names no point stands as it was given.
    parts: int = 0  # A pattern counts as one part, however many points it matches.
    unknown: int = 0

    def add(self, given: str, points: list[str]) -> None:
        self.names += points or [given]
        self.parts += 1
        if not points:
            self.unknown += 1
        if len(self.names) > MAX_NAMES:
            raise TooMany


def has_wildcard(text: str) -> bool:
    return "*" in text or "?" in text


async def read_names(desk: Desk, text: str) -> NameList:
    """Find the points that a pasted or typed list names. Raises TooMany."""
    cells = (clean(cell).replace("\xa0", " ").strip() for cell in re.split(r"[\t\r\n]", text))
    reader = _Reader(desk)
    for line in filter(None, cells):
        if points := await reader.points(line):
            reader.found.add(line, points)
        else:
            await reader.split(line)
    return reader.found


class _Reader:
    def __init__(self, desk: Desk) -> None:
        self.found = NameList()
        self._desk, self._lookup = desk, _Lookup(desk)

    async def points(self, text: str) -> list[str]:
        """The point of this name, or else those that it matches as a pattern."""
        if has_wildcard(text):
            names = await self._desk.names(text, MAX_NAMES + 1, chosen_only=True)
            return names[:1] if names and names[0].casefold() == text.casefold() else names
        name = await self._lookup.first(text)
        return [name] if name.casefold() == text.casefold() else []

    async def _starts_a_name(self, text: str) -> bool:
        if has_wildcard(text):
            return bool(await self._desk.names(f"{text}*", 1, chosen_only=True))
        return bool(await self._lookup.first(text))

    async def _longest(self, line: str, words: list[re.Match[str]]) -> tuple[int, list[str]]:
        """How many of the first words make a name or a pattern, and its points."""
        best: tuple[int, list[str]] = (1, [])
        for size, word in enumerate(words, 1):
            text = line[words[0].start() : word.end()]
            if points := await self.points(text):
                best = (size, points)
            if size == len(words) or not await self._starts_a_name(
                line[words[0].start() : words[size].start()]
            ):
                break
        return best

    async def split(self, line: str) -> None:
        """Read a line that is no one name, taking the longest name that matches at each word."""
        words = list(re.finditer(r"[^ ,]+", line))
        stray, strays, end = "", 0, 0  # Unknown words with only spaces between may be one misspelt name.
        while words:
            size, points = await self._longest(line, words)
            gap, text = line[end : words[0].start()], line[words[0].start() : words[size - 1].end()]
            end, words = words[size - 1].end(), words[size:]
            # The * of a mistaken "Pump 9 *" must not match every point.
            if stray and "," not in gap and (not points or has_wildcard(text)):
                stray += gap + text
            else:
                if stray:
                    self.found.add(stray, [])
                stray = "" if points else text
                if points:
                    self.found.add(text, points)
            if stray:
                strays += 1
            if strays > MAX_NAMES:
                raise TooMany
        if stray:
            self.found.add(stray, [])


class _Lookup:
    """Looks up many names in few questions, since for each question the station goes through all its points."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._batches: dict[str, list[str]] = {}  # Each is sorted, and its key is how its names start.
        self._asked = 0

    async def first(self, start: str) -> str:
        """The point of this name, or else one whose name starts with it. It is empty if there is neither."""
        key = start.casefold()
        self._asked += 1
        if self._asked <= SINGLE_LOOKUPS:
            names = await self._desk.names(start, 1, chosen_only=True)
        else:
            batch = await self._batch_for(key)
            at = bisect_left(batch, key, key=str.casefold)
            names = batch[at : at + 1]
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
