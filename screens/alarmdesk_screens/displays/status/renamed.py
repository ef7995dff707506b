"""Finds what a point that is on show has been renamed to."""

from dataclasses import replace

from alarmdesk.desk.views import HistoryQuery
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.target import Target

_RENAMES_ASKED_FOR = 20  # Other stations may have had a point of the same name.


async def renamed(host: DisplayHost, gone: Target) -> Target | None:
    """Return the point that last had a name, if it now has another."""
    query = HistoryQuery(count=_RENAMES_ASKED_FOR, points=(gone.point,), kinds=("rename",))
    try:
        rows = (await host.desk.history(query)).rows
    except ConnectionError:
        return None
    name = next((row.point for row in rows if row.station == gone.station), gone.point)
    return replace(gone, point=name) if name != gone.point else None
