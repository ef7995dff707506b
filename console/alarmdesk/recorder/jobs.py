"""The jobs that a live station's workers do on its record: writing, packing, and reading trends."""

import sqlite3
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.block import Block, Header, decode, encode
from alarmdesk.recorder.folder import Deleted, Folder
from alarmdesk.recorder.space import space_at
from alarmdesk.recorder.volume import Unreadable, Volume
from alarmdesk.site.record import RecordLimits


class AddTail(NamedTuple):
    """Store the latest entries of the block that is being filled."""

    volume: int
    header: Header
    entries: list[bytes]


class PackBlock(NamedTuple):
    """Pack a block that has ended. `entries` are its last, which its tail does not have."""

    volume: int
    header: Header
    entries: list[bytes]
    states: bytes  # from `encode_states`


class AddCheckpoint(NamedTuple):
    volume: int
    number: int  # of the block that begins with it
    site: bytes
    state: bytes
    states: bytes


class KeepLimits(NamedTuple):
    """The limits have changed."""

    volume: int


Change = AddTail | PackBlock | AddCheckpoint | KeepLimits


class Report(NamedTuple):
    trouble: str = ""
    full_volume: int | None = None  # It has had its share of the limits.
    deleted: tuple[Deleted, ...] = ()


def encode_states(site: Site) -> bytes:
    """All that packing needs to know of a site, which is the states of its status points."""
    return encode([(key, point.states) for key, point in site.points.items() if point.states is not None])


@lru_cache(maxsize=1)
def _status_points(states: bytes) -> dict[str, PointConfig]:
    # Where `encode` had to use JSON, the states' numbers have become text.
    return {
        key: PointConfig(key, {int(number): name for number, name in own.items()})
        for key, own in decode(states)
    }


# The worker keeps these from one job to the next, for their open files and what they have already read.
_folder_at, _archive_at = cache(Folder), cache(Archive)


def write(path: Path, limits: RecordLimits | None, changes: list[Change]) -> Report:
    """With no limits, nothing is deleted."""
    folder = _folder_at(path)
    try:
        for change in changes:
            _make(change, folder.open_to_write(change.volume))
        if limits is None or all(isinstance(change, AddTail) for change in changes):
            return Report()
        newest = max(change.volume for change in changes)
        full_volume = newest if folder.is_full(newest, limits) else None
    except (OSError, sqlite3.Error, Unreadable) as error:
        return Report(trouble=getattr(error, "strerror", None) or str(error))
    return Report(full_volume=full_volume, deleted=tuple(folder.delete_past_limits(limits)))


def _make(change: Change, volume: Volume) -> None:
    match change:
        case AddTail(_, header, entries):
            volume.put_tail(header, entries)
        case PackBlock(_, header, entries, states):
            block = volume.unpacked_block(header)
            block.add_entries(entries)
            volume.put_packed(block, _status_points(states))
        case AddCheckpoint(_, number, site, state, states):
            volume.put_checkpoint(number, site, state)
            _pack_what_a_kill_left(volume, number, _status_points(states))


def _pack_what_a_kill_left(volume: Volume, before: int, status_points: dict[str, PointConfig]) -> None:
    for header in volume.headers():
        if header.number < before and not header.shelves:
            with suppress(Unreadable):
                volume.put_packed(volume.unpacked_block(header), status_points)


def check(path: Path, limits: RecordLimits) -> Report:
    """Let go of the files, and say whether recording could begin again. A lower limit may make the room for that."""
    folder = _folder_at(path)
    folder.close()
    deleted = tuple(folder.delete_past_limits(limits))
    return Report("" if space_at(path).has_room_to_spare else "the disk is short", deleted=deleted)


def close(path: Path) -> Report:
    _folder_at(path).close()
    return Report()


class NewEntries(NamedTuple):
    """More of a block that is not yet packed on disk."""

    header: Header
    sent_before: int  # how many of its entries the worker should have already
    entries: list[bytes]


@cache
def _recent_blocks(state_folder: Path) -> dict[int, tuple[Block, int]]:
    """What the worker has been sent of each block, and how many entries that is, by the block's number."""
    return {}


def read_intervals(
    state_folder: Path, recent: list[NewEntries], config: PointConfig, start: int, step: int, until: int
) -> list[Interval] | None:
    """Returns None if the worker lacks some earlier entries, as it does when it has been started again."""
    kept = _recent_blocks(state_folder)
    had = dict(kept)
    kept.clear()
    for header, sent_before, entries in recent:
        block, count = had.get(header.number, (None, 0)) if sent_before else (Block(header), 0)
        if block is None or count != sent_before:
            return None
        block.header = header
        block.add_entries(entries)
        kept[header.number] = (block, count + len(entries))
    blocks = [block for block, _ in kept.values()]
    return _archive_at(state_folder).intervals(config, start, step, until, blocks)
