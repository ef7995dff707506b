"""What the word for a tag's type says of it."""

import re
from functools import lru_cache
from typing import NamedTuple

from alarmdesk.readers.recording.names import fold

UNREADABLE = "unreadable"  # from Modbus registers

# The most telling comes first.
_TYPES = {
    (
        "text",
        None,
    ): "string str text wstring ascii date datetime time timestamp array dataset document struct udt",
    (
        "status",
        None,
    ): "bool boolean bit digital discrete disc binary di do bi bo bv dig status multistate enum",
    ("analog", "float32"): "real float float32 float4 single floating f32",
    ("analog", "float64"): "double lreal float64 float8",
    ("analog", UNREADABLE): "bcd lbcd",
    ("analog", "uint64"): "uint64 ulint qword lword",
    ("analog", "int64"): "int64 lint llong",
    ("analog", "uint32"): "uint32 udint dword ulong u32",
    ("analog", "int32"): "int32 dint long i32 s32",
    ("analog", "uint16"): "uint16 uint word ushort u16 byte usint uint8",
    ("analog", "int16"): "int16 int integer short sint i16 s16 char int8",
    ("analog", None): "analog analogue ai ao av number numeric counter rtd tc default",
}
_WORDS = {kind: set(words.split()) for kind, words in _TYPES.items()}


class DataType(NamedTuple):
    point: str | None  # "status", "analog" or "text"
    register: str | None


@lru_cache(maxsize=256)
def data_type(text: str) -> DataType:
    text = re.sub(r"(\d\d)[ -]?bits?\b", r"\1", fold(text))
    words = set(re.findall(r"[a-z]+\d*", re.sub(r"(?:(?<=int)|(?<=float))[ _](?=\d\d\b)", "", text)))
    sized = re.search(r"(?<!\d)(16|32|64)(?!\d)", text)
    if "[" in text:
        return DataType("text", None)
    if (
        words & {"signed", "unsigned", "int", "integer"}
        and (sized or "unsigned" in words)
        and "float" not in text
    ):
        kind = "uint" if "unsigned" in text else "int"
        words.add(f"{kind}{sized[1] if sized else 32 if 'long' in words else 16}")
    if sized and sized[1] == "64" and "float" in text:
        words = {"double"}
    return DataType(*next((kind for kind, known in _WORDS.items() if words & known), (None, None)))
