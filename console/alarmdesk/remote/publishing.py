"""Copies a station's journal to its JetStream stream, with no gap and no duplicate.

The stream's last message says how far the copy has got, and each message names the place that it must take.
Where that message has been purged or deleted, the place itself says so, with the offset that the journal keeps.
"""

import asyncio
import json
import sqlite3
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Protocol

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.js.api import Header, StreamConfig
from nats.js.errors import NotFoundError

from alarmdesk.engine.events import Event
from alarmdesk.engine.timers import NEVER
from alarmdesk.journal.export import json_line
from alarmdesk.journal.search import ReadJournal
from alarmdesk.journal.store import Journal
from alarmdesk.remote import wire
from alarmdesk.site.nats import NatsConfig
from alarmdesk.text import to_micros

EVENTS_AT_ONCE = 200
RETRY_PAUSE = 2.0  # seconds


class OffsetStore(Protocol):
    """Keeps the offset, which is an event's seq less its place in the stream. It changes only at a gap in either."""

    @property
    def offset(self) -> int | None: ...

    def save_offset(self, offset: int) -> None: ...


def _events_after(seq: int, limit: int, journal: Journal) -> list[Event]:
    return list(journal.events(seq, limit))


class Publisher:
    def __init__(
        self,
        client: Client,
        config: NatsConfig,
        read_journal: ReadJournal,
        changed: asyncio.Event,
        offsets: OffsetStore,
    ) -> None:
        self._client, self._js, self._config = client, client.jetstream(), config
        self._read_journal, self._changed, self._offsets = read_journal, changed, offsets
        self._stream, self._subject = f"alarmdesk-{config.station}", wire.journal_subject(config.station)

    async def run(self, log: Callable[[str], None]) -> None:
        while True:
            try:
                await self._copy_from(*await self._find_place())
            except (
                NatsError,
                TimeoutError,
                sqlite3.Error,
                ConnectionError,
                ValueError,
                LookupError,
            ) as error:
                log(f"The journal is not reaching JetStream: {wire.reason(error)}")
                await asyncio.sleep(RETRY_PAUSE)

    async def _find_place(self) -> tuple[int, int]:
        """Return the stream's last sequence number, and the journal's last seq that it has."""
        try:
            state = (await self._js.stream_info(self._stream)).state
        except NotFoundError:
            config = StreamConfig(self._stream, subjects=[self._subject], max_msgs=self._config.stream_events)
            state = (await self._js.add_stream(config)).state
        if not state.last_seq:
            return 0, 0
        try:
            last = json.loads((await self._js.get_msg(self._stream, state.last_seq)).data or b"")
        except NotFoundError:
            return state.last_seq, await self._seq_of_lost_message(state.last_seq)
        seq, time = last["seq"], to_micros(datetime.fromisoformat(last["time"]))
        ours = next(iter(await self._events_after(seq - 1, 1)), None)
        if ours and (ours.seq > seq or ours.time == time):
            return state.last_seq, seq
        # The journal was restored or begun afresh, so its numbers are not the stream's.
        return state.last_seq, await self._last_until(time)

    async def _seq_of_lost_message(self, place: int) -> int:
        """Work out the seq of a last message that has gone. No event can have been copied before it happened."""
        info = await self._client.request(f"$JS.API.STREAM.INFO.{self._stream}", timeout=5)
        state = json.loads(info.data)["state"]  # The library's `stream_info` drops `last_ts`.
        copied = datetime.fromisoformat(state["last_ts"])
        # A restored journal has other events under the stream's numbers.
        newest = await self._last_until(to_micros(copied) if copied.year > 1970 else NEVER)
        return newest if self._offsets.offset is None else min(place + self._offsets.offset, newest)

    async def _events_after(self, seq: int, limit: int) -> list[Event]:
        """This gives only committed events."""
        return await self._read_journal(partial(_events_after, seq, limit))

    async def _last_until(self, time: int) -> int:
        return await self._read_journal(partial(Journal.last_until, time=time))

    async def _copy_from(self, place: int, seq: int) -> None:
        while True:
            self._changed.clear()
            events = await self._events_after(seq, EVENTS_AT_ONCE)
            for event in events:
                data, headers = json_line(event).encode(), {Header.EXPECTED_LAST_SEQUENCE.value: str(place)}
                if event is events[-1]:  # The stream takes it only if it took all before it.
                    await self._js.publish(self._subject, data, headers=headers)
                else:
                    await self._client.publish(self._subject, data, headers=headers)
                place, seq = place + 1, event.seq
            if seq - place != self._offsets.offset:
                self._offsets.save_offset(seq - place)
            if len(events) < EVENTS_AT_ONCE:
                await self._changed.wait()
