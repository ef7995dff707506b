"""A DNP3 master that operates nothing: it reads, confirms, asks for unsolicited replies and clears the restart bit."""

import asyncio
import struct
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from dnp3.application.builder import build_read_request, build_write_request
from dnp3.application.fragment import ObjectBlock
from dnp3.application.qualifiers import ObjectHeader
from dnp3.core.flags import IIN
from dnp3.master.handler import ResponseInfo
from dnp3.master.tcp_runner import ResponseTimeoutError

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.dnp3.inbox import Inbox
from alarmdesk.feeds.dnp3.runner import Runner
from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import SECOND

# (group, variation) of events with their times, and of static values with their flags
VARIATIONS = {
    "binary": ((2, 2), (1, 2)),
    "double-bit": ((4, 2), (3, 2)),
    "counter": ((22, 5), (20, 1)),
    "float32": ((32, 7), (30, 5)),
    "float64": ((32, 8), (30, 6)),
}
EVENT_CLASSES, CLASS_0 = [(60, 2), (60, 3), (60, 4)], (60, 1)
ALL_OBJECTS, SHORT_RANGE, LONG_RANGE = 0x06, 0x00, 0x01  # qualifiers
CLEAR_RESTART = ObjectBlock(ObjectHeader(80, 1, SHORT_RANGE), bytes([7, 7, 0]))  # indication 7 becomes 0
WHOLE_NUMBERS = "whole numbers"  # a kind of trouble
RANGES_AT_ONCE = 32  # so that a request fits one frame
REFUSED = IIN.NO_FUNC_CODE_SUPPORT | IIN.OBJECT_UNKNOWN | IIN.PARAMETER_ERROR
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


