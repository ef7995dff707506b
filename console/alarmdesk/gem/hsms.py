"""HSMS: one TCP connection with its control messages and timers, and the endpoint that listens or connects."""

import asyncio
import itertools
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from alarmdesk.gem.codec import Item, encode
from alarmdesk.gem.message import (
    CONTROL_DEVICE,
    CONTROL_NAMES,
    DATA,
    DESELECT,
    DESELECTED,
    HEADER,
    LINKTEST,
    LINKTESTED,
    LONGEST_TRACED,
    REJECT,
    SELECT,
    SELECTED,
    SEPARATE,
    TIMED_OUT,
    TOO_LONG,
    Message,
    Trace,
)
from alarmdesk.site.gem import Hsms
from alarmdesk.text import SECOND

MAX_UNSELECTED = 8
UNKNOWN_STYPE, UNKNOWN_PTYPE, NO_TRANSACTION, NOT_SELECTED = 1, 2, 3, 4  # the reasons in Reject.req
# Some hosts count from 1 and match replies by system bytes alone, and some take them as signed.
FIRST_SYSTEMS, LAST_SYSTEM = range(2**28, 2**30), 2**31 - 1
Handler = Callable[["Session", Message], Awaitable[None]]


class LinkError(Exception):
    """The connection is over."""


class NoReply(Exception):
    """The peer refused a message, or let T3 run out."""

    def __init__(self, text: str, silent: bool = False, aborted: bool = False) -> None:
        super().__init__(text)
        self.silent = silent  # No answer came at all.
        self.aborted = aborted  # The answer had function 0, which is how off-line equipment answers.


