"""The values that SLAVED and the Desk exchange."""

from dataclasses import dataclass
from typing import NamedTuple


class GroupRow(NamedTuple):
    master: str
    slaves: tuple[str, ...]
    timeout: int = 0
    sup: bool = True
    ack: bool = False


@dataclass(frozen=True)
class GroupLists:
    version: str  # changes with either list
    stored: tuple[GroupRow, ...]
    online: tuple[GroupRow, ...]
    home: str  # the file that STORE writes; empty in replay


@dataclass(frozen=True)
class GroupFault:
    row: int  # from 0
    field: str  # master, timeout, or a slave's place from "0"
    message: str
    warning: bool  # a warning does not block STORE


@dataclass(frozen=True)
class Arming:
    armed_for: int | None  # how long ago the point last armed; None if it is not armed
    bad: bool  # so it suppresses nothing new
    holds: int


@dataclass(frozen=True)
class TreeLine:
    generation: int  # below the chosen master; a master above it has a negative one
    point: str
    words: str
    note: str  # such as "armed, 24s left, holds 3"
    armed: bool
    suppressed: bool


@dataclass(frozen=True)
class GroupsNow:
    version: str
    arming: tuple[Arming, ...]  # of the masters asked for
    tree: tuple[TreeLine, ...]  # by the online rows
    more: int  # lines left out of the tree


@dataclass(frozen=True)
class Section:
    title: str
    lines: tuple[str, ...]
    more: int = 0  # lines left out


@dataclass(frozen=True)
class UpdatePreview:
    version: str
    sections: tuple[Section, ...]  # none if UPDATE would change nothing
