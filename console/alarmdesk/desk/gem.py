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
    on: bool | None  # This is None if it is not known.
    # Whether the host has enabled its alarm reports and its two events. They are None for a tool's ALID.
    enabled: bool | None
    on_event: bool | None
    off_event: bool | None


@dataclass(frozen=True)
class TraceLine:
    time: int
    sent: bool
    link: str  # the feed's name; empty for the station's own link as equipment
    sml: str


@dataclass(frozen=True)
class GemView:
    links: tuple[GemLink, ...]  # There are none if the site has nothing to do with GEM.
    alids: tuple[AlidRow, ...]
    offset: int
    total: int
    trace: tuple[TraceLine, ...]  # newest first
