"""One window onto several stations' lists. Each station is asked only for what lies near the window."""

import asyncio
import heapq
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from alarmdesk.desk.views import (
    NOTHING_SEEN,
    AlarmPage,
    AlarmQuery,
    AlarmRow,
    PointPage,
    PointQuery,
    Seen,
    window_start,
)
from alarmdesk.remote.stations import ContactLost, RemoteStation

Result = TypeVar("Result")
Label = Callable[[str], str]  # gives a station's name as rows show it

HUGE = 2**62  # is past any offset or seq
STRIDE = 500  # rows at a time, on the way to a far window
MAX_STRIDES = 1000


async def ask_each(
    stations: Sequence[RemoteStation], ask: Callable[[RemoteStation], Awaitable[Result]]
) -> dict[str, Result]:
    """Ask the stations at once. One that is lost meanwhile is left out, and the banner says so."""
    answers = await asyncio.gather(*map(ask, stations), return_exceptions=True)
    found = {}
    for station, answer in zip(stations, answers, strict=True):
        if not isinstance(answer, BaseException):
            found[station.name] = answer
        elif not isinstance(answer, ContactLost):
            raise answer
    return found


def seen_by_all(seen: dict[str, Seen], epoch: int) -> Seen:
    return Seen(
        epoch,
        sum(each.seq for each in seen.values()),
        tuple((name, each.epoch, each.seq) for name, each in seen.items()),
    )


def seen_at(station: str, seen: Seen) -> Seen:
    """Return one station's part of what `seen_by_all` made."""
    return next((Seen(epoch, seq) for name, epoch, seq in seen.stations if name == station), NOTHING_SEEN)


class _Place(NamedTuple):
    """Where a row sorts in the merged list. Its own key ends with a seq, which means nothing at another station."""

    key: tuple[int | str, ...]  # without the seq
    station: str
    seq: int | str

    @classmethod
    def of(cls, station: str, row: AlarmRow) -> "_Place":
        return cls(row.key[:-1], station, row.key[-1])

    def key_at(self, station: str) -> tuple[int | str, ...]:
        """Return a key that falls at this place in one station's own list."""
        if station == self.station:
            return (*self.key, self.seq)
        return (*self.key, HUGE if station < self.station else -HUGE)


class _Stretch(NamedTuple):
    """The rows of the merged list that lie around a place, which is called the pivot."""

    pages: dict[str, AlarmPage]  # that they came from
    rows: list[tuple[_Place, AlarmRow]]
    first_index: int
    pivot_index: int


class _LastWindow(NamedTuple):
    listing: AlarmQuery  # the filters and the order
    offset: int
    top: _Place


class MergedAlarms:
    """Finds a window onto the merged OPALRM.

    No station knows a row's index in the merged list, but each can say how many of its rows sort before a key. So the
    search starts from a known place (the anchor, the last window, or the top) and strides on until it has the window.
    """

    def __init__(self) -> None:
        self._last: _LastWindow | None = None

    async def page(
        self, stations: Sequence[RemoteStation], query: AlarmQuery, label: Label, epoch: int
    ) -> AlarmPage:
        if query.held_by:
            query = replace(query, held_by=query.held_by._replace(station=""))
        if len(stations) == 1:
            return await _page_of_one_station(stations[0], query, label(stations[0].name), epoch)
        listing = replace(query, offset=0, count=0, anchor=None)
        anchor = await _find_anchor(stations, query, listing, label)
        pivot = anchor or self._last_top_if_nearer(listing, query.offset)
        reach, from_end = query.count, False
        for _ in range(MAX_STRIDES):
            pages, rows, first_index, pivot_index = await _around(stations, listing, pivot, reach, from_end)
            total = sum(page.total for page in pages.values())
            at_anchor = pivot is anchor and any(place == anchor for place, _ in rows)
            anchor_index = pivot_index if at_anchor else None
            offset = window_start(query.offset, query.count, total, anchor_index)
            window_end = min(offset + query.count, total)
            if not rows or (first_index <= offset and window_end <= first_index + len(rows)):
                break
            distance = abs(offset - pivot_index)
            from_end = total - offset < distance and not from_end
            if from_end:
                pivot, distance = None, total - offset
            else:
                pivot, _row = rows[0] if offset < first_index else rows[-1]
            reach = max(query.count + 1, min(STRIDE, distance + query.count))
        window = rows[max(0, offset - first_index) :][: query.count]
        self._last = _LastWindow(listing, offset, window[0][0]) if window else None
        shown = tuple(replace(row, id=row.id._replace(station=label(place.station))) for place, row in window)
        unfiltered = sum(page.unfiltered for page in pages.values())
        seen = seen_by_all({name: page.seen for name, page in pages.items()}, epoch)
        return AlarmPage(shown, offset, total, unfiltered, anchor_index, seen)

    def _last_top_if_nearer(self, listing: AlarmQuery, offset: int) -> _Place | None:
        """Return where the last window began, if that is nearer to an offset than the top of the list is."""
        if self._last and self._last.listing == listing and abs(offset - self._last.offset) < offset:
            return self._last.top
        return None


