"""Trends: a point's recorded values in intervals, with its alarms and acknowledgements among them."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager

from alarmdesk.desk.trend import (
    MOST_INTERVALS,
    Interval,
    Trend,
    TrendLimit,
    TrendMark,
    TrendQuery,
    TrendState,
)
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Engine
from alarmdesk.journal.search import counted
from alarmdesk.journal.store import Journal
from alarmdesk.recorder.values import Part
from alarmdesk.text import LONGEST
from alarmdesk.turns import Pace

Parts = Callable[[int, int], AbstractContextManager[list[Part]]]
# It is given a point, the first interval's start, the intervals' length and the time to stop at.
ReadIntervals = Callable[[PointConfig, int, int, int], Awaitable[list[Interval]]]


async def trend(engine: Engine, journal: Journal, parts: Parts, query: TrendQuery) -> Trend | None:
    async def read(config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        from alarmdesk.recorder.intervals import intervals

        with parts(start, until) as found:
            return intervals(found, config, start, step, until)

    return await trend_from(engine, journal, read, query)


async def trend_from(
    engine: Engine, journal: Journal, read: ReadIntervals, query: TrendQuery
) -> Trend | None:
    """It stops at the engine's present, so a replay gives nothing away. Limits are as they now are."""
    if not (0 < query.count <= MOST_INTERVALS and 0 < query.step <= LONGEST):
        raise ValueError(f"a trend has 1 to {MOST_INTERVALS:,} intervals, each of some length")
    if (config := engine.site.find(query.point)) is None:
        return None
    start, step = query.start, query.step
    until = min(start + step * query.count - 1, engine.wall)
    intervals, marks = await read(config, start, step, until), dict[tuple[int, str], TrendMark]()
    pace = Pace()
    for rows in counted(journal, config.name, start, until, step):
        for place, kind, priority, times in rows:
            old = marks.get((place, kind)) or TrendMark(place, kind, 0, 0)
            marks[place, kind] = TrendMark(place, kind, max(priority, old.priority), times + old.times)
        await pace.rest_if_due()
    return Trend(
        config.name,
        config.description,
        config.units,
        start,
        step,
        tuple(intervals),
        tuple(marks.values()),
        _limits(config),
        _states(config),
    )


def _limits(config: PointConfig) -> tuple[TrendLimit, ...]:
    limits = (
        TrendLimit(name, start, upper, config.priority_of(name)) for name, start, _, upper in config.limits
    )
    return tuple(sorted(limits, key=lambda limit: limit.value))


def _states(config: PointConfig) -> tuple[TrendState, ...]:
    return tuple(
        TrendState(
            number, name, None if number in config.normal or config.alarm == "none" else config.priority
        )
        for number, name in (config.states or {}).items()
    )
