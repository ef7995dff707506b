"""What the GEM display shows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GemLink:
    role: str  # "equipment", or "host of" a feed
    address: str
    state: str
    up: bool
    detail: str


@dataclass(frozen=True)
class AlidRow:
    alid: int
    point: str
    text: str
    on: bool | None  # None: not known
    enabled: bool | None  # for S5F1 and its like; this and the next two are None for a tool's ALID
    on_event: bool | None
    off_event: bool | None


@dataclass(frozen=True)
class TraceLine:
    time: int
    sent: bool
    link: str  # empty for the equipment's
    sml: str


@dataclass(frozen=True)
class GemView:
    links: tuple[GemLink, ...]  # none if the site has nothing to do with GEM
    alids: tuple[AlidRow, ...]
    offset: int
    total: int
    trace: tuple[TraceLine, ...]  # newest first
