"""A live station's place in a control room. Alarming never waits for any of it."""

import asyncio
from typing import TYPE_CHECKING

from alarmdesk.engine.events import EventKind
from alarmdesk.journal.saved import RowKey, SharedRows
from alarmdesk.remote.serving import DeskServer
from alarmdesk.site.nats import NatsConfig
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.views.pulse import Pulse

if TYPE_CHECKING:
    from nats.aio.client import Client

OFFSET = RowKey("nats.offset", int)


class LiveNats:
    def __init__(self, pulse: Pulse, runtime: Runtime, desk: DeskServer, saved: SharedRows) -> None:
        self._journal, self._runtime, self._desk = runtime.writer.journal, runtime, desk
        self.offset = saved.get(OFFSET)  # between the journal's numbers and the stream's
        self._config: NatsConfig | None = None
        self._task: asyncio.Task[None] | None = None
        self._said: list[str] = []
        self._to_publish = asyncio.Event()
        pulse.watchers.append(self._to_publish)

    def configure(self, config: NatsConfig | None) -> None:
        """Start, stop or restart, as the site now asks."""
        if config != self._config:
            if self._task:
                self._task.cancel()
            self._config, self._task = config, asyncio.create_task(self._run(config)) if config else None

    async def stop(self) -> None:
        if task := self._task:
            self.configure(None)
            await asyncio.wait([task], timeout=3)

    def keep_offset(self, offset: int) -> None:
        self.offset = offset
        self._runtime.put(OFFSET, lambda: offset)

    def _say(self, text: str) -> None:
        if text not in self._said:  # a retry says the same again
            self._said = [*self._said[-3:], text]
            self._runtime.log(EventKind.NATS, text)

    async def _run(self, config: NatsConfig) -> None:
        from alarmdesk.remote import nats_connection, nats_server, publishing  # they need the extra

        async def use(client: "Client") -> None:
            server = nats_server.NatsServer(client, config.station, self._desk)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(server.run())
                await server.claim_name(config.server.user or config.station)
                self._said = []
                self._say("Connected to NATS")
                tasks.create_task(server.announce())
                publisher = publishing.Publisher(client, config, self._journal, self._to_publish, self)
                tasks.create_task(publisher.run(self._say))

        def lost(why: str) -> None:
            self._say(f"NATS is away: {why}")

        await nats_connection.keep_connected(
            config.server, config.station, use, lost, lambda text: self._say(f"NATS: {text}")
        )
