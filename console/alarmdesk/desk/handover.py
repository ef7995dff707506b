"""What the next shift has to know."""

from dataclasses import dataclass

MAX_POINTS_ON_A_LINE = 200


@dataclass(frozen=True)
class HandoverLine:
    """What one action did to several points is one line."""

    points: tuple[str, ...]
    what: str
    why: str = ""
    who: str = ""
    since: int | None = None
    until: int | None = None
    priority: int | None = None
    condition: str | None = None
    station: str = ""


@dataclass(frozen=True)
class HandoverPart:
    title: str
    lines: tuple[HandoverLine, ...]
    total: int  # how many points, alarms, people or lines the part has
    more: int  # how many of those are left out
    from_history: bool = False  # It is read from the history, so it goes back only to `since`.


@dataclass(frozen=True)
class Handover:
    site: str
    now: int
    zone: str
    operator: str
    since: int  # the time from which notes and changes are listed
    parts: tuple[HandoverPart, ...]  # They are always the same, but only a site with call-outs has "On call".
    partial: bool = False  # More of the history is still to be read, so ask again.
    fault: str = ""  # why it may not be the whole truth
