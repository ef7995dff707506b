"""Who is on call for a list, and when."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import NamedTuple

from alarmdesk.site.callouts import CalloutList, Destination
from alarmdesk.text import SECOND, format_duration

WEEK = 7 * 86400 * SECOND


class Cover(NamedTuple):
    """A time in which the same destinations are on duty."""

    start: int
    end: int
    on_duty: tuple[Destination, ...]

    @property
    def names(self) -> str:
        names = (
            f"{each.name} (after {format_duration(each.after)})" if each.after else each.name
            for each in self.on_duty
        )
        return ", ".join(names) or "NOBODY"


def cover_between(
    destinations: Sequence[Destination], zone: tzinfo, since: int, until: int
) -> Iterator[Cover]:
    def on_duty(wall: int) -> tuple[Destination, ...]:
        return tuple(each for each in destinations if each.on_duty(zone, wall))

    start = wall = since
    present = on_duty(since)
    while wall < until:
        wall = min([until, *(each.duty.window(zone, wall)[1] for each in destinations if each.duty)])
        following = on_duty(wall)
        if following != present or wall == until:
            yield Cover(start, wall, present)
            start, present = wall, following


def runs_out_at(callout: CalloutList, zone: tzinfo, wall: int) -> int | None:
    """Return when a list's last shift ends, or `wall` if that is past.

    It is None if the list has no roster, or if those whom it calls first leave no gap without one.
    """
    if not callout.rosters:
        return None
    end = max([wall, *(roster.shifts[-1][1] for roster in callout.rosters if roster.shifts)])
    soonest = min(each.after for each in callout.to)
    others = [each for each in callout.to if each.after == soonest and each.duty not in callout.rosters]
    has_gap = any(not cover.on_duty for cover in cover_between(others, zone, wall, wall + WEEK))
    return end if has_gap else None
