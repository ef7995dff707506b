"""Copies a station's journal to its JetStream stream, with no gap and no duplicate.

The stream itself says how far the copy has got, and each message names the place that it must take.
"""

import asyncio
import json
import sqlite3
from collections.abc import Callable
from datetime import datetime

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.js.api import Header, StreamConfig
from nats.js.errors import NotFoundError

from alarmdesk.journal.export import json_line
from alarmdesk.journal.store import Journal
from alarmdesk.remote import wire
from alarmdesk.site.nats import NatsConfig
from alarmdesk.text import to_micros

AT_ONCE = 200  # events
RETRY = 2.0


class Publisher:
    def __init__(self, client: Client, config: NatsConfig, journal: Journal, changed: asyncio.Event) -> None:
        self._client, self._js, self._config = client, client.jetstream(), config
        self._journal, self._changed = journal, changed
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
        if not state.messages:
            return state.last_seq, 0
        last = json.loads((await self._js.get_msg(self._stream, state.last_seq)).data or b"")
        seq, time = last["seq"], to_micros(datetime.fromisoformat(last["time"]))
        ours = next(iter(self._journal.events(seq - 1, 1)), None)
        if ours and (ours.seq > seq or ours.time == time):
            return state.last_seq, seq
        # The journal was restored or begun afresh, so its numbers are not the stream's.
        return state.last_seq, self._journal.last_until(time)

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
            if len(events) < AT_ONCE:
                await self._changed.wait()
