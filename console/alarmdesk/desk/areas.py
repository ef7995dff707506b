"""Where alarms are, and when they came: a track for each area."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

MAX_CELLS = 1000


@dataclass(frozen=True)
class AreaQuery:
    within: str  # the area whose parts are wanted; empty for the whole site
    start: int  # a multiple of `step`
    step: int  # the length of each cell
    count: int


class AreaCell(NamedTuple):
    place: int  # its index in the track
    alarms: int  # how many were presented
    worst: int  # the highest priority among them


def sum_cells(cells: Iterable[AreaCell]) -> tuple[AreaCell, ...]:
    """Add up the cells that have the same place, and return them in order."""
    found: dict[int, AreaCell] = {}
    for place, alarms, worst in cells:
        _, before, worst_before = found.get(place, (0, 0, 0))
        found[place] = AreaCell(place, before + alarms, max(worst, worst_before))
    return tuple(sorted(found.values()))


@dataclass(frozen=True)
class AreaTrack:
    area: str  # its whole path; the track of the query's own area has what lies in no part of it
    has_parts: bool
    by_priority: tuple[int, int, int, int]  # rows on OPALRM now, of priority 1 to 4
    unacknowledged: int
    cells: tuple[AreaCell, ...]  # only the cells that have an alarm
    first: int | None  # the time of its earliest alarm, leaving out any before a flood that is in view
    began_flood: bool  # The latest flood's first alarm was in this area.


@dataclass(frozen=True)
class Areas:
    tracks: tuple[AreaTrack, ...]  # in order of name, with the track of what has no area last
    partial: bool  # More of the history is still to be read, so ask again.
