"""One file of the record: SQLite, with blocks and the checkpoints to play them from. It needs no other file."""

import hashlib
import os
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.inputs import Restore, Start
from alarmdesk.journal import files
from alarmdesk.journal.statements import run_for_rows
from alarmdesk.recorder.block import Block, Header, decode, encode
from alarmdesk.recorder.checkpoint import unpack_checkpoint, unpack_site

# `packing` is imported where it is used, since numpy takes a while to load and most commands never need it.
if TYPE_CHECKING:
    from alarmdesk.recorder.packing import Floats, Integers, Shelf

FORMAT = 1
APPLICATION = int.from_bytes(b"ALDR")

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


class Unreadable(Exception):
    """A volume, or a part of one, is damaged, gone or of a newer format."""


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError) as error:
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
        if not path.exists():  # It is made under another name, so that a reader never meets half of one.
            (draft := path.with_name("draft")).unlink(missing_ok=True)
            draft.touch(0o600)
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
        """The file's size in bytes, as it will be once SQLite's log has been taken in."""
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

    def put_packed(self, block: Block, configs: Mapping[str, PointConfig]) -> Header:
        """Pack a block in place of its tail, and return its header as it is stored."""
        from alarmdesk.recorder.packing import pack

        packed, number = pack(block, configs), block.header.number
        shelves = [(number, place, shelf) for place, shelf in enumerate(packed.shelves)]
        header = replace(block.header, shelves=len(shelves))
        with self.db:
            self.db.execute("DELETE FROM tails WHERE block = ?", (number,))
            self.db.execute(_PUT_HEADER, astuple(header)[:-1])
            self.db.execute("INSERT INTO spines VALUES (?, ?)", (number, zlib.compress(packed.spine)))
            run_for_rows(self.db, "INSERT INTO shelves VALUES {rows}", shelves)
            pages = [(page, number, data) for page, data in packed.pages.items()]
            run_for_rows(self.db, "INSERT INTO extremes VALUES {rows}", pages)
        return header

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
            self.db.execute("BEGIN")  # Its station may be packing it.
            block = Block(
                Header(*self.db.execute("SELECT * FROM blocks WHERE number = ?", (number,)).fetchone())
            )
            if not block.header.shelves:
                return self.unpacked_block(block.header)
            self._unpack(block, only)
            return block

    def _unpack(self, block: Block, only: Collection[str] | None) -> None:
        from alarmdesk.recorder.packing import digest_of, shelf_of

        header = block.header
        spine = self.db.execute("SELECT data FROM spines WHERE block = ?", (header.number,)).fetchone()[0]
        block.feeds, block.sizes, block.others = decode(zlib.decompress(spine))
        block.samples = header.samples
        wanted = {shelf_of(digest_of(key), header.shelves) for key in only or ()}
        for place in range(header.shelves) if only is None else wanted:
            self._shelf(header, place).add_to(block, only)

    def unpacked_block(self, header: Header) -> Block:
        """What the tail has of a block that is not packed yet."""
        block, sql = Block(header), "SELECT entries FROM tails WHERE block = ? ORDER BY rowid"
        with reading():
            for (entries,) in self.db.execute(sql, (header.number,)).fetchall():
                block.add_entries(decode(zlib.decompress(entries)))
        return block

    def _shelf(self, header: Header, place: int) -> "Shelf":
        from alarmdesk.recorder.packing import Shelf

        sql = "SELECT data FROM shelves WHERE block = ? AND shelf = ?"
        return Shelf(self.db.execute(sql, (header.number, place)).fetchone()[0], header.first)

    def times_and_numbers(self, header: Header, config: PointConfig) -> "tuple[Integers, Floats]":
        """One point's rows in a packed block."""
        from alarmdesk.recorder.packing import digest_of, shelf_of

        with reading():
            place = shelf_of(digest_of(config.name.casefold()), header.shelves)
            return self._shelf(header, place).times_and_numbers(config)

    def extremes(self, key: str, first: int, last: int) -> dict[int, bytes]:
        """One point's `EXTREMES` in each packed block from `first` to `last` that has the point, by the block's number."""
        from alarmdesk.recorder.packing import EXTREMES, digest_of, page_of

        digest = digest_of(key)
        sql = """SELECT block, substr(data, instr(data, :digest), :size) FROM extremes
            WHERE page = :page AND block BETWEEN :first AND :last AND instr(data, :digest) ORDER BY block"""
        given = {"digest": digest.to_bytes(8), "size": EXTREMES.itemsize, "page": page_of(digest)}
        with reading():
            return dict(self.db.execute(sql, {**given, "first": first, "last": last}))
