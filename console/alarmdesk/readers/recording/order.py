"""The order of a file's rows, and the order of the points within one scan."""

import heapq
import operator
from collections.abc import Sequence
from itertools import accumulate

from alarmdesk.engine.config import Site


class RowOrder:
    """Watches the times go by, to tell a file that was sorted another way from one with late rows."""

    def __init__(self) -> None:
        self.rows = self.late = 0
        self.first = self.earliest = self.latest = 0
        self.first_late: int | None = None  # a line
        self._previous = self._back = self._forward = 0
        self._own: dict[str, int] = {}  # each point's previous time
        self._own_back = self._own_forward = self._runs = 0
        self._point: str | None = None

    def see(self, lines: Sequence[int], times: list[int], points: Sequence[str] | None) -> None:
        if not self.rows:
            self.first = self.earliest = self.latest = self._previous = times[0]
        self.rows += len(times)
        before = [self._previous, *times[:-1]]
        back = sum(map(operator.lt, times, before))
        self._back += back
        self._forward += sum(map(operator.gt, times, before))
        if back or times[0] < self.latest:
            late = list(map(operator.lt, times, accumulate(times, max, initial=self.latest)))
            self.late += sum(late)
            self.first_late = self.first_late or lines[late.index(True)]
        self.earliest, self.latest = min(self.earliest, min(times)), max(self.latest, max(times))
        self._previous = times[-1]
        if points is not None:
            self._runs += sum(map(operator.ne, points, [self._point, *points[:-1]]))
            self._point, own = points[-1], self._own
            for point, time in zip(points, times, strict=True):
                previous = own.get(point, time)
                own[point] = time
                if time > previous:
                    self._own_forward += 1
                elif time < previous:
                    self._own_back += 1

    @property
    def by_point(self) -> bool:
        """Each point's rows stand together, in the whole file or in each of its periods."""
        if not self._back or not self._forward or len(self._own) < 2:
            return False
        if self._runs == len(self._own):
            return self._runs < self.rows
        return self.late * 3 > self.rows >= self._runs * 3 and not self._own_back

    @property
    def newest_first(self) -> bool:
        if self.by_point:
            return self._own_back > self._own_forward
        return self._back > self._forward and self._previous < self.first


def scan_order(site: Site, names: Sequence[str]) -> list[str]:
    """Points that logic rules test, then masters before their slaves, then as given."""
    tested = {test.point for rule in site.logic for test in rule.tests}
    slaves: dict[str, list[str]] = {}
    masters: dict[str, int] = {}
    for group in site.groups:
        slaves.setdefault(group.master, []).extend(group.slaves)
        for slave in group.slaves:
            masters[slave] = masters.get(slave, 0) + 1
    # Masters that the file lacks take part too, since a chain may run through them.
    place = {name: index for index, name in enumerate(names)}
    ready = [(place.get(name, -1), name) for name in slaves if name not in masters]
    heapq.heapify(ready)
    rank: dict[str, int] = {}
    while ready:
        name = heapq.heappop(ready)[1]
        rank[name] = len(rank)
        for slave in slaves[name]:
            masters[slave] -= 1
            if not masters[slave] and slave in slaves:
                heapq.heappush(ready, (place.get(slave, -1), slave))
    return sorted(names, key=lambda name: (name not in tested, name not in slaves, rank.get(name, len(rank))))
