"""How a drill went: its checks, and how long alarms waited to be acknowledged."""

from collections.abc import Iterable, Sequence
from statistics import median

from alarmdesk.commands.command import Expect, Goal
from alarmdesk.desk.drill import AckTimes, Check
from alarmdesk.drills.scenario import Line
from alarmdesk.drills.score import Score
from alarmdesk.engine.config import CONDITIONS
from alarmdesk.engine.events import Event
from alarmdesk.text import format_duration, format_tenths


def checks(lines: Sequence[Line], score: Score) -> tuple[Check, ...]:
    results = {result.line.number: result for result in score.results}
    awaited = {line.number: goal for line, goal in score.awaited}
    found = []
    for line in lines:
        if not isinstance(line.command.wanted, Goal | Expect):
            continue
        outcome, detail = "not reached", ""
        if result := results.get(line.number):
            outcome, detail = "missed" if result.failure else "met", result.failure or ""
            if result.took is not None:
                detail = f"in {format_tenths(result.took)}"
        elif line.number in awaited:
            outcome, detail = "awaited", f"within {format_duration(awaited[line.number].within)}"
        found.append(Check(line.time, line.command.text, outcome, detail))
    return tuple(found)


class AckTimer:
    """An alarm waits from when it is listed: the time for which it is withheld does not count."""

    def __init__(self) -> None:
        self.seq = 0
        self._waiting: dict[
            str | None, dict[str | None, tuple[int, int | None]]
        ] = {}  # (priority, since when)
        self._holds: dict[str | None, set[str]] = {}  # by point: the shelved conditions, and "disabled"
        self._waits: dict[int, list[int]] = {priority: [] for priority in (4, 3, 2, 1)}

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            self.seq = event.seq
            alarms = self._waiting.setdefault(event.point, {})
            if event.kind == "alarm" and event.priority:
                alarms[event.condition] = (event.priority, None if event.withheld else event.time)
            elif event.kind == "ack" and event.condition in alarms:
                priority, since = alarms.pop(event.condition)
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
            )
            for priority, waits in self._waits.items()
            if waits or priority in waiting
        )
