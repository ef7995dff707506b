"""OPALRM's rows, and lists of them that stay sorted."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sortedcontainers import SortedList

from alarmdesk.engine.config import FOLDS_UNDER
from alarmdesk.engine.state import Alarm

# A row's rank is the first thing that orders OPALRM. OVER is back to normal, but not yet acknowledged.
STANDING, OVER, ACKNOWLEDGED = range(3)
_TAKES_IN = {above: below for below, above in FOLDS_UNDER.items()}


class Row(NamedTuple):
    """An alarm, perhaps with a lesser one folded under it, and all that places it in a list."""

    alarm: Alarm
    folded: Alarm | None
    pressing: Alarm  # the one of the two whose state the row shows
    rank: int
    priority: int
    highest_priority: int  # the higher of the two alarms' priorities, whatever their states
    waiting_priority: int  # the highest among those that are not acknowledged, or 0
    since: int
    seq: int
    on: bool
    area: str


def _rank(alarm: Alarm) -> int:
    if alarm.acked:
        return ACKNOWLEDGED
    return STANDING if alarm.on else OVER


def alone(alarm: Alarm) -> Row:
    """Make a row of one alarm, with none folded under it."""
    config = alarm.point.config
    priority = config.priority_of(alarm.condition)
    waiting = 0 if alarm.acked else priority
    return Row(
        alarm,
        None,
        alarm,
        _rank(alarm),
        priority,
        priority,
        waiting,
        alarm.since,
        alarm.seq,
        alarm.on,
        config.area,
    )


def row_of(alarm: Alarm) -> Row | None:
    """Return an alarm's row, or None if it is not listed or is folded into another's."""
    if not alarm.listed:
        return None
    row, alarms = alone(alarm), alarm.point.alarms
    if len(alarms) == 1:
        return row
    above = alarms.get(FOLDS_UNDER.get(alarm.condition, ""))
    if above and above.listed:
        return None
    below = alarms.get(_TAKES_IN.get(alarm.condition, ""))
    if below and below.listed:
        return _folded(row, alone(below))
    return row


def _folded(greater: Row, lesser: Row) -> Row:
    """Only an alarm in the state that the row shows gives it a priority, or an acknowledged one would seem to wait."""
    pressing = lesser if lesser.rank < greater.rank else greater
    alike = [row for row in (greater, lesser) if row.rank == pressing.rank]
    return greater._replace(
        folded=lesser.alarm,
        pressing=pressing.alarm,
        rank=pressing.rank,
        priority=max(row.priority for row in alike),
        highest_priority=max(greater.priority, lesser.priority),
        waiting_priority=max(greater.waiting_priority, lesser.waiting_priority),
        since=max(row.since for row in alike),
        on=greater.on or lesser.on,
    )


# Each key ends with the alarm's seq, which no other alarm has.
Key = tuple[Any, ...]
ORDERS: dict[str, Callable[[Row], Key]] = {
    "urgency": lambda row: (row.rank, -row.priority, -row.since, -row.seq),
    "priority": lambda row: (-row.priority, -row.since, -row.seq),
    "newest": lambda row: (-row.since, -row.seq),
    "oldest": lambda row: (row.since, row.seq),
    "point": lambda row: (row.alarm.point.key, -row.priority, row.seq),
}


def _urgency_as_number(row: Row) -> int:
    """Pack the urgency key into one number that sorts the same way, and compares several times as fast."""
    return ((((row.rank * 8 - row.priority) << 64) - row.since) << 64) - row.seq


class RowList:
    """The rows that pass a filter, kept sorted by a key."""

    def __init__(
        self, key: Callable[[Row], Key], rows: Iterable[Row], passes: Callable[[Row], bool] | None = None
    ) -> None:
        self.key_of, self._passes = key, passes
        self._sort_key: Callable[[Row], Any] = _urgency_as_number if key is ORDERS["urgency"] else key
        self._rows = {self._sort_key(row): row for row in filter(passes, rows)}
        self._sort_keys = {row.alarm: sort_key for sort_key, row in self._rows.items()}
        self._sorted = SortedList(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def put(self, alarm: Alarm, row: Row | None) -> None:
        """Add, move or with None remove an alarm's row."""
        old = self._sort_keys.get(alarm)
        if old is not None:
            self._sorted.remove(old)
            del self._rows[old]
        if row and (self._passes is None or self._passes(row)):
            new = self._sort_keys[alarm] = self._sort_key(row)
            self._rows[new] = row
            self._sorted.add(new)
        elif old is not None:
            del self._sort_keys[alarm]

    def index(self, alarm: Alarm | None) -> int | None:
        return self._sorted.index(self._sort_keys[alarm]) if alarm in self._sort_keys else None

    def rank(self, key: Key) -> int:
        """Count the rows that come before a key."""
        return bisect_left(self._sorted, key, key=lambda each: self.key_of(self._rows[each]))

    def window(self, offset: int, count: int) -> list[Row]:
        return [self._rows[each] for each in self._sorted.islice(offset, offset + count)]
