"""OPALRM's rows, and lists of them that stay sorted."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sortedcontainers import SortedList

from alarmdesk.engine.config import FOLDS_UNDER
from alarmdesk.engine.state import Alarm

STANDING, OVER, ACKNOWLEDGED = range(3)
_TAKES_IN = {above: below for below, above in FOLDS_UNDER.items()}


class Row(NamedTuple):
    """An alarm, perhaps with a lesser one folded under it, and all that places it in a list."""

    alarm: Alarm
    folded: Alarm | None
    rank: int
    priority: int
    since: int
    seq: int
    on: bool
    area: str

    @property
    def pressing(self) -> Alarm:
        """The one whose words it shows."""
        return self.folded if self.folded and _rank(self.folded) < _rank(self.alarm) else self.alarm


def _rank(alarm: Alarm) -> int:
    return ACKNOWLEDGED if alarm.acked else STANDING if alarm.on else OVER


def alone(alarm: Alarm) -> Row:
    config = alarm.point.config
    priority = config.priority_of(alarm.condition)
    return Row(alarm, None, _rank(alarm), priority, alarm.since, alarm.seq, alarm.on, config.area)


def row_of(alarm: Alarm) -> Row | None:
    """None if it is not listed, or is in another's row."""
    if not alarm.listed:
        return None
    row, alarms = alone(alarm), alarm.point.alarms
    if len(alarms) == 1:
        return row
    if (above := alarms.get(FOLDS_UNDER.get(alarm.condition, ""))) and above.listed:
        return None
    if (below := alarms.get(_TAKES_IN.get(alarm.condition, ""))) and below.listed:
        rank, priority = min(row.rank, _rank(below)), max(row.priority, below.own_priority)
        since = max(row.since, below.since)
        return row._replace(folded=below, rank=rank, priority=priority, since=since, on=row.on or below.on)
    return row


# Each key ends with the alarm's seq, which no other alarm has.
Key = tuple[Any, ...]
ORDERS: dict[str, Callable[[Row], Key]] = {
    "urgency": lambda row: (row.rank, -row.priority, -row.since, -row.seq),
    "priority": lambda row: (-row.priority, -row.since, -row.seq),
    "newest": lambda row: (-row.since, -row.seq),
    "oldest": lambda row: (row.since, row.seq),
    "point": lambda row: (row.alarm.point.key, -row.priority, row.seq),
}


def _urgency_in_one(row: Row) -> int:
    """In the same order as its key. The usual list is kept by this, since it compares several times as fast."""
    return ((((row.rank * 8 - row.priority) << 64) - row.since) << 64) - row.seq


class RowList:
    def __init__(
        self, key: Callable[[Row], Key], rows: Iterable[Row], passes: Callable[[Row], bool] | None = None
    ) -> None:
        self.key_of, self._passes = key, passes
        self._sort_key: Callable[[Row], Any] = _urgency_in_one if key is ORDERS["urgency"] else key
        self._rows = {self._sort_key(row): row for row in filter(passes, rows)}
        self._sort_keys = {row.alarm: sort_key for sort_key, row in self._rows.items()}
        self._sorted = SortedList(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def put(self, alarm: Alarm, row: Row | None) -> None:
        if (old := self._sort_keys.get(alarm)) is not None:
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
        """How many rows come before a key."""
        return bisect_left(self._sorted, key, key=lambda each: self.key_of(self._rows[each]))

    def window(self, offset: int, count: int) -> list[Row]:
        return [self._rows[each] for each in self._sorted.islice(offset, offset + count)]
