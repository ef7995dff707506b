"""Trends: a point's recorded values in intervals, with its alarms and acknowledgements among them."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from alarmdesk.desk.trend import (
    MAX_INTERVALS,
    Interval,
    Trend,
    TrendLimit,
    TrendQuery,
    TrendState,
)
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.engine import Engine
from alarmdesk.journal.names import names_of
from alarmdesk.journal.search import ReadJournal, count_by_interval
from alarmdesk.text import LONGEST

# It is given a point, the first interval's start, the intervals' length and the time to stop at.
ReadIntervals = Callable[[PointConfig, int, int, int], Awaitable[list[Interval]]]


async def trend(
    engine: Engine, read_journal: ReadJournal, read_intervals: ReadIntervals, query: TrendQuery
) -> Trend | None:
    """It stops at the engine's present, so a replay gives nothing away. Limits are as they now are."""
    if not (0 < query.count <= MAX_INTERVALS and 0 < query.step <= LONGEST):
        raise ValueError(f"a trend has 1 to {MAX_INTERVALS:,} intervals, each of some length")
    if (config := engine.site.find(query.point)) is None:
        return None
    start, step = query.start, query.step
    until = min(start + step * query.count - 1, engine.wall)
    count_marks = partial(count_by_interval, point=config.name, since=start, until=until, step=step)
    intervals, marks = await asyncio.gather(
        _under_each_name(read_journal, read_intervals, config, start, step, until), read_journal(count_marks)
    )
    return Trend(
        config.name,
        config.description,
        config.units,
        start,
        step,
        tuple(intervals),
        tuple(marks),
        _limits(config),
        _states(config),
    )


async def _under_each_name(
    read_journal: ReadJournal,
    read_intervals: ReadIntervals,
    config: PointConfig,
    start: int,
    step: int,
    until: int,
) -> list[Interval]:
    """The record has each value under the name that its point had at the time.

    The very moment of a rename is left out, since it may have two points' values under one name.
    """
    intervals: list[Interval] = []
    for name in await read_journal(partial(names_of, name=config.name)):
        named, first, last = replace(config, name=name.name), name.since + 1, min(until, name.until - 1)
        filled_to = start + step * len(intervals)
        if intervals and first < filled_to and first <= last:  # It was renamed within the last interval.
            (rest,) = await read_intervals(named, first, filled_to - first, min(last, filled_to - 1))
            intervals[-1] = _joined(intervals[-1], rest)
        if filled_to <= last:
            intervals += await read_intervals(named, filled_to, step, last)
    return intervals


def _joined(first: Interval, second: Interval) -> Interval:
    good = [bound for bound in (first.low, first.high, second.low, second.high) if bound is not None]
    low, high = min(good, default=None), max(good, default=None)
    return Interval(low, high, second.last, first.bad or second.bad, first.gap or second.gap)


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
