"""An HSMS peer that speaks in bytes written out by hand, so that it shares nothing with the codec."""

import asyncio
import itertools
from contextlib import asynccontextmanager, suppress

from kit import analog_point, free_port, status_points, until
from live.plant import Plant, running

POINTS = status_points("TEMP", description="Temp", alid=3001) + analog_point(
    "P", description="Pré", high=5, alid_high=7, category=2
)
ALID, OTHER = "b104 00000bb9", "b104 00000007"
STAMP = "4110" + b"2026030212000000".hex()


def hexed(text):
    return bytes.fromhex(text).hex()


class Wire:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer
        self.systems = itertools.count(1000)
        self.unasked = []

    @classmethod
    async def to(cls, port):
        while True:
            with suppress(OSError):
                return cls(*await asyncio.open_connection("127.0.0.1", port))
            await asyncio.sleep(0.01)

    def write(self, head, body="", system=None):
        """`head` is the first six bytes of the header."""
        system = next(self.systems) if system is None else system
        data = bytes.fromhex(head) + system.to_bytes(4) + bytes.fromhex(body)
        self.writer.write(len(data).to_bytes(4) + data)
        return system

    async def read(self, patience=30):
        async with asyncio.timeout(patience):
            data = await self.reader.readexactly(int.from_bytes(await self.reader.readexactly(4)))
        return data[:6].hex(), data[10:].hex(), int.from_bytes(data[6:10])

    async def exchange(self, head, body=""):
        system = self.write(head, body)
        while (frame := await self.read())[2] != system and frame[0][4:6] != "09":
            self.unasked.append(frame)
        return frame[:2]

    async def ask(self, stream, function, body=""):
        head, reply = await self.exchange(f"0000 {stream | 0x80:02x} {function:02x} 0000", body)
        assert head == f"0000{stream:02x}{function + 1:02x}0000", (head, reply)
        return reply

    async def take(self, reply="2101 00"):
        """The peer's next primary message, as (S, F, W, body). It is answered unless `reply` is None."""
        head, body, system = self.unasked.pop(0) if self.unasked else await self.read()
        stream, function = int(head[4:6], 16), int(head[6:8], 16)
        if reply is not None and stream & 0x80:
            self.write(f"0000 {stream & 0x7F:02x} {function + 1:02x} 0000", reply, system)
        return stream & 0x7F, function, bool(stream & 0x80), body

    async def select(self):
        assert await self.exchange("ffff 0000 0001") == ("ffff00000002", "")
        assert (await self.take("0102 2101 00 0100"))[:2] == (1, 13)
        await self.ask(1, 1)
        return self

    async def is_closed(self):
        async with asyncio.timeout(30):
            with suppress(ConnectionResetError):
                await self.reader.read()
        return True


@asynccontextmanager
async def equipment(folder, keys=""):
    """A running station and a host that is communicating with it."""
    port = free_port()
    plant = Plant(folder, f"{POINTS}[gem]\nlisten = {port}\n{keys}\n")
    plant.port = port
    async with running(plant.station):
        yield plant, await (await Wire.to(port)).select()


async def gone(plant, host):
    host.writer.close()
    await until(lambda: plant.station.equipment.state == "LISTENING")
