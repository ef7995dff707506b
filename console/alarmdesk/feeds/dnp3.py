"""A DNP3 master that only listens: it sends reads, confirmations, and whether it wants unsolicited replies."""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from datetime import datetime

from dnp3.application.builder import build_read_request
from dnp3.application.fragment import ObjectBlock, RequestFragment
from dnp3.application.qualifiers import ObjectHeader
from dnp3.core.flags import IIN, AnalogQuality
from dnp3.master.config import MasterConfig
from dnp3.master.double_bit import DoubleBitValue
from dnp3.master.handler import AnalogValue, BinaryValue, CounterValue, DefaultSOEHandler, ResponseInfo
from dnp3.master.master import Master
from dnp3.master.tcp_runner import MasterTcpRunner, ResponseTimeoutError

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import SECOND, as_written

logging.getLogger("dnp3").addHandler(logging.NullHandler())
logging.getLogger("dnp3").propagate = False

# (group, variation) of events with their times, and of static values with their flags
VARIATIONS = {
    "binary": ((2, 2), (1, 2)),
    "double-bit": ((4, 2), (3, 2)),
    "counter": ((22, 5), (20, 1)),
    "float32": ((32, 7), (30, 5)),
    "float64": ((32, 8), (30, 6)),
}
EVENT_CLASSES, CLASS_0 = [(60, 2), (60, 3), (60, 4)], (60, 1)
ALL_OBJECTS = 0x06
REFUSED = IIN.NO_FUNC_CODE_SUPPORT | IIN.OBJECT_UNKNOWN | IIN.PARAMETER_ERROR
ONLINE, RESTART, COMM_LOST = 1, 2, 4  # the same flags for every kind of point
INDICATIONS = {
    IIN.EVENT_BUFFER_OVERFLOW: ("overflow", "the outstation's event buffer overflowed"),
    IIN.DEVICE_TROUBLE: ("device trouble", "the outstation reports a fault of its own"),
    IIN.CONFIG_CORRUPT: ("device trouble", "the outstation reports a corrupt configuration"),
}


async def run(link: Link[Dnp3, Address]) -> None:
    task = asyncio.current_task()
    assert task
    session = _Session(link)
    try:
        async with asyncio.timeout(link.feed.settings.timeout / SECOND):
            await cancellable(session.runner.open())
        await session.start()
        while not task.cancelling():
            await session.step()
    except (TimeoutError, ResponseTimeoutError):
        raise ConnectionError(f"outstation {link.feed.settings.outstation} does not answer") from None
    finally:
        try:
            if session.inbox.readings:  # they are confirmed, so the outstation will not send them again
                await link.deliver(session.inbox.drain())
        finally:
            await session.runner.close()
        if task.cancelling():  # the library's wait_for can swallow a cancellation
            raise asyncio.CancelledError


