"""What may stand between a feed and its source: a terminal server, a slow line, or a fault."""

import asyncio
import random
from contextlib import asynccontextmanager, suppress


class Relay:
    """With `outlasts`, a client's connection stays while the source restarts, as at a terminal server."""

    def __init__(self, source_port, bits_a_second=None, outlasts=False):
        self.source_port, self.bits_a_second, self.outlasts = source_port, bits_a_second, outlasts
        self.passing = asyncio.Event()  # while it is clear, what the source sends is held back
        self.passing.set()
        self.noisy = False
        self.clients, self.tasks = [], []
        self._asked = self._keeping = False

    async def between_exchanges(self):
        """Wait until no request is unanswered, and keep the next ones for the source's next connection."""
        while self._asked:
            await asyncio.sleep(0.001)
        self._keeping = True

    def hang_up(self):
        for task in self.tasks:
            task.cancel()

    def _accept(self, reader, writer):
        self.clients.append(writer)
        self.tasks.append(asyncio.create_task(self._serve(reader, writer)))

    async def _serve(self, reader, client):
        source, waiting = None, bytearray()

        async def from_source():
            nonlocal source
            while source is None:
                with suppress(OSError):
                    stream, source = await asyncio.open_connection("127.0.0.1", self.source_port)
                    source.write(bytes(waiting))
                    waiting.clear()
                    self._keeping = False
                    while data := await stream.read(96 if self.bits_a_second else 65536):
                        await self.passing.wait()
                        await asyncio.sleep(len(data) * 10 / self.bits_a_second if self.bits_a_second else 0)
                        client.write(data)
                        self._asked = False
                if source:
                    source.close()
                source = None
                if not self.outlasts:
                    client.close()
                    return
                await asyncio.sleep(0.02)

        async def noise():
            dice = random.Random(1)
            while True:
                await asyncio.sleep(0.05)
                client.write(dice.randbytes(40) * self.noisy)

        helpers = [asyncio.create_task(each()) for each in (from_source, noise)]
        try:
            with suppress(OSError):
                while data := await reader.read(65536):
                    self._asked = data[12:13] != b"\0"  # a DNP3 confirmation has no answer
                    (source.write if source and not self._keeping else waiting.extend)(data)
        finally:
            for writer in filter(None, (client, source)):
                writer.close()
            for task in helpers:
                task.cancel()


@asynccontextmanager
async def relay(source_port, **options):
    made = Relay(source_port, **options)
    server = await asyncio.start_server(made._accept, "127.0.0.1", 0)
    made.port = server.sockets[0].getsockname()[1]
    try:
        yield made
    finally:
        server.close()
        made.hang_up()
