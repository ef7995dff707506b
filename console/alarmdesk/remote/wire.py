"""The messages between a console and a station, and the NATS subjects that carry them.

Over NATS, a request goes to `alarmdesk.ask.STATION.RIGHT.USER`. The server's permissions vouch for the last two words,
so the station takes the right and the name from there and from nowhere else.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from alarmdesk.desk.views import Banner
from alarmdesk.remote.proxy import SERVED_METHODS, Method
from alarmdesk.site.secrets import scrub
from alarmdesk.site.tls import with_advice
from alarmdesk.text import clean

FORMAT = 2
OTHER_RELEASE = "this station and that console are of different releases"
FLAT_OUT = -1.0  # stands for a replay's infinite speed, since JSON has no infinity
COMPRESS_FROM = 32_000  # bytes
MAX_MESSAGE = 32 * 2**20  # bytes, when it is not compressed

# The calls that are not methods of the Desk.
STATE = "state"  # asks for one State
WATCH = "watch"  # asks on a local socket for every State from now on
CLAIM = "claim"  # asks over NATS whether another station has this one's name
SEND = "send"  # carries a Request from `alarmdesk send`
HEALTH = "health"  # asks a live station for its Troubles
PAST = "past"  # carries a Moment, and a packed call for a view of that moment


class Call(msgspec.Struct):
    format: int
    name: str
    args: msgspec.Raw
    instance: str = ""  # of the station that is meant, which only the Desk's methods need
    beat: float = 0.0  # of the last State that the console had received

    @property
    def slow(self) -> bool:
        """Whether its answer may take long, so that other calls must not wait for it."""
        if self.name in SERVED_METHODS:
            return SERVED_METHODS[self.name].slow
        return self.name in (SEND, PAST)


class State(msgspec.Struct):
    """What a station announces at each change, and every second."""

    instance: str  # new at each start, so that two stations of one name can be told apart
    beat: float  # the station's steady clock, in seconds
    banner: Banner


class Trouble(msgspec.Struct):
    """One of a station's own alarms whose cause stands, or a feed that is down."""

    point: str
    priority: int
    text: str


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


def pack_call(name: str, args: Sequence[object], last_state: State | None = None) -> bytes:
    if last_state is None:
        return pack(Call(FORMAT, name, raw(args)))
    return pack(Call(FORMAT, name, raw(args), last_state.instance, last_state.beat))


def unpack_call(data: bytes) -> Call:
    """Raises ValueError."""
    call: Call = unpack(data, Call)
    if call.format != FORMAT or call.name not in (*SERVED_METHODS, STATE, WATCH, CLAIM, SEND, HEALTH, PAST):
        raise ValueError(OTHER_RELEASE)
    return call


def unpack_arguments(call: Call, allowed: Mapping[str, Method]) -> tuple[Any, ...]:
    """Raises ValueError unless the call is of an allowed method, with arguments of its declared types."""
    if call.name not in allowed:
        raise ValueError(OTHER_RELEASE)
    arguments: tuple[Any, ...] = unpack(call.args, allowed[call.name].arguments_type)
    return arguments


def reason(error: BaseException) -> str:
    """Describe an error in a short line that holds no secret."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    text = clean(scrub(str(error) or type(error).__name__))
    return with_advice(text.removeprefix("nats: ").strip("'")[:200])


def raw(value: object) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(value))


def pack(message: object) -> bytes:
    """Encode a message as JSON. A long one is compressed, since a NATS server takes 1 MB at most."""
    data = msgspec.json.encode(message)
    return data if len(data) < COMPRESS_FROM else zlib.compress(data, 1)


def unpack(data: bytes | msgspec.Raw, expected_type: Any) -> Any:
    """Raises ValueError."""
    try:
        if bytes(data)[:1] == b"x":  # This is zlib's first byte, and no JSON starts with it.
            data = zlib.decompressobj().decompress(data, MAX_MESSAGE)
        return msgspec.json.decode(data, type=expected_type)
    except (zlib.error, msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
