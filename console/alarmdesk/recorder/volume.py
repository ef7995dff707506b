"""One file of the record: SQLite, with blocks and the checkpoints to play them from. It needs no other file."""

import hashlib
import os
import sqlite3
import struct
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, replace
from pathlib import Path

from alarmdesk.engine.config import Site
from alarmdesk.engine.inputs import Restore, Start
from alarmdesk.journal import files
from alarmdesk.journal.statements import run_for_rows
from alarmdesk.recorder.block import Block, Header, Packed, page_of, shelf_of
from alarmdesk.recorder.checkpoint import unpack_checkpoint, unpack_site
from alarmdesk.recorder.packing import decode, encode, unpack_shelf
from alarmdesk.recorder.series import Extremes, Series, digest
from alarmdesk.recorder.unpacked import Unpacked

FORMAT = 1
APPLICATION = int.from_bytes(b"ALDR")
READINGS, OTHER, NOTES = range(3)  # the kinds of entry in a tail

# A block's inputs go to `tails` every second, as they came. Once it is over, it is packed and its tail deleted.
_TABLES = """
PRAGMA page_size = 1024;
CREATE TABLE blocks (number INTEGER PRIMARY KEY, begins, first, last, offset, seq_before, seq, samples, shelves);
CREATE TABLE tails (block, entries);
CREATE TABLE spines (block INTEGER PRIMARY KEY, data);
CREATE TABLE shelves (block, shelf, data, PRIMARY KEY (block, shelf));
CREATE TABLE extremes (page, block, data, PRIMARY KEY (page, block));
CREATE TABLE checkpoints (block INTEGER PRIMARY KEY, site, data);
CREATE TABLE sites (digest PRIMARY KEY, data);
"""
_PUT_HEADER = "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_unpacked = Unpacked()  # for all volumes, since each trend opens them afresh


class Unreadable(Exception):
    """A volume, or a part of one, is damaged, gone or of a newer format."""


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error, struct.error, ValueError, TypeError, LookupError) as error:
        raise Unreadable(f"it is damaged, or has just been deleted ({error})") from None


