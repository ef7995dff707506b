"""How long a drill's alarms waited for the trainee to acknowledge them."""

from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass
from statistics import median

from alarmdesk.desk.drill import AckTimes
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.state import NORMAL

_DISABLED = "disabled"  # Among a point's withheld conditions, this stands for them all.
_WITHHOLDING = (EventKind.DISABLE, EventKind.SHELVE)
_RELEASING = (EventKind.ENABLE, EventKind.UNSHELVE)


@dataclass(slots=True)
class _Waiting:
    """An alarm that nobody has acknowledged."""

    priority: int
    listed_at: int | None = None  # None while it is withheld
    counted: bool = False


class AckTimer:
    """An alarm waits from when it is listed: the time for which it is withheld does not count."""

    def __init__(self) -> None:
        self.seq = 0  # of the last event that was added
        self._waiting: dict[str | None, dict[str | None, _Waiting]] = {}  # by point and condition
        self._withheld: dict[str | None, set[str]] = {}  # each point's conditions
        self._waits: dict[int, list[int]] = {priority: [] for priority in (4, 3, 2, 1)}
        self._listed: Counter[int] = Counter()  # by priority

    def add(self, events: Iterable[Event], by_trainee: Container[int]) -> None:
        """`by_trainee` has the seqs of the events that the trainee caused."""
        for event in events:
            self.seq = event.seq
            alarms = self._waiting.setdefault(event.point, {})
            if event.kind == EventKind.ALARM and event.priority:
                alarms[event.condition] = _Waiting(event.priority)
                if not event.withheld:
                    self._list(alarms[event.condition], event.time)
            elif event.kind == EventKind.ACK and event.condition in alarms:
                alarm = alarms.pop(event.condition)
                if event.seq in by_trainee:
                    wait = 0 if alarm.listed_at is None else event.time - alarm.listed_at
                    self._waits[alarm.priority].append(wait)
            elif event.kind == EventKind.RETURN and event.words == NORMAL:
                alarms.pop(event.condition, None)
            elif event.kind in _WITHHOLDING or event.kind in _RELEASING:
                withheld = self._withheld_after(event)
                for condition, alarm in alarms.items():
                    if _DISABLED in withheld or condition in withheld:
                        alarm.listed_at = None
                    elif alarm.listed_at is None:
                        self._list(alarm, event.time)

    def _list(self, alarm: _Waiting, time: int) -> None:
        alarm.listed_at = time
        if not alarm.counted:
            alarm.counted = True
            self._listed[alarm.priority] += 1

    def _withheld_after(self, event: Event) -> set[str]:
        withheld = self._withheld.setdefault(event.point, set())
        if event.kind in (EventKind.DISABLE, EventKind.ENABLE):
            conditions = {_DISABLED}
        else:
            conditions = {event.condition} if event.condition else set(CONDITIONS)
        if event.kind in _WITHHOLDING:
            withheld |= conditions
        else:
            withheld -= conditions
        return withheld

    def times(self) -> tuple[AckTimes, ...]:
        alarms = (alarm for of_point in self._waiting.values() for alarm in of_point.values())
        waiting = Counter(alarm.priority for alarm in alarms if alarm.listed_at is not None)
        return tuple(
            AckTimes(
                priority,
                len(waits),
                waiting[priority],
                round(median(waits)) if waits else None,
                max(waits, default=None),
                max(0, self._listed[priority] - len(waits) - waiting[priority]),
            )
            for priority, waits in self._waits.items()
            if waits or self._listed[priority]
        )
