"""Polls a Modbus device, with function codes 1 to 4 only."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat
from operator import itemgetter

from pymodbus.pdu import PDUexception

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.modbus.line import Line, line_to
from alarmdesk.feeds.modbus.unanswered import Request
from alarmdesk.site.feeds.modbus import BIT_TABLES, Address, Modbus
from alarmdesk.text import SECOND

MAX_BITS, MAX_REGISTERS = 2000, 125
WRONG_LENGTH = -1  # stands among the exception codes
EXCEPTIONS = {
    WRONG_LENGTH: "the reply has the wrong length",
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "still working",
    6: "device busy",
    10: "the gateway has no path to the device",
    11: "the device does not answer the gateway",
}
HOLE = (2, 3, 4)  # devices answer any of these to a read that crosses a hole or is too long for them
GATEWAY = (10, 11)
PROBES = 3  # single reads that must fail too before a refusal is taken for the whole device's
MERGE_AGAIN = 600.0  # seconds after which reads that were split are tried whole


Decoder = Callable[[Sequence[int]], float]


class Read:
    """One request: some addresses of one table, in rising order."""

    def __init__(self, addresses: list[Address]) -> None:
        self.addresses = addresses
        self.table, self.start = addresses[0].table, addresses[0].start
        self.end = max(address.end for address in addresses)
        # For each of its points: the point's position in the poll, and what takes its value from the reply.
        self.decoders: list[tuple[int, Decoder]] | None = None

    def halves(self) -> list["Read"]:
        """Two smaller reads; or none, if all its addresses need the same registers."""
        spans = sorted({(address.start, address.end) for address in self.addresses})
        middle = spans[len(spans) // 2]
        lower = [address for address in self.addresses if (address.start, address.end) < middle]
        return [Read(lower), Read(self.addresses[len(lower) :])] if lower else []

    def __str__(self) -> str:
        last = f" to {self.end - 1}" if self.end - self.start > 1 else ""
        return f"{self.table}:{self.start}{last}"


async def run(link: Link[Modbus, Address]) -> None:
    settings = link.feed.settings
    task = asyncio.current_task()
    assert task
    try:
        with line_to(settings) as line:
            poller = _Poller(line, link)
            link.follow_addresses(lambda gone, come: poller.follow_edit())
            while not task.cancelling():
                due = time.monotonic() + settings.poll / SECOND
                await poller.poll()
                await asyncio.sleep(0 if task.cancelling() else due - time.monotonic())
    finally:
        if task.cancelling():  # the library's wait_for can swallow a cancellation
            raise asyncio.CancelledError


def plan(addresses: Iterable[Address], max_gap: int) -> list[Read]:
    """Merge neighbours into as few reads as the protocol allows. No value is split between two."""
    groups: list[list[Address]] = []
    end = 0
    for address in sorted(set(addresses), key=lambda each: (each.table, each.start, each.end)):
        longest = MAX_BITS if address.table in BIT_TABLES else MAX_REGISTERS
        first = groups[-1][0] if groups else None
        if (
            first
            and first.table == address.table
            and address.start - end <= max_gap
            and address.end - first.start <= longest
        ):
            groups[-1].append(address)
            end = max(end, address.end)
        else:
            groups.append([address])
            end = address.end
    return [Read(group) for group in groups]


class _Poller:
    def __init__(self, line: Line, link: Link[Modbus, Address]) -> None:
        self._line, self._link, self._settings = line, link, link.feed.settings
        self._reads: list[Read] = []
        self._planned: Mapping[str, Address] = {}  # the points, in the site's order
        self._positions: dict[Address, list[int]] = {}  # of each address's points among those
        self._plan_again_at = 0.0
        self._values: list[float | None] = []  # of the poll in hand, by position
        self._any_answered = False  # in the poll in hand
        self._refused: set[Address] | None = None  # in the latest poll that had values
        self._all_tried = False  # since the last edit
        self._probes = 0

    def follow_edit(self) -> None:
        self._plan_again_at, self._all_tried = 0.0, False

    def _plan(self) -> None:
        self._plan_again_at = time.monotonic() + MERGE_AGAIN
        self._planned, self._positions = self._link.feed.addresses, {}
        for position, address in enumerate(self._planned.values()):
            self._positions.setdefault(address, []).append(position)
        self._reads = plan(self._positions, self._settings.max_gap)

    async def poll(self) -> None:
        link = self._link
        if time.monotonic() >= self._plan_again_at:
            self._plan()
        if not self._reads:
            await self._line.connect(self._settings)
            link.connected()
            return
        failures = await self._read_all()
        self._all_tried = link.feed.addresses is self._planned
        if not self._any_answered:
            self._plan_again_at, code = 0.0, failures[0][1]
            link.down(_cause(code) if code in GATEWAY else f"every read fails: {_cause(code)}")
            return
        refused = {address for read, _ in failures for address in read.addresses}
        if (self._refused or set()) - refused or (link.is_up is False and not failures):
            self._plan_again_at = (
                0.0  # The device has recovered, so it may have been no hole that split the reads.
            )
        self._refused = refused
        for read, code in failures:
            link.trouble(
                "malformed" if code == WRONG_LENGTH else "exception reply", f"{read}: {_cause(code)}"
            )
        await link.deliver(self._readings())

    def _readings(self) -> list[Reading]:
        readings: list[Reading] = list(zip(self._planned, self._values, repeat(None)))
        addresses = self._link.feed.addresses
        if addresses is self._planned:
            return readings
        # There has been a reload. A point that it added or moved waits for the next poll.
        self._plan_again_at = 0.0
        return [each for each in readings if addresses.get(each[0]) == self._planned[each[0]]]

    async def _read_all(self) -> list[tuple[Read, int]]:
        """Returns the reads that failed, with their codes. A read that had to be split stays split."""
        waiting, self._reads = self._reads[::-1], []
        self._values, self._any_answered = [None] * len(self._planned), False
        failures: list[tuple[Read, int]] = []
        while waiting:
            read = waiting.pop()
            code = await self._ask(read)
            halves = read.halves() if code in HOLE else []
            if halves and (not self._all_tried or self._any_answered or await self._answers_alone(read)):
                waiting += reversed(halves)
                continue
            self._reads.append(read)
            if code is not None:
                failures.append((read, code))
        return failures

    async def _answers_alone(self, read: Read) -> bool:
        """Whether one of a few of its addresses can be read: one that has answered, and others that differ each time."""
        self._probes += 1
        addresses, refused = read.addresses, self._refused
        answered = [] if refused is None else [each for each in addresses if each not in refused]
        others = [
            addresses[(self._probes + n * len(addresses) // PROBES) % len(addresses)] for n in range(PROBES)
        ]
        for address in list(dict.fromkeys(answered[:1] + others))[:PROBES]:
            if await self._ask(Read([address])) is None:
                return True
        return False

    async def _ask(self, read: Read) -> int | None:
        """Add the reply to the poll's values, or return the code of its failure."""
        request = Request(read.table, read.start, read.end - read.start)
        reply = await self._line.read(self._link, request)
        if isinstance(reply, PDUexception):
            return reply.exception_code
        words = list(map(int, reply.bits)) if read.table in BIT_TABLES else reply.registers
        # An RTU reply bears no number, so one that is too long may be the answer to another read.
        if len(words) < request.length or (self._settings.line.rtu and not request.fits(reply)):
            return WRONG_LENGTH
        if read.decoders is None:
            read.decoders = [
                (position, _decoder(address, read.start, self._settings))
                for address in read.addresses
                for position in self._positions[address]
            ]
        values, self._any_answered = self._values, True
        for position, decode in read.decoders:
            values[position] = decode(words)
        return None


def _decoder(address: Address, first: int, settings: Modbus) -> Decoder:
    """What takes an address's value from a reply that begins at the register `first`."""
    start, end = address.start - first, address.end - first
    is_swapped = settings.swap_bytes if address.swap_bytes is None else address.swap_bytes
    if address.table in BIT_TABLES or (address.type == "uint16" and address.bit is None and not is_swapped):
        return itemgetter(start)
    return lambda words: address.decode(words[start:end], settings)


def _cause(code: int) -> str:
    return EXCEPTIONS.get(code, f"code {code}")
