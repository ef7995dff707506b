"""Sums up one point's recorded values for a trend: the least, greatest and last in each interval."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig
from alarmdesk.recorder.block import Header
from alarmdesk.recorder.packing import EXTREMES, Flags, Floats, Integers, read_as
from alarmdesk.recorder.values import Located, Part, blocks_between, last_value
from alarmdesk.recorder.volume import Unreadable, Volume, reading


class _Rows(NamedTuple):
    """Each row is one value, or the extremes of a whole block. Times are wall times, and NaN is BAD."""

    times: Integers
    lows: Floats
    highs: Floats
    lasts: Floats
    bads: Flags


class _Gap(NamedTuple):
    since: int | None  # None is since before the trend starts.
    until: int


def intervals(
    parts: Sequence[Part], config: PointConfig, start: int, step: int, until: int
) -> list[Interval]:
    """The intervals of length `step`, from `start` to the one that `until` is in."""
    blocks, before = blocks_between(parts, start, until)
    chart, previous = _Chart(start, step, until), None
    if before:
        previous, standing = before[-1].header, last_value(before, config)
        chart.carried = _standing_at(standing[0]) if standing else Interval()
    for is_gap, items in groupby(_read(blocks, previous, config, chart), lambda item: isinstance(item, _Gap)):
        if is_gap:
            for gap in items:
                chart.add_gap(*gap)
        else:
            chart.add_rows(_Rows(*map(np.concatenate, zip(*items, strict=True))))
    chart.reach(until)
    return chart.intervals


def _read(
    blocks: list[Located], previous: Header | None, config: PointConfig, chart: "_Chart"
) -> Iterator[_Rows | _Gap]:
    """The blocks' rows in order, with the gaps before, between and after them."""
    for group in _groups(blocks, previous, chart):
        first, last = group[0].header, group[-1].header
        if not (previous and first.adjoins(previous)):
            yield _Gap(_end_of(previous) if previous else None, first.first + first.offset)
        previous = last
        try:
            yield (
                _extremes(group, config) if _extremes_will_do(group[0], chart) else _values(group[0], config)
            )
        except Unreadable:
            yield _Gap(first.first + first.offset, _end_of(last))
    if previous is None or _end_of(previous) + 1 < chart.until:
        yield _Gap(_end_of(previous) if previous else None, chart.until)


def _groups(blocks: list[Located], previous: Header | None, chart: "_Chart") -> list[list[Located]]:
    """Blocks whose extremes can be read with one query are grouped. Every other block is a group by itself."""
    groups: list[list[Located]] = []
    open_store = None  # The last group can take more blocks from this store.
    for block in blocks:
        store = block.store if _extremes_will_do(block, chart) else None
        if store and store is open_store and previous and block.header.adjoins(previous):
            groups[-1].append(block)
        else:
            groups.append([block])
        previous, open_store = block.header, store
    return groups


def _extremes_will_do(block: Located, chart: "_Chart") -> bool:
    """Whether the block is packed, and lies within one interval."""
    header = block.header
    first, last = header.first + header.offset, header.last + header.offset
    return bool(header.shelves) and last <= chart.until and chart.index_of(first) == chart.index_of(last)


def _end_of(header: Header) -> int:
    return header.last + header.offset


def _extremes(group: list[Located], config: PointConfig) -> _Rows:
    volume, first = group[0].store, group[0].header.number
    assert isinstance(volume, Volume)
    found = volume.extremes(config.name.casefold(), first, group[-1].header.number)
    headers = [group[number - first].header for number in found]
    with reading():
        extremes = np.frombuffer(b"".join(found.values()), EXTREMES)
    times = np.array([header.first + header.offset for header in headers], np.int64)
    return _Rows(times, extremes["low"], extremes["high"], extremes["last"], extremes["bad"])


def _values(block: Located, config: PointConfig) -> _Rows:
    if block.header.shelves and isinstance(block.store, Volume):
        times, numbers = block.store.times_and_numbers(block.header, config)
    else:
        rows = block.rows_of(config.name.casefold())
        times = np.array([row.time for row in rows], np.int64)
        numbers = read_as(config, [row.value for row in rows])
    return _Rows(times + block.header.offset, numbers, numbers, numbers, np.isnan(numbers))


def _standing_at(number: float | None) -> Interval:
    return Interval(number, number, number, bad=number is None)


def _none_for_nan(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]


class _Chart:
    """Fills the intervals in, from the first to the last."""

    def __init__(self, start: int, step: int, until: int) -> None:
        self._start, self._step, self.until = start, step, until
        self.intervals = [Interval()] * max(0, self.index_of(until) + 1)
        self.carried = Interval(gap=True)  # what an interval is if nothing happens in it
        self._reached = -1  # the index of the last interval that has been filled in
        self._sampled: set[int] = set()

    def index_of(self, time: int) -> int:
        return (time - self._start) // self._step

    def reach(self, time: int) -> int:
        """Fill in the intervals up to a time, and return its interval's index. Before the first, that is negative."""
        index = min(self.index_of(time), len(self.intervals) - 1)
        if index > self._reached:
            self.intervals[self._reached + 1 : index + 1] = [self.carried] * (index - self._reached)
            self._reached = index
        return index

    def add_gap(self, since: int | None, until: int) -> None:
        if since is not None and (index := self.reach(since)) >= 0:
            self.intervals[index] = self.intervals[index]._replace(last=None, gap=True)
        self.carried = Interval(gap=True)
        self.reach(until - 1)
        self.carried = Interval()

    def add_rows(self, rows: _Rows) -> None:
        rows = _Rows._make(column[rows.times <= self.until] for column in rows)
        indexes = np.maximum((rows.times - self._start) // self._step, -1)
        starts = np.flatnonzero(np.diff(indexes, prepend=-2))
        ends = np.flatnonzero(np.diff(indexes, append=-2))
        lows = _none_for_nan(np.fmin.reduceat(rows.lows, starts))
        highs = _none_for_nan(np.fmax.reduceat(rows.highs, starts))
        bads = np.logical_or.reduceat(rows.bads, starts).tolist()
        summaries = map(Interval, lows, highs, _none_for_nan(rows.lasts[ends]), bads)
        for time, summary in zip(rows.times[starts].tolist(), summaries, strict=True):
            self._add(time, summary)

    def _add(self, time: int, new: Interval) -> None:
        if (index := self.reach(time)) >= 0:
            old = self.intervals[index]
            bounds = [new.low, new.high]
            if index in self._sampled:  # Otherwise it has only the value that was carried into it.
                bounds += [old.low, old.high]
            good = [bound for bound in bounds if bound is not None]
            low, high = min(good, default=None), max(good, default=None)
            self.intervals[index] = Interval(low, high, new.last, new.bad or old.bad, old.gap)
            self._sampled.add(index)
        self.carried = _standing_at(new.last)
