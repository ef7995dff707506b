"""The trend in a status panel: the latest minutes, or as far back as the point's alarm."""

from typing import NamedTuple

from alarmdesk.desk.trend import Trend
from alarmdesk.desk.views import PointStatus
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.target import Target
from alarmdesk_screens.common.trend.window import (
    DAY,
    MINUTE,
    Fetcher,
    Window,
    columns_in,
    drill_began,
    scale_for,
)

RECENT = 15 * MINUTE


class Recent(NamedTuple):
    trend: Trend
    window: Window


def alarm_time(status: PointStatus) -> int | None:
    """The time of the point's first alarm that still stands or waits."""
    return min((each.since for each in status.conditions if each.since is not None), default=None)


def span_to_show(host: DisplayHost, since: int | None, longest: int) -> int:
    """A length of time that takes in an alarm raised at `since`, and what led up to it."""
    span = max(RECENT, 0 if since is None else min((host.now - since) * 5 // 4, longest))
    began = drill_began(host.now, host.playback)
    return span if began is None else min(span, max(MINUTE, host.now - began + MINUTE // 10))


class RecentTrend:
    def __init__(self, host: DisplayHost) -> None:
        self._host, self._fetcher = host, Fetcher()

    async def fetch(self, status: PointStatus | None, width: int) -> Recent | None:
        if status is None:
            return None
        host, columns = self._host, columns_in(width)
        scale = scale_for(span_to_show(host, alarm_time(status), DAY), columns)
        window = Window.ending(host.now, scale, columns, drill_began(host.now, host.playback))
        point = Target(status.row.name, status.row.station)
        try:
            (trend,) = await self._fetcher.fetch(host.desk, [point], window, always=host.still)
        except ConnectionError:
            # The panel and the list beside it go on. The status or the banner says what is wrong.
            return None
        return Recent(trend, window) if trend else None
