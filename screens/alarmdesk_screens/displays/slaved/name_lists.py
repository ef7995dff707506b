"""Reads a list of names and patterns, in which a name may itself hold spaces and commas."""

import re
from dataclasses import dataclass, field

from alarmdesk.desk import Desk
from alarmdesk.text import clean
from alarmdesk_screens.displays.slaved.lookup import Lookup

MOST = 200  # names at once, which is 25 rows


class TooMany(Exception):
    def __init__(self) -> None:
        super().__init__(f"Nothing added: a list or pattern may give at most {MOST} names.")


@dataclass
class NameList:
    names: list[str] = field(default_factory=list)  # what names no point stands as it was given
    parts: int = 0  # a pattern is one
    unknown: int = 0

    def add(self, given: str, points: list[str]) -> None:
        self.names += points or [given]
        self.parts += 1
        self.unknown += not points
        if len(self.names) > MOST:
            raise TooMany


def has_wildcard(text: str) -> bool:
    return "*" in text or "?" in text


async def read_names(desk: Desk, text: str) -> NameList:
    """Raises TooMany."""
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
        self._desk, self._lookup = desk, Lookup(desk)

    async def points(self, text: str) -> list[str]:
        """The point of this name, or else those that it matches as a pattern."""
        if has_wildcard(text):
            names = await self._desk.names(text, MOST + 1, chosen_only=True)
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
        words = list(re.finditer(r"[^ ,]+", line))
        stray, strays, end = "", 0, 0  # unknown words with only spaces between may be one misspelt name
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
            strays += bool(stray)
            if strays > MOST:
                raise TooMany
        if stray:
            self.found.add(stray, [])
