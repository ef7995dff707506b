"""The site as its station last ran it, so that edits can be told afterwards."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import fields

import msgspec

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.groups import difference
from alarmdesk.journal import files
from alarmdesk.journal.saved import STORED, RowKey, SharedRows
from alarmdesk.journal.store import Statement
from alarmdesk.site.changes import PointEdit, Tables, changes
from alarmdesk.site.loader import SiteFile

TABLES = RowKey("site", Tables)

# A point with its defaults left out, which halves the room that a large site takes.
_Brief = msgspec.defstruct(
    "_Brief",
    [("name", str), *((each.name, object, each.default) for each in fields(PointConfig)[1:])],
    omit_defaults=True,
)


def _encode(point: PointConfig) -> bytes:
    return msgspec.json.encode(msgspec.convert(point, _Brief, from_attributes=True))


def edits_since(db: sqlite3.Connection, points: Mapping[str, PointConfig]) -> list[PointEdit]:
    """How these points differ from the kept ones. Raises ValueError or sqlite3.Error."""
    edits, new = [], dict(points)
    for key, kept in db.execute("SELECT key, config FROM site_points"):
        point = new.pop(key, None)
        differs = point is None or _encode(point) != kept
        if differs and (old := msgspec.json.decode(kept, type=PointConfig)) != point:
            edits.append(PointEdit(old, point))
    return [*edits, *(PointEdit(None, point) for point in new.values())]


class KeptPoints:
    """Goes into each commit, so that an edit is kept together with the events that tell of it."""

    def __init__(self) -> None:
        self._unsaved: dict[str, PointConfig | None] = {}

    def add(self, edits: Iterable[PointEdit]) -> None:
        self._unsaved.update((edit.name.casefold(), edit.new) for edit in edits)

    def statements(self) -> Iterator[Statement]:
        if unsaved := self._unsaved.items():
            yield "DELETE FROM site_points WHERE key = ?", ((key,) for key, point in unsaved if point is None)
            rows = ((key, _encode(point)) for key, point in unsaved if point)
            yield "INSERT OR REPLACE INTO site_points VALUES (?, ?)", rows

    def committed(self) -> None:
        self._unsaved = {}


def pending_changes(file: SiteFile) -> list[str]:
    """What a reload or a start would find edited, a line each; none if the site has no state. Raises BadInput."""
    path = file.state / files.NAME
    if not os.access(path, os.R_OK):
        return []
    with closing(files.open_file(path)) as journal:
        try:
            journal.db.execute("BEGIN")  # a station may be committing
            rows = SharedRows(dict(journal.db.execute("SELECT key, row FROM shared")), path)
            if (tables := rows.get(TABLES)) is None:
                return []
            found = changes(edits_since(journal.db, file.site.points), tables, file.tables)
        except (ValueError, TypeError, sqlite3.Error) as error:
            raise files.Damaged(path, error) from None
    groups = (f"Stored group {line}" for line in difference(rows.need(STORED), file.site.groups))
    return [*(f"{each.point}: {each.text}" if each.point else each.text for each in found), *groups]
