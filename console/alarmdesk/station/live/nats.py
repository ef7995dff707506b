"""Serves a live station's Desk over NATS, and copies its journal there. Alarming never waits for any of it."""

import asyncio
from typing import TYPE_CHECKING

from alarmdesk.engine.events import EventKind
from alarmdesk.journal.saved import RowKey, SharedRows
from alarmdesk.journal.search import ReadJournal
from alarmdesk.remote.serving import DeskServer
from alarmdesk.site.nats import NatsConfig
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.views.pulse import Pulse

if TYPE_CHECKING:
    from nats.aio.client import Client

OFFSET = RowKey("nats.offset", int)


class LiveNats:
    def __init__(
        self, pulse: Pulse, read_journal: ReadJournal, runtime: Runtime, desk: DeskServer, saved: SharedRows
    ) -> None:
        self._read_journal, self._runtime, self._desk = read_journal, runtime, desk
        self.offset = saved.get(OFFSET)  # See `publishing.OffsetStore`.
        self._config: NatsConfig | None = None
        self._task: asyncio.Task[None] | None = None
        self._recently_logged: list[str] = []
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

    def save_offset(self, offset: int) -> None:
        self.offset = offset
        self._runtime.put(OFFSET, lambda: offset)

    def _log_once(self, text: str) -> None:
        if text not in self._recently_logged:  # Each retry would log the same text.
            self._recently_logged = [*self._recently_logged[-3:], text]
            self._runtime.log(EventKind.NATS, text)

    async def _run(self, config: NatsConfig) -> None:
        from alarmdesk.remote import nats_connection, nats_server, publishing  # These need the extra.

        async def use(client: "Client") -> None:
            server = nats_server.NatsServer(client, config.station, self._desk)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(server.run())
                await server.claim_name(config.server.user or config.station)
                self._recently_logged = []
                self._log_once("Connected to NATS")
                tasks.create_task(server.announce())
                publisher = publishing.Publisher(client, config, self._read_journal, self._to_publish, self)
                tasks.create_task(publisher.run(self._log_once))

        def on_lost(why: str) -> None:
            self._log_once(f"NATS is away: {why}")

        await nats_connection.keep_connected(
            config.server, config.station, use, on_lost, lambda text: self._log_once(f"NATS: {text}")
        )
