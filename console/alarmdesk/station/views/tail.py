"""Reads a stretch of history once, a little at a time, and from then on only what is new."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal.search import Found
from alarmdesk.station.views.pulse import Pulse

AT_ONCE = 1000  # events
SEARCHES = 4  # in one turn, so that alarms and keys do not wait


class Tail:
    def __init__(self, find: Callable[[HistoryQuery], Found], pulse: Pulse, query: HistoryQuery) -> None:
        self._find, self._pulse, self._query = find, pulse, query
        self._epoch, self._read = pulse.epoch, 0
        self.behind = True

    @property
    def undone(self) -> bool:
        """A replay has gone back, so some of what was read has not happened."""
        return self._epoch != self._pulse.epoch

    def news(self) -> Iterator[Event]:
        for _ in range(SEARCHES):
            events, resume, _ = self._find(replace(self._query, after=str(self._read), count=AT_ONCE))
            self.behind = resume is not None
            self._read = resume or max(
                self._read, self._pulse.in_history, *(event.seq for event in events[-1:])
            )
            yield from events
            if not self.behind:
                return
