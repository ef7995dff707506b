"""How much room the disk has, and how much of that the record must leave to the journal."""

import shutil
from pathlib import Path
from typing import NamedTuple

KEPT_FREE = 500_000_000  # bytes


class Space(NamedTuple):
    free: int  # bytes
    total: int

    @property
    def kept_free(self) -> int:
        return min(KEPT_FREE, self.total // 10)

    @property
    def is_short(self) -> bool:
        return self.free < self.kept_free

    @property
    def has_room_to_spare(self) -> bool:
        """Whether it is far enough from being short that it will not be so again at once."""
        return self.free >= 1.2 * self.kept_free


def space_at(path: Path) -> Space:
    """The space on the disk that has a folder, or will have it. A disk that does not say is taken to have room."""
    try:
        usage = shutil.disk_usage(path if path.exists() else path.parent)
    except OSError:
        return Space(free=100 * KEPT_FREE, total=100 * KEPT_FREE)
    return Space(usage.free, usage.total)
