"""OPALRM's rows, and lists of them that stay sorted."""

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
    area = alarm.point.config.area
    return Row(alarm, None, _rank(alarm), alarm.own_priority, alarm.since, alarm.seq, alarm.on, area)


def row_of(alarm: Alarm) -> Row | None:
    """None if it is not listed, or is in another's row."""
    if not alarm.listed:
        return None
    row, alarms = alone(alarm), alarm.point.alarms
    if (above := alarms.get(FOLDS_UNDER.get(alarm.condition, ""))) and above.listed:
        return None
    if (below := alarms.get(_TAKES_IN.get(alarm.condition, ""))) and below.listed:
        rank, priority = min(row.rank, _rank(below)), max(row.priority, below.own_priority)
        since = max(row.since, below.since)
        return row._replace(folded=below, rank=rank, priority=priority, since=since, on=row.on or below.on)
    return row


# Each key ends with the alarm's seq, which no other alarm has, and then the row.
Key = tuple[Any, ...]
ORDERS: dict[str, Callable[[Row], Key]] = {
    "urgency": lambda row: (row.rank, -row.priority, -row.since, -row.seq, row),
    "priority": lambda row: (-row.priority, -row.since, -row.seq, row),
    "newest": lambda row: (-row.since, -row.seq, row),
    "oldest": lambda row: (row.since, row.seq, row),
    "point": lambda row: (row.alarm.point.key, -row.priority, row.seq, row),
}


class RowList:
    def __init__(
        self, key: Callable[[Row], Key], rows: Iterable[Row], passes: Callable[[Row], bool] | None = None
    ) -> None:
        self._key = key
        self._passes = passes
        self._keys = {row.alarm: key(row) for row in filter(passes, rows)}
        self._sorted = SortedList(self._keys.values())

    def __len__(self) -> int:
        return len(self._keys)

    def put(self, alarm: Alarm, row: Row | None) -> None:
        old = self._keys.pop(alarm, None)
        if old is not None:
            self._sorted.remove(old)
        if row and (self._passes is None or self._passes(row)):
            key = self._keys[alarm] = self._key(row)
            self._sorted.add(key)

    def index(self, alarm: Alarm | None) -> int | None:
        return self._sorted.index(self._keys[alarm]) if alarm in self._keys else None

    def key_of(self, row: Row) -> Key:
        return self._keys[row.alarm][:-1]

    def rank(self, key: Key) -> int:
        """How many rows come before a key."""
        return self._sorted.bisect_left(key)

    def window(self, offset: int, count: int) -> list[Row]:
        return [key[-1] for key in self._sorted.islice(offset, offset + count)]
