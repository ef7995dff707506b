"""Reads a stretch of history once, a little at a time, and from then on only what is new."""

from collections.abc import Callable
from dataclasses import replace

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal.search import Find
from alarmdesk.station.views.pulse import Pulse

EVENTS_PER_SEARCH = 4000
SEARCHES_PER_CALL = 2  # Any more would make a key wait.


class Tail:
    def __init__(self, find: Find, pulse: Pulse, query: HistoryQuery) -> None:
        self._find, self._pulse, self._query = find, pulse, query
        self._epoch = pulse.epoch
        self._last_seq = 0  # The search has got this far.
        self.behind = True  # There is more to read.

    @property
    def rewound(self) -> bool:
        """Whether a replay has gone back, so that some of what was read has not happened."""
        return self._epoch != self._pulse.epoch

    async def read_new(self, take: Callable[[list[Event]], None]) -> None:
        """Each event is given to `take` once, even if several consoles call this together."""
        for _ in range(SEARCHES_PER_CALL):
            after, committed = self._last_seq, self._pulse.history_seq
            events, resume, _ = await self._find(
                replace(self._query, after=str(after), count=EVENTS_PER_SEARCH)
            )
            if self._last_seq != after:
                continue
            self.behind = resume is not None
            self._last_seq = resume or max(after, committed, events[-1].seq if events else 0)
            take(events)
            if not self.behind:
                return
