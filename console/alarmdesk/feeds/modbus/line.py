"""The connection to a Modbus device, or to several that take turns on it."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPdu

from alarmdesk.feeds.link import Link, cancellable
from alarmdesk.feeds.modbus.unanswered import Request, Unanswered
from alarmdesk.site.feeds.modbus import Address, Modbus, Serial, Socket
from alarmdesk.text import SECOND

logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False

_FRAME_GAP_BITS, _LEAST_FRAME_GAP = 3.5 * 11, 0.00175  # the quiet that parts RTU frames on a serial line


class Line:
    def __init__(self, where: Socket | Serial) -> None:
        self.where, self.users = where, 0
        self._turn = asyncio.Lock()
        self._client: AsyncModbusSerialClient | AsyncModbusTcpClient
        if isinstance(where, Serial):
            self._client = AsyncModbusSerialClient(
                where.port,
                baudrate=where.baud,
                parity=where.parity[0].upper(),
                stopbits=where.stop_bits,
                retries=0,
                reconnect_delay=0,
                trace_connect=self._changed,
            )
        else:
            self._client = AsyncModbusTcpClient(
                where.address[0],
                port=where.address[1],
                framer=FramerType.RTU if where.rtu else FramerType.SOCKET,
                retries=0,
                reconnect_delay=0,
                trace_connect=self._changed,
            )

    def _changed(self, connected: bool) -> None:
        """The library would wait out its time-out for a reply on a connection that has closed."""
        waiting = self._client.ctx.response_future
        if not connected and waiting and not waiting.done():
            waiting.set_exception(ConnectionException("closed"))
            waiting.exception()  # or asyncio prints it, if no request is waiting

    async def connect(self, device: Modbus) -> None:
        async with self._turn:
            await self._connect(device)

    async def _connect(self, device: Modbus) -> None:
        self._client.ctx.comm_params.timeout_connect = device.timeout / SECOND  # which is also for replies
        if not (self._client.connected or await cancellable(self._client.connect())):
            if isinstance(self.where, Serial):
                raise ConnectionError(
                    f"cannot open {self.where}: it is missing, in use, or not this user's to open"
                )
            raise ConnectionError(f"cannot connect to {self.where}")

    async def read(self, link: Link[Modbus, Address], request: Request) -> ModbusPdu:
        """Raises OSError. Many devices close an idle connection, and noise spoils RTU frames: those get a second try."""
        device = link.feed.settings
        ask = self._ask_rtu if self.where.rtu else self._ask
        async with self._turn:
            try:
                return await ask(device, request)
            except ConnectionResetError:
                return await ask(device, request)
            except TimeoutError:
                if self.where.rtu:
                    reply = await ask(device, request)
                    link.trouble("late reply", f"{request.table}:{request.start} was read at the second try")
                    return reply
                if not link.hold_ups.time_to_catch_up():
                    raise
                return await ask(device, request)  # It was the station that was held up.

    async def _ask_rtu(self, device: Modbus, request: Request) -> ModbusPdu:
        """Ask until a reply comes that cannot be another read's. Unless one has been missed, that is the first."""
        unanswered = _unanswered[self.where, device.device_id]
        while True:
            await self._connect(device)  # A request that cannot be sent is owed no reply.
            # The reply to a read of another length shows that no earlier reply is still to come.
            asked = request.with_another_reply_length() if unanswered.could_pass_for(request) else request
            unanswered.add(asked)
            reply = await self._ask(device, asked)
            # A reply that fits no request has the wrong length, which the caller reports.
            answered = unanswered.settle(request.table, reply)
            if answered is None or answered == asked == request:
                return reply

    async def _ask(self, device: Modbus, request: Request) -> ModbusPdu:
        await self._connect(device)
        if isinstance(self.where, Serial):
            await asyncio.sleep(max(_FRAME_GAP_BITS / self.where.baud, _LEAST_FRAME_GAP))
        read = {
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
        }[request.table]
        try:
            return await read(request.start, count=request.length, device_id=device.device_id)
        except ConnectionException:
            raise ConnectionResetError("the device closed the connection") from None
        except ModbusException:
            raise TimeoutError("the device does not answer") from None

    def close(self) -> None:
        self._client.close()


_shared: dict[Socket | Serial, Line] = {}
# By line and device id. They outlast a connection, since a terminal server gives a late reply to the next one.
_unanswered: defaultdict[tuple[Socket | Serial, int], Unanswered] = defaultdict(Unanswered)


@contextmanager
def line_to(device: Modbus) -> Iterator[Line]:
    """It is closed when its last feed lets go."""
    lines = _shared if device.shared else {}
    if device.line not in lines:
        lines[device.line] = Line(device.line)
    line = lines[device.line]
    line.users += 1
    try:
        yield line
    finally:
        line.users -= 1
        if not line.users:
            lines.pop(device.line).close()
