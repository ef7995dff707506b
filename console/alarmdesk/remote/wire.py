"""Subjects, rights and messages.

Over NATS, a request goes to `alarmdesk.ask.STATION.RIGHT.USER`. The server's permissions vouch for the last two words,
so the station takes the right and the name from there and from nowhere else.
"""

import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any, get_type_hints

import msgspec

from alarmdesk.commands.parsing import FORMS
from alarmdesk.commands.words import Mistake, split
from alarmdesk.desk import Desk
from alarmdesk.desk.views import Banner, Request
from alarmdesk.site.secrets import scrub
from alarmdesk.text import clean

FORMAT = 1
OTHER_RELEASE = "this station and that console are of different releases"
SLOW_CALLS = ("report", "suggestions", "what_if")
CALLS = (
    "alarms", "points", "status", "history", "names", "gem", "groups", "groups_now", "check_groups",
    "preview_update", "submit", *SLOW_CALLS,
)  # fmt: skip
_OUTSIDE_THE_DESK = ("state", "send", "claim", "watch")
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
    instance: str = ""  # of the station that is meant; `state` and `send` are for any
    beat: float = 0.0  # of the last State that the console had heard


class State(msgspec.Struct):
    instance: str  # new at each start, so that two stations of one name can be told apart
    beat: float  # the station's steady clock, in seconds
    banner: Banner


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
        for word in split(clean(text)):
            words.append(word.text if words else word.text.lower())
            if len(words) == 2:
                break
    except Mistake:  # the station will say so
        pass
    return [*words, "", ""][:2]


def right_for(request: Request) -> str:
    verb = first_words(request.text)[0]
    if request.groups is not None:
        return "engineer"
    if verb in _LOOKING or verb not in FORMS:  # anyone may be told that they mistyped
        return "view"
    return "operate" if verb in _OPERATING else "engineer"


@cache
def signature(name: str) -> tuple[Any, Any]:
    """The types of a Desk call's arguments, as one tuple, and of its result."""
    hints = get_type_hints(getattr(Desk, name))
    result = hints.pop("return")
    return tuple[*hints.values()], result  # type: ignore[misc]


def call(name: str, args: Sequence[object], heard: State | None = None) -> bytes:
    return pack(Call(FORMAT, name, raw(args), *((heard.instance, heard.beat) if heard else ())))


def read_call(data: bytes) -> Call:
    """Raises ValueError."""
    found: Call = unpack(data, Call)
    if found.format != FORMAT or found.name not in (*CALLS, *_OUTSIDE_THE_DESK):
        raise ValueError(OTHER_RELEASE)
    return found


def reason(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return clean(scrub(str(error) or type(error).__name__)).removeprefix("nats: ").strip("'")[:200]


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
