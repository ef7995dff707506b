"""Copies a station's journal to its JetStream stream, with no gap and no duplicate.

The stream's last message says how far the copy has got, and each message names the place that it must take.
Where that message has been purged or deleted, the place itself says so, with the offset that the journal keeps.
"""

import asyncio
import json
import sqlite3
from collections.abc import Callable
from datetime import datetime
from typing import Protocol

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.js.api import Header, StreamConfig
from nats.js.errors import NotFoundError

from alarmdesk.engine.timers import NEVER
from alarmdesk.journal.export import json_line
from alarmdesk.journal.store import Journal
from alarmdesk.remote import wire
from alarmdesk.site.nats import NatsConfig
from alarmdesk.text import to_micros

AT_ONCE = 200  # events
RETRY = 2.0


class Offset(Protocol):
    """An event's seq less its place in the stream. It changes only where one of the two has a gap."""

    @property
    def offset(self) -> int | None: ...

    def keep_offset(self, offset: int) -> None: ...


class Publisher:
    def __init__(
        self, client: Client, config: NatsConfig, journal: Journal, changed: asyncio.Event, kept: Offset
    ) -> None:
        self._client, self._js, self._config = client, client.jetstream(), config
        self._journal, self._changed, self._kept = journal, changed, kept
        self._stream, self._subject = f"alarmdesk-{config.station}", wire.journal_subject(config.station)

    async def run(self, trouble: Callable[[str], None]) -> None:
        while True:
            try:
                await self._copy_from(*await self._find_place())
            except (NatsError, TimeoutError, sqlite3.Error, ValueError, LookupError) as error:
                trouble(f"The journal is not reaching JetStream: {wire.reason(error)}")
                await asyncio.sleep(RETRY)

    async def _find_place(self) -> tuple[int, int]:
        """The stream's last sequence number, and the journal's last seq that it has."""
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
            return state.last_seq, await self._reckon(state.last_seq)
        seq, time = last["seq"], to_micros(datetime.fromisoformat(last["time"]))
        ours = next(iter(self._journal.events(seq - 1, 1)), None)
        if ours and (ours.seq > seq or ours.time == time):
            return state.last_seq, seq
        # The journal was restored or begun afresh, so its numbers are not the stream's.
        return state.last_seq, self._journal.last_until(time)

    async def _reckon(self, place: int) -> int:
        """The seq of a last message that has gone. No event can have been copied before it happened."""
        info = await self._client.request(f"$JS.API.STREAM.INFO.{self._stream}", timeout=5)
        state = json.loads(info.data)["state"]  # the library's own drops `last_ts`
        copied = datetime.fromisoformat(state["last_ts"])
        # A restored journal has other events under the stream's numbers.
        newest = self._journal.last_until(to_micros(copied) if copied.year > 1970 else NEVER)
        return newest if self._kept.offset is None else min(place + self._kept.offset, newest)

    async def _copy_from(self, place: int, seq: int) -> None:
        while True:
            self._changed.clear()
            events = list(self._journal.events(seq, AT_ONCE))  # committed ones only
            for event in events:
                data, headers = json_line(event).encode(), {Header.EXPECTED_LAST_SEQUENCE.value: str(place)}
                if event is events[-1]:  # it is taken only if all before it were
                    await self._js.publish(self._subject, data, headers=headers)
                else:
                    await self._client.publish(self._subject, data, headers=headers)
                place, seq = place + 1, event.seq
            if seq - place != self._kept.offset:
                self._kept.keep_offset(seq - place)
            if len(events) < AT_ONCE:
                await self._changed.wait()
