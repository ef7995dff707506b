"""How alarmdesk, as a GEM host, reads a tool's messages and answers them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

from alarmdesk.gem.codec import B, BadData, Item, L
from alarmdesk.gem.hsms import Session
from alarmdesk.gem.message import Message
from alarmdesk.gem.stamps import stamp, time_in

REPLIES = {
    (1, 1): L(),
    (1, 13): L(B(0), L()),
    (5, 1): B(0),
    (5, 71): L(),
    (5, 73): B(0),
    # Traces, data, the request to send a long one, and each form of event report. A tool spools what is refused.
    **{(6, function): B(0) for function in (1, 3, 5, 9, 11, 13, 25, 27)},
    (10, 1): B(0),
}


class ToolAlarm(NamedTuple):
    alid: int
    on: bool | None  # It is None if the tool does not know this ALID.
    text: str = ""
    category: int = 0
    time: int | None = None


OnBadEntry = Callable[[BadData], None]


def _ignore(_: BadData) -> None:
    pass


def _read_each(read: Callable[[Item], ToolAlarm], listed: Item, on_bad_entry: OnBadEntry) -> list[ToolAlarm]:
    alarms = []
    for entry in listed.items():
        try:
            alarms.append(read(entry))
        except BadData as error:
            on_bad_entry(error)
    return alarms


@dataclass(frozen=True)
class Dialect:
    """How a tool writes its times and its texts."""

    zone: tzinfo = UTC
    encoding: str | None = None

    def alarms_in(self, message: Message, on_bad_entry: OnBadEntry = _ignore) -> list[ToolAlarm]:
        """Return the alarms in a message, or raise BadData.

        A bad entry of a list goes to `on_bad_entry`, and the rest are still read.
        """
        match message.name:
            case (5, 1):
                return [self._entry(message.item())]
            case (5, 6):
                return self.entries(message.item(), on_bad_entry)
            case (5, 71):
                return _read_each(self._timed, message.item().items(2)[1], on_bad_entry)
            case (5, 73):
                alid, on, at = message.item().items(3)
                return [self._timed(L(alid, on, L(), at))]
        return []

    def entries(self, listed: Item, on_bad_entry: OnBadEntry = _ignore) -> list[ToolAlarm]:
        return _read_each(self._entry, listed, on_bad_entry)

    def _entry(self, item: Item) -> ToolAlarm:
        alcd, alid, altx = item.items(3)
        code = alcd.number() if alcd.value else None
        text = altx.text(self.encoding) if isinstance(altx.value, bytes) else ""
        return ToolAlarm(alid.number(), None if code is None else bool(code & 0x80), text, (code or 0) & 0x7F)

    def _timed(self, item: Item) -> ToolAlarm:
        alid, on, _, at = item.items(4)
        return ToolAlarm(alid.number(), bool(on.number()), time=time_in(at, self.zone))


def acknowledge(session: Session, message: Message, zone: tzinfo) -> None:
    """Answer a tool's primary message."""
    reply = stamp(session.clock(), zone) if message.name == (2, 17) else REPLIES.get(message.name)
    # secsgem leaves the W-bit out of S5F1, yet waits.
    if message.wants_reply or message.name == (5, 1):
        session.reply(message, reply, abort=reply is None)
