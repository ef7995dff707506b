"""Where alarms are, and when they came: a track for each area."""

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


@dataclass(frozen=True)
class AreaTrack:
    area: str  # its whole path. If that is the query's own, the track is of what lies in no part of it
    has_parts: bool
    by_priority: tuple[int, int, int, int]  # rows on OPALRM now, of priority 1 to 4
    unacknowledged: int
    cells: tuple[AreaCell, ...]  # those that have an alarm
    first: int | None  # the time of the earliest of them


@dataclass(frozen=True)
class Areas:
    tracks: tuple[AreaTrack, ...]  # by name
    partial: bool  # more of the history is still to be read, so ask again
