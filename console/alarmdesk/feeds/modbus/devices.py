"""Stands in for a site's Modbus devices, so that its feeds can be tried without the plant."""

import struct
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from alarmdesk.drills.quiet import quiet_value
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import PointConfig
from alarmdesk.feeds.simulated import check_playable, in_real_time
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.feeds import FeedConfig
from alarmdesk.site.feeds.modbus import BIT_TABLES, FORMATS, TABLES, Address, Modbus, Socket
from alarmdesk.site.tls import is_loopback

ModbusFeed = FeedConfig[Modbus, Address]
Memory = dict[tuple[str, int], int]  # by table and address
_READS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}  # by function code
_RANGES = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-3e38, 3e38),
    "uint64": (0, 2**64 - 1),
    "int64": (-(2**63), 2**63 - 1),
    "float64": (-1e308, 1e308),
}


def _is_here(settings: Modbus) -> bool:
    return isinstance(settings.line, Socket) and is_loopback(settings.line.address[0])


class Devices:
    """Those of the feeds that connect to this machine. Raises BadInput."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        feeds: list[ModbusFeed] = [feed for feed in scenario.site_file.feeds if feed.type == "modbus"]
        self.feeds = {feed.name: feed for feed in feeds if _is_here(feed.settings)}
        self.elsewhere = [feed.name for feed in feeds if feed.name not in self.feeds]
        if not self.feeds:
            raise self._refuse(
                'no Modbus feed of the site connects to this machine, as with connect = "127.0.0.1:5020"'
            )
        if scenario.recording:
            raise self._refuse("a simulated plant plays a script, and no recording")
        check_playable(scenario)
        self._memories: dict[tuple[Socket, int], Memory] = {}
        self._held: dict[str, float] = {}  # by point
        for feed in self.feeds.values():
            for name in feed.addresses:
                point = scenario.site.points[name.casefold()]
                self._put(point, quiet_value(point))

    def _refuse(self, cause: str) -> BadInput:
        return BadInput(Problem(str(self._scenario.path), None, cause))

    def _memory(self, settings: Modbus) -> Memory:
        assert isinstance(settings.line, Socket)
        return self._memories.setdefault((settings.line, settings.device_id), {})

    def _put(self, point: PointConfig, value: float) -> None:
        self._held[point.name] = value
        feed = self.feeds[point.feed or ""]
        place, memory = feed.addresses[point.name], self._memory(feed.settings)
        first, raw = (place.table, place.start), (value - point.offset) / (point.scale or 1)
        if place.table in BIT_TABLES:
            memory[first] = int(raw != 0)
        elif place.bit is not None:
            [mask] = place.reorder([1 << place.bit], feed.settings)
            memory[first] = memory.get(first, 0) & ~mask | (raw != 0) * mask
        else:
            low, high = _RANGES[place.type]
            raw = min(max(raw, low), high)
            packed = struct.pack(FORMATS[place.type], raw if place.type.startswith("float") else round(raw))
            words = place.reorder(struct.unpack(f">{len(packed) // 2}H", packed), feed.settings)
            memory.update({(place.table, at): word for at, word in enumerate(words, place.start)})

    def _device(self, unit: int, memory: Memory) -> SimDevice:
        async def answer(code: int, first: int, start: int, size: int, words: list[int], _: Any) -> None:
            table = _READS.get(code)
            if table in BIT_TABLES:  # the library keeps sixteen to a word, and `size` counts words
                for word in range(start // 16, start // 16 + size):
                    words[word] = sum(memory.get((table, word * 16 + bit), 0) << bit for bit in range(16))
            elif table:
                words[start - first : start - first + size] = (
                    memory.get((table, start + n), 0) for n in range(size)
                )

        sizes = [max((at for table, at in memory if table == each), default=0) + 1 for each in TABLES]
        coils, discretes = (
            [SimData(0, values=[False] * (size + -size % 16), datatype=DataType.BITS)] for size in sizes[:2]
        )
        holding, inputs = ([SimData(0, values=[0] * size, datatype=DataType.REGISTERS)] for size in sizes[2:])
        return SimDevice(unit, (coils, discretes, holding, inputs), action=answer)

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        by_line: dict[Socket, list[SimDevice]] = {}
        for (line, unit), memory in self._memories.items():
            by_line.setdefault(line, []).append(self._device(unit, memory))
        async with AsyncExitStack() as stack:
            for line, devices in by_line.items():
                framer = FramerType.RTU if line.rtu else FramerType.SOCKET
                server = ModbusTcpServer(devices, address=line.address, framer=framer)
                try:
                    await server.serve_forever(background=True)
                except (OSError, RuntimeError):
                    raise self._refuse(f"cannot listen on {line}; is it in use?") from None
                stack.push_async_callback(server.shutdown)
            yield

    async def play(self, tell: Callable[[PointConfig, float], object]) -> None:
        """Round and round. Modbus has no quality, so a bad sample changes nothing."""
        async for samples in in_real_time(self._scenario, None):
            for name, value in samples:
                if value is not None and name in self._held and value != self._held[name]:
                    point = self._scenario.site.points[name.casefold()]
                    self._put(point, value)
                    tell(point, value)
