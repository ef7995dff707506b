"""Where alarms are, and when they came: a track for each area."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

MOST_CELLS = 1000


@dataclass(frozen=True)
class AreaQuery:
    within: str  # its parts are wanted; empty is the whole site
    start: int  # a multiple of `step`
    step: int  # the length of each cell
    count: int


class AreaCell(NamedTuple):
    place: int
    alarms: int  # that were presented
    worst: int  # priority


def added_up(cells: Iterable[AreaCell]) -> tuple[AreaCell, ...]:
    """One for each place, in order."""
    found: dict[int, AreaCell] = {}
    for place, alarms, worst in cells:
        _, before, worst_before = found.get(place, (0, 0, 0))
        found[place] = AreaCell(place, before + alarms, max(worst, worst_before))
    return tuple(sorted(found.values()))


@dataclass(frozen=True)
class AreaTrack:
    area: str  # its whole path. If that is the query's own, the track is of what lies in no part of it
    has_parts: bool
    by_priority: tuple[int, int, int, int]  # rows on OPALRM now, of priority 1 to 4
    unacknowledged: int
    cells: tuple[AreaCell, ...]  # those that have an alarm
    first: int | None  # the time of the earliest of them, leaving out any before a flood that is in view
    began_flood: bool  # the latest flood's first alarm was in it


@dataclass(frozen=True)
class Areas:
    tracks: tuple[AreaTrack, ...]  # by name, and last that of what has no area
    partial: bool  # more of the history is still to be read, so ask again
