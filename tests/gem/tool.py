"""A tool whose habits a test chooses. It speaks in bytes written out by hand, as a Wire does."""

import asyncio
from contextlib import asynccontextmanager, closing, suppress

from gem.wire import Wire

SILENT, ABORT, UNKNOWN = "silent", "abort", "unknown"


class Tool:
    def __init__(self):
        self.alarms = {3001: False, 7: False}
        self.enabled = set()
        self.spool, self.per_request = [], 1000  # of (ALID, on), and perhaps a time
        self.online = True
        self.lists_set_bit, self.has_alarms_set = True, False
        self.answers = {}  # by (stream, function): a body in hex, or one of the words above; or a function giving one
        self.asked = []  # (stream, function, body) of the host's primaries
        self.replies = {}  # the host's, by system bytes
        self.wire, self.connections = None, 0

    def times_asked(self, stream, function):
        return sum(each[:2] == (stream, function) for each in self.asked)

    def entry(self, alid, on=None):
        return f"0103 2101{0x86 if (self.alarms[alid] if on is None else on) else 6:02x} b104{alid:08x} 4100"

    def listing(self, alids):
        return f"01{len(alids):02x}" + "".join(
            self.entry(alid, None if self.lists_set_bit else False) for alid in alids
        )

    def turn(self, alid, on, at=None):
        self.alarms[alid] = on
        if self.spool or not self.is_connected:
            self.spool.append((alid, on, at))
        elif self.online and alid in self.enabled:
            self.report(alid, on, at)

    @property
    def is_connected(self):
        return bool(self.wire) and not self.wire.writer.is_closing()

    def report(self, alid, on, at=None):
        """Send S5F73 if there is a time to give, and otherwise S5F1."""
        if at:
            stamp = f"{at:%Y%m%d%H%M%S}00".encode().hex()
            self.wire.write("0000 8549 0000", f"0103 b104{alid:08x} 2501{on:02x} 4110{stamp}")
        else:
            self.wire.write("0000 8501 0000", self.entry(alid, on))

    async def ask(self, stream, function, body="", wait=True):
        """The host's answer: its stream and function in hex, and its body."""
        system = self.wire.write(f"0000 {stream | wait << 7:02x} {function:02x} 0000", body)
        async with asyncio.timeout(30):
            while system not in self.replies:
                await asyncio.sleep(0.005)
        return self.replies[system]

    def enable(self, body, enabling=0x80):
        alids = {int(body[14:], 16)} if body[14:].strip("0") else set(self.alarms)
        self.enabled = self.enabled | alids if int(body[8:10], 16) == enabling else self.enabled - alids
        return "210100"

    def _usual(self, name, body):
        match name:
            case (1, 13):
                return "0102 210100 0100"
            case _ if not self.online:
                return ABORT
            case (1, 1):
                return "0100"
            case (1, 11) if self.has_alarms_set:
                return f"0102 4100 0103 a50109 4109{b'AlarmsSet'.hex()} 4100"
            case (1, 3) if body == "0101a50109":
                set_now = [f"b104{alid:08x}" for alid, on in self.alarms.items() if on]
                return f"0101 01{len(set_now):02x}" + "".join(set_now)
            case (5, 3):
                return self.enable(body)
            case (5, 5):
                return self.listing(self.alarms)
            case (5, 7):
                return self.listing(self.enabled)
            case (6, 23):
                assert body == "a50100", "the host asked for a purge"
                asyncio.get_running_loop().call_soon(self._unload)
                return "210100" if self.spool else "210102"
        return UNKNOWN

    def _unload(self):
        for report in self.spool[: self.per_request]:
            self.report(*report)
        del self.spool[: self.per_request]

    async def serve(self, reader, writer):
        self.wire = wire = Wire(reader, writer)
        self.connections += 1
        with closing(writer), suppress(OSError, asyncio.IncompleteReadError):
            while True:
                self._handle(wire, *await wire.read(patience=None))

    def _handle(self, wire, head, body, system):
        name, kind = (int(head[4:6], 16) & 0x7F, int(head[6:8], 16)), int(head[10:], 16)
        if kind in (1, 5):  # select and link test
            wire.write(f"ffff 0000 00{kind + 1:02x}", system=system)
        elif kind == 0 and name[1] % 2 == 0:
            self.replies[system] = (head[4:8], body)
        elif kind == 0:
            self.asked.append((*name, body))
            answer = self.answers.get(name)
            answer = (answer(body) if callable(answer) else answer) or self._usual(name, body)
            if answer == UNKNOWN:
                wire.write("0000 0905 0000", f"210a {head} {system:08x}")
            elif answer == "not selected":
                wire.write("0000 0004 0007", system=system)
            elif answer != SILENT:
                function, body = (0, "") if answer == ABORT else (name[1] + 1, answer)
                wire.write(f"0000 {name[0]:02x} {function:02x} 0000", body, system)


@asynccontextmanager
async def serving(tool, port=0):
    server = await asyncio.start_server(tool.serve, "127.0.0.1", port)
    with closing(server):
        yield server.sockets[0].getsockname()[1]
