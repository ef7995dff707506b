"""Polls a Modbus TCP device, with function codes 1 to 4 only."""

import asyncio
import logging
import time
from collections.abc import Iterable

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from alarmdesk.feeds.link import Link
from alarmdesk.site.feeds.modbus import BIT_TABLES, Address, Modbus
from alarmdesk.text import SECOND

logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False

MOST_BITS, MOST_REGISTERS = 2000, 125
EXCEPTIONS = {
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

Block = list[Address]  # what one request reads, by rising address


async def run(link: Link[Modbus, Address]) -> None:
    settings = link.feed.settings
    host, port = settings.connect
    task = asyncio.current_task()
    assert task
    client = AsyncModbusTcpClient(
        host, port=port, timeout=settings.timeout / SECOND, retries=0, reconnect_delay=0
    )
    try:
        if not await client.connect():
            raise ConnectionError(f"cannot connect to {host}:{port}")
        poller = _Poller(client, settings, link)
        link.follow_addresses(poller.replan)
        while not task.cancelling():
            due = time.monotonic() + settings.poll / SECOND
            values = await poller.poll()
            # A point that a reload added during this poll waits for the next.
            asked = (each for each in link.feed.addresses.items() if each[1] in poller.planned)
            await link.deliver([(name, values.get(place), None) for name, place in asked])
            await asyncio.sleep(0 if task.cancelling() else due - time.monotonic())
    finally:
        client.close()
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
    def __init__(self, client: AsyncModbusTcpClient, settings: Modbus, link: Link[Modbus, Address]) -> None:
        self.client, self.settings, self.link = client, settings, link
        self.blocks: list[Block] = []
        self.planned: set[Address] = set()
        self._edited = False

    def replan(self, gone: object, come: object) -> None:
        self._edited = True

    async def poll(self) -> dict[Address, float]:
        """The values that the device gave. A block that had to be split stays split."""
        if not self.client.connected:
            raise ConnectionError("the device closed the connection")
        if self._edited:
            self._edited, self.planned = False, set(self.link.feed.addresses.values())
            self.blocks = plan(self.link.feed.addresses.values(), self.settings.max_gap)
        values: dict[Address, float] = {}
        waiting, self.blocks, codes = self.blocks[::-1], [], []
        while waiting:
            block = waiting.pop()
            table, start, end = block[0].table, block[0].start, max(place.end for place in block)
            reply = await self._read(table, start, end - start)
            code = reply.exception_code if reply.isError() else 0
            if code in HOLE and (halves := _halves(block)):
                waiting += reversed(halves)
                continue
            self.blocks.append(block)
            codes.append(code)
            where = f"{table}:{start}" + (f" to {end - 1}" if end - start > 1 else "")
            words = list(map(int, reply.bits)) if table in BIT_TABLES else reply.registers
            if reply.isError():
                self.link.trouble("exception reply", f"{where}: {EXCEPTIONS.get(code, f'code {code}')}")
            elif len(words) < end - start:
                self.link.trouble("malformed", f"{where}: the reply is too short")
            else:
                for place in block:
                    own = words[place.start - start : place.end - start]
                    values[place] = place.decode(own, self.settings.word_order)
        if codes and all(code in GATEWAY for code in codes):
            raise ConnectionError(EXCEPTIONS[codes[0]])
        return values

    async def _read(self, table: str, start: int, count: int) -> ModbusPDU:
        read = {
            "coil": self.client.read_coils,
            "discrete": self.client.read_discrete_inputs,
            "holding": self.client.read_holding_registers,
            "input": self.client.read_input_registers,
        }[table]
        try:
            return await read(start, count=count, device_id=self.settings.device_id)
        except ModbusException:
            cause = "does not answer" if self.client.connected else "closed the connection"
            raise ConnectionError(f"the device {cause}") from None


def _halves(block: Block) -> list[Block]:
    """Two smaller reads; or none, if every address in the block needs the same registers."""
    spans = sorted({(place.start, place.end) for place in block})
    middle = spans[len(spans) // 2]
    lower = [place for place in block if (place.start, place.end) < middle]
    return [lower, block[len(lower) :]] if lower else []
