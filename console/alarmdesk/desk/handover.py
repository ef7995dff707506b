"""What the next shift has to know."""

from dataclasses import dataclass

MOST_ON_A_LINE = 200  # points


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
    total: int  # points, alarms or lines
    more: int  # of those, how many are left out
    from_history: bool = False  # so it goes back only so far


@dataclass(frozen=True)
class Handover:
    site: str
    now: int
    zone: str
    operator: str
    since: int  # from when notes and changes are listed
    parts: tuple[HandoverPart, ...]  # always the same ones
    partial: bool = False  # more of the history is still to be read, so ask again
    fault: str = ""  # why it may not be the whole truth
