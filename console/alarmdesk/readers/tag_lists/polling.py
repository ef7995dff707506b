"""A tag's address, as a Modbus feed takes it."""

import re

from alarmdesk.readers.recording.names import fold
from alarmdesk.readers.tag_lists.data_types import UNREADABLE
from alarmdesk.readers.tag_lists.references import (
    BIT_TABLES,
    Counting,
    is_own_address,
    register_at,
    table_named,
)
from alarmdesk.readers.tag_lists.row import TagRow

_WORD_ORDERS = {
    "high-first": r"high.*|big(?: endian)?|ab ?cd|msw.*",
    "low-first": r"low.*|cd ?ab|lsw.*|(?:word )?swap\w*",
    "high-first:swap-bytes": r"ba ?dc|byte ?swap\w*",
    "low-first:swap-bytes": r"dc ?ba",
}


def modbus_address(row: TagRow, register: str | None, counting: Counting) -> str:
    """`register` is its data type, if the list gives one. Raises ValueError with the cause."""
    given, is_analog = row.given, row.point["type"] == "analog"
    if is_own_address(given["address"]):
        return given["address"]
    named = table_named(given.get("table", ""))
    table, start, bit = register_at(given["address"], named, counting)
    bit = bit or given.get("bit")
    if is_analog and register and (table in BIT_TABLES or bit):
        raise ValueError("it is that of a single bit, and the tag is a number")
    if counting.first_register == 0 and not named:
        row.assume(
            "The list counts from 0, so 40001 is holding:1; with --map table=holding it is holding:40001"
        )
    if table in BIT_TABLES:
        return f"{table}:{start}"
    if bit:
        if not re.fullmatch("[0-9]{1,2}", bit):
            raise ValueError("its bit is not a number from 0 to 15")
        row.assume(f"The list's bits count from {counting.first_bit}")
        return f"{table}:{start}.{int(bit) - counting.first_bit}"
    return f"{table}:{start}{_type_ending(row, register, is_analog)}"


def _type_ending(row: TagRow, register: str | None, is_analog: bool) -> str:
    if register == UNREADABLE:
        raise ValueError("a Modbus feed reads no BCD type")
    low, high = (row.read(row.given[key]) or 0 if key in row.given else 0 for key in ("raw_min", "raw_max"))
    if register is None and low < 0:
        register = "int16"
    elif register is None and is_analog:
        row.assume("With no data type, a register is read as 16 bits with no sign")
    elif register == "int16" and low >= 0 and high > 32767:
        register = None
    if (
        register not in ("float32", "float64")
        and "eng_max" in row.given
        and not row.given.keys() & {"raw_max", "scale", "scaling", "divisor"}
    ):
        row.assume("With no raw range or factor, a register is taken to hold the value itself")
    if register in (None, "uint16"):
        return ""
    if register == "int16" or not (word := fold(row.given.get("word_order", ""))):
        return f":{register}"
    if order := next((each for each, words in _WORD_ORDERS.items() if re.fullmatch(words, word)), None):
        return f":{register}:{order}"
    raise ValueError("its word order is none of ABCD, CDAB, BADC and DCBA")
