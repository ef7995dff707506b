"""Keeps the site as its station last ran it, so that later edits can be found and logged."""

import gzip
import io
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

import msgspec

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.groups import difference
from alarmdesk.journal import files
from alarmdesk.journal.compact_json import encode_configs
from alarmdesk.journal.removed_points import RemovedPoints
from alarmdesk.journal.saved import CLOCK, STORED, RowKey, SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved
from alarmdesk.site.changes import PointEdit, Tables, apart_from, changes, point_edits, rename_changes
from alarmdesk.site.loader import SiteFile
from alarmdesk.site.renames import Rename, find_renames_since_backup, renaming_of, unfollowed

TABLES = RowKey("site", Tables)
ADOPTED = RowKey("adopted", list[PointConfig])
# A restore leaves this for the next start. It has the backup's name of each point that was renamed, by its later key.
NAMES_IN_BACKUP = RowKey("names in backup", dict[str, str])

# One row holds all the points as they were at the last start, since a row for each would slow a large site's start.
# Each point that a reload has edited since then has a row of its own, which is an empty list if it was removed.
_ALL = ""
_POINTS_A_LINE = 1000


def pack(points: Mapping[str, PointConfig]) -> bytes:
    """Encode points as gzipped lines of JSON."""
    packer, listed = zlib.compressobj(1, wbits=31), list(points.values())
    lines = (
        encode_configs(listed[n : n + _POINTS_A_LINE]) + b"\n" for n in range(0, len(listed), _POINTS_A_LINE)
    )
    return b"".join([*map(packer.compress, lines), packer.flush()])


def _kept_points(whole: bytes, edited: Mapping[str, bytes]) -> Iterator[PointConfig]:
    decode = msgspec.json.Decoder(list[PointConfig]).decode
    try:
        for line in gzip.GzipFile(fileobj=io.BytesIO(whole)):
            yield from (point for point in decode(line) if point.name.casefold() not in edited)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(error) from None
    for row in edited.values():
        yield from decode(row)


def read_kept_points(db: sqlite3.Connection) -> dict[str, PointConfig]:
    """Return the kept points by key. Raises ValueError or sqlite3.Error."""
    rows = dict(db.execute("SELECT key, config FROM site_points"))
    whole = rows.pop(_ALL, None)
    return {} if whole is None else {point.name.casefold(): point for point in _kept_points(whole, rows)}


def _edits_since(db: sqlite3.Connection, points: Mapping[str, PointConfig], packed: bytes) -> list[PointEdit]:
    """Return how these points differ from the kept ones, if any are kept. Raises ValueError or sqlite3.Error."""
    rows = dict(db.execute("SELECT key, config FROM site_points"))
    whole = rows.pop(_ALL, None)
    if whole is None or (whole == packed and not rows):
        return []
    edits, new = [], dict(points)
    for old in _kept_points(whole, rows):
        point = new.pop(old.name.casefold(), None)
        if point != old:
            edits.append(PointEdit(old, point))
    return [*edits, *(PointEdit(None, point) for point in new.values())]


class PendingEdits(NamedTuple):
    """How a site's files differ from the site that its station last ran."""

    packed: bytes  # the files' points
    old: Mapping[str, PointConfig]  # with the adopted points
    edits: list[PointEdit]  # of the points that files list, by key
    renames: list[Rename]


def pending_edits(
    db: sqlite3.Connection,
    file: SiteFile,
    rows: SharedRows,
    absent: Mapping[str, PointConfig],
    recovered: Site | None = None,
) -> PendingEdits:
    """`absent` are the points that earlier edits removed. A site that was `recovered` from the record is newer than the kept one.

    Raises ValueError, TypeError, sqlite3.Error or BadInput.
    """
    new = file.site.points
    packed = pack(new)
    adopted = {point.name.casefold(): point for point in rows.get(ADOPTED) or ()}
    if recovered:
        gone = [key for key in recovered.points if key not in new and key not in adopted]
        edits = point_edits(recovered, file.site, new.values(), gone)
    else:
        edits = _edits_since(db, new, packed)
    if not edits:
        return PendingEdits(packed, new, [], [])
    old = dict(new)
    for edit in edits:
        if edit.old:
            old[edit.old.name.casefold()] = edit.old
        else:
            del old[edit.point.name.casefold()]
    old = adopted | old
    earlier = {} if recovered else rows.get(NAMES_IN_BACKUP) or {}
    return PendingEdits(packed, old, edits, find_renames_since_backup(old, new, absent, earlier))


class KeptPoints:
    """The table of kept points. It goes into each commit, so that an edit is saved together with its events."""

    def __init__(self) -> None:
        self._unsaved = Unsaved[str, bytes]()

    def start_from(self, packed: bytes) -> None:
        self._unsaved[_ALL] = packed

    def add(self, edits: Iterable[PointEdit]) -> None:
        for edit in edits:
            self._unsaved[edit.point.name.casefold()] = encode_configs([edit.new] if edit.new else [])

    def statements(self) -> Iterator[Statement]:
        rows = self._unsaved.hand_over()
        if _ALL in rows:
            yield "DELETE FROM site_points", [()]
        yield "INSERT OR REPLACE INTO site_points VALUES {rows}", list(rows.items())

    def committed(self) -> None:
        self._unsaved.committed()


def pending_changes(file: SiteFile) -> list[str]:
    """Describe the edits that a reload or a start would find, a line each.

    A site with no state has none. Raises BadInput.
    """
    path = file.state / files.NAME
    if not os.access(path, os.R_OK):
        return []
    with closing(files.open_file(path)) as journal:
        try:
            journal.db.execute("BEGIN")  # A station may be committing.
            rows = SharedRows(dict(journal.db.execute("SELECT key, row FROM shared")), path)
            tables = rows.get(TABLES)
            if tables is None:
                return []
            absent = RemovedPoints(rows).configs(rows.need(CLOCK).now)
            _, old, edits, renames = pending_edits(journal.db, file, rows, absent)
        except (ValueError, TypeError, sqlite3.Error) as error:
            raise files.Damaged(path, error) from None
    found = [*rename_changes(renames), *changes(apart_from(edits, renames), tables, file.tables)]
    stored = renaming_of(renames).groups(rows.need(STORED))
    return [
        *unfollowed(old, file.site.points, renames),
        *(f"{each.point}: {each.text}" if each.point else each.text for each in found),
        *(f"Stored group {line}" for line in difference(stored, file.site.groups)),
    ]
