"""The values of training: drills, the timeline, the debrief and what-if."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Drill:
    name: str
    site: str
    title: str
    briefing: str


class Mark(NamedTuple):
    at: int  # from the start
    kind: str  # alarm, note, action or gap
    priority: int = 0
    length: int = 0  # of a gap


@dataclass(frozen=True)
class Check:
    """A `goal` or `expect` line."""

    at: int
    text: str
    outcome: str  # met, missed, awaited or not reached
    detail: str


@dataclass(frozen=True)
class AckTimes:
    priority: int
    acknowledged: int
    waiting: int
    median: int | None
    longest: int | None


@dataclass(frozen=True)
class Act:
    at: int
    who: str
    text: str
    refused: bool


@dataclass(frozen=True)
class Debrief:
    title: str
    elapsed: int
    length: int
    checks: tuple[Check, ...]
    ack_times: tuple[AckTimes, ...]  # highest priority first
    acts: tuple[Act, ...]
    marks: tuple[Mark, ...]
    partial: bool  # the times are still being worked out: ask again
