"""A tool whose habits a test chooses. It speaks in bytes written out by hand, as a Wire does."""

import asyncio
from contextlib import asynccontextmanager, closing, suppress

from gem.wire import Wire

SILENT, ABORT, UNKNOWN = "silent", "abort", "unknown"


class Tool:
    def __init__(self):
        self.alarms = {3001: False, 7: False}
        self.enabled = set()
        self.spool, self.per_request = [], 1000  # of (ALID, on)
        self.online = True
        self.answers = {}  # by (stream, function): a body in hex, or one of the words above; or a function giving one
        self.asked = []  # (stream, function, body) of the host's primaries
        self.replies = {}  # the host's, by system bytes
        self.wire, self.connections = None, 0

    def times_asked(self, stream, function):
        return sum(each[:2] == (stream, function) for each in self.asked)

    def entry(self, alid, on=None):
        return f"0103 2101{0x86 if (self.alarms[alid] if on is None else on) else 6:02x} b104{alid:08x} 4100"

    def listing(self, alids):
        return f"01{len(alids):02x}" + "".join(map(self.entry, alids))

    def turn(self, alid, on):
        self.alarms[alid] = on
        if self.spool:
            self.spool.append((alid, on))
        elif self.online and alid in self.enabled:
            self.wire.write("0000 8501 0000", self.entry(alid))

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
        for alid, on in self.spool[: self.per_request]:
            self.wire.write("0000 8501 0000", self.entry(alid, on))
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
async def serving(tool):
    server = await asyncio.start_server(tool.serve, "127.0.0.1", 0)
    with closing(server):
        yield server.sockets[0].getsockname()[1]