async def _page_of_one_station(
    station: RemoteStation, query: AlarmQuery, label: str, epoch: int
) -> AlarmPage:
    """This takes one call, where merging takes two or more, each of which may wait for a busy station."""
    if query.anchor and query.anchor.station != label:
        query = replace(query, anchor=None)
    try:
        page = await station.desk.alarms(query)
    except ContactLost:
        return AlarmPage((), 0, 0, 0, None, seen_by_all({}, epoch))
    rows = tuple(replace(row, id=row.id._replace(station=label)) for row in page.rows)
    return replace(page, rows=rows, seen=seen_by_all({station.name: page.seen}, epoch))


async def _find_anchor(
    stations: Sequence[RemoteStation], query: AlarmQuery, listing: AlarmQuery, label: Label
) -> _Place | None:
    if query.anchor is None:
        return None
    its_station = [station for station in stations if query.anchor.station == label(station.name)]
    only_the_anchor = replace(listing, count=1, anchor=query.anchor)
    pages = await ask_each(its_station, lambda station: station.desk.alarms(only_the_anchor))
    for name, page in pages.items():
        if page.anchor_index is not None:
            return _Place.of(name, page.rows[0])
    return None


async def _around(
    stations: Sequence[RemoteStation], listing: AlarmQuery, pivot: _Place | None, reach: int, from_end: bool
) -> _Stretch:
    """Fetch the rows within `reach` of a pivot. With no pivot, they are those at the top or the end of the list."""

    def ask(station: RemoteStation) -> Awaitable[AlarmPage]:
        if pivot is None:
            return station.desk.alarms(replace(listing, count=reach, offset=HUGE if from_end else 0))
        return station.desk.alarms(replace(listing, count=reach, around=pivot.key_at(station.name)))

    pages = await ask_each(stations, ask)
    pivot_index = sum(page.total if from_end else page.anchor_index or 0 for page in pages.values())
    first_fetched = sum(page.offset for page in pages.values())
    placed = [[(_Place.of(name, row), row) for row in page.rows] for name, page in pages.items()]
    merged = list(heapq.merge(*placed, key=lambda each: each[0]))
    # Further than `reach` from the pivot, a station's rows may be missing from between those that were fetched.
    before_pivot = pivot_index - first_fetched
    skipped = max(0, before_pivot - reach)
    return _Stretch(pages, merged[skipped : before_pivot + reach], first_fetched + skipped, pivot_index)


async def points_page(
    stations: Sequence[RemoteStation], query: PointQuery, label: Label, epoch: int
) -> PointPage:
    """Find a window onto a list that has one station's points after another's."""

    def count(station: RemoteStation) -> Awaitable[PointPage]:
        anchor = query.anchor if query.station == label(station.name) else None
        return station.desk.points(replace(query, offset=0, count=0, anchor=anchor, station=""))

    counts = await ask_each(stations, count)
    starts, total, anchor_index = {}, 0, None
    for name, page in counts.items():
        starts[name] = total
        if page.anchor_index is not None:
            anchor_index = total + page.anchor_index
        total += page.total
    offset = window_start(query.offset, query.count, total, anchor_index)
    spans = {
        name: range(max(0, offset - start), min(counts[name].total, offset + query.count - start))
        for name, start in starts.items()
    }

    def fetch(station: RemoteStation) -> Awaitable[PointPage]:
        span = spans[station.name]
        own = replace(query, offset=span.start, count=len(span), anchor=None, station="")
        return station.desk.points(own)

    pages = await ask_each([station for station in stations if spans.get(station.name)], fetch)
    rows = tuple(replace(row, station=label(name)) for name, page in pages.items() for row in page.rows)
    unfiltered = sum(page.unfiltered for page in counts.values())
    seen = seen_by_all({name: page.seen for name, page in (counts | pages).items()}, epoch)
    return PointPage(rows, offset, total, unfiltered, anchor_index, seen)
