"""Bytes to text, whatever the encoding."""

import codecs
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

from alarmdesk.problems import BadInput, Problem

HEAD = 4096
ZIP = b"PK\x03\x04"

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    ZIP: "this is a workbook, a word processor's document or a zip archive, not text",
    b"\x1f\x8b": "this file is compressed; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Office file; save it as .xlsx or CSV",
    b"{\\rtf": "this is a word processor's rich text; save it as plain text",
    b"%PDF-": "this is a PDF, not text",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252, so the first accent may come on any line."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("alarmdesk.cp1252", _as_windows)


def unusable(path: Path, message: str, line: int | None = None) -> BadInput:
    return BadInput(Problem(str(path), line, message))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what can go wrong while reading a file into BadInput."""
    try:
        yield
    except FileNotFoundError:
        raise unusable(path, "no such file") from None
    except OSError as error:
        if os.path.isdir(path):  # Windows says only that permission is denied
            raise unusable(path, "this is a folder, not a file") from None
        raise unusable(path, f"cannot be read: {error.strerror or error}") from None
    except UnicodeError:
        raise unusable(path, "this is not a text file, or it is cut short or damaged") from None


def _codec(path: Path, head: bytes) -> tuple[str, str]:
    """The encoding and the error handler for a file that begins with `head`."""
    for magic, message in _NOT_TEXT.items():
        if head.startswith(magic):
            raise unusable(path, message)
    codec = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if codec is None:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 4:
            codec = "utf-16-be" if even > odd else "utf-16-le"
    text = head.decode(codec or "utf-8", "replace")
    if len(_CONTROL.findall(text)) > len(text) / 20:
        raise unusable(path, "this is not a text file")
    return (codec, "strict") if codec else ("utf-8-sig", "alarmdesk.cp1252")


def exact_codec(path: Path, data: bytes) -> tuple[str, str]:
    """An encoding and error handler that give the very same bytes back, the byte order mark included."""
    codec = _codec(path, data[:HEAD])[0]
    if codec == "utf-8-sig":
        return "utf-8", "surrogateescape"
    if codec in _MARKS.values():
        codec += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    return codec, "strict"


_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[float], None]) -> Iterator[None]:
    """Meanwhile, tell `watcher` what share of a long file has been read."""
    before = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(before)


def batches(file: TextIO, size: int) -> Iterator[list[str]]:
    """Lines, about `size` characters at a time."""
    watcher, length = _watcher.get(), os.fstat(file.fileno()).st_size
    while lines := file.readlines(size):
        if watcher and length:
            watcher(file.buffer.tell() / length)
        yield lines


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """A file as text, with every kind of line end read as a newline."""
    with reading(path), path.open("rb") as raw:
        encoding, errors = _codec(path, raw.read(HEAD))
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, errors) as text:
            yield text


def read_text(path: Path, limit: int) -> str:
    """The whole of a text file of at most `limit` bytes."""
    with reading(path), path.open("rb") as raw:
        data = raw.read(limit + 1)
        if len(data) > limit:
            raise unusable(path, f"this file is too large: the limit is {limit:,} bytes")
        text = data.decode(*_codec(path, data[:HEAD]))
    return text.replace("\r\n", "\n").replace("\r", "\n")
