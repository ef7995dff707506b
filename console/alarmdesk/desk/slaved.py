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
    version: str  # This changes whenever either list does.
    stored: tuple[GroupRow, ...]
    online: tuple[GroupRow, ...]
    home: str  # the file that STORE writes; empty in replay


@dataclass(frozen=True)
class GroupFault:
    row: int  # Rows count from 0 here.
    field: str  # master, timeout, or a slave's place from "0"
    message: str
    warning: bool  # A warning does not block STORE.


@dataclass(frozen=True)
class Arming:
    armed_for: int | None  # how long ago the point last armed; None if it is not armed
    bad: bool  # A BAD master suppresses nothing new.
    holds: int


@dataclass(frozen=True)
class TreeLine:
    generation: int  # how far below the chosen master it is; negative for a master above it
    point: str
    words: str
    note: str  # such as "armed, 24s left, holds 3"
    armed: bool
    suppressed: bool
    normal: bool


@dataclass(frozen=True)
class GroupsNow:
    version: str
    arming: tuple[Arming, ...]  # one for each master that was asked about
    tree: tuple[TreeLine, ...]  # the chosen master's tree, as the online rows have it
    more: int  # lines left out of the tree


@dataclass(frozen=True)
class Section:
    title: str
    lines: tuple[str, ...]
    more: int = 0  # lines left out


@dataclass(frozen=True)
class UpdatePreview:
    version: str
    sections: tuple[Section, ...]  # There are none if UPDATE would change nothing.
