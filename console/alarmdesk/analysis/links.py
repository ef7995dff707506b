"""Finds alarms that follow one another more often than chance allows.

A cheap first pass over a sample of each leader's times picks candidate pairs. Each pair is then tested in several
windows of time, against the chance that the follower would have come anyway. Last, links that a common cause explains
are dropped.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from alarmdesk.text import SECOND

WINDOWS = tuple(seconds * SECOND for seconds in (2, 5, 10, 20, 30, 60, 120, 300))
MIN_TIMES = 5
MIN_SHARE = 0.5  # The follower must come after this share of the leader's times,
MIN_LIFT = 3  # and this many times as often as chance would have it.
FALSE_ALARM = 0.001  # the chance of any false link in a whole history of independent alarms
_NEARBY = 6  # windows on each side, for the local rate
_SCREENED = 40  # how many of a leader's times the first pass takes
_BUDGET = 20_000_000  # followers looked at in the first pass

Times = Sequence[int]  # in order


class Leader(NamedTuple):
    point: str
    arms: bool  # These alarms of the point could arm it as a master.


class Link(NamedTuple):
    leader: Leader
    follower: str
    window: int
    lags: list[int]  # in order of size
    out_of: int  # how often the leader came
    chance: float  # that of the follower coming anyway, at each of the leader's times
    surprise: float


def _sample(times: Times, size: int) -> Times:
    """Return at most `size` of the times, evenly spread."""
    return times[:: math.ceil(len(times) / size)]


def _surprise(hits: int, tries: int, chance: float) -> float:
    """Return minus the log of Chernoff's bound on so many hits coming by chance."""
    share = hits / tries
    if share <= chance:
        return 0.0
    misses = (tries - hits) * math.log((1 - share) / (1 - chance)) if hits < tries else 0.0
    return hits * math.log(share / chance) + misses


def _is_clockwork(times: Times) -> bool:
    """Return whether an alarm cycles at one short period. Two such keep step without either causing the other."""
    gaps = sorted(later - earlier for earlier, later in pairwise(times))
    middle = gaps[len(gaps) // 2]
    return middle < WINDOWS[-1] and gaps[len(gaps) * 3 // 4] - gaps[len(gaps) // 4] < middle / 10


class Finder:
    def __init__(self, leaders: Mapping[Leader, Times], followers: Mapping[str, Times], length: int) -> None:
        self._leaders = {
            key: times
            for key, times in leaders.items()
            if len(times) >= MIN_TIMES and not _is_clockwork(times)
        }
        self._followers = {name: times for name, times in followers.items() if len(times) >= MIN_TIMES}
        self._length = max(length, 1)
        tests = max(1, len(self._leaders) * len(self._followers) * len(WINDOWS))
        self._needed = math.log(tests / FALSE_ALARM)

    def links(self) -> list[Link]:
        """Return the links, strongest first, without those that a common cause explains."""
        found = []
        for leader, follower in self._candidates():
            times = self._leaders[leader]
            # A sample spares the whole count for the many pairs that are plainly unrelated.
            if len(times) > 200 and not self._test(leader, follower, _sample(times, 100), rough=True):
                continue
            if link := self._test(leader, follower, times):
                found.append(link)
        causes: dict[str, dict[Leader, Link]] = {}
        for link in found:
            causes.setdefault(link.follower, {})[link.leader] = link
        return sorted((link for link in found if self._stands_alone(link, causes)), key=lambda k: -k.surprise)

    def _candidates(self) -> Iterator[tuple[Leader, str]]:
        merged = sorted((time, name) for name, times in self._followers.items() for time in times)
        times, names = [time for time, _ in merged], [name for _, name in merged]
        samples = {leader: _sample(own, _SCREENED) for leader, own in self._leaders.items()}
        reach = max(50, _BUDGET // max(1, sum(map(len, samples.values()))))
        for leader, sample in samples.items():
            seen: Counter[str] = Counter()
            for time in sample:
                first = bisect_left(times, time)
                seen.update(set(names[first : min(first + reach, bisect_right(times, time + WINDOWS[-1]))]))
            needed = max(MIN_TIMES, len(sample) * MIN_SHARE * 0.6)
            yield from (
                (leader, name)
                for name in sorted(n for n, hits in seen.items() if hits >= needed)
                if name != leader.point
            )

    def _test(self, leader: Leader, follower: str, times: Times, *, rough: bool = False) -> Link | None:
        """Return a pair's strongest link, if there is one. A `rough` test has lower bars, for use on a sample."""
        theirs, tries = self._followers[follower], len(times)
        places = [bisect_left(theirs, time) for time in times]
        # Each of the follower's alarms is put down to the latest of the leader's before it.
        nearest = {place: time for place, time in zip(places, times, strict=True) if place < len(theirs)}
        lags = sorted(theirs[place] - time for place, time in nearest.items())
        needed = tries * MIN_SHARE * 0.6 if rough else max(MIN_TIMES, tries * MIN_SHARE)
        best: Link | None = None
        for window in WINDOWS:
            hits = bisect_right(lags, window)
            chance = min(1.0, len(theirs) * window / self._length)
            if hits < needed or hits < (2 if rough else MIN_LIFT) * chance * tries or not lags[hits // 2]:
                continue
            chance = max(chance, _local_chance(times, theirs, window))
            surprise = _surprise(hits, tries, chance)
            if not rough and (hits < MIN_LIFT * chance * tries or surprise < self._needed):
                continue
            if best is None or surprise > best.surprise:
                best = Link(leader, follower, window, lags[:hits], tries, chance, surprise)
        if best is None:
            return None
        # A follower that often comes just before the leader too is its companion, and not its effect.
        pairs = zip(places, times, strict=True)
        before = sum(place > 0 and time - theirs[place - 1] <= best.window for place, time in pairs)
        usual = tries * len(theirs) * best.window / self._length
        return best if before - usual <= len(best.lags) / 4 else None

    def _stands_alone(self, link: Link, causes: Mapping[str, Mapping[Leader, Link]]) -> bool:
        """Return whether a link holds while any common cause is quiet, since two slaves of one master follow each
        other too.
        """
        times = self._leaders[link.leader]
        common = [
            each for key, each in causes.get(link.leader.point, {}).items() if key in causes[link.follower]
        ]
        # A cause that cannot be a master must not displace one that can.
        common = [each for each in common if each.leader.arms or not link.leader.arms]
        for cause in common:
            theirs = self._leaders[cause.leader]
            times = [t for t in times if bisect_left(theirs, t - cause.window) == bisect_right(theirs, t)]
            if len(times) < MIN_TIMES:
                return False
        if not common:
            return True
        # What is left may be only the times when the cause's own alarm was missed.
        return len(times) * 4 >= link.out_of and self._test(link.leader, link.follower, times) is not None


def _local_chance(times: Times, theirs: Times, window: int) -> float:
    """Estimate the chance from the follower's rate on either side, since in a busy hour everything follows
    everything.
    """
    span = _NEARBY * window
    around = sum(
        bisect_right(theirs, time + window + span)
        - bisect_right(theirs, time + window)
        + bisect_left(theirs, time)
        - bisect_left(theirs, time - span)
        for time in times
    )
    return min(1.0, around / (2 * _NEARBY * len(times)))
