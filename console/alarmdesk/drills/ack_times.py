"""How long a drill's alarms waited for the trainee to acknowledge them."""

from collections import Counter
from collections.abc import Container, Iterable
from statistics import median

from alarmdesk.desk.drill import AckTimes
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.events import Event


class AckTimer:
    """An alarm waits from when it is listed: the time for which it is withheld does not count."""

    def __init__(self) -> None:
        self.seq = 0
        self._waiting: dict[
            str | None, dict[str | None, tuple[int, int | None]]
        ] = {}  # (priority, since when)
        self._holds: dict[str | None, set[str]] = {}  # by point: the shelved conditions, and "disabled"
        self._waits: dict[int, list[int]] = {priority: [] for priority in (4, 3, 2, 1)}
        self._listed: Counter[int] = Counter()
        self._unlisted: set[tuple[str | None, str | None]] = set()  # raised withheld, and not listed since

    def add(self, events: Iterable[Event], own: Container[int]) -> None:
        """`own` has the seqs of the events that the trainee caused."""
        for event in events:
            self.seq = event.seq
            alarms = self._waiting.setdefault(event.point, {})
            if event.kind == "alarm" and event.priority:
                alarms[event.condition] = (event.priority, None if event.withheld else event.time)
                self._unlisted.add((event.point, event.condition))
                self._count(event.point, event.condition)
            elif event.kind == "ack" and event.condition in alarms:
                priority, since = alarms.pop(event.condition)
                if event.seq in own:
                    self._waits[priority].append(0 if since is None else event.time - since)
            elif event.kind == "return" and event.words == "NORMAL":
                alarms.pop(event.condition, None)
            elif event.kind in ("disable", "shelve", "enable", "unshelve"):
                holds = self._holds_after(event)
                for condition, (priority, since) in alarms.items():
                    withheld = "disabled" in holds or condition in holds
                    alarms[condition] = (
                        priority,
                        None if withheld else event.time if since is None else since,
                    )
                    self._count(event.point, condition)

    def _count(self, point: str | None, condition: str | None) -> None:
        """Each alarm once, when it is first listed."""
        priority, since = self._waiting[point][condition]
        if since is not None and (point, condition) in self._unlisted:
            self._unlisted.remove((point, condition))
            self._listed[priority] += 1

    def _holds_after(self, event: Event) -> set[str]:
        holds = self._holds.setdefault(event.point, set())
        conditions = {event.condition} if event.condition else set(CONDITIONS)
        named = {"disabled"} if event.kind in ("disable", "enable") else conditions
        if event.kind in ("disable", "shelve"):
            holds |= named
        else:
            holds -= named
        return holds

    def times(self) -> tuple[AckTimes, ...]:
        waiting = [
            priority
            for alarms in self._waiting.values()
            for priority, since in alarms.values()
            if since is not None
        ]
        return tuple(
            AckTimes(
                priority,
                len(waits),
                waiting.count(priority),
                round(median(waits)) if waits else None,
                max(waits, default=None),
                max(0, self._listed[priority] - len(waits) - waiting.count(priority)),
            )
            for priority, waits in self._waits.items()
            if waits or self._listed[priority]
        )
