"""Events on their way to the journal.

While the disk fails they can be searched here, and the oldest are dropped past a limit.
"""

import sqlite3
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.journal.search import Found, ReadJournal, search
from alarmdesk.journal.store import NO_CEILING, Journal
from alarmdesk.text import count, to_datetime

MAX_EVENTS = 100_000  # events


class _Gap:
    """Events that were dropped, all in one stretch."""

    def __init__(self, first: Event) -> None:
        self.first = self.last = first
        self.kinds: Counter[str] = Counter()

    def event(self) -> Event:
        """Make the `gap` event. It takes the number of the last event lost, and so stands where the loss is."""
        times = [f"{to_datetime(each.time):%Y-%m-%d %H:%M:%S}" for each in (self.first, self.last)]
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in self.kinds.most_common())
        text = (
            f"{count(self.kinds.total(), 'event')} lost while the journal was failing: numbers {self.first.seq} to "
            f"{self.last.seq}, from {times[0]} to {times[1]} UTC ({kinds})"
        )
        return Event(self.last.seq, self.last.time, EventKind.GAP, text=text)


@dataclass
class _Batch:
    """Events in order, perhaps behind a gap."""

    events: list[Event] = field(default_factory=list)
    gap: _Gap | None = None

    def drop_oldest(self, number: int) -> list[Event]:
        lost = self.events[: max(0, number)]
        if lost:
            del self.events[:number]
            self.gap = self.gap or _Gap(lost[0])
            self.gap.last = lost[-1]
            self.gap.kinds.update(event.kind for event in lost)
        return lost


class Backlog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._committing, self._waiting = _Batch(), _Batch()
        self._searchable: Journal | None = None  # a copy of both, which is made while the journal fails
        self._first_lost: Event | None = None

    def __len__(self) -> int:
        return len(self._committing.events) + len(self._waiting.events)

    def add(self, events: list[Event]) -> None:
        self._waiting.events += events

    def hand_over(self) -> list[Event]:
        """Return the events for a commit that is starting. `committed` or `take_back` must follow."""
        batch = self._committing = self._waiting
        self._waiting = _Batch()
        return [batch.gap.event(), *batch.events] if batch.gap else batch.events

    def committed(self) -> None:
        self._committing, self._searchable = _Batch(), None
        self._journal.ceiling = NO_CEILING

    def take_back(self) -> None:
        """Put the events of a failed commit back in front of those that wait."""
        older, newer, self._committing = self._committing, self._waiting, _Batch()
        if newer.gap:
            # The limit was passed while it hung, and its events are older still than those that went.
            self._drop(older, len(older.events))
            if older.gap:
                newer.gap.first = older.gap.first
                newer.gap.kinds += older.gap.kinds
        else:
            self._waiting = _Batch(older.events + newer.events, older.gap)

    def hold(self) -> None:
        """While the journal fails, let the events be searched, and drop the oldest that are past the limit.

        Those that a commit has are kept, since it may yet save them.
        """
        if self:
            self._searchable = copy = self._searchable or Journal.temporary(in_memory=True)
            newest_copied = copy.span()[1]
            for events in (self._committing.events, self._waiting.events):
                if new := events[bisect_right(events, newest_copied, key=attrgetter("seq")) :]:
                    copy.append(new)
            if len(self._waiting.events) > MAX_EVENTS and not self._waiting.gap:
                self._first_lost = self._waiting.events[0]
            self._drop(self._waiting, len(self._waiting.events) - MAX_EVENTS)
            self._journal.ceiling = self._first_seq() - 1  # Otherwise a late commit would show them twice.

    def take_first_lost(self) -> Event | None:
        """Return the first event of a gap that has begun since this was last called."""
        event, self._first_lost = self._first_lost, None
        return event

    def _drop(self, batch: _Batch, number: int) -> None:
        lost = batch.drop_oldest(number)
        if lost and self._searchable:
            self._searchable.delete(lost[0].seq, lost[-1].seq)

    def _first_seq(self) -> int:
        return (self._committing.events or self._waiting.events)[0].seq

    async def find(self, query: HistoryQuery, read_journal: ReadJournal) -> Found:
        """Search the journal, with the backlog as its newest part."""
        if self._searchable is None:
            return await read_journal(partial(search, query=query))
        first, forwards = self._first_seq(), query.after is not None
        if forwards:
            in_backlog = int(query.after or 0) >= first - 1
        else:
            in_backlog = not query.before or int(query.before) > first
        try:
            if in_backlog:
                found = search(self._searchable, query)
            else:
                found = await read_journal(partial(search, query=query))
        except sqlite3.Error:  # The displays must go on when the disk fails.
            found = Found([], None, 1.0)
        if found.resume is None and in_backlog != forwards:  # The search goes on in the other part.
            return found._replace(resume=first - 1 if forwards else first)
        return found
