"""SECS-II items, to and from bytes, and as SML."""

import struct
from typing import Any, NamedTuple

from alarmdesk.text import clean

MAX_DEPTH = 32
MAX_ITEMS = 200_000  # More would hold up alarms while they are read.

# name: (format code, struct's letter for one element)
_FORMATS = {
    "L": (0o00, ""),
    "B": (0o10, ""),
    "BOOLEAN": (0o11, "?"),
    "A": (0o20, ""),
    "J": (0o21, ""),
    "C2": (0o22, ""),
    "I8": (0o30, "q"),
    "I1": (0o31, "b"),
    "I2": (0o32, "h"),
    "I4": (0o34, "i"),
    "F8": (0o40, "d"),
    "F4": (0o44, "f"),
    "U8": (0o50, "Q"),
    "U1": (0o51, "B"),
    "U2": (0o52, "H"),
    "U4": (0o54, "I"),
}
_NAMES = {code: name for name, (code, _) in _FORMATS.items()}


class BadData(Exception):
    """Bytes that are no item, or an item that is not what its message calls for."""


class Item(NamedTuple):
    format: str
    value: Any  # a tuple of items or of numbers; bytes for B, A, J and C2

    def items(self, length: int | None = None) -> tuple["Item", ...]:
        if self.format != "L" or length not in (None, len(self.value)):
            raise BadData(
                f"expected L[{'n' if length is None else length}], found {self.format}[{len(self.value)}]"
            )
        return tuple(self.value)

    def numbers(self) -> list[int]:
        """Read integers of any type, B or BOOLEAN, as one vector or as a list, since peers differ."""
        if self.format == "L":
            return [item.number() for item in self.value]
        if self.format[0] not in "BIU":
            raise BadData(f"expected a number, found {self.format}")
        return [int(number) for number in self.value]

    def number(self) -> int:
        if self.format == "B" and 1 < len(self.value) <= 8:
            return int.from_bytes(self.value)
        numbers = [] if self.format == "L" else self.numbers()
        if len(numbers) != 1:
            raise BadData(f"expected one number, found {self.format}[{len(self.value)}]")
        return numbers[0]

    def text(self, encoding: str | None = None) -> str:
        """Read text. With no encoding, it is UTF-8 or else Windows-1252."""
        if not isinstance(self.value, bytes):
            raise BadData(f"expected text, found {self.format}")
        try:
            words = self.value.decode(encoding or "utf-8")
        except UnicodeError:
            words = self.value.decode(encoding or "cp1252", "replace")
        return clean(words.rstrip("\0")).strip()


def L(*items: Item) -> Item:
    return Item("L", items)


def A(text: str) -> Item:
    return Item("A", text.encode("ascii", "replace"))


def B(*octets: int) -> Item:
    return Item("B", bytes(octets))


def U1(*numbers: int) -> Item:
    return Item("U1", numbers)


def U4(*numbers: int) -> Item:
    return Item("U4", numbers)


def BOOLEAN(*flags: bool) -> Item:
    return Item("BOOLEAN", flags)


def encode(item: Item | None) -> bytes:
    """Encode a message's body, which is None if it has none."""
    if item is None:
        return b""
    code, letter = _FORMATS[item.format]
    if item.format == "L":
        length, data = len(item.value), b"".join(map(encode, item.value))
    else:
        data = struct.pack(f">{len(item.value)}{letter}", *item.value) if letter else item.value
        length = len(data)
    size = max(1, (length.bit_length() + 7) // 8)
    if size > 3:
        raise BadData("an item holds at most 16 MB")
    return bytes([code << 2 | size]) + length.to_bytes(size) + data


def decode(data: bytes) -> Item | None:
    """Decode a message's body. Raises BadData."""
    at, budget = 0, MAX_ITEMS

    def read(depth: int) -> Item:
        nonlocal at, budget
        if at >= len(data):
            raise BadData("the body is cut short")
        name, size = _NAMES.get(data[at] >> 2), data[at] & 3
        if name is None or not size:
            raise BadData(f"byte {at} starts no item")
        length = int.from_bytes(data[at + 1 : at + 1 + size])
        at += 1 + size
        if at + length > len(data):
            raise BadData("the body is cut short")
        if name == "L":
            budget -= length
            if depth >= MAX_DEPTH or budget < 0:
                raise BadData("its lists are too deep or too long")
            return Item(name, tuple([read(depth + 1) for _ in range(length)]))
        raw, letter = data[at : at + length], _FORMATS[name][1]
        at += length
        if not letter:
            return Item(name, raw)
        count, spare = divmod(length, struct.calcsize(f">{letter}"))
        budget -= max(0, count - 1)
        if spare or budget < 0:
            raise BadData(f"{length} bytes are no length for {name}")
        return Item(name, struct.unpack(f">{count}{letter}", raw))

    if not data:
        return None
    item = read(0)
    if at != len(data):
        raise BadData("there are bytes after the body's one item")
    return item


def sml(item: Item, limit: int = 12) -> str:
    """Format an item on one line, with at most `limit` elements of each item."""
    if item.format == "A":
        return f'<A "{clean(item.value[:200].decode("latin-1"))}">'
    shown = item.value[:limit]
    if item.format == "L":
        words = [sml(each, limit) for each in shown]
    elif isinstance(shown, bytes):
        words = [f"0x{octet:02X}" for octet in shown]
    else:
        words = [str(each).upper() for each in shown]
    name = f"L[{len(item.value)}]" if item.format == "L" else item.format
    if len(item.value) > limit:
        words.append("...")
    return f"<{' '.join([name, *words])}>"
