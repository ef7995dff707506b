"""Merges several stations' histories by time. Each station's own events keep their order.

A cursor is a cut through all of them: for each, the last seq on the older side. A row's cursor also names
its own station, so that the row is left out going either way.
"""

import json
from collections import deque
from collections.abc import Awaitable, Sequence
from dataclasses import replace

from alarmdesk.desk.views import EventRow, HistoryPage, HistoryQuery
from alarmdesk.remote.merging import Label, ask_each, seen_by_all
from alarmdesk.remote.stations import RemoteStation


def _cursor(cut: dict[str, int], row_station: str = "") -> str:
    return json.dumps([row_station, cut], separators=(",", ":"))


async def history_page(
    stations: Sequence[RemoteStation], query: HistoryQuery, label: Label, epoch: int
) -> HistoryPage:
    forwards = query.after is not None
    cursor = query.after if forwards else query.before
    cut: dict[str, int]
    row_station, cut = json.loads(cursor or _cursor({}))

    def ask(station: RemoteStation) -> Awaitable[HistoryPage]:
        name = station.name
        if forwards:
            return station.desk.history(replace(query, after=str(cut.setdefault(name, 0))))
        if name not in cut:
            return station.desk.history(replace(query, before=None))
        before = cut[name] if name == row_station else cut[name] + 1
        return station.desk.history(replace(query, before=str(before)))

    pages = await ask_each(stations, ask)
    waiting = {name: deque(page.rows[::-1] if forwards else page.rows) for name, page in pages.items()}

    def move_cut(name: str) -> None:
        """Move the cut up to the station's next row, past whatever its search has found empty."""
        resume = pages[name].resume
        if forwards:
            if resume and not waiting[name]:
                cut[name] = int(resume)
        elif waiting[name]:
            cut[name] = waiting[name][0].seq
        else:
            cut[name] = int(resume) - 1 if resume else 0

    def any_search_unfinished() -> bool:
        return any(page.resume and not waiting[name] for name, page in pages.items())

    for name in pages:
        move_cut(name)
    rows: list[EventRow] = []
    # A station that has more to search might yet have the next row.
    while len(rows) < query.count and any(waiting.values()) and not any_search_unfinished():
        heads = [(queue[0].time, name) for name, queue in waiting.items() if queue]
        _, name = min(heads) if forwards else max(heads)
        row = waiting[name].popleft()
        cut[name] = row.seq
        rows.append(replace(row, station=label(name), cursor=_cursor(cut, name)))
        move_cut(name)
    resume = _cursor(cut) if any_search_unfinished() or any(waiting.values()) else None
    seen = seen_by_all({name: page.seen for name, page in pages.items()}, epoch)
    searched = min((page.searched for page in pages.values()), default=1.0)
    return HistoryPage(tuple(rows[::-1] if forwards else rows), resume, searched, seen)
