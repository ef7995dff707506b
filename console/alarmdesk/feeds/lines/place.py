"""How far a followed file has been read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """It is saved with the station's state, so it must be enough to know the file again under another name."""

    path: str  # the feed's, made absolute; after a rotation the file has another
    modified: int  # in nanoseconds; a rotated file that was written later than this has yet to be read
    inode: int | None = None  # It is None until there has been a file.
    offset: int = 0
    tail: bytes = b""  # what stands just before `offset`