class _Session:
    def __init__(self, link: Link[Dnp3, Address]) -> None:
        self.link, self.inbox = link, Inbox(link)
        self.settings = link.feed.settings
        self.runner = Runner(self.settings, self.inbox, link.heard)
        self.variations = self.settings.variations
        self.can_read_single_analogs = True  # it has not refused to give single analogs
        self.indications = IIN(0)
        self.restarted = False
        self.poll_due = self.integrity_due = 0.0
        # A reload has added these points since the last integrity poll began.
        self.added_since_integrity: set[str] = set()
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, Address], come: Mapping[str, Address]) -> None:
        for name, place in gone.items():
            self.inbox.names[place].remove(name)
        for name, place in come.items():
            self.inbox.names.setdefault(place, []).append(name)
        self.added_since_integrity.update(come)

    async def start(self) -> None:
        """This is called at each connection, and after each restart of the outstation."""
        # An outstation with no unsolicited replies refuses this, which does no harm.
        self._inspect(await self.runner.disable_unsolicited())
        if self.indications & IIN.DEVICE_RESTART:
            await self._clear_restart()
        self.restarted, asked = False, self.variations
        await self._poll(integrity=True)
        if self.variations != asked:  # refused, so nothing is delivered yet
            await self._poll(integrity=True)
        if self.settings.unsolicited:
            replies = await self.runner.enable_unsolicited()
            if replies[-1].iin & REFUSED:
                self.link.trouble("refused", "the outstation sends no unsolicited replies; polls go on")
            self._inspect(replies)
            await self._deliver_events()

    async def _clear_restart(self) -> None:
        """While the bit stands, another restart cannot be seen."""
        with suppress(TimeoutError):
            request = build_write_request((CLEAR_RESTART,), seq=self.runner.master.next_request_sequence())
            self._inspect(await self.runner.request(request))
        if self.indications & IIN.DEVICE_RESTART:
            self.link.trouble(
                "refused", "its restart bit cannot be cleared, so only integrity polls follow a restart"
            )

    async def step(self) -> None:
        now = time.monotonic()
        if self.added_since_integrity:
            self.integrity_due = 0
        if self.restarted:
            self.link.trouble("restart", "the outstation has restarted, and may have lost events")
            await self.start()
        elif now >= (due := min(self.poll_due, self.integrity_due)):
            await self._poll(integrity=now >= self.integrity_due)
        elif reply := await self.runner.listen_unsolicited(timeout=due - now):
            self._inspect([reply])
            await self._deliver_events()

    async def _deliver_events(self) -> None:
        if self.link.is_up:
            self.link.heard()
        else:  # its points are BAD, and only changes are sent
            self.integrity_due = 0
        await self._read_exact_analogs()
        await self.link.deliver(self._refined())

    async def _read_exact_analogs(self) -> None:
        """A class's events come in the outstation's own form, in which 12.5 may be 12."""
        if not self.can_read_single_analogs or self.variations == "default":
            return
        header = ObjectHeader(*VARIATIONS[self.variations][1], LONG_RANGE)
        ranges = [
            ObjectBlock(header, struct.pack("<HH", index, index))
            for index in sorted(self.inbox.whole_number_events)
            if index < 2**16
        ]
        self.inbox.only_refining = True
        try:
            for first in range(0, len(ranges), RANGES_AT_ONCE):
                replies = await self._read(ranges[first : first + RANGES_AT_ONCE])
                self._inspect(replies)
                if any(reply.iin & REFUSED for reply in replies):
                    self.can_read_single_analogs = False
                    self.link.trouble(
                        "refused", "analog events are whole numbers, and cannot be read again one by one"
                    )
                    break
        finally:
            self.inbox.only_refining = False

    def _refined(self) -> list[Reading]:
        if self.inbox.refine() and WHOLE_NUMBERS not in self.link.counts:
            remedy = "; until then they are asked for by group" if self.settings.events == "auto" else ""
            self.link.trouble(
                WHOLE_NUMBERS,
                f"analog events lose their fractions: set them to floats at the outstation{remedy}",
            )
        return self.inbox.drain()

    @property
    def _by_group(self) -> bool:
        """A lost fraction loses or invents alarms, which is worse than a slave that comes before its master."""
        return self.settings.events == "by-group" or (
            self.settings.events == "auto" and WHOLE_NUMBERS in self.link.counts
        )

    async def _read(self, blocks: Sequence[ObjectBlock]) -> list[ResponseInfo]:
        return await self.runner.request(
            build_read_request(tuple(blocks), seq=self.runner.master.next_request_sequence())
        )

    async def _poll(self, integrity: bool) -> None:
        if integrity:
            self.added_since_integrity = set()
        replies = await self._read(self._wanted(integrity))
        if any(reply.iin & REFUSED for reply in replies):
            if self.variations != "default" and (integrity or self._by_group):
                self.link.trouble("refused", "the outstation lacks a variation; reading its defaults instead")
                self.variations, self.integrity_due = "default", 0
                self._inspect(replies)
                return  # what did come is delivered with the integrity poll
            self.link.trouble("refused", "the outstation refuses some of a class poll")
        self.poll_due = time.monotonic() + self.settings.poll / SECOND
        if integrity:
            self.integrity_due = time.monotonic() + self.settings.integrity / SECOND
        self._inspect(replies, integrity)
        if not integrity:
            await self._deliver_events()
        elif (readings := self._refined()) or self.link.feed.addresses.keys() <= self.added_since_integrity:
            self.link.up()
            await self.link.deliver(self._complete(readings))
        else:
            self.link.down("the outstation's integrity poll has none of the feed's points")

    def _wanted(self, integrity: bool) -> list[ObjectBlock]:
        """Events go before static values in one request, so that no old value follows a newer one."""
        events, statics = [], [CLASS_0]
        if self.variations != "default":
            kinds = dict.fromkeys(kind for kind, _ in self.inbox.names)
            pairs = [VARIATIONS[self.variations if kind == "analog" else kind] for kind in kinds]
            statics = [pair[1] for pair in pairs]
            if self._by_group:  # then the classes take only the events that no point wants
                events = sorted(pair[0] for pair in pairs)  # states first, since most masters are states
        wanted = events + EVENT_CLASSES + (statics if integrity else [])
        return [ObjectBlock(ObjectHeader(group, variation, ALL_OBJECTS)) for group, variation in wanted]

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
            elif name not in last and name not in self.added_since_integrity:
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
            self.restarted |= bool(risen & IIN.DEVICE_RESTART)
            if risen & IIN.EVENT_BUFFER_OVERFLOW:
                self.integrity_due = 0
