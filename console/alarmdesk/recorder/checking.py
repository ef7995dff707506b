"""Checks a replay against its station's journal, and says where they first differ and why."""

import sqlite3
from collections.abc import Sequence
from datetime import tzinfo
from functools import cached_property
from itertools import pairwise

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.journal.store import Journal
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.block import Header
from alarmdesk.text import format_time, to_datetime

# A release may reword an event, or give it more facts, and still judge alike.
_COMPARED = [field for field in Event._fields if field not in ("text", "facts")]


class Check:
    """What has gone wrong in playing a record. This one has no journal, and so can tell only of errors."""

    def __init__(self) -> None:
        self.error = self.difference = ""  # the first of each

    @property
    def warnings(self) -> list[str]:
        return [text for text in (self.error, self.difference) if text]

    def note_error(self, engine: Engine, error: Exception, point: str = "") -> None:
        when, on = format_time(engine.wall, engine.site.zone), f" on a sample of {point}" if point else ""
        self.error = self.error or f"the replay failed at {when}{on}, and may be wrong from there: {error!r}"

    def compare(self, engine: Engine, events: Sequence[Event], played_to: int) -> None:
        """Take an engine's newest events. It has had every input up to the engine time `played_to`."""


class JournalCheck(Check):
    """It passes over events that the journal does not have, since those were purged, lost or not yet saved."""

    def __init__(self, archive: Archive, headers: Sequence[Header]) -> None:
        super().__init__()
        self._archive, self._headers = archive, headers

    @cached_property
    def _journal(self) -> Journal:
        return self._archive.journal()

    def compare(self, engine: Engine, events: Sequence[Event], played_to: int) -> None:
        if self.difference or not engine.points:
            return
        try:
            if pair := self._first_unlike(events) or self._first_missed(engine, played_to):
                logged, played = pair
                self.difference = self._describe(logged, played, engine.site.zone)
        except sqlite3.Error as error:
            self.difference = f"the replay could not be checked against the journal: {error}"

    def _first_unlike(self, events: Sequence[Event]) -> tuple[Event, Event] | None:
        if not events:
            return None
        numbers = [event.seq for event in events]
        kept = {event.seq: event for event in self._journal.events_between(min(numbers), max(numbers))}
        for event in events:
            logged = kept.get(event.seq, event)
            # A `gap` may have taken the number of an event that was lost.
            if logged != event and logged.kind is not EventKind.GAP and _unlike_fields(logged, event):
                return logged, event
        return None

    def _first_missed(self, engine: Engine, played_to: int) -> tuple[Event, None] | None:
        """Return the journal's next event, if the record says that it should have come by now."""
        for logged in self._journal.events_between(engine.seq + 1, engine.seq + 1):
            if logged.time <= engine.wall:
                blocks = (
                    each for each in reversed(self._headers) if each.seq_before < logged.seq <= each.seq
                )
                if (block := next(blocks, None)) and max(
                    block.first, logged.time - block.offset
                ) <= played_to:
                    return logged, None
        return None

    def _describe(self, logged: Event, played: Event | None, zone: tzinfo) -> str:
        fields = _unlike_fields(logged, played) if played else []
        time = min(logged.time, played.time) if played else logged.time
        return (
            f"the replay parts from the journal at event {logged.seq}, at {format_time(time, zone)}: "
            f"the journal has {_outline(logged, fields, zone)}, "
            f"and the replay {_outline(played, fields, zone) if played else 'nothing'}. {self._why(logged)}"
        )

    def _why(self, logged: Event) -> str:
        pairs = pairwise(block.header for block in self._archive.blocks())
        is_reused = any(later.seq_before < logged.seq <= earlier.seq for earlier, later in pairs)
        if logged.kind is EventKind.RESTORE:
            return "A backup was restored, which took these events out of the journal"
        if is_reused:
            return "The journal has used these numbers again, as it does after a restore"
        if self.error:
            return "The replay had failed by then"
        if logged.kind is EventKind.FAULT:
            return "The station had a fault there"
        return "Either the alarm rules have changed since, or the station had a fault"


def as_sentences(warnings: Sequence[str]) -> str:
    """Join warnings, for a screen."""
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in warnings)


def _unlike_fields(one: Event, other: Event) -> list[str]:
    return [field for field in _COMPARED if getattr(one, field) != getattr(other, field)]


def _outline(event: Event, unlike: Sequence[str], zone: tzinfo) -> str:
    """Name an event. If it is in the details that it differs, give those too."""
    name = " ".join(part for part in (event.kind, event.point, event.condition) if part)
    if not unlike or {"kind", "point", "condition"} & {*unlike}:
        return f'"{name}"'
    shown = event.as_json() | {"time": to_datetime(event.time, zone).time()}
    return f'"{name}" with ' + ", ".join(f"{field} {shown.get(field, 'none')}" for field in unlike)