class Volume:
    """Whatever reads raises Unreadable, and whatever writes raises sqlite3.Error."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    @classmethod
    def temporary(cls) -> "Volume":
        db = sqlite3.connect("")
        db.executescript(f"PRAGMA journal_mode = OFF; {_TABLES}")
        return cls(db)

    @classmethod
    def to_write(cls, path: Path) -> "Volume":
        if not path.exists():  # under another name first, so that a reader never meets half of one
            (draft := path.with_name("draft")).unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as db:
                marks = f"PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}"
                db.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; {_TABLES} {marks}")
            files.sync(draft)
            os.replace(draft, path)
        db = sqlite3.connect(path, timeout=1)
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 0"
        )
        return cls(db)

    @classmethod
    def to_read(cls, path: Path) -> "Volume":
        with reading():
            volume = cls(files.connect_to_read(path, patience=0.05))
            ours = volume.db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION
            found = files.format_of(volume.db)
        if not ours or found > FORMAT:
            volume.close()
            raise Unreadable(
                f"it has format {found}, from a newer alarmdesk" if ours else "it is not alarmdesk's"
            )
        return volume

    def close(self) -> None:
        self.db.close()

    @property
    def size(self) -> int:
        """Once SQLite's log has been taken in."""
        return int(
            self.db.execute(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            ).fetchone()[0]
        )

    # Writing

    def put_tail(self, header: Header, entries: Sequence[bytes]) -> None:
        with self.db:
            self.db.execute(_PUT_HEADER, astuple(header)[:-1])
            if entries:
                self.db.execute(
                    "INSERT INTO tails VALUES (?, ?)", (header.number, zlib.compress(encode(entries), 1))
                )

    def put_packed(self, header: Header, packed: Packed) -> None:
        number = header.number
        shelves = [(number, place, shelf.packed()) for place, shelf in enumerate(packed.shelves)]
        with self.db:
            self.db.execute("DELETE FROM tails WHERE block = ?", (number,))
            self.db.execute(_PUT_HEADER, astuple(replace(header, shelves=len(shelves)))[:-1])
            self.db.execute("INSERT INTO spines VALUES (?, ?)", (number, zlib.compress(packed.spine)))
            run_for_rows(self.db, "INSERT INTO shelves VALUES {rows}", shelves)
            pages = [(page, number, data) for page, data in packed.pages.items()]
            run_for_rows(self.db, "INSERT INTO extremes VALUES {rows}", pages)

    def put_checkpoint(self, number: int, site: bytes, state: bytes) -> None:
        name = hashlib.sha256(site).digest()
        with self.db:
            self.db.execute("INSERT OR IGNORE INTO sites VALUES (?, ?)", (name, site))
            self.db.execute("INSERT INTO checkpoints VALUES (?, ?, ?)", (number, name, state))

    def delete_from(self, number: int) -> None:
        with self.db:
            self.db.execute("DELETE FROM blocks WHERE number >= ?", (number,))
            for table in ("spines", "shelves", "extremes"):
                self.db.execute(f"DELETE FROM {table} WHERE block >= ?", (number,))

    # Reading

    def headers(self) -> list[Header]:
        with reading():
            sql = "SELECT *, number IN (SELECT block FROM checkpoints) FROM blocks ORDER BY number"
            return [Header(*row) for row in self.db.execute(sql)]

    def site(self, number: int) -> Site:
        with reading():
            sql = "SELECT sites.data FROM checkpoints JOIN sites ON digest = site WHERE block = ?"
            return unpack_site(self.db.execute(sql, (number,)).fetchone()[0])

    def checkpoint(self, number: int) -> Start | Restore:
        with reading():
            data = self.db.execute("SELECT data FROM checkpoints WHERE block = ?", (number,)).fetchone()[0]
            return unpack_checkpoint(data, self.site(number))

    def block(self, number: int, only: Collection[str] | None = None) -> Block:
        """With `only`, it may lack other points' samples."""
        with reading(), self.db:
            self.db.execute("BEGIN")  # its station may be packing it
            block = Block(
                Header(*self.db.execute("SELECT * FROM blocks WHERE number = ?", (number,)).fetchone())
            )
            if block.header.shelves:
                self._unpack(block, only)
            else:
                self._read_tail(block)
            return block

    def _unpack(self, block: Block, only: Collection[str] | None) -> None:
        header = block.header
        spine = self.db.execute("SELECT data FROM spines WHERE block = ?", (header.number,)).fetchone()[0]
        block.feeds, block.sizes, block.others = decode(zlib.decompress(spine))
        places = (
            range(header.shelves) if only is None else {shelf_of(digest(k), header.shelves) for k in only}
        )
        for place in places:
            block.series.update(unpack_shelf(self._shelf(header, place), header.first, only))

    def _read_tail(self, block: Block) -> None:
        block.header.samples = 0
        sql = "SELECT entries FROM tails WHERE block = ? ORDER BY rowid"
        adders = {READINGS: block.add_readings, OTHER: block.add_other, NOTES: block.add_notes}
        for (entries,) in self.db.execute(sql, (block.header.number,)).fetchall():
            for kind, *args in map(decode, decode(zlib.decompress(entries))):
                adders[kind](*args)  # type: ignore[operator]

    def _shelf(self, header: Header, place: int) -> bytes:
        sql = "SELECT data FROM shelves WHERE block = ? AND shelf = ?"
        return bytes(self.db.execute(sql, (header.number, place)).fetchone()[0])

    def series(self, header: Header, key: str, bare: bool = False) -> Series:
        """A `bare` one may have only its times and values, and must not be changed."""
        if not header.shelves:
            return self.block(header.number, {key}).series[key]
        with reading():
            shelf = self._shelf(header, shelf_of(digest(key), header.shelves))
            if bare:
                return _unpacked.bare_series(shelf, header.first, key)
            return dict(unpack_shelf(shelf, header.first, [key])).get(key, [])

    def extremes(self, key: str, first: int, last: int) -> dict[int, Extremes | None]:
        """By the number of each packed block from `first` to `last`. One that has nothing of the point may be missing."""
        filed, sql = digest(key), "SELECT block, data FROM extremes WHERE page = ? AND block BETWEEN ? AND ?"
        with reading():
            rows = self.db.execute(sql, (page_of(filed), first, last))
            return {number: Extremes.find(page, filed) for number, page in rows}
