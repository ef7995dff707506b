"""Proposes SLAVED rows and settings for chatterers from events. It applies nothing."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from statistics import median_low

from alarmdesk.analysis.counting import CHATTER, RAISES, goes_on, is_own, is_presented
from alarmdesk.analysis.links import Finder, Leader, Link, Times
from alarmdesk.analysis.tuning import Cycles, tune
from alarmdesk.desk.report import Follower, SuggestedGroup, Suggestions, roughly
from alarmdesk.desk.slaved import GroupRow
from alarmdesk.engine.config import EMERGENCY, Group
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.groups import SLAVES_PER_ROW, Hierarchy
from alarmdesk.text import SECOND

NEVER_SUPPRESSED = ("control", "quality")
NOT_ARMING = ("high", "low", "rate")
_ONLY = "only a state or an emergency limit arms a master"
_TIMEOUT_STEP = 5 * SECOND


class Suggester:
    def __init__(self, existing: Sequence[Group] = ()) -> None:
        self._existing = tuple(existing)
        self._alarms = 0
        self._starts: defaultdict[Leader, array[int]] = defaultdict(partial(array, "q"))
        self._cycles: defaultdict[tuple[str, str], Cycles] = defaultdict(Cycles)
        self._own = False

    def add(self, events: Iterable[Event]) -> None:
        """Take some events, oldest first."""
        for event in events:
            if event.point is None:
                continue
            condition = event.condition or ""
            if event.kind == EventKind.RETURN:
                self._cycles[event.point, condition].off(event)
            elif event.kind in RAISES:
                if is_presented(event):
                    self._alarms += 1
                if not goes_on(event):
                    continue
                self._cycles[event.point, condition].on(event)
                if condition not in NEVER_SUPPRESSED:
                    # How another system's tag would be set up here is open, so it may be a master.
                    self._own = is_own(event)
                    arms = not self._own or condition not in NOT_ARMING
                    self._starts[Leader(event.point, arms)].append(event.time)

    def finish(self) -> Suggestions:
        by_point: defaultdict[str, list[int]] = defaultdict(list)
        for leader, times in self._starts.items():
            by_point[leader.point] += times
        first = min((min(times) for times in by_point.values()), default=0)
        last = max((max(times) for times in by_point.values()), default=0)
        followers = {point: _bursts(times) for point, times in by_point.items()}
        leaders = {leader: _bursts(times) for leader, times in self._starts.items()}
        rows: dict[str, list[Link]] = {}
        notes: list[str] = []
        for link in self._new_links(Finder(leaders, followers, last - first).links(), notes):
            rows.setdefault(link.leader.point, []).append(link)
        groups = []
        for links in rows.values():
            links.sort(key=lambda link: (median_low(link.lags), link.follower))
            for at in range(0, len(links), SLAVES_PER_ROW):
                groups.append(self._group(links[at : at + SLAVES_PER_ROW], followers))
        tuning = filter(None, (tune(*key, cycles) for key, cycles in self._cycles.items()))
        ranked = sorted(tuning, key=lambda each: -each.alarms)
        return Suggestions(tuple(groups), tuple(ranked), tuple(notes), self._alarms)

    def _new_links(self, links: Sequence[Link], notes: list[str]) -> Iterator[Link]:
        """Yield the links that can be rows and are not yet. Why the others cannot is added to `notes`."""
        folded = [
            Group(row.master.casefold(), tuple(map(str.casefold, row.slaves)), row.timeout, row.sup)
            for row in self._existing
        ]
        known = Hierarchy(folded)
        below = defaultdict(set, {master: set(known.slaves(master)) for master in known.rows_of})
        arming = {(link.leader.point, link.follower) for link in links if link.leader.arms}
        for link in links:
            master, slave = link.leader.point.casefold(), link.follower.casefold()
            if master == slave or master in known.masters_of(slave) or master in known.above(slave):
                continue
            seen = f"{link.follower} followed {link.leader.point} {len(link.lags):,} of {link.out_of:,} times"
            if not link.leader.arms:
                if (link.leader.point, link.follower) not in arming:
                    notes.append(f"{seen}, but after an alarm that cannot suppress: {_ONLY}.")
            elif _reaches(below, slave, master):
                notes.append(f"{seen}, but that row would close a loop.")
            else:
                below[master].add(slave)
                yield link

    def _group(self, links: Sequence[Link], followers: dict[str, Times]) -> SuggestedGroup:
        master = links[0].leader.point
        figures = tuple(
            Follower(
                link.follower,
                len(link.lags),
                link.out_of,
                link.window,
                link.chance * link.out_of,
                median_low(link.lags),
                len(followers[link.follower]),
            )
            for link in links
        )
        slowest = max(link.lags[len(link.lags) * 95 // 100] for link in links)
        timeout = math.ceil(1.5 * slowest / _TIMEOUT_STEP) * _TIMEOUT_STEP
        row = GroupRow(master, tuple(each.point for each in figures), timeout)
        return SuggestedGroup(
            row, tuple(map(_evidence, figures)), figures, tuple(self._cautions(master, figures))
        )

    def _cautions(self, master: str, figures: Sequence[Follower]) -> Iterator[str]:
        own = {condition: cycles for (point, condition), cycles in self._cycles.items() if point == master}
        if not self._own and any(condition in NOT_ARMING for condition in own):
            if not any(condition in EMERGENCY for condition in own):
                yield f"{master} needs an emergency limit where it alarms now: {_ONLY}."
            else:
                yield f"Some of {master}'s alarms would not suppress: {_ONLY}."
        stands = [length for cycles in own.values() for length in cycles.stands]
        late = [each.point for each in figures if stands and each.median_lag > median_low(stands)]
        if late:
            yield f"{master} has usually returned before {', '.join(late)}; it needs a clear_delay to stay armed."


def _bursts(times: Iterable[int]) -> Times:
    """Return the start of each burst, so that chatter counts once."""
    ordered = sorted(times)
    return ordered[:1] + [time for earlier, time in pairwise(ordered) if time - earlier > CHATTER]


def _reaches(below: dict[str, set[str]], top: str, wanted: str) -> bool:
    seen, level = {top}, {top}
    while level and wanted not in seen:
        level = {slave for name in level for slave in below.get(name, ())} - seen
        seen |= level
    return wanted in seen


def _evidence(each: Follower) -> str:
    chance = f"{each.by_chance:,.1f}" if each.by_chance >= 0.1 else "under 0.1"
    return (
        f"{each.point} followed {each.followed:,} of {each.out_of:,} times within {roughly(each.within)}, "
        f"typically after {roughly(each.median_lag)}; chance gives {chance}."
    )