class Endpoint:
    """One side of an HSMS link. It has at most one selected session, which `converse` is run on.

    `handle` gets every data message in order of arrival, replies included.
    """

    def __init__(
        self,
        config: Hsms,
        is_equipment: bool,
        handle: Handler,
        converse: Callable[["Session"], Awaitable[None]],
        ended: Callable[[str], None],
        trace: Trace,
    ) -> None:
        self.config, self.is_equipment, self.trace = config, is_equipment, trace
        self.handle, self.converse, self.ended = handle, converse, ended
        self.clock: Callable[[], int] = lambda: time.time_ns() // 1000
        # It is called when either side tests the selected session.
        self.link_tested: Callable[[], None] = lambda: None
        self.selected: Session | None = None
        self.state = "NOT CONNECTED"
        self._connections: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Listen or connect until cancelled. After a failure, it tries again in T5."""
        while True:
            try:
                await (self._listen(*self.config.address) if self.config.passive else self.connect_once())
            except (OSError, LinkError) as error:
                self.ended(str(error) or "the peer did not answer")
            await asyncio.sleep(self.config.t5 / SECOND)

    async def connect_once(self) -> None:
        async with asyncio.timeout(self.config.t6 / SECOND):
            streams = await asyncio.open_connection(*self.config.address)
        await Session(self, *streams).run()

    async def _listen(self, host: str, port: int) -> None:
        server = await asyncio.start_server(self._accept, host, port)
        self.state = "LISTENING"
        try:
            await asyncio.Future()
        finally:
            server.close()
            for task in self._connections:
                task.cancel()
            if self._connections:
                await asyncio.wait(self._connections)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) > MAX_UNSELECTED:
            writer.close()
            return
        task = asyncio.create_task(self._serve(Session(self, reader, writer)))
        self._connections.add(task)
        task.add_done_callback(self._connections.discard)

    async def _serve(self, session: "Session") -> None:
        if first := self.selected:
            first.test_now.set()  # This may be the same host, back from a crash.
            with suppress(TimeoutError):
                async with asyncio.timeout(0.2):
                    await first.closed.wait()
        if self.selected:
            session.close()
            return
        with suppress(OSError, LinkError):  # A selected session has said why it ended.
            await session.run()


class Session:
    def __init__(
        self, endpoint: Endpoint, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._endpoint, self._config, self.clock = endpoint, endpoint.config, endpoint.clock
        self._reader, self._writer = reader, writer
        first = random.choice(FIRST_SYSTEMS)
        self._systems = itertools.chain.from_iterable(itertools.repeat(range(first, LAST_SYSTEM)))
        self._open: dict[int, tuple[Message, asyncio.Future[Message]]] = {}  # transactions, by system bytes
        self._selected = asyncio.Event()
        self._conversation: asyncio.Task[None] | None = None
        self.test_now = asyncio.Event()
        self.closed = asyncio.Event()
        self._largest = 2**20 if endpoint.is_equipment else 2**24

    # For the layer above

    def send(self, stream: int, function: int, body: bytes = b"", wait: bool = False) -> Message:
        byte2 = stream | 0x80 if wait else stream
        message = Message(self._config.device_id, byte2, function, 0, DATA, next(self._systems), body)
        self._write(message)
        return message

    async def request(
        self, stream: int, function: int, body: bytes = b"", patience: int | None = None
    ) -> Message:
        """Send a message and return its reply. Raises NoReply."""
        reply = await self._ask(stream, function, body, patience)
        if (reply.stype, reply.byte3) == (REJECT, NOT_SELECTED) and not self._config.passive:
            # secsgem can grant a select that comes on the heels of the connection, and yet not act on it.
            await self._transact(SELECT)
            reply = await self._ask(stream, function, body, patience)
        if reply.stype != DATA or reply.name != (stream, function + 1):
            raise NoReply(
                f"S{stream}F{function} was answered with {reply}"[:200], aborted=reply.name == (stream, 0)
            )
        return reply

    async def _ask(self, stream: int, function: int, body: bytes, patience: int | None) -> Message:
        sent = self.send(stream, function, body, wait=True)
        try:
            return await self._await_reply(sent, patience or self._config.t3)
        except TimeoutError:
            self.complain(TIMED_OUT, sent)
            raise NoReply(f"no reply to S{stream}F{function}", silent=True) from None

    def reply(self, to: Message, item: Item | None, abort: bool = False) -> None:
        self._write(
            Message(to.device, to.name[0], 0 if abort else to.byte3 + 1, 0, DATA, to.system, encode(item))
        )

    def complain(self, function: int, about: Message) -> None:
        """Send a complaint in stream 9, if this side is the equipment."""
        if self._endpoint.is_equipment and self._selected.is_set():
            self.send(9, function, encode(Item("B", about.header)))

    async def drain(self) -> None:
        try:
            async with asyncio.timeout(self._config.t3 / SECOND):
                await self._writer.drain()
        except TimeoutError:
            raise LinkError("the peer has stopped reading") from None

    async def test_link(self) -> None:
        """When this returns, the peer has read all that was sent before it. Raises LinkError."""
        await self._transact(LINKTEST)

    def close(self) -> None:
        self.closed.set()
        if self._writer.transport.get_write_buffer_size():
            self._writer.transport.abort()  # Otherwise a peer that reads nothing would keep it open.
        self._writer.close()

    # The connection

    async def run(self) -> None:
        """Serve the connection until it ends. Raises LinkError or OSError."""
        reason = "stopped"
        try:
            async with asyncio.TaskGroup() as self._tasks:
                self._tasks.create_task(self._await_selection())
                self._tasks.create_task(self._keep_testing())
                while True:
                    await self._dispatch(await self._read())
                    await self.drain()
                    await asyncio.sleep(0)  # A peer that floods must not hold up alarms.
        except* Exception as group:  # noqa: BLE001 - nothing that a peer does may stop the station
            reason = str(group.exceptions[0]) or type(group.exceptions[0]).__name__
        finally:
            was_selected = self._selected.is_set()
            if was_selected:
                self._control(SEPARATE)
                self._deselect(reason)
            self.close()
        if not was_selected:
            raise LinkError(reason)

    async def _read(self) -> Message:
        first = await self._reader.read(1)
        if not first:
            raise LinkError("the peer closed the connection")
        length = int.from_bytes(first + await self._read_rest(3))
        if length < 10:
            raise LinkError(f"a frame of {length} bytes is too short")
        if length > self._largest:
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    self.complain(TOO_LONG, Message(*HEADER.unpack(await self._read_rest(10))))
            raise LinkError(f"a frame of {length:,} bytes is over the limit of {self._largest:,}")
        data = await self._read_rest(length)
        message = Message(*HEADER.unpack_from(data))._replace(body=data[10:])
        self._trace(False, message)
        return message

    async def _read_rest(self, length: int) -> bytes:
        data = bytearray()
        while len(data) < length:
            try:
                async with asyncio.timeout(self._config.t8 / SECOND):
                    part = await self._reader.read(length - len(data))
            except TimeoutError:
                raise LinkError("T8 ran out in the middle of a frame") from None
            if not part:
                raise LinkError("the peer closed the connection in the middle of a frame")
            data += part
        return bytes(data)

    def _write(self, message: Message) -> None:
        if not self._writer.is_closing():
            self._trace(True, message)
            self._writer.write(message.frame())

    def _trace(self, sent: bool, message: Message) -> None:
        if message.stype not in (LINKTEST, LINKTESTED):
            kept = message._replace(body=message.body[:LONGEST_TRACED])
            self._endpoint.trace.append((self._endpoint.clock(), sent, kept))

    def _control(self, stype: int) -> Message:
        message = Message(CONTROL_DEVICE, 0, 0, 0, stype, next(self._systems))
        self._write(message)
        return message

    def _answer(self, to: Message, status: int = 0) -> None:
        self._write(Message(to.device, 0, status, 0, to.stype + 1, to.system))

    def _reject(self, message: Message, reason: int) -> None:
        self._write(
            Message(message.device, message.ptype or message.stype, reason, 0, REJECT, message.system)
        )

    async def _await_reply(self, sent: Message, patience: int) -> Message:
        future: asyncio.Future[Message] = asyncio.get_running_loop().create_future()
        self._open[sent.system] = (sent, future)
        try:
            async with asyncio.timeout(patience / SECOND):
                return await future
        finally:
            del self._open[sent.system]

    def _resolve(self, system: int, reply: Message) -> bool:
        """Hand a reply to whoever waits for it, and return whether anyone did."""
        sent, future = self._open.get(system, (None, None))
        if sent is None or future is None or future.done():
            return False
        expected = DATA if sent.stype == DATA else sent.stype + 1
        if reply.stype not in (expected, REJECT):
            return False
        future.set_result(reply)
        return True

    async def _dispatch(self, message: Message) -> None:
        if not message.ptype and message.stype in (LINKTEST, LINKTESTED) and self._selected.is_set():
            self._endpoint.link_tested()
        if message.ptype:
            self._reject(message, UNKNOWN_PTYPE)
        elif message.stype == DATA:
            await self._handle_data(message)
        elif message.stype == SELECT:
            taken = self._endpoint.selected
            self._answer(message, 1 if taken else 0)
            if taken is None:
                self._select()
            elif taken is not self:
                raise LinkError("another connection is selected")
        elif message.stype == DESELECT:
            self._answer(message, 0 if self._selected.is_set() else 1)
            if self._selected.is_set():
                self._deselect("the peer deselected")
                self._tasks.create_task(self._await_selection())
        elif message.stype == LINKTEST:
            self._answer(message)
        elif message.stype == SEPARATE:
            if self._selected.is_set():
                self._deselect("the peer separated")
            raise LinkError("the peer separated")
        elif message.stype not in (SELECTED, DESELECTED, LINKTESTED, REJECT):
            self._reject(message, UNKNOWN_STYPE)
        elif not self._resolve(message.system, message):
            if message.stype != REJECT:
                self._reject(message, NO_TRANSACTION)
        elif message.stype == SELECTED and message.byte3 == 0 and not self._selected.is_set():
            self._select()  # This cannot wait, since data may follow in the same packet.

    async def _handle_data(self, message: Message) -> None:
        if not self._selected.is_set():
            self._reject(message, NOT_SELECTED)
            return
        await self._endpoint.handle(self, message)
        if message.name[0] == 9 and len(message.body) == 12 and message.byte3 != TIMED_OUT:
            self._resolve(int.from_bytes(message.body[-4:]), message)  # It quotes the header that it refuses.
        elif message.byte3 % 2 == 0:
            self._resolve(message.system, message)

    def _select(self) -> None:
        self._endpoint.selected, self._endpoint.state = self, "SELECTED"
        self._selected.set()

        async def converse() -> None:
            await self._endpoint.converse(self)

        self._conversation = self._tasks.create_task(converse())

    def _deselect(self, reason: str) -> None:
        self._selected.clear()
        self._endpoint.selected = None
        self._endpoint.state = "LISTENING" if self._config.passive else "NOT CONNECTED"
        if self._conversation:
            self._conversation.cancel()
        self._endpoint.ended(reason)

    async def _await_selection(self) -> None:
        if not self._config.passive:
            reply = await self._transact(SELECT)
            if not self._selected.is_set():
                raise LinkError(f"the peer refused to be selected: {reply}")
        try:
            async with asyncio.timeout(self._config.t7 / SECOND):
                await self._selected.wait()
        except TimeoutError:
            raise LinkError("T7 ran out with no select") from None

    async def _keep_testing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._config.linktest / SECOND or None):
                    await self.test_now.wait()
            self.test_now.clear()
            await self.test_link()

    async def _transact(self, stype: int) -> Message:
        try:
            return await self._await_reply(self._control(stype), self._config.t6)
        except TimeoutError:
            raise LinkError(f"T6 ran out with no reply to {CONTROL_NAMES[stype]}") from None
