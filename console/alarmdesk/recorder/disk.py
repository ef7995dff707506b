"""The station's side of writing the record: a queue of changes, and the worker that makes them.

Theory of operation
-------------------
A change is *held* until the journal has committed what it describes, so that the record is never ahead of the journal.
It is then *ready*. Whenever the worker has no job, it is given all the changes that are ready.

A write that fails, or a queue that grows too long, stops the recording and drops the queue. The disk is checked again
from time to time. Once it is fit, the recorder begins a new volume with a checkpoint, and the record has a gap.
"""

import time
from concurrent.futures import Future, wait
from enum import Enum, auto
from functools import partial
from pathlib import Path

from alarmdesk.recorder import folder, jobs
from alarmdesk.recorder.jobs import Change, PackBlock, Report
from alarmdesk.recorder.volume import Unreadable
from alarmdesk.site.record import RecordLimits
from alarmdesk.text import SECOND
from alarmdesk.workers import Worker, WorkerFailed

MAX_QUEUED_CHANGES = 60  # A second's entries are one change, and so is a block.
MAX_WAITING_SAMPLES = 200_000  # Past this, the feeds are slowed.
HEALTHY_JOB = 1.0  # seconds
RETRY = 30 * SECOND
LONGEST_WAIT = 30  # seconds that a station which is stopping waits for the worker
LONGEST_DELETION = 3  # seconds for which that wait may hold up its last commit
DAMAGED_VOLUME_NUMBER_GAP = 1_000_000  # more blocks than a volume holds


class State(Enum):
    RECORDING = auto()
    STOPPED = auto()  # It has failed, or the site has turned it off.
    CHECKING = auto()  # The worker is finding out whether the disk is fit again.
    FIT = auto()  # It is, and the recorder has yet to begin a volume.


class Disk:
    def __init__(self, state_folder: Path, limits: RecordLimits) -> None:
        self.path, self._limits = state_folder / folder.NAME, limits
        self.state = State.RECORDING if limits.on else State.STOPPED
        self.volume, self.first_block = _where_to_carry_on(self.path)
        self.last_packed = 0  # the number of the last block that is packed on disk
        self._worker = Worker()
        self._held: list[Change] = []
        self._ready: list[Change] = []
        self._job: Future[Report] | None = None
        self._job_began = 0.0
        self._being_written: list[Change] = []
        self._full_volume: int | None = None
        self._has_open_files = False
        self._may_delete = True
        self._deletions: list[folder.Deleted] = []
        self._news: list[str] = []
        self._trouble = ""
        self._retry_at = 0

    def configure(self, limits: RecordLimits) -> None:
        self._limits, self._retry_at = limits, 0
        if not limits.on:
            self._drop_queue()
            self._trouble = ""
        elif self.recording:
            self.add(jobs.KeepLimits(self.volume))

    @property
    def recording(self) -> bool:
        return self.state is State.RECORDING

    @property
    def wants_volume(self) -> bool:
        """Whether a new volume should be begun, which takes a checkpoint."""
        return self.state is State.FIT or (self.recording and self._full_volume == self.volume)

    def begin_volume(self, number: int) -> None:
        self.state, self.volume = State.RECORDING, number

    @property
    def busy(self) -> bool:
        return bool(self._held or self._ready or self._job)

    @property
    def is_outrun(self) -> bool:
        """Whether inputs come faster than the worker packs them. A job that has run for long may have hung instead."""
        waiting = sum(change.header.samples for change in self._ready if isinstance(change, PackBlock))
        return waiting >= MAX_WAITING_SAMPLES and time.monotonic() - self._job_began < HEALTHY_JOB

    def add(self, change: Change) -> None:
        self._held.append(change)

    def release(self, now: int) -> None:
        """The journal has no commit under way that is worth waiting for, so what was held may now be written."""
        self._ready += self._held
        self._held = []
        if self._job and self._job.done():
            self._take_report(now)
        if len(self._ready) > MAX_QUEUED_CHANGES:
            self.stop("the disk is not keeping up", now)
        if self._job is None:
            self._start_job(now)

    def _start_job(self, now: int) -> None:
        self._job_began = time.monotonic()
        if self._ready:
            self._being_written, self._ready = self._ready, []
            limits = self._limits if self._may_delete else None
            self._job = self._worker.submit(partial(jobs.write, self.path, limits, self._being_written))
            self._has_open_files = True
        elif not self._limits.on:
            self._close_files()
        elif self.state is State.STOPPED and now >= self._retry_at and self._may_delete:
            self._job = self._worker.submit(partial(jobs.check, self.path, self._limits))
            self.state, self._retry_at = State.CHECKING, now + RETRY

    def _close_files(self) -> None:
        if self._has_open_files:
            self._job, self._has_open_files = self._worker.submit(partial(jobs.close, self.path)), False

    def _take_report(self, now: int) -> None:
        assert self._job
        job, self._job = self._job, None
        worker_died = isinstance(job.exception(), WorkerFailed)
        report = Report(trouble=str(job.exception())) if worker_died else job.result()
        self._deletions += report.deleted
        if self.state is State.CHECKING:
            self.state = State.STOPPED if report.trouble else State.FIT
        elif self.recording and report.trouble:
            is_first_failure = not self._trouble
            self.stop(report.trouble, now)
            if worker_died and is_first_failure:  # The disk may be sound, so a new worker is tried at once.
                self._retry_at = now
        elif self.recording:
            self._full_volume = report.full_volume or self._full_volume
            for change in self._being_written:
                if isinstance(change, PackBlock):
                    self.last_packed = change.header.number
            if self._trouble:
                self._trouble = ""
                self._news.append("Recording has begun again")
        self._being_written = []

    def stop(self, why: str, now: int) -> None:
        self._drop_queue()
        self._retry_at = now + RETRY
        if why != self._trouble:
            self._trouble = why
            self._news.append(f"Recording has stopped, which leaves a gap in replays and trends: {why}")

    def _drop_queue(self) -> None:
        self.state, self._held, self._ready = State.STOPPED, [], []

    def take_news(self) -> list[str]:
        """What the history should say about the record, since this was last called."""
        news, self._news = self._news, []
        return news

    def take_deletions(self) -> list[folder.Deleted]:
        """What the limits have deleted since this was last called."""
        deletions, self._deletions = self._deletions, []
        return deletions

    def stop_deleting(self) -> None:
        """Call this before the journal's last commit, since a later deletion could not be logged. It blocks."""
        self._may_delete = False
        if self._job:
            wait([self._job], LONGEST_DELETION)

    def finish(self, now: int) -> None:
        """Write all that is queued. It blocks, so it is for a station that is stopping."""
        give_up = time.monotonic() + LONGEST_WAIT
        self.release(now)
        while self._job and wait([self._job], give_up - time.monotonic()).done:
            self.release(now)

    def close(self, now: int) -> None:
        self.finish(now)
        if self._job is None:
            self._close_files()
            self.finish(now)
        self._worker.close()


def _where_to_carry_on(path: Path) -> tuple[int, int]:
    """The numbers of the volume to write, which is the last if that can be read, and of the run's first block."""
    paths = folder.volume_paths(path)
    volume = max(paths, default=1)
    try:
        headers = folder.read_headers(paths[volume]) if paths else []
    except Unreadable:
        volume, headers = volume + DAMAGED_VOLUME_NUMBER_GAP, []
    return volume, headers[-1].number + 1 if headers else volume
