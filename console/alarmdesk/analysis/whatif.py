"""The difference between two runs of the same inputs."""

import heapq
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import groupby, islice, product
from typing import Any

from alarmdesk.analysis.counting import RAISES
from alarmdesk.analysis.renames import Mover
from alarmdesk.desk.report import roughly
from alarmdesk.desk.slaved import Section
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.text import SECOND, count, format_duration, format_time

WINDOW = 600 * SECOND
_COMPARED = (*RAISES, EventKind.RETURN, EventKind.STANDING, EventKind.RENAME)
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


@dataclass
class Shown:
    """An alarm, from when it was presented until it returned."""

    time: int
    point: str
    condition: str
    priority: int
    lasted: int | None = None  # It is None if the alarm was still on at the end.


class Run:
    """The counts for one of the two runs."""

    def __init__(self) -> None:
        self.presented = self.suppressed = self.peak = 0
        self.hides: list[Hidden] = []
        self.showing: dict[AlarmKey, int] = {}  # the priority of each alarm that is on and was presented
        self._hiding: dict[AlarmKey, Hidden] = {}
        self._recent: deque[int] = deque()
        self.unmatched: dict[AlarmKey, Shown] = {}  # of `showing`, those that the other run has yet to show
        self._alone: list[Shown] = []
        self.late = self.latest = 0  # alarms that it showed after the other run did, and by how much at most
        self._movers: list[Mover[AlarmKey, Any]] = [
            Mover(self.showing),
            Mover(self._hiding),
            Mover(self.unmatched),
        ]

    def add(self, event: Event) -> None:
        key = (event.point, event.condition)
        if event.facts and (old := event.facts.old_name):
            for mover, condition in product(self._movers, CONDITIONS):
                mover.move(event, (old, condition), (event.point, condition))
        elif event.kind == EventKind.RETURN:
            self.showing.pop(key, None)
            self._hiding.pop(key, None)
            if shown := self.unmatched.pop(key, None):
                shown.lasted = max(0, event.time - shown.time)
                self._alone.append(shown)
        elif event.kind == EventKind.STANDING:
            if event.priority and not event.withheld:
                self.showing[key] = event.priority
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

    def alone(self) -> list[Shown]:
        """Return what it presented while the other run showed nothing of that point and condition, the worst first."""
        return sorted([*self._alone, *self.unmatched.values()], key=lambda each: (-each.priority, each.time))

    def worst_first(self) -> list[Hidden]:
        return sorted(self.hides, key=lambda each: -each.priority)


class Comparison:
    def __init__(self) -> None:
        self.old, self.new = Run(), Run()

    def add(self, old: Sequence[Event], new: Sequence[Event]) -> None:
        """Compare the two runs' events over the same stretch of time."""
        sides = [
            [(event, run) for event in events if event.kind in _COMPARED]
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
            if e.kind in RAISES and e.priority and not e.withheld
        }
        for event, run in moment:
            other, key = self.new if run is self.old else self.old, (event.point, event.condition)
            if event.kind in RAISES and event.priority and not event.withheld:
                if earlier := other.unmatched.pop(key, None):
                    if event.time > earlier.time:
                        run.late += 1
                    run.latest = max(run.latest, event.time - earlier.time)
                elif not (key in other.showing or key in run.showing or (other, *key) in shown):
                    run.unmatched[key] = Shown(event.time, key[0] or "", key[1] or "", event.priority)
            if event.kind == EventKind.ALARM and event.master and not event.withheld:
                priority = shown.get((other, *key)) or other.showing.get(key)
                if priority:
                    run.note_hidden(event, priority)
            run.add(event)


def _named(alarm: Hidden | Shown, zone: tzinfo) -> str:
    condition = "" if alarm.condition == "state" else f" {alarm.condition}"
    return f"P{alarm.priority} {format_time(alarm.time, zone)} {alarm.point}{condition}"


def _lines(run: Run, zone: tzinfo, most: int | None) -> tuple[tuple[str, ...], int]:
    def line(each: Hidden) -> str:
        later = "" if each.raised_after is None else f", raised after {format_duration(each.raised_after)}"
        return f"{_named(each, zone)}, by {each.master}{later}"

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


def summary_of_edit(
    comparison: Comparison, title: str, zone: tzinfo, most: int | None = None
) -> tuple[Section, ...]:
    """Summarize an edit of points. What would have been lost comes first, since an edit must not do that unnoticed."""

    def listed(alarms: Sequence[Shown], fate: str) -> Section:
        lengths = (
            "still on at the end" if a.lasted is None else f"on for {roughly(a.lasted)}" for a in alarms
        )
        lines = (f"{_named(alarm, zone)}, {length}" for alarm, length in zip(alarms, lengths, strict=True))
        shown = tuple(islice(lines, most))
        return Section(
            f"{count(len(alarms), 'alarm')} would have been {fate}", shown, len(alarms) - len(shown)
        )

    old, new = comparison.old, comparison.new
    totals, *groups = summary(comparison, title, zone, most)
    late = [f"Later than they were: {new.late:,}, by up to {roughly(new.latest)}"] if new.late else []
    others = (*groups, listed(new.alone(), "new"))
    return (
        listed(old.alone(), "lost"),
        Section(title, (*totals.lines, *late)),
        *(s for s in others if s.lines),
    )
