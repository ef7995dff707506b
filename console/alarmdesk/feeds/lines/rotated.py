"""Finds what rotations have made of a followed file."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from alarmdesk.feeds.lines import followed
from alarmdesk.feeds.lines.place import Place

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def file_with(place: Place, path: Path) -> Path | None:
    """Find the file that a place is in, under any name, or else a copy of it. The place is not a file's start."""
    is_at_path = followed.has_place(path, place)
    if is_at_path and path.stat().st_ino == place.inode:
        return path
    others = dict(_files_beside(path))
    renamed = [name for name, status in others.items() if place.inode and status.st_ino == place.inode]
    if place.inode and not followed.MAY_KEEP_OPEN:
        renamed.append(followed.hard_link_to(place.inode))
    # Lines may repeat, so an older file can look like a copy.
    copies = [
        name
        for name, status in others.items()
        if name.name.startswith(path.stem) and status.st_mtime_ns >= place.modified
    ]
    for name in (*renamed, path, *copies):
        with suppress(OSError):
            if followed.has_place(name, place):
                return name
    return None


def next_file(place: Place, path: Path) -> Path:
    """The oldest rotated file that has yet to be read, or else the file itself."""
    return next((name for name in _unread(place, path) if name.suffix not in _COMPRESSED), path)


def compressed_unread(place: Place, path: Path) -> list[Path]:
    return [name for name in _unread(place, path) if name.suffix in _COMPRESSED]


def _unread(place: Place, path: Path) -> list[Path]:
    """Oldest first. Only a rotation's usual names count, since `in-2.jsonl` may be another feed's file."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    number, date = r"\.\d+", r"[._-]\d{4}-?\d\d-?\d\d[\d._T-]*"
    rotated = re.compile(rf"{name}({number}|{date})|{stem}({number}|{date}){suffix}")
    times = {
        each: status.st_mtime_ns
        for each, status in _files_beside(path)
        if rotated.fullmatch(each.stem if each.suffix in _COMPRESSED else each.name)
        and status.st_mtime_ns > place.modified
        and each != path.resolve()
    }
    return sorted(times, key=times.__getitem__)


def _files_beside(path: Path) -> Iterator[tuple[Path, os.stat_result]]:
    with suppress(OSError):  # A folder that cannot be listed may still let the file be read.
        for each in path.resolve().parent.iterdir():
            with suppress(OSError):
                yield each, each.stat()
