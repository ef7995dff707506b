"""Splits a line of the command language into words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_WORD = re.compile(r'(?:"[^"]*"|[^\s"])+')
_QUOTED = re.compile(r'"((?:[^"]|"")*)"(?!")')
_KEY = re.compile(r"([A-Za-z_]+)=")


class Mistake(Exception):
    """A command cannot be understood."""


class Word(NamedTuple):
    text: str  # the word without its quotes
    key: str | None  # an option's key, if the word starts with an unquoted `key=`
    end: int  # the index in the line just after the word

    @property
    def value(self) -> str:
        return self.text.partition("=")[2]


def split(line: str) -> Iterator[Word]:
    """Yield the words up to a comment. Only double quotes quote; two of them inside quotes stand for one."""
    at = 0
    while True:
        at = len(line) - len(line[at:].lstrip())
        if at == len(line) or line[at] == "#":
            return
        found = _WORD.match(line, at)
        if found is None or line.startswith('"', found.end()):
            raise Mistake("a quote is not closed")
        at = found.end()
        key = _KEY.match(found[0])
        text = _QUOTED.sub(lambda quoted: quoted[1].replace('""', '"'), found[0])
        yield Word(text, key[1].lower() if key else None, at)


def rest(line: str) -> str:
    """Read free text up to a comment, and drop the quotes if they wrap the whole of it."""
    line = line.strip()
    wrapped = _QUOTED.match(line)
    if wrapped and re.fullmatch(r"(\s+#.*)?", line[wrapped.end() :]):
        return wrapped[1].replace('""', '"')
    found = re.match(r'(?:"[^"]*"|(?<=\S)#|[^#])*', line)
    return found[0].strip() if found else line
