"""Events on their way to the journal. While the disk fails they can be searched here, and only so many are kept."""

import sqlite3
from collections import Counter

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event
from alarmdesk.journal.search import Found, search
from alarmdesk.journal.store import NO_CEILING, Journal
from alarmdesk.text import count, to_datetime

MOST = 100_000  # events


class _Gap:
    def __init__(self, first: Event) -> None:
        self.first = self.last = first
        self.kinds: Counter[str] = Counter()

    def event(self) -> Event:
        """It takes the number of the last event lost, and so stands where the loss is."""
        times = [f"{to_datetime(each.time):%Y-%m-%d %H:%M:%S}" for each in (self.first, self.last)]
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in self.kinds.most_common())
        text = (
            f"{count(self.kinds.total(), 'event')} lost while the journal was failing: numbers {self.first.seq} to "
            f"{self.last.seq}, from {times[0]} to {times[1]} UTC ({kinds})"
        )
        return Event(self.last.seq, self.last.time, "gap", text=text)


class Backlog:
    def __init__(self, journal: Journal) -> None:
        self.events: list[Event] = []
        self._journal = journal
        self._handed_over = 0  # how many of them the latest commit was given
        self._gap: _Gap | None = None
        self._searchable: Journal | None = None  # the first so many of them
        self._searchable_count = 0

    def hand_over(self) -> list[Event]:
        self._handed_over = len(self.events)
        return [self._gap.event(), *self.events] if self._gap else self.events.copy()

    def committed(self) -> None:
        del self.events[: self._handed_over]
        self._gap, self._searchable, self._searchable_count = None, None, 0
        self._journal.ceiling = NO_CEILING

    def make_searchable(self) -> None:
        if new := self.events[self._searchable_count :]:
            self._searchable = self._searchable or Journal.temporary(in_memory=True)
            self._searchable.append(new)
            self._searchable_count = len(self.events)
            self._journal.ceiling = self.events[0].seq - 1  # or a late commit would show them twice

    def drop_excess(self) -> None:
        """Not during a commit, which may yet save them."""
        self.make_searchable()
        if self._searchable and (lost := self.events[:-MOST]):
            self._gap = self._gap or _Gap(lost[0])
            self._gap.last = lost[-1]
            self._gap.kinds.update(event.kind for event in lost)
            self._searchable.delete(0, lost[-1].seq)
            del self.events[:-MOST]
            self._searchable_count = MOST

    def find(self, query: HistoryQuery) -> Found:
        """Search them as the newest part of the journal."""
        if self._searchable is None:
            return search(self._journal, query)
        first, forwards = self.events[0].seq, query.after is not None
        in_backlog = (
            int(query.after or 0) >= first - 1 if forwards else int(query.before or first + 1) > first
        )
        try:
            found = search(self._searchable if in_backlog else self._journal, query)
        except sqlite3.Error:  # the displays outlive the disk
            found = Found([], None, 1.0)
        if found.resume is None and in_backlog != forwards:
            return found._replace(resume=first - forwards)
        return found
