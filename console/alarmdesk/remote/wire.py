"""Subjects, rights and messages.

Over NATS, a request goes to `alarmdesk.ask.STATION.RIGHT.USER`. The server's permissions vouch for the last two words,
so the station takes the right and the name from there and from nowhere else.
"""

import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any, get_type_hints

import msgspec

from alarmdesk.commands.parsing import verb_and_point
from alarmdesk.commands.verbs import VERBS, Verb
from alarmdesk.desk import Desk
from alarmdesk.desk.views import Banner, Request
from alarmdesk.site.access import RIGHTS
from alarmdesk.site.secrets import scrub
from alarmdesk.site.tls import with_advice
from alarmdesk.text import clean

FORMAT = 2
OTHER_RELEASE = "this station and that console are of different releases"
SLOW_CALLS = ("report", "suggestions", "what_if", "try_tuning")
WAITED_FOR = ("trend", *SLOW_CALLS)  # a late answer to one of these is no sign of a lost station
ANSWERED_APART = ("submit", "send", "past", *WAITED_FOR)  # they may be slow, and others must not wait
CALLS = (
    "alarms",
    "points",
    "status",
    "history",
    "names",
    "gem",
    "groups",
    "groups_now",
    "check_groups",
    "preview_update",
    "areas",
    "handover",
    "affected",
    "tuning",
    "tuning_problem",
    "submit",
    "steer",
    "debrief",
    *WAITED_FOR,
)
_OUTSIDE_THE_DESK = ("state", "send", "past", "claim", "watch")
FLAT_OUT = -1.0  # a replay's speed, since JSON has no infinity
PACKED_FROM = 32_000  # bytes
LARGEST = 32 * 2**20  # unpacked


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


def verb_of(request: Request) -> Verb | None:
    return VERBS["store"] if request.groups is not None else verb_and_point(request.text)[0]


def right_for(request: Request) -> str:
    """Anyone may be told that they mistyped, or that the command is not for a console."""
    verb = verb_of(request)
    right = "operate" if verb and verb.right == "station" else verb and verb.right
    return right if right and right in RIGHTS else "view"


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
    return with_advice(
        clean(scrub(str(error) or type(error).__name__)).removeprefix("nats: ").strip("'")[:200]
    )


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
