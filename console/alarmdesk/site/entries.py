"""Tables of keys from TOML files and point lists, which know their place and gather their problems."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.problems import BadInput, Problem, nearest
from alarmdesk.readers.tables import read_text
from alarmdesk.site.toml_lines import MAX_KEY_PARTS, KeyPath, TomlLines, line_of_long_key
from alarmdesk.site.values import Reader

MAX_POINTS = 500_000
LARGEST_TOML = 32 * 2**20
_MAX_HINTS = 100  # Finding the nearest name is slow in a large site.
_PATH_KEYS = {"include", "state", "site", "recording", "path", "socket", "roster"}
_BACKSLASH = "a backslash between double quotes starts an escape; write / instead, or use single quotes"


class Findings:
    """The errors and warnings found so far in a site's files."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []

    def hint(self, name: str, valid: Iterable[str]) -> str:
        return nearest(name, valid) if len(self.problems) < _MAX_HINTS else ""

    def raise_errors(self) -> list[Problem]:
        """Raise every problem if any is an error; else return the warnings."""
        files = list(dict.fromkeys(problem.file for problem in self.problems))
        ordered = sorted(dict.fromkeys(self.problems), key=lambda p: (files.index(p.file), p.line or 0))
        if any(not problem.warning for problem in ordered):
            raise BadInput(*ordered)
        return ordered


class Source:
    """A file that entries come from."""

    def __init__(self, path: Path, findings: Findings, text: str = "") -> None:
        self.path = path
        self.findings = findings
        self.text = text

    @cached_property
    def lines(self) -> TomlLines:
        return TomlLines(self.text)


class Entry(NamedTuple):
    """One TOML table or one row of a point list."""

    source: Source
    place: KeyPath | int  # its path in a TOML file, or its line in a point list
    data: Mapping[str, Any]

    def line(self, *key: str | int) -> int:
        return self.place if isinstance(self.place, int) else self.source.lines.line(self.place + key)

    def report(
        self, message: str, *key: str | int, warning: bool = False, blame: tuple[str, ...] = ()
    ) -> None:
        """Note a problem at the line of `key`. That key is the one at fault, unless others are to `blame`."""
        keys = blame or tuple(map(str, key[:1]))
        self.source.findings.problems.append(
            Problem(str(self.source.path), self.line(*key), message, warning, keys)
        )

    def hint(self, name: str, valid: Iterable[str]) -> str:
        return self.source.findings.hint(name, valid)

    def read(self, keys: Mapping[str, Reader], *needed: str) -> dict[str, Any]:
        """Return the values that are valid. The rest are reported, and so are unknown and missing keys."""
        values = {}
        for key, given in self.data.items():
            reader = keys.get(key)
            if reader is None:
                self.report(f'unknown key "{key}"{self.hint(key, keys)}', key)
                continue
            if key in _PATH_KEYS and _has_escape(given):
                self.report(f"{key}: {_BACKSLASH}", key)
                continue
            try:
                values[key] = reader(given)
            except ValueError as error:
                self.report(f"{key}: {error}", key)
        for key in needed:
            if key not in self.data:
                self.report(f'the key "{key}" is missing')
        return values

    def table(self, key: str) -> "Entry":
        """Return the table under a key, or an empty one if there is none."""
        assert not isinstance(self.place, int)
        data = self.data.get(key, {})
        if not isinstance(data, dict):
            self.report(f"{key} must be one table: write [{key}]", key)
            data = {}
        return Entry(self.source, (*self.place, key), data)

    def tables(self, key: str) -> Iterator["Entry"]:
        assert not isinstance(self.place, int)
        data = self.data.get(key, [])
        if not isinstance(data, list) or not all(isinstance(each, dict) for each in data):
            form = f"{key} = [{{ ... }}]" if self.place else f"[[{key}]]"
            self.report(f"{key} must be a list of tables: write {form}", key)
            return
        for index, each in enumerate(data):
            yield Entry(self.source, (*self.place, key, index), each)

    def path_to(self, given: str) -> Path:
        return path_from(self.source.path, given)


def path_from(file: Path, given: str) -> Path:
    """Resolve a path that a file gives. One written on Windows may name its folders with backslashes."""
    return file.parent / given.replace("\\", "/")


def _has_escape(given: object) -> bool:
    r"""`"data\new.csv"` is valid TOML, with a newline in it."""
    texts = given if isinstance(given, list) else [given]
    return any(isinstance(text, str) and re.search(r"[\b\t\n\f\r]", text) for text in texts)


def _plain_cause(error: str, line: str, column: int) -> str | None:
    """Say what Windows or a word processor did to a line that TOML refuses at `column`, if that is the cause."""
    at = line[column - 1 : column]
    if "\\" in line and re.search("Unescaped|hex value|Unicode scalar", error):
        return _BACKSLASH
    if at and not at.isascii() and unicodedata.category(at) in ("Zs", "Cf"):
        return (
            f"column {column} holds an invisible {unicodedata.name(at).lower()}; retype it as a plain space"
        )
    if at and at in "–—−":
        return f"column {column} holds the dash {at}; write a plain minus, -"
    # A curly quote may stand within a string, so it is to blame only at the fault or in an unclosed one.
    unclosed = re.search("(Illegal|invalid) character '.n'|Unterminated|Expected \"'", error)
    if curly := re.search("[“”„‘’‚«»]", line if unclosed else at):
        return f"{curly[0]} is a word processor's curly quote; write a straight one, \" or '"
    if at == "," and re.search(r"=\s*-?\d+$", line[: column - 1]):
        return "numbers take a decimal point here, not a comma"
    return None


def read_toml(path: Path, findings: Findings) -> Entry:
    text = read_text(path, LARGEST_TOML)
    if text.count("[[point]]") > MAX_POINTS:
        raise too_many_points(path)
    if line := line_of_long_key(text):
        raise BadInput(Problem(str(path), line, f"a key has at most {MAX_KEY_PARTS} parts between dots"))
    try:
        return Entry(Source(path, findings, text), (), tomllib.loads(text))
    except RecursionError:
        raise BadInput(Problem(str(path), None, "its lists or tables are nested too deeply")) from None
    except ValueError as error:
        found = re.search(r" \(at (?:line (\d+), (column \d+)|end of document)\)", str(error))
        line = int(found[1]) if found and found[1] else text.rstrip("\n").count("\n") + 1
        cause = f"{str(error)[: found.start()]} at {found[2] or 'the end'}" if found else str(error)
        if 'Expected "\'"' in cause and (opened := re.search(r"= *'[^'\n]*$", text, re.MULTILINE)):
            # tomllib sought the closing quote to the file's end.
            line = text.count("\n", 0, opened.start()) + 1
        if found:
            column = int(found[2].split()[1]) if found[2] else 0
            cause = _plain_cause(str(error), text.split("\n")[line - 1], column) or cause
        raise BadInput(Problem(str(path), line, f"not valid TOML: {cause}")) from None


def too_many_points(path: Path) -> BadInput:
    return BadInput(Problem(str(path), None, f"a site has at most {MAX_POINTS:,} points"))
