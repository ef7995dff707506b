"""The difference between two runs of the same inputs."""

import heapq
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import groupby

from alarmdesk.desk.slaved import Section
from alarmdesk.engine.events import Event
from alarmdesk.text import SECOND, count, format_duration, to_datetime

WINDOW = 600 * SECOND
AlarmKey = tuple[str | None, str | None]


@dataclass
class Hidden:
    """An alarm that one list suppressed and the other presented."""

    time: int
    point: str
    condition: str
    priority: int
    master: str
    raised_after: int | None = None


class Run:
    def __init__(self) -> None:
        self.presented = self.suppressed = self.peak = 0
        self.hides: list[Hidden] = []
        self.showing: dict[AlarmKey, int] = {}  # the priority of each alarm that is on and was presented
        self._hiding: dict[AlarmKey, Hidden] = {}
        self._recent: deque[int] = deque()

    def add(self, event: Event) -> None:
        key = (event.point, event.condition)
        if event.kind == "return":
            self.showing.pop(key, None)
            self._hiding.pop(key, None)
        elif event.priority and not event.withheld:
            self.presented += 1
            self.showing[key] = event.priority
            if hidden := self._hiding.pop(key, None):
                hidden.raised_after = event.time - hidden.time
            self._recent.append(event.time)
            while self._recent[0] <= event.time - WINDOW:
                self._recent.popleft()
            self.peak = max(self.peak, len(self._recent))
        elif not event.withheld:
            self.suppressed += 1

    def note_hidden(self, event: Event, priority: int) -> None:
        hidden = Hidden(event.time, event.point or "", event.condition or "", priority, event.master or "")
        self.hides.append(hidden)
        self._hiding[event.point, event.condition] = hidden

    def worst_first(self) -> list[Hidden]:
        return sorted(self.hides, key=lambda each: -each.priority)


class Comparison:
    def __init__(self) -> None:
        self.old, self.new = Run(), Run()

    def add(self, old: Sequence[Event], new: Sequence[Event]) -> None:
        """Both lists cover the same stretch of time."""
        sides = [
            [(event, run) for event in events if event.kind in ("alarm", "recur", "return")]
            for events, run in ((old, self.old), (new, self.new))
        ]
        merged = heapq.merge(*sides, key=lambda each: each[0].time)
        for _, moment in groupby(merged, key=lambda each: each[0].time):
            self._add_moment(list(moment))

    def _add_moment(self, moment: list[tuple[Event, Run]]) -> None:
        # An alarm may come and go within one moment, so what was presented in it counts too.
        shown = {
            (run, e.point, e.condition): e.priority
            for e, run in moment
            if e.edge == "on" and e.priority and not e.withheld
        }
        for event, run in moment:
            other = self.new if run is self.old else self.old
            if event.kind == "alarm" and event.master and not event.withheld:
                priority = shown.get((other, event.point, event.condition)) or other.showing.get(
                    (event.point, event.condition)
                )
                if priority:
                    run.note_hidden(event, priority)
            run.add(event)


def _lines(run: Run, zone: tzinfo, most: int | None) -> tuple[tuple[str, ...], int]:
    def line(each: Hidden) -> str:
        condition = "" if each.condition == "state" else f" {each.condition}"
        later = "" if each.raised_after is None else f", raised after {format_duration(each.raised_after)}"
        return f"P{each.priority} {to_datetime(each.time, zone):%Y-%m-%d %H:%M:%S} {each.point}{condition}, by {each.master}{later}"

    lines = tuple(map(line, run.worst_first()[:most]))
    return lines, len(run.hides) - len(lines)


def summary(comparison: Comparison, title: str, zone: tzinfo, most: int | None = None) -> tuple[Section, ...]:
    old, new = comparison.old, comparison.new
    totals = (
        f"Alarms presented: {old.presented:,} -> {new.presented:,}",
        f"Most in any 10 minutes: {old.peak:,} -> {new.peak:,}",
        f"Suppressed: {old.suppressed:,} -> {new.suppressed:,}",
    )
    sections = [
        Section(title, totals),
        Section(f"The new list would have hidden {count(len(new.hides), 'alarm')}", *_lines(new, zone, most)),
    ]
    if old.hides:
        sections.append(
            Section(
                f"It would have shown {count(len(old.hides), 'alarm')} that the old list hid",
                *_lines(old, zone, most),
            )
        )
    return tuple(sections)
