"""One point's recorded values between two wall times: each of them, or the extremes of each interval."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig
from alarmdesk.recorder.block import Block, Header
from alarmdesk.recorder.series import NOTED, PLACE, TIME, VALUE, WIDTH, Extremes, Series, as_numbers
from alarmdesk.recorder.volume import Unreadable, Volume


class Part(NamedTuple):
    """Some blocks in a row, and where they are."""

    headers: Sequence[Header]
    store: Volume | Block


class Value(NamedTuple):
    time: int
    number: float | None  # None is BAD, or a gap
    gap: bool = False  # nothing was recorded from here until the next


class _Found(NamedTuple):
    header: Header
    store: Volume | Block

    def series(self, key: str, bare: bool = False) -> Series:
        """Raises Unreadable."""
        if isinstance(self.store, Volume):
            return self.store.series(self.header, key, bare)
        return self.store.series.get(key, [])


def _between(parts: Sequence[Part], since: int, until: int) -> tuple[list[_Found], list[_Found]]:
    """The blocks that reach into a stretch, and the unbroken run of blocks that leads up to the first of them."""
    blocks = [_Found(header, part.store) for part in parts for header in part.headers]
    places = [
        n for n, (h, _) in enumerate(blocks) if h.last + h.offset >= since and h.first + h.offset <= until
    ]
    start = first = places[0] if places else 0
    while start and blocks[start].header.adjoins(blocks[start - 1].header):
        start -= 1
    return [blocks[place] for place in places], blocks[start:first]


def _end(header: Header | None) -> int | None:
    return None if header is None else header.last + header.offset


def _standing(before: Sequence[_Found], config: PointConfig) -> list[float | None]:
    """The last value in some blocks, if they have one."""
    key, filed = config.name.casefold(), dict[Volume, dict[int, Extremes | None]]()
    with suppress(Unreadable):
        for back, found in enumerate(reversed(before)):
            header, store = found
            if back and header.shelves and isinstance(store, Volume):  # it seldom comes, so look in one go
                if store not in filed:
                    filed[store] = store.extremes(key, 0, header.number)
                if extremes := filed[store].get(header.number):
                    return [extremes.last]
            elif series := found.series(key):
                return [config.read(series[VALUE - WIDTH])]
    return []


def each_value(parts: Sequence[Part], config: PointConfig, since: int, until: int) -> Iterator[list[Value]]:
    """A block's at a time. A value that stood at `since` comes first, with that time."""
    blocks, before = _between(parts, since, until)
    key, previous, held = config.name.casefold(), None, _standing(before, config)
    untold = bool(held)  # `held` is from before `since`
    for found in blocks:
        header, values = found.header, []
        try:
            series = found.series(key)
        except Unreadable:
            continue
        if previous and not header.adjoins(previous):
            values += [Value(since, held[0])] if untold else []
            values.append(Value(previous.last + previous.offset, None, gap=True))
            held, untold = [None], False
        previous, numbers = header, as_numbers(series[VALUE::WIDTH], config)
        for place, at, number in zip(series[PLACE::WIDTH], series[TIME::WIDTH], numbers, strict=True):
            if (time := at + header.offset) > until:
                break
            if untold and time > since:
                values.append(Value(since, held[0]))
            if time >= since and (place != NOTED or [number] != held or (untold and time == since)):
                values.append(Value(time, number))
            held, untold = [number], time < since
        yield values
    if untold:
        yield [Value(since, held[0])]


def _standing_at(number: float | None) -> Interval:
    return Interval(number, number, number, bad=number is None)


class Intervals:
    """Gathers a point's values into intervals of one length, from `start` up to `until`."""

    def __init__(self, config: PointConfig, start: int, step: int, until: int) -> None:
        self._config, self._start, self._step, self._until = config, start, step, until
        self.found = [Interval()] * max(0, (until - start) // step + 1)
        self._sampled: set[int] = set()
        self._place = -1  # of the interval that has been reached
        self._held = Interval(gap=True)  # what one is, if nothing comes in it

    def gather(self, parts: Sequence[Part]) -> Iterator[None]:
        """It yields after each block, so that the work can be spread out."""
        blocks, before = _between(parts, self._start, self._until)
        key, previous = self._config.name.casefold(), before[-1].header if before else None
        filed: dict[Volume, dict[int, Extremes | None]] = {}
        if previous:
            standing = _standing(before, self._config)
            self._held = _standing_at(standing[0]) if standing else Interval()
        for found in blocks:
            header, store = found
            first, last = header.first + header.offset, header.last + header.offset
            if not (previous and header.adjoins(previous)):
                self._pass_gap(_end(previous), first)
            previous = header
            try:
                if not (header.shelves and isinstance(store, Volume) and self._within_one(first, last)):
                    self._add_series(found.series(key, bare=True), header.offset)
                    yield
                    continue
                if store not in filed:
                    filed[store] = store.extremes(key, header.number, blocks[-1].header.number)
                    yield
                if extremes := filed[store].get(header.number):
                    self._add(first, extremes)
            except Unreadable:
                self._pass_gap(first, last)
        end = _end(previous)
        if end is None or end + 1 < self._until:
            self._pass_gap(end, self._until)
        self._reach(self._until)

    def _within_one(self, first: int, last: int) -> bool:
        return (
            last <= self._until and (first - self._start) // self._step == (last - self._start) // self._step
        )

    def _reach(self, time: int) -> int:
        """Returns the place of the interval that the time is in; less than 0 if that is before the first."""
        place = min((time - self._start) // self._step, len(self.found) - 1)
        if place > self._place:
            self.found[self._place + 1 : place + 1] = [self._held] * (place - self._place)
            self._place = place
        return place

    def _pass_gap(self, since: int | None, until: int) -> None:
        if since is not None and (place := self._reach(since)) >= 0:
            self.found[place] = self.found[place]._replace(last=None, gap=True)
        self._held = Interval(gap=True)
        self._reach(until - 1)
        self._held = Interval()

    def _add_series(self, series: Series, offset: int) -> None:
        times: list[Any] = series[TIME::WIDTH]
        numbers = as_numbers(series[VALUE::WIDTH], self._config)
        index, end = bisect_left(times, self._start - offset), bisect_right(times, self._until - offset)
        if index:
            self._held = _standing_at(numbers[index - 1])
        while index < end:
            time = times[index] + offset
            following = bisect_left(
                times, time - (time - self._start) % self._step + self._step - offset, index, end
            )
            self._add(time, Extremes.of(numbers[index:following]))
            index = following

    def _add(self, time: int, extremes: Extremes) -> None:
        low, high, last, bad = extremes
        if (place := self._reach(time)) >= 0:
            old = self.found[place]
            if place in self._sampled and old.low is not None and old.high is not None:
                low, high = (
                    (old.low, old.high)
                    if low is None or high is None
                    else (min(low, old.low), max(high, old.high))
                )
            self._sampled.add(place)
            self.found[place] = Interval(low, high, last, bad or old.bad, old.gap)
        self._held = _standing_at(last)
