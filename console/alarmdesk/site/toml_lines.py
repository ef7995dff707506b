"""Where each key of a TOML text stands, since tomllib does not say. The text must be valid TOML."""

import re
import tomllib
from bisect import bisect_left

KeyPath = tuple[str | int, ...]

_STRING = "|".join(
    (
        r'"""[^"\\]*(?:(?:\\.|"(?!""))[^"\\]*)*"{3,5}',
        r"'{3}[^']*(?:'(?!'')[^']*)*'{3,5}",
        r'"[^"\\]*(?:\\.[^"\\]*)*"',
        r"'[^']*'",
    )
)
_GAP = re.compile(r"[\s,]*(?:#[^\n]*[\s,]*)*")
_KEY = re.compile(rf"(?:{_STRING}|[\w. \t-])+", re.DOTALL)
_SCALAR = re.compile(rf"{_STRING}|[^,\]}}#\r\n]+", re.DOTALL)

MAX_KEY_PARTS = 8
_MANY_DOTS = re.compile(
    r"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*)""" f"{{{MAX_KEY_PARTS}}}"
)
_TEXT_OR_DOTS = re.compile(rf"{_STRING}|#[^\n]*|((?-s:{_MANY_DOTS.pattern}))", re.DOTALL)


def line_of_long_key(text: str) -> int | None:
    """Find a key with too many dotted parts, in any text. tomllib's memory grows with the square of their number."""
    if _MANY_DOTS.search(text):
        for found in _TEXT_OR_DOTS.finditer(text):
            if found[1]:
                return text.count("\n", 0, found.start()) + 1
    return None


class TomlLines:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._offsets: dict[KeyPath, int] = {}
        self._ends: dict[KeyPath, int] = {}
        self._values: set[KeyPath] = set()  # keys given with an equals sign at the top level
        self._newlines = [found.start() for found in re.finditer("\n", text)]
        table: KeyPath = ()
        lengths: dict[KeyPath, int] = {}  # the length so far of each array of tables
        while self._skip():
            if text[self._at] != "[":
                self._pair(table)
                self._ends[table] = self._at
                continue
            start, brackets = self._at, 2 if text.startswith("[[", self._at) else 1
            self._at += brackets
            *parents, last = self._key()
            self._at += brackets
            table = ()
            for part in parents:
                table += (part,)
                if table in lengths:
                    table += (lengths[table] - 1,)
            table += (last,)
            self._offsets.setdefault(table, start)
            if brackets == 2:
                lengths[table] = lengths.get(table, 0) + 1
                table += (lengths[table] - 1,)
                self._offsets[table] = start

    def line(self, path: KeyPath) -> int:
        """Return the line of a value, or of the nearest thing around it."""
        while path and path not in self._offsets:
            path = path[:-1]
        return bisect_left(self._newlines, self._offsets.get(path, 0)) + 1

    def first_line_of_text(self, path: KeyPath) -> int:
        """Return the line on which a string's content starts. TOML drops a newline after the opening quotes."""
        if self._text.startswith(("'''\n", '"""\n'), self._offsets.get(path, 0)):
            return self.line(path) + 1
        return self.line(path)

    def is_value(self, path: KeyPath) -> bool:
        return path in self._values

    def span(self, path: KeyPath) -> tuple[int, int]:
        """Return the start and end of a top-level value, a list, or a table from its header to its last value."""
        return self._offsets[path], self._ends[path]

    def _skip(self) -> bool:
        self._match(_GAP)
        return self._at < len(self._text)

    def _match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self._at)
        assert found is not None
        self._at = found.end()
        return found[0]

    def _key(self) -> list[str]:
        text = self._match(_KEY).strip()
        if text.isidentifier():
            return [text]
        parts, value = [], tomllib.loads(f"{text} = 0")
        while isinstance(value, dict):
            ((part, value),) = value.items()
            parts.append(part)
        return parts

    def _pair(self, table: KeyPath) -> None:
        start, key = self._at, self._key()
        self._offsets.setdefault((*table, key[0]), start)
        self._at += 1  # the equals sign
        self._skip()
        self._value((*table, *key))
        if not table:
            self._values.add(tuple(key))
            self._ends[tuple(key)] = self._at

    def _value(self, path: KeyPath) -> None:
        self._offsets[path] = self._at
        opening = self._text[self._at]
        if opening not in "[{":
            self._match(_SCALAR)
            return
        self._at += 1
        index = 0
        while self._skip() and self._text[self._at] not in "]}":
            if opening == "[":
                self._value((*path, index))
                index += 1
            else:
                self._pair(path)
        self._at += 1
        self._ends[path] = self._at
