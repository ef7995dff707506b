"""One window onto several stations' lists. Each station is asked only for what lies near the window."""

import asyncio
import heapq
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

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
from alarmdesk.remote.stations import ContactLost, Remote

Page = TypeVar("Page")
FAR = 2**62
STRIDE = 500  # rows at a time, on the way to a far window


async def ask_each(stations: Sequence[Remote], ask: Callable[[Remote], Awaitable[Page]]) -> dict[str, Page]:
    """One that is lost meanwhile is left out; the banner says so."""
    found = {}
    for station, answer in zip(
        stations, await asyncio.gather(*map(ask, stations), return_exceptions=True), strict=True
    ):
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
    """One station's part of what `seen_by_all` made."""
    return next((Seen(epoch, seq) for name, epoch, seq in seen.stations if name == station), NOTHING_SEEN)


def _place(station: str, row: AlarmRow) -> tuple[Any, ...]:
    """A row's key ends with its seq, which means nothing at another station."""
    return (row.key[:-1], station, row.key[-1])


async def _of_one_station(station: Remote, query: AlarmQuery, label: str, epoch: int) -> AlarmPage:
    """One call does, where merging takes two or more, each of which may wait for a busy station."""
    own = replace(query, anchor=query.anchor if query.anchor and query.anchor.station == label else None)
    pages: dict[str, AlarmPage] = await ask_each([station], lambda each: each.view("alarms", own))
    for page in pages.values():
        rows = tuple(replace(row, id=row.id._replace(station=label)) for row in page.rows)
        return replace(page, rows=rows, seen=seen_by_all({station.name: page.seen}, epoch))
    return AlarmPage((), 0, 0, 0, None, seen_by_all({}, epoch))


class Alarms:
    def __init__(self) -> None:
        self._last: tuple[AlarmQuery, int, tuple[Any, ...]] | None = (
            None  # a list, and an index and place in it
        )

    async def page(
        self, stations: Sequence[Remote], query: AlarmQuery, label: Callable[[str], str], epoch: int
    ) -> AlarmPage:
        query = replace(query, held_by=query.held_by and query.held_by._replace(station=""))
        if len(stations) == 1:
            return await _of_one_station(stations[0], query, label(stations[0].name), epoch)
        listing = replace(query, offset=0, count=0, anchor=None)
        anchor = await self._anchor(stations, query, listing, label)
        pivot, reach = anchor, query.count
        if (
            pivot is None
            and self._last
            and self._last[0] == listing
            and abs(query.offset - self._last[1]) < query.offset
        ):
            pivot = self._last[2]
        from_end = False
        for _ in range(1000):
            pages, rows, first, rank = await self._around(stations, listing, pivot, reach, from_end)
            total = sum(page.total for page in pages.values())
            index = rank if anchor and pivot is anchor and any(place == anchor for place, _ in rows) else None
            offset = window_start(query.offset, query.count, total, index)
            if not rows or (first <= offset and min(offset + query.count, total) <= first + len(rows)):
                break
            from_end = total - offset < abs(offset - rank) and not from_end
            pivot = None if from_end else rows[0 if offset < first else -1][0]
            reach = max(
                query.count + 1,
                min(STRIDE, (total - offset if from_end else abs(offset - rank)) + query.count),
            )
        window = rows[max(0, offset - first) :][: query.count]
        self._last = (listing, offset, window[0][0]) if window else None
        shown = tuple(replace(row, id=row.id._replace(station=label(place[1]))) for place, row in window)
        seen = seen_by_all({name: page.seen for name, page in pages.items()}, epoch)
        return AlarmPage(shown, offset, total, sum(page.unfiltered for page in pages.values()), index, seen)

    async def _anchor(
        self, stations: Sequence[Remote], query: AlarmQuery, listing: AlarmQuery, label: Callable[[str], str]
    ) -> tuple[Any, ...] | None:
        own = [
            station for station in stations if query.anchor and query.anchor.station == label(station.name)
        ]
        pages = await ask_each(
            own, lambda station: station.view("alarms", replace(listing, count=1, anchor=query.anchor))
        )
        return next(
            (_place(name, page.rows[0]) for name, page in pages.items() if page.anchor_index is not None),
            None,
        )

    async def _around(
        self,
        stations: Sequence[Remote],
        listing: AlarmQuery,
        pivot: tuple[Any, ...] | None,
        reach: int,
        from_end: bool,
    ) -> tuple[dict[str, AlarmPage], list[tuple[tuple[Any, ...], AlarmRow]], int, int]:
        """The merged rows within `reach` of a place, the index of the first, and the index of that place."""

        def ask(station: Remote) -> Awaitable[AlarmPage]:
            if pivot is None:
                return station.view("alarms", replace(listing, count=reach, offset=FAR if from_end else 0))
            key, home, last = pivot
            tie = last if station.name == home else FAR if station.name < home else -FAR
            return station.view("alarms", replace(listing, count=reach, around=(*key, tie)))

        pages = await ask_each(stations, ask)
        ranks = [page.total if from_end else page.anchor_index or 0 for page in pages.values()]
        before = sum(rank - page.offset for rank, page in zip(ranks, pages.values(), strict=True))
        merged = heapq.merge(
            *([(_place(name, row), row) for row in page.rows] for name, page in pages.items()),
            key=lambda each: each[0],
        )
        skipped = max(0, before - reach)
        return pages, list(merged)[skipped : before + reach], sum(ranks) - (before - skipped), sum(ranks)


async def points_page(
    stations: Sequence[Remote], query: PointQuery, label: Callable[[str], str], epoch: int
) -> PointPage:
    """One station's points after another's."""

    def count(station: Remote) -> Awaitable[PointPage]:
        anchor = query.anchor if query.station == label(station.name) else None
        return station.view("points", replace(query, offset=0, count=0, anchor=anchor, station=""))

    counts, starts, total, index = await ask_each(stations, count), {}, 0, None
    for name, page in counts.items():
        starts[name] = total
        index = index if page.anchor_index is None else total + page.anchor_index
        total += page.total
    offset = window_start(query.offset, query.count, total, index)
    spans = {
        name: (max(0, offset - start), min(counts[name].total, offset + query.count - start))
        for name, start in starts.items()
    }

    def fetch(station: Remote) -> Awaitable[PointPage]:
        first, end = spans[station.name]
        return station.view(
            "points", replace(query, offset=first, count=end - first, anchor=None, station="")
        )

    pages = await ask_each(
        [each for each in stations if each.name in spans and spans[each.name][0] < spans[each.name][1]], fetch
    )
    rows = tuple(replace(row, station=label(name)) for name, page in pages.items() for row in page.rows)
    seen = seen_by_all({name: page.seen for name, page in (counts | pages).items()}, epoch)
    return PointPage(rows, offset, total, sum(page.unfiltered for page in counts.values()), index, seen)
