"""What a station leaves in its journal to restart from: named, typed rows of JSON."""

import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from alarmdesk.desk.views import Answer
from alarmdesk.engine.config import Group
from alarmdesk.engine.rows import SavedClock, SavedPoint, SavedRule, State
from alarmdesk.journal import files

Row = TypeVar("Row")


@dataclass(frozen=True)
class RowKey(Generic[Row]):
    """Names a row of the table `shared`, and its type. The part that owns the row defines it."""

    name: str
    kind: type[Row]


CLOCK = RowKey("clock", SavedClock)
STORED = RowKey("stored", tuple[Group, ...])
ONLINE = RowKey("online", tuple[Group, ...])
RULES = RowKey("rules", dict[str, SavedRule])
LINK_ROWS = "link "  # starts the name of each phone link's row


class SharedRows:
    """The rows of the table `shared`, which are decoded as they are asked for."""

    def __init__(self, rows: dict[str, bytes], path: Path) -> None:
        self._rows, self._path = rows, path
        self.amended: dict[str, bytes] = {}  # The journal has yet to be given these.

    def get(self, key: RowKey[Row]) -> Row | None:
        """Return a row, or None if there is none. Raises BadInput."""
        if key.name not in self._rows:
            return None
        try:
            return msgspec.json.decode(self._rows[key.name], type=key.kind)
        except (ValueError, TypeError) as error:
            raise files.Damaged(self._path, f"its {key.name} row cannot be read: {error}") from None

    def amend(self, key: RowKey[Row], row: Row) -> None:
        """Replace a row that is out of date, before the part that owns it reads it."""
        self._rows[key.name] = self.amended[key.name] = msgspec.json.encode(row)

    def names(self) -> list[str]:
        return list(self._rows)

    def starting_with(self, prefix: str, kind: type[Row]) -> dict[str, Row]:
        """Return the rows whose names start with a prefix, by the rest of their names. Raises BadInput."""
        names = (name for name in self._rows if name.startswith(prefix))
        return {name.removeprefix(prefix): self.need(RowKey(name, kind)) for name in names}

    def need(self, key: RowKey[Row]) -> Row:
        row = self.get(key)
        if row is None:
            raise files.Damaged(self._path, f"it has no {key.name} row")
        return row


NO_ROWS = SharedRows({}, Path())


@dataclass(frozen=True)
class Saved:
    state: State | None  # None in a new journal
    rows: SharedRows
    answers: dict[str, Answer]


def read_saved(db: sqlite3.Connection, path: Path) -> Saved:
    """Read all that a station restarts from. Raises BadInput, which names `path`."""
    decode = msgspec.json.Decoder(SavedPoint).decode
    try:
        rows = SharedRows(dict(db.execute("SELECT key, row FROM shared")), path)
        points = {key: decode(row) for key, row in db.execute("SELECT key, row FROM points")}
        answers = db.execute("SELECT id, ok, text FROM answers ORDER BY rowid").fetchall()
        newest = db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise files.Damaged(path, error) from None
    clock = rows.get(CLOCK)
    if newest > (clock.seq if clock else 0):
        raise files.Damaged(path, "its events run ahead of its state")
    state = State(clock, rows.need(STORED), rows.need(ONLINE), rows.need(RULES), points) if clock else None
    return Saved(state, rows, {id_: Answer(bool(ok), text) for id_, ok, text in answers})
