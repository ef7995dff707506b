"""A Modbus feed: its keys, and what an address means."""

import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry
from alarmdesk.text import SECOND, as_written

BIT_TABLES = ("coil", "discrete")
TABLES = (*BIT_TABLES, "holding", "input")
FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "uint64": ">Q",
    "int64": ">q",
    "float64": ">d",
}
_REGISTERS = {kind: struct.calcsize(form) // 2 for kind, form in FORMATS.items()}
WORD_ORDERS = ("high-first", "low-first")
_BYTE_ORDERS = {"swap-bytes": True, "keep-bytes": False}
_SERIAL_KEYS = {
    "baud": v.whole(50, 4_000_000),
    "parity": v.one_of("none", "even", "odd"),
    "stop_bits": v.whole(1, 2),
}
_PLAIN = {
    "device_id": v.whole(0, 255),
    "poll": v.period,
    "timeout": v.period,
    "word_order": v.one_of(*WORD_ORDERS),
    "swap_bytes": v.boolean,
    "max_gap": v.whole(0, 123),
}
KEYS = {
    "connect": v.address,
    "framing": v.one_of("tcp", "rtu"),
    "shared": v.boolean,
    "serial": v.name,
    **_SERIAL_KEYS,
    **_PLAIN,
}
NEEDED = ()
_FIRST_REFERENCE = {"discrete": 10001, "input": 30001, "holding": 40001}
_EXAMPLES = '"coil:5", "holding:100:float32" or "input:7.3"'


@dataclass(frozen=True)
class Socket:
    address: tuple[str, int]
    rtu: bool = False

    def __str__(self) -> str:
        return "{}:{}".format(*self.address)


@dataclass(frozen=True)
class Serial:
    port: str
    baud: int = 19200
    parity: str = "even"
    stop_bits: int = 1
    rtu = True

    def __str__(self) -> str:
        return self.port


@dataclass(frozen=True)
class Modbus:
    line: Socket | Serial
    shared: bool  # It takes turns on one connection with the other shared feeds of its line.
    device_id: int = 1
    poll: int = SECOND
    timeout: int = 3 * SECOND
    word_order: str = "high-first"
    swap_bytes: bool = False
    max_gap: int = 8  # unwanted addresses that one read may cross


class Address(NamedTuple):
    table: str
    start: int
    type: str = "uint16"
    bit: int | None = None
    word_order: str | None = None  # For this and the next, None means the feed's setting.
    swap_bytes: bool | None = None

    @property
    def end(self) -> int:
        """One past its last register."""
        return self.start + _REGISTERS[self.type]

    def reorder(self, words: Sequence[int], feed: Modbus) -> Sequence[int]:
        """Convert from the device's order to the most significant byte first, or back."""
        swap_bytes = feed.swap_bytes if self.swap_bytes is None else self.swap_bytes
        if swap_bytes:
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return words[::-1] if (self.word_order or feed.word_order) == "low-first" else words

    def decode(self, words: Sequence[int], feed: Modbus) -> float:
        if self.table in BIT_TABLES:
            return words[0]
        words = self.reorder(words, feed)
        if self.bit is not None:
            return words[0] >> self.bit & 1
        if self.type == "uint16":
            return float(words[0])
        value: float = struct.unpack(FORMATS[self.type], struct.pack(f">{len(words)}H", *words))[0]
        return as_written(value) if self.type == "float32" else float(value)


def settings(entry: Entry, given: Mapping[str, Any]) -> Modbus | None:
    is_serial = "serial" in entry.data
    if is_serial == ("connect" in entry.data):
        entry.report(
            "give connect or serial, not both" if is_serial else 'the key "connect" is missing, or "serial"'
        )
    for key in entry.data.keys() & (("framing", "shared") if is_serial else _SERIAL_KEYS):
        entry.report(f"{key} is for a feed with {'connect' if is_serial else 'serial'}", key)
    line: Socket | Serial
    if "serial" in given:
        line = Serial(given["serial"], **{key: given[key] for key in _SERIAL_KEYS if key in given})
        if "://" in line.port:  # The library would take it for one of its own kinds of URL.
            entry.report(
                'serial is a port, such as "/dev/ttyUSB0" or "COM3"; for a terminal server, give connect',
                "serial",
            )
    elif "connect" in given:
        line = Socket(given["connect"], given.get("framing") == "rtu")
    else:
        return None
    if line.rtu and given.get("device_id") == 0:
        entry.report("device_id: on an RTU line 0 is a broadcast, which no device answers", "device_id")
    return Modbus(line, given.get("shared", line.rtu), **{key: given[key] for key in _PLAIN if key in given})


def clash(one: object, other: object) -> str | None:
    """Say why two feeds' settings cannot both hold, if they cannot."""
    lines = [each.line for each in (one, other) if isinstance(each, Modbus) and isinstance(each.line, Serial)]
    if len(lines) == 2 and lines[0] != lines[1] and lines[0].port == lines[1].port:
        return f"feeds on {lines[0]} must have the same baud, parity and stop_bits"
    return None


def reference_doubt(place: Address) -> str | None:
    """Return a warning for an address such as a manual's 40001, which is valid but seldom what is meant."""
    first = _FIRST_REFERENCE.get(place.table)
    if first is None or not first <= place.start < first + 9999:
        return None
    return (
        f"{place.table}:{place.start} looks like a manual's reference; addresses here count from 0, "
        f"so {place.start} is {place.table}:{place.start - first}"
    )


def address(point: PointConfig) -> Address:
    if not point.address:
        raise ValueError(f"a point of a modbus feed needs one, such as {_EXAMPLES}")
    found = re.fullmatch(r"(\w+):(\d{1,9})(?:\.(\d{1,9}))?(?::([\w-]+))?((?::[\w-]+)*)", point.address, re.A)
    if not found:
        raise ValueError(f"{v.shown(point.address)} is not a Modbus address such as {_EXAMPLES}")
    table, start, bit, kind, ending = found.groups()
    orders = [v.one_of(*WORD_ORDERS, *_BYTE_ORDERS)(word) for word in ending.split(":")[1:]]
    order = next((word for word in orders if word in WORD_ORDERS), None)
    swap = next((_BYTE_ORDERS[word] for word in orders if word in _BYTE_ORDERS), None)
    if len(orders) > (order is not None) + (swap is not None):
        raise ValueError("it has at most one word order and one byte order")
    place = Address(
        v.one_of(*TABLES)(table),
        int(start),
        v.one_of(*FORMATS)(kind or "uint16"),
        int(bit) if bit else None,
        order,
        swap,
    )
    if place.table in BIT_TABLES and (bit or kind):
        raise ValueError("a coil or a discrete input is one bit: it takes no bit number or type")
    if bit and (kind or int(bit) > 15):
        raise ValueError("a bit of a register is numbered from 0 to 15, and takes no type")
    if order and place.end - place.start == 1:
        raise ValueError("only a 32-bit type or a 64-bit one has a word order")
    if place.end > 65536:
        raise ValueError("Modbus addresses run from 0 to 65535; a manual's 400001 is holding:0")
    return place
