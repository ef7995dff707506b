"""alarmdesk as a GEM host: what it asks a tool, and how it reads the tool's alarm reports."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import NamedTuple

from alarmdesk.gem.codec import U4, B, BadData, Item, L, encode
from alarmdesk.gem.hsms import LinkError, NoReply, Session
from alarmdesk.gem.message import Message
from alarmdesk.site.gem import Hsms
from alarmdesk.text import SECOND, to_micros

FIRST_TRY = 5 * SECOND  # before the other form of a request is tried
REPLIES = {
    (1, 1): L(),
    (1, 13): L(B(0), L()),
    (5, 1): B(0),
    (5, 71): L(),
    (5, 73): B(0),
    (6, 11): B(0),
    (10, 1): B(0),
}


class ToolAlarm(NamedTuple):
    alid: int
    on: bool | None  # None: the tool does not know this ALID
    text: str = ""
    category: int = 0
    time: int | None = None


def _entry(item: Item) -> ToolAlarm:
    alcd, alid, altx = item.items(3)
    code = alcd.number() if alcd.value else None
    return ToolAlarm(
        alid.number(), None if code is None else bool(code & 0x80), altx.text(), (code or 0) & 0x7F
    )


def _stamp(item: Item, zone: tzinfo) -> int | None:
    with suppress(ValueError, OverflowError, BadData):
        moment = datetime.strptime(item.text(), "%y%m%d%H%M%S" if len(item.value) == 12 else "%Y%m%d%H%M%S%f")
        return to_micros(moment.replace(tzinfo=zone)) if 1970 < moment.year < 3000 else None
    return None


def alarms_in(message: Message, zone: tzinfo) -> Iterator[ToolAlarm]:
    """Raises BadData."""
    match message.name:
        case (5, 1):
            yield _entry(message.item())
        case (5, 6):
            yield from map(_entry, message.item().items())
        case (5, 71):
            for alid, on, _, stamp in (each.items(4) for each in message.item().items(2)[1].items()):
                yield ToolAlarm(alid.number(), bool(on.number()), time=_stamp(stamp, zone))
        case (5, 73):
            alid, on, stamp = message.item().items(3)
            yield ToolAlarm(alid.number(), bool(on.number()), time=_stamp(stamp, zone))


def acknowledge(session: Session, message: Message) -> None:
    """Answer a tool's primary message."""
    # secsgem leaves the W-bit out of S5F1, yet waits.
    if message.name in REPLIES and (message.wants_reply or message.name == (5, 1)):
        session.reply(message, REPLIES[message.name])
    elif message.wants_reply:
        session.reply(message, None, abort=True)


async def establish(session: Session, config: Hsms) -> None:
    # A tool that has sent its own S1F13 may pass over ours; the next request shows whether it listens.
    with suppress(NoReply):
        await session.request(1, 13, encode(L()), min(config.t3, FIRST_TRY))


async def enable_all(session: Session, config: Hsms, alids: list[int]) -> bool:
    """Tools differ in how they take "all", and some take only one ALID at a time."""

    async def accepted(alid: Item) -> bool | None:
        """None if the tool is silent."""
        try:
            reply = await session.request(5, 3, encode(L(B(0x80), alid)), min(config.t3, FIRST_TRY))
            return reply.item().number() == 0
        except NoReply as error:
            return None if error.silent else False
        except BadData:
            return False

    if await accepted(U4()) or await accepted(U4(0)):
        return True
    all_accepted = bool(alids)
    for alid in alids:
        answer = 0 <= alid < 2**32 and await accepted(U4(alid))
        if answer is None:  # each of the rest would be waited for too
            return False
        all_accepted &= answer
    return all_accepted


async def list_alarms(
    session: Session, config: Hsms, zone: tzinfo, failed: set[Item] | None = None
) -> list[ToolAlarm]:
    """S5F5, in one form and then the other. Raises LinkError.

    `failed` remembers a first form that the tool does not take, since silence costs a wait each time.
    """
    failed = set() if failed is None else failed
    failure = "its list of alarms is empty"
    for body, patience in ((U4(), min(config.t3, FIRST_TRY)), (L(), config.t3)):
        if body in failed:
            continue
        try:
            alarms = list(alarms_in(await session.request(5, 5, encode(body), patience), zone))
        except (NoReply, BadData) as error:
            failure = str(error)
        else:
            if alarms or body.format == "L":
                return alarms
        failed.add(body)
    raise LinkError(f"the tool does not list its alarms, and may be off-line: {failure}")
