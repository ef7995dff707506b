"""Several stations' histories as one, by time. Each station's own events keep their order.

A cursor is a cut through all of them: for each, the last seq on the older side. A row's cursor also names
its own station, so that the row is left out going either way.
"""

import json
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from alarmdesk.desk.views import EventRow, HistoryPage, HistoryQuery
from alarmdesk.remote.merging import ask_each, seen_by_all
from alarmdesk.remote.stations import Remote


def _cursor(cut: dict[str, int], own: str = "") -> str:
    return json.dumps([own, cut], separators=(",", ":"))


async def history_page(
    stations: Sequence[Remote], query: HistoryQuery, label: Callable[[str], str], epoch: int
) -> HistoryPage:
    forwards, given = query.after is not None, query.after if query.after is not None else query.before
    own, seqs = json.loads(given or _cursor({}))
    cut: dict[str, int] = seqs

    def ask(station: Remote) -> Awaitable[HistoryPage]:
        name = station.name
        if forwards:
            return station.view("history", replace(query, after=str(cut.setdefault(name, 0))))
        return station.view(
            "history", replace(query, before=str(cut[name] + (name != own)) if name in cut else None)
        )

    pages = await ask_each(stations, ask)
    waiting = {name: deque(page.rows[::-1] if forwards else page.rows) for name, page in pages.items()}

    def move_cut(name: str) -> None:
        """Up to the station's next row, over what its search has found empty."""
        resume = pages[name].resume
        if not forwards:
            cut[name] = waiting[name][0].seq if waiting[name] else int(resume) - 1 if resume else 0
        elif resume and not waiting[name]:
            cut[name] = int(resume)

    def unfinished() -> bool:
        return any(page.resume and not waiting[name] for name, page in pages.items())

    for name in pages:
        move_cut(name)
    rows: list[EventRow] = []
    # A station that has more to search might yet have the next row.
    while len(rows) < query.count and any(waiting.values()) and not unfinished():
        heads = [(queue[0].time, name) for name, queue in waiting.items() if queue]
        name = (min if forwards else max)(heads)[1]
        row = waiting[name].popleft()
        cut[name] = row.seq
        rows.append(replace(row, station=label(name), cursor=_cursor(cut, name)))
        move_cut(name)
    resume = _cursor(cut) if unfinished() or any(waiting.values()) else None
    seen = seen_by_all({name: page.seen for name, page in pages.items()}, epoch)
    searched = min((page.searched for page in pages.values()), default=1.0)
    return HistoryPage(tuple(rows[::-1] if forwards else rows), resume, searched, seen)
