"""Reads a site's record, whether or not its station is running."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from alarmdesk.desk.trend import Interval
from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.engine.inputs import Restore, Start
from alarmdesk.journal import files
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder import folder
from alarmdesk.recorder.block import Block, Header
from alarmdesk.recorder.values import Part
from alarmdesk.recorder.volume import Unreadable, Volume


class Stored(NamedTuple):
    """A block, and the volume that holds it."""

    header: Header
    path: Path

    def site(self) -> Site:
        """This and the next two raise Unreadable."""
        with closing(Volume.to_read(self.path)) as volume:
            return volume.site(self.header.number)

    def checkpoint(self) -> Start | Restore:
        with closing(Volume.to_read(self.path)) as volume:
            return volume.checkpoint(self.header.number)

    def read(self, only: Collection[str] | None = None) -> Block:
        with closing(Volume.to_read(self.path)) as volume:
            return volume.block(self.header.number, only)


class _Listed(NamedTuple):
    stamp: object  # of its files, when they were read
    headers: list[Header]
    since: int  # wall times
    until: int


class Archive:
    def __init__(self, state: Path) -> None:
        self.path = state / folder.NAME
        self.warnings: list[Problem] = []
        self._listed: dict[Path, _Listed] = {}

    def _volumes(self) -> dict[Path, _Listed]:
        listed, self.warnings = {}, []
        for path in folder.volume_paths(self.path).values():
            stamp = [_stamp(path), _stamp(Path(f"{path}-wal"))]
            try:
                known = self._listed.get(path)
                # A file that is being written may change within one tick of its time stamp.
                fresh = known is not None and known.stamp == stamp and stamp[1] is None
                listed[path] = known if known and fresh else _listing(stamp, folder.read_headers(path))
            except Unreadable as why:
                self.warnings.append(Problem(str(path), None, f"left out: {why}", warning=True))
        self._listed = listed
        return listed

    def blocks(self) -> list[Stored]:
        return [Stored(header, path) for path, listed in self._volumes().items() for header in listed.headers]

    def journal(self) -> Journal:
        """Open the station's own journal to read; or an empty one, since a record can be played without it."""
        try:
            return files.open_to_read(self.path.parent)
        except BadInput:
            return Journal.temporary()

    def intervals(
        self, config: PointConfig, start: int, step: int, until: int, recent: Sequence[Block] = ()
    ) -> list[Interval]:
        from alarmdesk.recorder.intervals import intervals  # It loads numpy, which most commands never need.

        with self.parts(start, until, recent) as parts:
            return intervals(parts, config, start, step, until)

    @contextmanager
    def parts(self, since: int, until: int, recent: Sequence[Block] = ()) -> Iterator[list[Part]]:
        """What holds the values between two wall times, and those just before, oldest first.

        `recent` are a running station's blocks that are not yet, or not all, on disk.
        """
        volumes = list(self._volumes().items())
        wanted = [n for n, (_, each) in enumerate(volumes) if each.until >= since and each.since <= until]
        first, last = (wanted[0], wanted[-1]) if wanted else (len(volumes), len(volumes))
        in_memory = recent[0].header.number if recent else None
        parts: list[Part] = []
        try:
            for path, listed in volumes[max(0, first - 1) : last + 1]:
                headers = listed.headers
                if in_memory is not None and headers and headers[-1].number >= in_memory:
                    headers = [each for each in headers if each.number < in_memory]
                with suppress(Unreadable):
                    parts.append(Part(headers, Volume.to_read(path)))
            yield [*parts, *(Part([block.header], block) for block in recent)]
        finally:
            for part in parts:
                assert isinstance(part.store, Volume)
                part.store.close()


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns


def _listing(stamp: object, headers: list[Header]) -> _Listed:
    since = min((each.first + each.offset for each in headers), default=0)
    return _Listed(stamp, headers, since, max((each.last + each.offset for each in headers), default=0))
