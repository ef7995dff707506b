"""Makes a report from events."""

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

LISTED = 10


class Reporter:
    def __init__(self, zone: tzinfo, keeps: Callable[[Event], bool] | None = None) -> None:
        self._tally, self._keeps = Tally(zone), keeps

    def add(self, events: Iterable[Event]) -> None:
        """Oldest first."""
        for event in events:
            self._tally.add(event, self._keeps is None or self._keeps(event))

    def finish(self, start: int | None = None, end: int | None = None, stopped: int = 0) -> Report:
        """The period is from `start` to `end`, widened to hold every event. Rates leave out `stopped` of it."""
        tally = self._tally
        known = [time for time in (start, end, tally.first, tally.last) if time is not None]
        start, end = min(known, default=0), max(known, default=0)
        intervals = tuple(sorted(tally.intervals.items()))
        spanned = (tally.interval_of(end) - tally.interval_of(start)) // INTERVAL + 1
        spanned = max(1, len(intervals), spanned - stopped // INTERVAL)
        covered = max(0, end - start - stopped)
        histories = tally.histories.items()
        chattering = _worst(Nuisance(*key, each.chattered) for key, each in histories)
        fleeting = _worst(Nuisance(*key, each.fleeting) for key, each in histories)
        stale = tally.stale(end) if tally.has_returns else []
        floods, points = _floods(intervals), self._points()
        tells_hidden = tally.own or tally.first is None or bool(tally.masters or tally.withheld)
        return Report(
            zone=str(tally.zone),
            start=start if known else None,
            end=end if known else None,
            alarms=tally.intervals.total(),
            suppressed=tally.masters.total() if tells_hidden else None,
            withheld=tally.withheld if tells_hidden else None,
            peak=max(tally.intervals.values(), default=0),
            measures=(
                *measures.load(tally, covered, spanned, floods),
                measures.top_ten(points),
                *measures.nuisances(tally, end - start, chattering, fleeting, stale),
                measures.priority_mix(tally),
                measures.time_to_acknowledge(tally),
                *measures.hidden(tally, tells_hidden),
            ),
            intervals=intervals,
            top=tuple(points[:LISTED]),
            floods=tuple(sorted(floods, key=lambda flood: -flood.alarms)[:LISTED]),
            chattering=tuple(chattering[:LISTED]),
            fleeting=tuple(fleeting[:LISTED]),
            stale=tuple(stale[:LISTED]),
            priorities=tuple(map(self._priority, sorted(tally.priorities, key=lambda each: -(each or 0)))),
            masters=tuple(Frequent(*each) for each in tally.masters.most_common(LISTED)),
            covered=covered,
        )

    def _points(self) -> list[Frequent]:
        points: dict[str, Counter[str]] = {}
        for (point, condition), history in self._tally.histories.items():
            if history.alarms:
                points.setdefault(point, Counter())[condition] = history.alarms
        found = (
            Frequent(point, counts.total(), tuple(name for name, _ in counts.most_common() if name))
            for point, counts in points.items()
        )
        return sorted(found, key=lambda each: (-each.alarms, each.point))

    def _priority(self, priority: int | None) -> PriorityLine:
        waits = self._tally.waits.get(priority, Waits())
        longest = waits.longest if waits.counts else None
        alarms = self._tally.priorities[priority]
        return PriorityLine(priority, alarms, waits.counts.total(), waits.median(), longest)


def _worst(found: Iterable[Nuisance]) -> list[Nuisance]:
    return sorted((each for each in found if each.times), key=lambda each: (-each.times, each.point))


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
