"""The recorder's way to the disk: a thread that writes, and what is done when it fails or falls behind."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.recorder import folder
from alarmdesk.recorder.block import Block, Header
from alarmdesk.recorder.checkpoint import pack_site
from alarmdesk.recorder.volume import Unreadable, Volume
from alarmdesk.site.record import RecordLimits
from alarmdesk.text import SECOND

MOST_WRITES, MOST_JOBS = 60, 20  # that may wait, so that memory is bounded
FEW_WRITES = 4  # a block's tail, checkpoint, packing and limits
RETRY = 30 * SECOND
LONGEST_CLOSE = 5  # seconds
DAMAGED_VOLUME_NUMBER_GAP = 1_000_000  # more blocks than a volume holds


class Disk:
    """Work that is given a volume of None, or one from before a failure, is dropped."""

    def __init__(self, state: Path, limits: RecordLimits, points: Mapping[str, PointConfig]) -> None:
        self.path = state / folder.NAME
        self.jobs: deque[Iterator[None]] = deque()  # to be done on the station's thread, a step at a time
        self._news: list[str] = []  # for the history
        self.volume: int | None = None  # that is being written
        self.next_number = 1  # of the first block of this run
        self._folder = folder.Folder(self.path, limits)
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._writes: deque[Future[None]] = deque()
        self._site: tuple[Site, bytes] | None = None
        self._trouble = ""
        self._retry_at = 0
        self._recovery: Future[None] | None = None
        self._carry_on(points)

    def _carry_on(self, points: Mapping[str, PointConfig]) -> None:
        """In the last volume, if it can be read; and pack what a kill left there."""
        volume, headers = max(paths := folder.volume_paths(self.path), default=1), []
        try:
            headers = folder.read_headers(paths[volume]) if paths else []
        except Unreadable:
            volume += DAMAGED_VOLUME_NUMBER_GAP
        self.next_number = headers[-1].number + 1 if headers else volume
        if self._folder.limits.on:
            self.volume = volume
            self.jobs += (self._pack_left(volume, each, points) for each in headers if not each.shelves)

    def _pack_left(self, volume: int, header: Header, points: Mapping[str, PointConfig]) -> Iterator[None]:
        with suppress(Unreadable, KeyError):
            with closing(Volume.to_read(folder.volume_paths(self.path)[volume])) as file:
                block = file.block(header.number)
            yield from self.store_packed(volume, block, points)

    def configure(self, limits: RecordLimits) -> None:
        self._folder.limits, self._retry_at = limits, 0
        if not limits.on and (self.volume is not None or self._trouble):
            self.volume, self._trouble, self._recovery = None, "", None
        elif self.volume is not None:
            self.jobs.append(self._keep_limits(self.volume))

    # Volumes

    @property
    def wants_volume(self) -> bool:
        """Whether a new one should be begun, which takes a checkpoint."""
        if self.volume is not None:
            return self._folder.full == self.volume
        return bool(self._recovery and self._recovery.done() and not self._recovery.exception())

    def begin_volume(self, number: int) -> int:
        self.volume, self._recovery = number, None
        return number

    # Writing

    def _write(self, volume: int | None, change: Callable[[Volume], object]) -> None:
        if volume is not None:
            self._writes.append(self._thread.submit(self._folder.write, volume, change))

    def write_after(self, commit: Future[float] | None) -> None:
        """What is given from now on waits for a commit of the journal."""
        if commit and self.volume is not None:
            self._thread.submit(wait, [commit])

    def _keep_limits(self, volume: int) -> Iterator[None]:
        if volume == self.volume:
            self._write(volume, lambda _: self._folder.keep_limits(volume))
        yield

    def store_tail(self, volume: int | None, header: Header, entries: list[bytes]) -> None:
        self._write(volume, lambda file: file.put_tail(header, entries))

    def store_checkpoint(
        self, volume: int | None, number: int, site: Site, state: Iterator[bytes | None]
    ) -> Iterator[None]:
        if volume is None:
            return
        for packed in pack_site(site) if self._site is None or self._site[0] is not site else ():
            self._site = None if packed is None else (site, packed)
            yield
        for data in state:
            if data is not None and self._site:
                self._write(
                    volume, partial(Volume.put_checkpoint, number=number, site=self._site[1], state=data)
                )
            yield
        yield from self._keep_limits(volume)

    def store_packed(
        self, volume: int | None, block: Block, points: Mapping[str, PointConfig]
    ) -> Iterator[None]:
        if volume is None:
            return
        for packed in block.pack(points):  # noqa: B007 - the last is the result
            yield

        def put(file: Volume) -> None:
            assert packed
            file.put_packed(replace(block.header), packed)
            block.header.shelves = len(packed.shelves)  # from now on, trends read it from the disk

        self._write(volume, put)
        yield from self._keep_limits(volume)

    def work(self) -> bool:
        if self.jobs and next(self.jobs[0], False) is not None:
            self.jobs.popleft()
            return True
        return bool(self.jobs)

    @property
    def falling_behind(self) -> bool:
        return len(self.jobs) > MOST_JOBS // 5

    def let_writes_catch_up(self, patience: float) -> bool:
        """Beside a station that never rests, the thread seldom gets the interpreter. Returns whether it was behind."""
        waiting = [write for write in self._writes if not write.done()]
        if behind := len(waiting) > FEW_WRITES:
            wait(waiting[-1:], patience)
        return behind

    @property
    def busy(self) -> bool:
        return bool(self.jobs) or not all(write.done() for write in self._writes)

    def wait(self, patience: float = LONGEST_CLOSE) -> None:
        """Finish all that is waiting, here and now."""
        while self.work():
            pass
        wait([self._thread.submit(lambda: None)], patience)  # the one thread takes its work in order

    def close(self) -> None:
        while self.work():
            pass
        self._writes.append(self._thread.submit(self._folder.close))
        self.wait()
        self._thread.shutdown(wait=False, cancel_futures=True)

    # Failing

    def look(self, now: int) -> None:
        """See how the writes have gone, and after a failure try again from time to time."""
        while self._writes and self._writes[0].done():
            if error := self._writes.popleft().exception():
                self.stop(getattr(error, "strerror", None) or str(error), now)
            elif self._trouble and self.volume is not None:
                self._trouble = ""
                self._news.append("Recording has begun again")
        if len(self._writes) > MOST_WRITES or len(self.jobs) > MOST_JOBS:
            self.stop(
                "it cannot keep up" if len(self.jobs) > MOST_JOBS else "the disk is not keeping up", now
            )
        idle = self._recovery is None or (self._recovery.done() and self._recovery.exception())
        if self.volume is None and idle and now >= self._retry_at:
            self._retry_at, folder = now + RETRY, self._folder
            if folder.limits.on:
                self._recovery = self._thread.submit(folder.recover)
            else:  # what was recorded before still gives way to the journal
                self._thread.submit(folder.close)
                self._thread.submit(folder.make_room)

    def take_news(self) -> list[str]:
        news, self._news = self._news, []
        return news

    def stop(self, why: str, now: int) -> None:
        for write in self._writes:
            write.cancel()
        self._writes.clear()
        self.jobs.clear()
        self.volume, self._recovery, self._retry_at = None, None, now + RETRY
        if why != self._trouble:
            self._trouble = why
            self._news.append(f"Recording has stopped, which leaves a gap in replays and trends: {why}")
