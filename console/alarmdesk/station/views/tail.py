"""Reads a stretch of history once, a little at a time, and from then on only what is new."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal.search import Found
from alarmdesk.station.views.pulse import Pulse

EVENTS_PER_SEARCH = 1000
SEARCHES_PER_CALL = 4  # Any more would make alarms and keys wait.


class Tail:
    def __init__(self, find: Callable[[HistoryQuery], Found], pulse: Pulse, query: HistoryQuery) -> None:
        self._find, self._pulse, self._query = find, pulse, query
        self._epoch = pulse.epoch
        self._last_seq = 0  # The search has got this far.
        self.behind = True  # There is more to read.

    @property
    def rewound(self) -> bool:
        """Whether a replay has gone back, so that some of what was read has not happened."""
        return self._epoch != self._pulse.epoch

    def read_new(self) -> Iterator[Event]:
        for _ in range(SEARCHES_PER_CALL):
            query = replace(self._query, after=str(self._last_seq), count=EVENTS_PER_SEARCH)
            events, resume, _ = self._find(query)
            self.behind = resume is not None
            last_found = events[-1].seq if events else 0
            self._last_seq = resume or max(self._last_seq, self._pulse.history_seq, last_found)
            yield from events
            if not self.behind:
                return
