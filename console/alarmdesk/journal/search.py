"""Finds events. Each call looks at a bounded stretch, so that no search holds up alarming."""

import sqlite3
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

from alarmdesk.desk.trend import TrendMark
from alarmdesk.desk.views import VIA, HistoryQuery
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.journal.names import Name, names_of
from alarmdesk.journal.store import BLOCK_BITS, Journal, event_from_row
from alarmdesk.text import in_area

STRETCH = 10_000  # One call looks through this many events,
POINT_STRETCH = 8_000_000  # or this many if the index of points can find them.
_SEARCHED_TEXT = " || ' ' || ".join(
    f"ifnull({column}, '')"
    for column in ("point", "kind", "condition", "words", "value", "master", "who", "text")
)
MAX_FOLDED_NAMES = 12  # how many points a folded call-out names
# A message has an event for each of its points, one straight after another. The last stands for them all.
# Their texts are only compared with each other, so the wording does not matter.
_LAST_OF_MESSAGE = """(kind != 'callout' OR NOT EXISTS (
    SELECT 1 FROM events AS next
    WHERE next.seq = events.seq + 1 AND (next.kind, next.time, next.text) = (events.kind, events.time, events.text)
))"""


class Found(NamedTuple):
    events: list[Event]  # in the order of the search
    resume: int | None  # the seq to go on from; None at the end
    searched: float  # the share of the journal that has been searched


def _contains(db: sqlite3.Connection, column: str, text: str) -> tuple[str, str]:
    if text.isascii():
        return f"instr(lower({column}), ?)", text.lower()
    db.create_function("casefold", 1, lambda words: words and words.casefold(), deterministic=True)
    return f"instr(casefold({column}), ?)", text.casefold()


def _filters(journal: Journal, query: HistoryQuery) -> tuple[list[str], list[object]]:
    db, tests = journal.db, list[tuple[str, object]]()
    if query.area:
        tests.append(_contains(db, "area", query.area))
    if query.within is not None:
        db.create_function("in_area", 2, in_area, deterministic=True)
        tests.append(("in_area(ifnull(area, ''), ?)", query.within))
    if query.who:  # Match the whole of it, or one side of `NAME via LOGIN`.
        tests.append(_contains(db, f"'{VIA}' || who || '{VIA}'", f"{VIA}{query.who}{VIA}"))
    if query.text:
        tests.append(_contains(db, _SEARCHED_TEXT, query.text))
    # The plus keeps SQLite on the order of seq, off the index of times.
    if query.since is not None:
        tests.append(("+time >= ?", query.since))
    if query.until is not None:
        tests.append(("+time <= ?", query.until))
    clauses = [clause for clause, _ in tests]
    values = [value for _, value in tests]
    names = [name for point in query.points for name in names_of(journal, point)]
    if any(name != Name(name.name) for name in names):  # A name may have been another point's at other times.
        clauses.append(
            f"({' OR '.join(['(+point = ? COLLATE NOCASE AND +seq BETWEEN ? AND ?)'] * len(names))})"
        )
        values += [value for name in names for value in (name.name, name.first, name.last)]
    for column, choices in (
        ("point COLLATE NOCASE", [name.name for name in names]),
        ("kind", query.kinds),
        ("priority", query.priorities),
    ):
        if choices:
            clauses.append(f"{column} IN ({', '.join('?' * len(choices))})")
            values += choices
    return clauses, values


def _span(journal: Journal, query: HistoryQuery) -> tuple[int, int]:
    """Return the first and last seq that can lie within the query's times."""
    db, (first, last) = journal.db, journal.span()
    # Times rise with seq, except after the wall clock was set back; the journal marks those places.
    if query.since is not None:
        row = db.execute(
            "SELECT seq FROM events WHERE time >= ? ORDER BY time LIMIT 1", (query.since,)
        ).fetchone()
        if row is None:
            return 1, 0
        earlier = db.execute("SELECT 1 FROM setbacks WHERE high >= ? AND seq <= ?", (query.since, row[0]))
        first = first if earlier.fetchone() else row[0]
    if query.until is not None:
        seq = journal.last_until(query.until)
        later = db.execute("SELECT 1 FROM setbacks WHERE low <= ? AND seq > ?", (query.until, seq))
        last = last if seq and later.fetchone() else min(last, seq)
    return first, last


def _folded(db: sqlite3.Connection, last: Event) -> Event:
    """Make one event of a call-out message's events. It names no one point, so no key can act on the wrong one."""
    before = db.execute(
        "SELECT seq FROM events WHERE seq < ? AND (kind, time, text) IS NOT (?, ?, ?) ORDER BY seq DESC LIMIT 1",
        (last.seq, last.kind, last.time, last.text),
    ).fetchone()
    span = (before[0] + 1 if before else 0, last.seq)
    size = db.execute("SELECT count(*) FROM events WHERE seq BETWEEN ? AND ?", span).fetchone()[0]
    if size == 1:
        return last
    names = db.execute(
        "SELECT point FROM events WHERE seq BETWEEN ? AND ? LIMIT ?", (*span, MAX_FOLDED_NAMES)
    )
    more = f" and {size - MAX_FOLDED_NAMES:,} more" if size > MAX_FOLDED_NAMES else ""
    text = f"{last.text}; {size:,} points: {', '.join(name or '' for (name,) in names)}{more}"
    return Event(last.seq, last.time, last.kind, who=last.who, text=text)