class _Inbox(DefaultSOEHandler):
    """Keeps the values of the site's points, in the order in which they came."""

    def __init__(self) -> None:
        super().__init__()
        self.readings: list[Reading] = []
        self.names: dict[Address, list[str]] = {}

    def drain(self) -> list[Reading]:
        readings, self.readings = self.readings, []
        return readings

    def on_binary_input(self, values: list[BinaryValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("binary", each.index), int(each.value), each.quality, each.timestamp)

    def on_double_bit_input(self, values: list[DoubleBitValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("double-bit", each.index), int(each.state), each.quality, each.timestamp)

    def on_analog_input(self, values: list[AnalogValue], info: ResponseInfo) -> None:
        for each in values:
            value = None if each.quality & AnalogQuality.REFERENCE_ERR else as_written(each.value)
            self._add(("analog", each.index), value, each.quality, each.timestamp)

    def on_counter(self, values: list[CounterValue], info: ResponseInfo) -> None:
        for each in values:
            self._add(("counter", each.index), each.value, each.quality, each.timestamp)

    def _add(self, place: Address, value: float | None, flags: int, at: datetime | None) -> None:
        good = flags & (ONLINE | RESTART | COMM_LOST) == ONLINE
        stamp = round(at.timestamp() * 1000) * 1000 if at else 0  # an outstation with no time sends 0
        self.readings += [
            (name, value if good else None, stamp or None) for name in self.names.get(place, ())
        ]


class _Session:
    def __init__(self, link: Link[Dnp3, Address]) -> None:
        self.link, self.inbox = link, _Inbox()
        self.settings = link.feed.settings
        config = MasterConfig(address=self.settings.master, outstation_address=self.settings.outstation)
        host, port = self.settings.connect
        self.runner = MasterTcpRunner(Master(config, self.inbox), host, port, self.settings.timeout / SECOND)
        self.variations = self.settings.variations
        self.indications = IIN(0)
        self.poll_due = self.integrity_due = 0.0
        self.unasked: set[str] = set()  # points that a reload has added since the last integrity poll began
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, Address], come: Mapping[str, Address]) -> None:
        for name, place in gone.items():
            self.inbox.names[place].remove(name)
        for name, place in come.items():
            self.inbox.names.setdefault(place, []).append(name)
        self.unasked.update(come)

    async def start(self) -> None:
        # An outstation with no unsolicited replies refuses this, which does no harm.
        self._inspect(await self.runner.disable_unsolicited())
        await self._poll(integrity=True)
        if self.variations != self.settings.variations:  # refused, so nothing is delivered yet
            await self._poll(integrity=True)
        if self.settings.unsolicited:
            replies = await self.runner.enable_unsolicited()
            if replies[-1].iin & REFUSED:
                self.link.trouble("refused", "the outstation sends no unsolicited replies; polls go on")
            self._inspect(replies)
            await self._deliver(self.inbox.drain())

    async def step(self) -> None:
        now = time.monotonic()
        if self.unasked:
            self.integrity_due = 0
        if now >= (due := min(self.poll_due, self.integrity_due)):
            await self._poll(integrity=now >= self.integrity_due)
        elif reply := await self.runner.listen_unsolicited(timeout=due - now):
            self._inspect([reply])
            await self._deliver(self.inbox.drain())

    async def _deliver(self, readings: list[Reading]) -> None:
        if not self.link.is_up:  # silent_after made the points bad, and only changes are sent
            self.integrity_due = 0
        await self.link.deliver(readings)

    async def _poll(self, integrity: bool) -> None:
        if integrity:
            self.unasked = set()
        replies = await self.runner.request(self._request(integrity))
        if any(reply.iin & REFUSED for reply in replies):
            if self.variations != "default":
                self.link.trouble("refused", "the outstation lacks a variation; reading its defaults instead")
                self.variations, self.integrity_due = "default", 0
                self._inspect(replies)
                return  # what did come is delivered with the integrity poll
            self.link.trouble("refused", "the outstation refuses some of a class poll")
        self.poll_due = time.monotonic() + self.settings.poll / SECOND
        if integrity:
            self.integrity_due = time.monotonic() + self.settings.integrity / SECOND
        self._inspect(replies, integrity)
        if integrity:
            await self.link.deliver(self._complete(self.inbox.drain()))
        else:
            await self._deliver(self.inbox.drain())

    def _request(self, integrity: bool) -> RequestFragment:
        """Events go before static values in one request, so that no old value follows a newer one."""
        events, statics = [], [CLASS_0]
        if self.variations != "default":
            kinds = dict.fromkeys(kind for kind, _ in self.inbox.names)
            pairs = [VARIATIONS[self.variations if kind == "analog" else kind] for kind in kinds]
            events, statics = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        # The classes empty the outstation's buffer of the events that no point wants.
        wanted = events + EVENT_CLASSES + (statics if integrity else [])
        blocks = tuple(
            ObjectBlock(ObjectHeader(group, variation, ALL_OBJECTS)) for group, variation in wanted
        )
        return build_read_request(blocks, seq=self.runner.master.next_request_sequence())

    def _complete(self, readings: list[Reading]) -> list[Reading]:
        """The events as they came; then the static values, which have no order of their own, in the site's."""
        last = {name: index for index, (name, _, _) in enumerate(readings)}
        static = {name: readings[index] for name, index in last.items() if readings[index][2] is None}
        ordered = [
            each for index, each in enumerate(readings) if each[0] not in static or index < last[each[0]]
        ]
        for name, (kind, index) in self.link.feed.addresses.items():
            if name in static:
                ordered.append(static[name])
            elif name not in last and name not in self.unasked:
                self.link.trouble("missing point", f"{name}: the integrity poll has no {kind}:{index}")
                ordered.append((name, None, None))
        return ordered

    def _inspect(self, replies: Sequence[ResponseInfo], integrity: bool = False) -> None:
        """Report what was lost, and have an integrity poll make up for it."""
        for reply in replies:
            if cut := reply.truncation:
                detail = f"a reply was dropped from g{cut.group}v{cut.variation} on ({cut.reason.value})"
                self.link.trouble("truncated", detail)
                if not integrity:  # or a fault in every integrity poll would make them endless
                    self.integrity_due = 0
            risen, self.indications = reply.iin & ~self.indications, reply.iin
            for bit, (kind, detail) in INDICATIONS.items():
                if risen & bit:
                    self.link.trouble(kind, detail)
            if risen & (IIN.EVENT_BUFFER_OVERFLOW | IIN.DEVICE_RESTART):
                self.integrity_due = 0
