"""Finds the alarms that already stood when a report's period began, without reading all that came before it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from alarmdesk.analysis.counting import RAISES, is_presented
from alarmdesk.desk.views import HistoryQuery
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.rows import SavedPoint
from alarmdesk.journal.search import ReadJournal, search
from alarmdesk.journal.store import Journal, event_from_row
from alarmdesk.turns import give_way

# Each read of the journal is kept short, since a live station's displays wait behind it.
_STRETCH = 20_000
_ALARMS_AT_ONCE = 100
_EVENTS_AT_ONCE = 20


def raises_in_state(points: Iterable[SavedPoint], offset: int) -> list[Event]:
    """Make an event for each presented alarm that is on. `offset` is wall time less engine time."""
    return [
        Event(alarm.seq, min(alarm.since, alarm.on_at + offset), EventKind.ALARM, point.name, alarm.condition)
        for point in points
        for alarm in point.alarms
        if alarm.on and not (alarm.masters or alarm.raised_withheld)
    ]


async def standing_at(start: int, read: ReadJournal, on_now: Sequence[Event]) -> list[Event]:
    """Return the raise of each presented alarm that stood at `start`. Raises sqlite3.Error.

    Such an alarm is either still on, or is next heard of without going on.
    """
    found = {(event.point, event.condition): event for event in on_now if event.time < start}
    next_events: dict[tuple[str | None, str | None], Event] = {}
    first, last = await read(partial(_span_from, start))
    for low in range(first, last + 1, _STRETCH):
        for event in await read(partial(_first_of_each_alarm, start, low, min(last, low + _STRETCH - 1))):
            next_events.setdefault((event.point, event.condition), event)
        await give_way()
    stood = [event for event in next_events.values() if event.edge != "on"]
    for place in range(0, len(stood), _ALARMS_AT_ONCE):
        for event in await read(partial(_raises_before, stood[place : place + _ALARMS_AT_ONCE])):
            found[event.point, event.condition] = event
        await give_way()
    return list(found.values())


def _span_from(start: int, journal: Journal) -> tuple[int, int]:
    return max(journal.span()[0], journal.last_until(start - 1) + 1), journal.span()[1]


def _first_of_each_alarm(start: int, low: int, high: int, journal: Journal) -> list[Event]:
    sql = """SELECT * FROM events WHERE seq IN (
        SELECT min(seq) FROM events
        WHERE seq BETWEEN ? AND ? AND +time >= ? AND kind IN ('alarm', 'recur', 'return') GROUP BY point, condition
    )"""
    return list(map(event_from_row, journal.db.execute(sql, (low, high, start))))


def _raises_before(events: Sequence[Event], journal: Journal) -> list[Event]:
    found = ((later, _first_presented(journal, later)) for later in events)
    return [event._replace(point=later.point) for later, event in found if event]  # It may have been renamed.


def _first_presented(journal: Journal, later: Event) -> Event | None:
    """Return the event that first presented an alarm since it last went on, among those before a later one."""
    first = None
    for event in _going_back(journal, later):
        if event.condition == later.condition and event.kind in RAISES:
            first = event if is_presented(event) else first
            if event.edge == "on":
                break
    return first


def _going_back(journal: Journal, later: Event) -> Iterator[Event]:
    before: int | None = later.seq
    while before is not None:
        query = HistoryQuery(points=(later.point or "",), before=str(before), count=_EVENTS_AT_ONCE)
        events, before, _ = search(journal, query)
        yield from events
