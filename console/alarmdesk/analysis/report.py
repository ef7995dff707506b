"""Makes a report from events."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import tzinfo

from alarmdesk.analysis import measures
from alarmdesk.analysis.tally import Tally, Waits
from alarmdesk.desk.report import (
    FLOOD_ABOVE,
    FLOOD_ENDS_BELOW,
    INTERVAL,
    Flood,
    Frequent,
    Nuisance,
    PriorityLine,
    Report,
)
from alarmdesk.engine.events import Event

LISTED = 10  # rows in each of a report's lists


class Reporter:
    def __init__(self, zone: tzinfo, keeps: Callable[[Event], bool] | None = None) -> None:
        self._tally, self._keeps = Tally(zone), keeps

    def add(self, events: Iterable[Event]) -> None:
        """Count some events, oldest first."""
        for event in events:
            self._tally.add(event, self._keeps is None or self._keeps(event))

    def add_earlier(self, event: Event) -> None:
        """Take an event from before the period, whose alarm may still stand in it. These come first."""
        self._tally.add_earlier(event)

    def finish(
        self,
        start: int | None = None,
        end: int | None = None,
        stopped: int = 0,
        history: tuple[int, int] | None = None,
    ) -> Report:
        """Make the report.

        The period is from `start` to `end`, widened to hold every event. Rates leave out the time that was `stopped`.
        `history` is the first and last time for which it is known what stood, if that is more than the period.
        """
        tally = self._tally
        known = [time for time in (start, end, tally.first, tally.last) if time is not None]
        start, end = min(known, default=0), max(known, default=0)
        intervals = tuple(sorted(tally.intervals.items()))
        spanned = (tally.interval_of(end) - tally.interval_of(start)) // INTERVAL + 1
        spanned = max(1, len(intervals), spanned - stopped // INTERVAL)
        covered = max(0, end - start - stopped)
        histories = tally.histories.items()
        chattering = [Nuisance(*key, each.chattered) for key, each in histories if each.chattered]
        fleeting = [Nuisance(*key, each.fleeting) for key, each in histories if each.fleeting]
        known_from, known_until = history or (start, end)
        stale = tally.stale(known_until) if tally.has_returns else []
        floods, by_point = _floods(intervals), self._alarms_by_point()
        top = self._most_frequent(by_point)
        shows_hidden = tally.own or tally.first is None or bool(tally.masters or tally.withheld)
        return Report(
            zone=str(tally.zone),
            start=start if known else None,
            end=end if known else None,
            alarms=tally.intervals.total(),
            suppressed=tally.masters.total() if shows_hidden else None,
            withheld=tally.withheld if shows_hidden else None,
            peak=max(tally.intervals.values(), default=0),
            measures=(
                *measures.load(tally, covered, spanned, floods),
                measures.top_ten(top, by_point),
                *measures.nuisances(tally, known_until - known_from, chattering, fleeting, stale),
                measures.priority_mix(tally),
                measures.time_to_acknowledge(tally),
                *measures.hidden(tally, shows_hidden),
            ),
            intervals=intervals,
            top=tuple(top),
            floods=tuple(sorted(floods, key=lambda flood: -flood.alarms)[:LISTED]),
            chattering=_worst(chattering),
            fleeting=_worst(fleeting),
            stale=tuple(heapq.nlargest(LISTED, stale, key=lambda each: each.length)),
            priorities=tuple(map(self._priority, sorted(tally.priorities, key=lambda each: -(each or 0)))),
            masters=tuple(Frequent(*each) for each in tally.masters.most_common(LISTED)),
            covered=covered,
        )

    def _alarms_by_point(self) -> Counter[str]:
        found = Counter[str]()
        for (point, _), history in self._tally.histories.items():
            if history.alarms:
                found[point] += history.alarms
        return found

    def _most_frequent(self, by_point: Counter[str]) -> list[Frequent]:
        names = heapq.nsmallest(LISTED, by_point, key=lambda point: (-by_point[point], point))
        conditions = {name: Counter[str]() for name in names}
        for (point, condition), history in self._tally.histories.items():
            if point in conditions and condition and history.alarms:
                conditions[point][condition] = history.alarms
        return [Frequent(name, by_point[name], tuple(dict(conditions[name].most_common()))) for name in names]

    def _priority(self, priority: int | None) -> PriorityLine:
        waits = self._tally.waits.get(priority, Waits())
        longest = waits.longest if waits.counts else None
        alarms = self._tally.priorities[priority]
        return PriorityLine(priority, alarms, waits.counts.total(), waits.median(), longest)


def _worst(found: Iterable[Nuisance]) -> tuple[Nuisance, ...]:
    return tuple(heapq.nsmallest(LISTED, found, key=lambda each: (-each.times, each.point)))


def _floods(intervals: Iterable[tuple[int, int]]) -> list[Flood]:
    floods: list[Flood] = []
    for start, alarms in intervals:
        last = floods[-1] if floods else None
        if last and last.start + last.length == start and alarms >= FLOOD_ENDS_BELOW:
            floods[-1] = Flood(
                last.start, last.length + INTERVAL, last.alarms + alarms, max(last.peak, alarms)
            )
        elif alarms > FLOOD_ABOVE:
            floods.append(Flood(start, INTERVAL, alarms, alarms))
    return floods
