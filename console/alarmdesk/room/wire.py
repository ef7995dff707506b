"""Subjects, rights and messages.

A request goes to `alarmdesk.ask.STATION.RIGHT.USER`. The server's permissions vouch for the last two words,
so the station takes the right and the name from there and from nowhere else.
"""

import zlib
from functools import cache
from typing import Any, get_type_hints

import msgspec

from alarmdesk.desk import Desk
from alarmdesk.desk.views import Request
from alarmdesk.script.words import Mistake, split

FORMAT = 1
RIGHTS = ("view", "operate", "engineer")  # each includes those before it
SLOW_CALLS = ("report", "suggestions", "what_if")
CALLS = (
    "banner", "alarms", "points", "status", "history", "names", "gem", "groups", "groups_now", "check_groups",
    "preview_update", "submit", *SLOW_CALLS,
)  # fmt: skip
PACKED_FROM = 32_000  # bytes
LARGEST = 32 * 2**20  # unpacked

_LOOKING = ("status", "expect")
_OPERATING = (
    "ack",
    "silence",
    "disable",
    "enable",
    "shelve",
    "unshelve",
    "manual",
    "release",
    "control",
    "note",
)


class Call(msgspec.Struct):
    format: int
    name: str
    args: msgspec.Raw


class Reply(msgspec.Struct):
    result: msgspec.Raw = msgspec.Raw(b"null")
    error: str = ""


def ask_subject(station: str, right: str, user: str) -> str:
    return f"alarmdesk.ask.{station}.{right}.{user}"


def state_subject(station: str) -> str:
    return f"alarmdesk.state.{station}"


def journal_subject(station: str) -> str:
    return f"alarmdesk.journal.{station}"


def inbox(user: str) -> str:
    return f"_INBOX.{user}"


def first_words(text: str) -> list[str]:
    """A command's verb, in lower case, and the word after it."""
    words: list[str] = []
    try:
        for word in split(text):
            words.append(word.text if words else word.text.lower())
            if len(words) == 2:
                break
    except Mistake:  # the station will say so
        pass
    return [*words, "", ""][:2]


def right_for(request: Request) -> str:
    verb = first_words(request.text)[0]
    if request.groups is None and verb in (*_LOOKING, *_OPERATING):
        return "view" if verb in _LOOKING else "operate"
    return "engineer"


@cache
def signature(name: str) -> tuple[Any, Any]:
    """The types of a Desk call's arguments, as one tuple, and of its result."""
    hints = get_type_hints(getattr(Desk, name))
    result = hints.pop("return")
    return tuple[*hints.values()], result  # type: ignore[misc]


def raw(value: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(value))


def pack(message: object) -> bytes:
    """JSON, or if it is long, JSON through zlib: a server takes 1 MB at most."""
    data = msgspec.json.encode(message)
    return data if len(data) < PACKED_FROM else zlib.compress(data, 1)


def unpack(data: bytes | msgspec.Raw, kind: Any) -> Any:
    """Raises ValueError."""
    try:
        if bytes(data)[:1] == b"x":  # zlib's first byte, which starts no JSON
            data = zlib.decompressobj().decompress(data, LARGEST)
        return msgspec.json.decode(data, type=kind)
    except (zlib.error, msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
