"""Polls a Modbus device, with function codes 1 to 4 only."""

import asyncio
import time
from collections.abc import Iterable

from pymodbus.pdu import PDUexception

from alarmdesk.feeds.link import Link
from alarmdesk.feeds.modbus.line import Line, line_to
from alarmdesk.site.feeds.modbus import BIT_TABLES, Address, Modbus
from alarmdesk.text import SECOND

MOST_BITS, MOST_REGISTERS = 2000, 125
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

Block = list[Address]  # what one request reads, by rising address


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


def plan(addresses: Iterable[Address], max_gap: int) -> list[Block]:
    """Merge neighbours into as few reads as the protocol allows. No value is split between two."""
    blocks: list[Block] = []
    end = 0
    for place in sorted(set(addresses), key=lambda each: (each.table, each.start, each.end)):
        most = MOST_BITS if place.table in BIT_TABLES else MOST_REGISTERS
        first = blocks[-1][0] if blocks else None
        if (
            first
            and first.table == place.table
            and place.start - end <= max_gap
            and place.end - first.start <= most
        ):
            blocks[-1].append(place)
            end = max(end, place.end)
        else:
            blocks.append([place])
            end = place.end
    return blocks


class _Poller:
    def __init__(self, line: Line, link: Link[Modbus, Address]) -> None:
        self._line, self._link, self._settings = line, link, link.feed.settings
        self._blocks: list[Block] = []
        self._planned: set[Address] = set()
        self._plan_ends = 0.0
        self._values: dict[Address, float] = {}  # of the poll in hand
        self._refused: set[Address] = set()  # in the latest poll that had values
        self._answered: set[Address] | None = None  # the same; None until every address has been tried
        self._probed = 0

    def follow_edit(self) -> None:
        self._plan_ends, self._answered = 0.0, None

    async def poll(self) -> None:
        link = self._link
        if time.monotonic() >= self._plan_ends:
            self._plan_ends, self._planned = time.monotonic() + MERGE_AGAIN, set(link.feed.addresses.values())
            self._blocks = plan(self._planned, self._settings.max_gap)
        if not self._blocks:
            await self._line.connect(self._settings)
            link.connected()
            return
        faults, values = await self._read_all(), self._values
        healed = not self._refused.isdisjoint(values) or (link.is_up is False and not faults)
        if healed or not values:  # so it may have been no hole that split the reads
            self._plan_ends = 0.0
        if not values:
            self._answered = self._answered or set()
            link.down(
                _cause(faults[0][1])
                if faults[0][1] in GATEWAY
                else f"every read fails: {_cause(faults[0][1])}"
            )
            return
        self._refused, self._answered = self._planned - values.keys(), set(values)
        for block, code in faults:
            table, start, end = _span(block)
            where = f"{table}:{start}" + (f" to {end - 1}" if end - start > 1 else "")
            link.trouble(
                "malformed" if code == WRONG_LENGTH else "exception reply", f"{where}: {_cause(code)}"
            )
        # A point that a reload added during this poll waits for the next.
        asked = (each for each in link.feed.addresses.items() if each[1] in self._planned)
        await link.deliver([(name, values.get(place), None) for name, place in asked])

    async def _read_all(self) -> list[tuple[Block, int]]:
        """Returns the reads that failed, with their codes. A block that had to be split stays split."""
        waiting, self._blocks, self._values = self._blocks[::-1], [], {}
        faults: list[tuple[Block, int]] = []
        while waiting:
            block = waiting.pop()
            code = await self._read(block)
            halves = _halves(block) if code in HOLE else []
            if halves and (self._answered is None or self._values or await self._answers_alone(block)):
                waiting += reversed(halves)
                continue
            self._blocks.append(block)
            if code is not None:
                faults.append((block, code))
        return faults

    async def _answers_alone(self, block: Block) -> bool:
        """Whether one of a few of its addresses can be read: one that has answered, and others that differ each time."""
        self._probed += 1
        known = [place for place in block if place in (self._answered or ())][:1]
        others = [block[(self._probed + n * len(block) // PROBES) % len(block)] for n in range(PROBES)]
        for place in list(dict.fromkeys(known + others))[:PROBES]:
            if await self._read([place]) is None:
                return True
        return False

    async def _read(self, block: Block) -> int | None:
        """Adds to the poll's values, or returns why not."""
        table, start, end = _span(block)
        reply = await self._line.read(self._link, table, start, end - start)
        if isinstance(reply, PDUexception):
            return reply.exception_code
        words = list(map(int, reply.bits)) if table in BIT_TABLES else reply.registers
        # An RTU reply bears no number, so one that is too long is a late answer to another read.
        spare = len(words) - (end - start)
        if spare < 0 or (self._settings.line.rtu and spare > (7 if table in BIT_TABLES else 0)):
            return WRONG_LENGTH
        for place in block:
            self._values[place] = place.decode(words[place.start - start : place.end - start], self._settings)
        return None


def _span(block: Block) -> tuple[str, int, int]:
    return block[0].table, block[0].start, max(place.end for place in block)


def _cause(code: int) -> str:
    return EXCEPTIONS.get(code, f"code {code}")


def _halves(block: Block) -> list[Block]:
    """Two smaller reads; or none, if every address in the block needs the same registers."""
    spans = sorted({(place.start, place.end) for place in block})
    middle = spans[len(spans) // 2]
    lower = [place for place in block if (place.start, place.end) < middle]
    return [lower, block[len(lower) :]] if lower else []