Find = Callable[[HistoryQuery], Awaitable[Found]]
Result = TypeVar("Result")


class ReadJournal(Protocol):
    """Gives a job the journal, and returns its result. The job may be sent to a worker, so it must pickle."""

    async def __call__(self, job: Callable[[Journal], Result], /) -> Result: ...


def search(journal: Journal, query: HistoryQuery) -> Found:
    """Search backwards from `before` or from the newest event, or forwards if `after` is given."""
    db = journal.db
    first, last = _span(journal, query)
    forwards = query.after is not None
    low = max(first, int(query.after or 0) + 1) if query.after is not None else first
    high = min(last, int(query.before) - 1) if query.before is not None else last
    by_area = query.area or query.within is not None
    narrowed = query.text or query.who or by_area or query.kinds or query.priorities
    reach = POINT_STRETCH if query.points and not narrowed else STRETCH
    if forwards:
        high = min(high, low + reach)
    else:
        low = max(low, high - reach)
    if low > high:
        return Found([], None, 1.0)
    clauses, values = _filters(journal, query)
    fold = query.fold and not (query.points or by_area or query.text)
    if fold:
        clauses.append(_LAST_OF_MESSAGE)
    where, order = " AND ".join(["seq BETWEEN ? AND ?", *clauses]), "" if forwards else "DESC"
    if query.points:  # One statement covers all the blocks, since each would wait for the interpreter's lock.
        blocks = ", ".join(map(str, range(low >> BLOCK_BITS, (high >> BLOCK_BITS) + 1)))
        sql = f"""SELECT * FROM events INDEXED BY events_by_point WHERE seq >> {BLOCK_BITS} IN ({blocks}) AND {where}
            ORDER BY seq >> {BLOCK_BITS} {order}, seq {order} LIMIT ?"""
    else:
        sql = f"SELECT * FROM events WHERE {where} ORDER BY seq {order} LIMIT ?"
    events = list(map(event_from_row, db.execute(sql, (low, high, *values, query.count)).fetchall()))
    if fold:
        events = [_folded(db, event) if event.kind == EventKind.CALLOUT else event for event in events]
    reached = high if forwards else low
    if events and len(events) == query.count:
        reached = events[-1].seq
    at_end = reached >= last if forwards else reached <= first
    if at_end:
        return Found(events, None, 1.0)
    return Found(events, reached, abs(reached - (first if forwards else last)) / (last - first))


def count_by_interval(journal: Journal, point: str, since: int, until: int, step: int) -> list[TrendMark]:
    """Count a point's alarms, acknowledgements and manual entries in each interval of a trend."""
    sql = f"""SELECT (time - :since) / :step, replace(kind, 'recur', 'alarm'),
            max(CASE WHEN withheld THEN 0 ELSE ifnull(priority, 0) END), count(*)
        FROM events INDEXED BY events_by_point
        WHERE seq >> {BLOCK_BITS} = :block AND point = :point COLLATE NOCASE AND seq BETWEEN :first AND :last
            AND +time BETWEEN :since AND :until AND kind IN ('alarm', 'recur', 'ack', 'manual') GROUP BY 1, 2"""
    marks: dict[tuple[int, str], TrendMark] = {}
    with suppress(sqlite3.Error):  # The displays must go on when the disk fails.
        first, last = _span(journal, HistoryQuery(since=since, until=until))
        for name in names_of(journal, point):
            low, high = max(first, name.first), min(last, name.last)
            values = {
                "point": name.name,
                "since": since,
                "until": until,
                "step": step,
                "first": low,
                "last": high,
            }
            for block in range(low >> BLOCK_BITS, (high >> BLOCK_BITS) + 1):
                for place, kind, priority, times in journal.db.execute(sql, {**values, "block": block}):
                    old = marks.get((place, kind)) or TrendMark(place, kind, 0, 0)
                    marks[place, kind] = TrendMark(
                        place, kind, max(priority, old.priority), times + old.times
                    )
    return list(marks.values())


def each_stretch(
    find: Callable[[HistoryQuery], Found], query: HistoryQuery, most: int = 1000
) -> Iterator[list[Event]]:
    """Yield all the events that a query finds, oldest first, a bounded stretch at a time."""
    after: int | None = 0
    while after is not None:
        events, after, _ = find(replace(query, after=str(after), before=None, count=most))
        yield events
