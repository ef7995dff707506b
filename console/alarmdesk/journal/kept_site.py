"""Keeps the site as its station last ran it, so that later edits can be found and logged."""

import gzip
import io
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing

import msgspec

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.groups import difference
from alarmdesk.journal import files
from alarmdesk.journal.compact_json import encode_configs
from alarmdesk.journal.saved import STORED, RowKey, SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved
from alarmdesk.site.changes import PointEdit, Tables, changes
from alarmdesk.site.loader import SiteFile

TABLES = RowKey("site", Tables)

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


def edits_since(db: sqlite3.Connection, points: Mapping[str, PointConfig], packed: bytes) -> list[PointEdit]:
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
            found = changes(
                edits_since(journal.db, file.site.points, pack(file.site.points)), tables, file.tables
            )
        except (ValueError, TypeError, sqlite3.Error) as error:
            raise files.Damaged(path, error) from None
    groups = (f"Stored group {line}" for line in difference(rows.need(STORED), file.site.groups))
    return [*(f"{each.point}: {each.text}" if each.point else each.text for each in found), *groups]
