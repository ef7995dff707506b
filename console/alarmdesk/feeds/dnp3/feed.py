"""A DNP3 master that operates nothing: it reads, confirms, asks for unsolicited replies and clears the restart bit."""

import asyncio
import struct
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from dnp3.application.builder import build_read_request, build_write_request
from dnp3.application.fragment import ObjectBlock, RequestFragment
from dnp3.application.qualifiers import ObjectHeader
from dnp3.core.flags import IIN
from dnp3.master.handler import ResponseInfo
from dnp3.master.tcp_runner import ResponseTimeoutError

from alarmdesk.feeds.dnp3.inbox import Inbox
from alarmdesk.feeds.dnp3.runner import Runner, WholeNumberEvents
from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.site.feeds.dnp3 import Address, Dnp3
from alarmdesk.text import SECOND

Form = tuple[int, int]  # a group and a variation
# The forms of events with their times, and of static values with their flags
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
POINTS_AT_ONCE = 200  # so that events wait for about a second at 9,600 baud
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
            if session.inbox.events:  # they are confirmed, so the outstation will not send them again
                await link.deliver(session.inbox.take_events())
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
        self.events = self.settings.events  # "auto" turns into one of the others
        self.can_read_by_index = self.variations != "default"
        self.present: set[Address] = set()  # the points that the latest integrity poll had
        # The forms that cut the latest integrity poll short. They come in other polls too, and another would not help.
        self.unreadable: set[tuple[int | None, int | None]] = set()
        self.indications = IIN(0)
        self.restarted = False
        self.poll_due = self.statics_due = self.integrity_due = 0.0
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
        self.restarted = False
        await self._integrity_poll()
        if self.settings.unsolicited:
            replies = await self.runner.enable_unsolicited()
            if _is_refused(replies):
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
        elif now >= self.integrity_due:
            await self._integrity_poll()
        elif now >= self.poll_due:
            await self._poll()
        elif reply := await self.runner.listen_unsolicited(
            timeout=min(self.poll_due, self.integrity_due) - now
        ):
            self._inspect([reply])
            await self._deliver_events()

    async def _integrity_poll(self) -> None:
        self.added_since_integrity = set()
        self.inbox.begin_poll()
        replies = await self._read(self._whole_groups())
        while _is_refused(replies) and self._ask_for_less():
            self._inspect(replies)
            replies = await self._read(self._whole_groups())
        self.poll_due = time.monotonic() + self.settings.poll / SECOND
        self.integrity_due = time.monotonic() + self.settings.integrity / SECOND
        self.unreadable.clear()
        self._inspect(replies, integrity=True)
        self.present = self.inbox.statics.keys() | self.inbox.had_event
        addresses = self.link.feed.addresses
        points = {name: place for name, place in addresses.items() if name not in self.added_since_integrity}
        if points and not self.present:
            self.link.down("the outstation's integrity poll has none of the feed's points")
            return
        self.link.up()
        for name, (kind, index) in points.items():
            if (kind, index) not in self.present:
                self.link.trouble("missing point", f"{name}: the integrity poll has no {kind}:{index}")
        only_events = self.present - self.inbox.statics.keys()
        self._restore_fractions()
        self.link.expect_resent(points)
        await self.link.deliver(
            self.inbox.take_events()
            + self.inbox.take_statics(point for point in points.items() if point[1] not in only_events)
        )

    async def _poll(self) -> None:
        """Read the events, and the static values too, since a change in no class or within a deadband has no event."""
        began, by_index = time.monotonic(), self.can_read_by_index
        requests: list[list[ObjectBlock]] = []
        if began >= self.statics_due:
            wanted = (place for place in self.present if self.inbox.names[place])
            requests = list(self._by_index(wanted)) if by_index else [self._whole_groups()]
        self.inbox.begin_poll()
        for statics in requests or [[]]:
            replies = await self._read(statics)
            self._inspect(replies)
            if _is_refused(replies):
                if statics and by_index:
                    self._stop_reading_by_index()
                    return  # The next poll is due at once, and delivers the events that did come.
                if self._ask_for_less():
                    return
            await self._deliver_events()
        now = time.monotonic()
        self.poll_due = now + self.settings.poll / SECOND
        if requests:  # Static values get at most half of a slow line's time.
            self.statics_due = now + (now - began)
            await self._deliver_changes()

    async def _deliver_changes(self) -> None:
        """Static values have no order of their own, so they take the site's."""
        if changed := self.inbox.changed_without_event():
            points = [point for point in self.link.feed.addresses.items() if point[1] in changed]
            self.link.expect_resent(name for name, place in points if self.inbox.may_be_repeat(place))
            await self.link.deliver(self.inbox.take_statics(points))

    async def _deliver_events(self) -> None:
        if self.link.is_up:
            self.link.heard()
        else:  # its points are BAD, and only changes are sent
            self.integrity_due = 0
        # An event that came in the outstation's own form may be 12 for 12.5.
        for ranges in self._by_index(self.inbox.inexact_analogs()):
            replies = await self.runner.request(self._request(ranges))
            self._inspect(replies)
            if _is_refused(replies):
                self._stop_reading_by_index()
                break
        self._restore_fractions()
        await self.link.deliver(self.inbox.take_events())

    def _restore_fractions(self) -> None:
        if self.inbox.restore_fractions() and WHOLE_NUMBERS not in self.link.counts:
            detail = "analog events lose their fractions: set them to floats at the outstation"
            self.link.trouble(WHOLE_NUMBERS, detail)

    def _stop_reading_by_index(self) -> None:
        self.can_read_by_index = False
        self.link.trouble("refused", "the outstation gives no points by index; reading whole groups instead")

    def _ask_for_less(self) -> bool:
        """Give up something that the outstation may have refused. Returns whether there was anything to give up."""
        if self.variations == "default":
            self.link.trouble("refused", "the outstation refuses some of a class poll")
            return False
        if self.events == "by-group":
            self.events = "by-class"
            self.link.trouble("refused", "the outstation gives no events by group; reading classes instead")
        else:
            self.variations, self.can_read_by_index = "default", False
            self.link.trouble("refused", "the outstation lacks a variation; reading its defaults instead")
        return True

    async def _read(self, statics: list[ObjectBlock]) -> list[ResponseInfo]:
        """Events go before static values in one request, so that no old value follows a newer one."""
        forms = self._forms()
        # States go first, since most masters are states. The classes then take only the events that no point wants.
        groups = sorted(event for event, _ in forms.values()) if self.events == "by-group" else []
        request = self._request([*map(_all_objects, groups + EVENT_CLASSES), *statics])
        try:
            return await self.runner.request(request, self.events == "auto" and "analog" in forms)
        except WholeNumberEvents:
            # A lost fraction loses or invents alarms, which is worse than a slave that comes before its master.
            self.events = "by-group"
            return await self._read(statics)

    def _request(self, blocks: Sequence[ObjectBlock]) -> RequestFragment:
        return build_read_request(tuple(blocks), seq=self.runner.master.next_request_sequence())

    def _forms(self) -> dict[str, tuple[Form, Form]]:
        """Return the forms of events and of static values to ask for, by each kind of point that the site has."""
        if self.variations == "default":
            return {}
        kinds = dict.fromkeys(kind for kind, _ in self.inbox.names)
        return {kind: VARIATIONS[self.variations if kind == "analog" else kind] for kind in kinds}

    def _whole_groups(self) -> list[ObjectBlock]:
        if self.variations == "default":
            return [_all_objects(CLASS_0)]
        return [_all_objects(static) for _, static in self._forms().values()]

    def _by_index(self, places: Iterable[Address]) -> Iterator[list[ObjectBlock]]:
        """Yield the ranges of each request that it takes to read these points' static values."""
        ordered = sorted(place for place in places if place[1] < 2**16)
        if not (ordered and self.can_read_by_index):
            return
        forms = self._forms()
        for start in range(0, len(ordered), POINTS_AT_ONCE):
            ranges = [
                ObjectBlock(ObjectHeader(*forms[kind][1], LONG_RANGE), struct.pack("<HH", first, last))
                for kind, first, last in _runs(ordered[start : start + POINTS_AT_ONCE])
            ]
            for at in range(0, len(ranges), RANGES_AT_ONCE):
                yield ranges[at : at + RANGES_AT_ONCE]

    def _inspect(self, replies: Sequence[ResponseInfo], integrity: bool = False) -> None:
        """Report what was lost, and have an integrity poll make up for it."""
        for reply in replies:
            if (cut := reply.truncation) and (cut.group, cut.variation) not in self.unreadable:
                detail = f"a reply was dropped from g{cut.group}v{cut.variation} on ({cut.reason.value})"
                self.link.trouble("truncated", detail)
                if integrity:
                    self.unreadable.add((cut.group, cut.variation))
                else:
                    self.integrity_due = 0
            risen, self.indications = reply.iin & ~self.indications, reply.iin
            for bit, (kind, detail) in INDICATIONS.items():
                if risen & bit:
                    self.link.trouble(kind, detail)
            self.restarted |= bool(risen & IIN.DEVICE_RESTART)
            if risen & IIN.EVENT_BUFFER_OVERFLOW:
                self.integrity_due = 0


def _is_refused(replies: Sequence[ResponseInfo]) -> bool:
    return any(reply.iin & REFUSED for reply in replies)


def _all_objects(form: Form) -> ObjectBlock:
    return ObjectBlock(ObjectHeader(*form, ALL_OBJECTS))


def _runs(ordered: Sequence[Address]) -> list[tuple[str, int, int]]:
    """Return the kind, the first index and the last of each run of neighbours."""
    runs: list[tuple[str, int, int]] = []
    for kind, index in ordered:
        if runs and (runs[-1][0], runs[-1][2]) == (kind, index - 1):
            runs[-1] = (kind, runs[-1][1], index)
        else:
            runs.append((kind, index, index))
    return runs
