"""Records a live station. On the loop it only encodes each input and cuts the blocks; a worker does the rest."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.recorder import jobs, lines
from alarmdesk.recorder.block import Begins, EntryKind, Header, Note, encode, notes_of
from alarmdesk.recorder.checkpoint import POINTS_AT_ONCE, InSteps, Sweep, pack_site, pack_start
from alarmdesk.recorder.disk import Disk
from alarmdesk.site.record import RecordLimits
from alarmdesk.text import SECOND

FLUSH_EVERY = SECOND
# Blocks end at multiples of this, as do the intervals of long trends, which then need only each block's extremes.
BLOCK_GRID = 300 * SECOND
MAX_BLOCK_SAMPLES, MAX_BLOCK_BYTES = 150_000, 8_000_000
# The work of replaying from one checkpoint to the next is counted in samples. It is little enough to play in a
# moment, and at a large site it is still enough to outweigh the checkpoint.
CHECKPOINT_WORK, CHECKPOINT_WORK_PER_POINT = 110_000, 50
WORK_PER_EVENT, WORK_PER_BATCH = 20, 1
MAX_CHECKPOINT_AGE = 3600 * SECOND
LONGEST_SWEEP = 60 * SECOND
MAX_UNWRITTEN_BLOCKS = 2  # They stay in memory for trends while nothing is being recorded.


class _RecentBlock:
    """A block that is not yet packed on disk."""

    def __init__(self, header: Header, volume: int | None) -> None:
        self.header = header
        self.volume = volume  # None means that the block is not to be written.
        self.entries: list[bytes] = []
        self.bytes = 0
        self.flushed = 0  # how many of the entries the disk has been given
        self.checkpoint: Iterator[None] | None = (
            None  # the work of storing the checkpoint that it begins with
        )


class Recorder:
    """The station calls `add` with each input, `follow` with each step, and the two `commit_` methods in turn."""

    def __init__(self, state_folder: Path, limits: RecordLimits, engine: Engine, start: i.Start) -> None:
        """The engine has just been given `start`."""
        self._engine = engine
        self.disk = disk = Disk(state_folder, limits)
        self._recent: deque[_RecentBlock] = deque()
        self._unflushed: list[_RecentBlock] = []
        self._flushed_at, self._flushed_seq = engine.now - FLUSH_EVERY, 0
        self._sweep: Sweep | None = None
        self._points_changed = 0  # since the last commit
        self._checkpoints: deque[Iterator[None]] = deque()  # the work that is left of storing each
        self._packed_site: tuple[Site, bytes] | None = None
        self._encoded_states: tuple[Site, bytes] | None = None
        volume = disk.volume if disk.recording else None
        self._open_block("start", engine.now, engine.wall - engine.now, disk.first_block, volume)
        self._block.header.seq_before = start.state.clock.seq if start.state else 0
        self._begin_with_checkpoint(start.site, pack_start(start))
        self._noting = self._note_standing_values()

    # Inputs

    def add(self, given: i.Input) -> None:
        """Call this before the engine has the input."""
        engine = self._engine
        match given:
            case i.Advance(now):
                if now >= self._block_ends:
                    # After a long hold-up, the next block must still be the one that holds `now`.
                    first = now - (now - self._block_ends) % BLOCK_GRID
                    self._cut_block(first - 1, first)
            case i.Readings(feed, readings):
                self._add_entry(EntryKind.READINGS, engine.now, feed, readings)
                self._block.header.samples += len(readings)
                self._work += len(readings) + WORK_PER_BATCH
            case _:
                if isinstance(given, i.SetClock):
                    self._cut_block(engine.now, engine.now, given.wall - engine.now)
                self._add_entry(EntryKind.OTHER, engine.now, engine.seq, lines.to_fields(given))
                if isinstance(given, i.Act) and isinstance(action := given.action, i.SetValue):
                    self._add_notes([(engine.now, action.point.casefold(), action.value, True)])

    def follow(self, step: Step) -> None:
        self._work += WORK_PER_EVENT * len(step.events)
        self._points_changed += len(step.points)
        if notes := notes_of(step):
            self._add_notes(notes)
        if self._sweep:
            self._sweep.follow(step)

    def _add_entry(self, *entry: object) -> None:
        if self._block.header.samples >= MAX_BLOCK_SAMPLES or self._block.bytes >= MAX_BLOCK_BYTES:
            self._cut_block(self._engine.now, self._engine.now)
        data = encode(entry)
        self._block.entries.append(data)
        self._block.bytes += len(data)

    def _add_notes(self, notes: list[Note]) -> None:
        self._add_entry(EntryKind.NOTES, notes)

    def _note_standing_values(self) -> Iterator[None]:
        """With these notes, a trend need not look past a gap, or into a deleted volume, for a value that is old."""
        points = iter(list(self._engine.points.values()))
        while some := list(islice(points, POINTS_AT_ONCE)):
            self._add_notes([(self._engine.now, p.key, p.feed_value, True) for p in some if p.at is not None])
            yield

    # Blocks

    def _open_block(self, begins: Begins, first: int, offset: int, number: int, volume: int | None) -> None:
        seq = self._engine.seq
        self._block = _RecentBlock(Header(number, begins, first, first, offset, seq, seq), volume)
        self._block_ends = first + BLOCK_GRID - (first + offset) % BLOCK_GRID
        self._recent.append(self._block)
        self._unflushed.append(self._block)

    def _cut_block(self, last: int, first: int, offset: int | None = None) -> None:
        """End the block at the time `last`, and begin the next at `first`."""
        header = self._block.header
        header.last, header.seq = max(last, header.last), self._engine.seq
        offset = header.offset if offset is None else offset
        self._open_block("on", max(first, header.last), offset, header.number + 1, self._block.volume)

    def _bring_header_up_to_now(self) -> None:
        self._block.header.last, self._block.header.seq = self._engine.now, self._engine.seq

    # Commits

    @property
    def wants_commit(self) -> bool:
        """The record is only written after a commit of the journal, so it may need one when nothing else does."""
        has_news = self._block.flushed < len(self._block.entries) or self._flushed_seq != self._engine.seq
        sweep_is_over = self._sweep is not None and not self._sweep.left
        return sweep_is_over or (has_news and self._engine.now - self._flushed_at >= FLUSH_EVERY)

    def commit_started(self, flush: bool = False) -> None:
        """The journal has just been given all that has happened, unless it is failing."""
        self._take_checkpoint_if_due()
        next(self._noting, None)
        if flush or len(self._unflushed) > 1 or self._engine.now - self._flushed_at >= FLUSH_EVERY:
            self._flush()

    def commit_ended(self) -> None:
        """The journal has no commit under way, or is failing."""
        self.disk.release(self._engine.now)
        self._follow_disk()

    def _flush(self, closing: bool = False) -> None:
        self._bring_header_up_to_now()
        for block in self._unflushed:
            entries, block.flushed = block.entries[block.flushed :], len(block.entries)
            if block.volume is None:
                continue
            if closing or block is not self._block:
                self.disk.add(jobs.PackBlock(block.volume, replace(block.header), entries, self._states()))
            else:
                self.disk.add(jobs.AddTail(block.volume, replace(block.header), entries))
            if block.checkpoint:  # It must not reach the disk before its block does.
                self._checkpoints.append(block.checkpoint)
                block.checkpoint = None
        self._unflushed = [self._block]
        self._flushed_at, self._flushed_seq = self._engine.now, self._engine.seq

    def _states(self) -> bytes:
        site = self._engine.site
        if self._encoded_states is None or self._encoded_states[0] is not site:
            self._encoded_states = (site, jobs.encode_states(site))
        return self._encoded_states[1]

    def _follow_disk(self) -> None:
        """Forget the blocks that are packed, and write no more of any if the recording has stopped."""
        disk = self.disk
        while len(self._recent) > 1:
            oldest = self._recent[0]
            is_packed = oldest.volume is not None and oldest.header.number <= disk.last_packed
            if not (is_packed or (oldest.volume is None and len(self._recent) > MAX_UNWRITTEN_BLOCKS)):
                break
            self._recent.popleft()
        if not disk.recording:
            self._checkpoints.clear()
            for block in (*self._recent, *self._unflushed):
                block.volume, block.checkpoint = None, None
            if not disk.wants_volume:
                self._sweep = None

    # Checkpoints

    def _take_checkpoint_if_due(self) -> None:
        engine, changed, self._points_changed = self._engine, self._points_changed, 0
        if self._sweep is None and self._checkpoint_is_due():
            self._sweep = Sweep(engine)
        sweep = self._sweep
        # It finishes as many points as the journal has just saved, or in a flood it would never catch up.
        if sweep and (sweep.left <= 2 * POINTS_AT_ONCE + changed or engine.now - sweep.began > LONGEST_SWEEP):
            self._sweep = None
            self._cut_block(engine.now, engine.now)
            if self.disk.wants_volume:
                self._begin_volume()
            self._begin_with_checkpoint(engine.site, sweep.finish())

    def _checkpoint_is_due(self) -> bool:
        engine = self._engine
        enough_work = self._work >= max(CHECKPOINT_WORK, CHECKPOINT_WORK_PER_POINT * len(engine.points))
        too_old = self._work > 0 and engine.now - self._checkpointed_at >= MAX_CHECKPOINT_AGE
        return self.disk.wants_volume or (self.disk.recording and (enough_work or too_old))

    def _begin_volume(self) -> None:
        block = self._block
        if block.volume is None:
            block.header.begins = "resume"
        block.volume = block.header.number
        self.disk.begin_volume(block.volume)
        self._noting = self._note_standing_values()

    def _begin_with_checkpoint(self, site: Site, state: InSteps | bytes) -> None:
        self._work, self._checkpointed_at = 0, self._engine.now
        if (volume := self._block.volume) is not None:
            self._block.checkpoint = self._store_checkpoint(volume, self._block.header.number, site, state)

    def _store_checkpoint(
        self, volume: int, number: int, site: Site, state: InSteps | bytes
    ) -> Iterator[None]:
        if self._packed_site is None or self._packed_site[0] is not site:
            self._packed_site = (site, (yield from pack_site(site)))
        packed_site = self._packed_site[1]
        if not isinstance(state, bytes):
            state = yield from state
        self.disk.add(jobs.AddCheckpoint(volume, number, packed_site, state, self._states()))

    def work(self) -> bool:
        """Do a small step of the work that needs the engine, and so cannot go to the worker. False means there was none."""
        if self._checkpoints:
            if next(self._checkpoints[0], "done") == "done":
                self._checkpoints.popleft()
            return True
        if self._sweep and self._sweep.left:
            self._sweep.work()
            return True
        return next(self._noting, "done") != "done"

    @property
    def busy(self) -> bool:
        """Whether some of what has been flushed is not on disk yet."""
        return bool(self._checkpoints) or self.disk.busy

    def recent_blocks(self) -> list[tuple[Header, list[bytes]]]:
        """The blocks that a trend cannot read from the disk yet, each with its entries so far."""
        self._bring_header_up_to_now()
        return [(replace(block.header), block.entries) for block in self._recent]

    # Settings and stopping

    def configure(self, limits: RecordLimits) -> None:
        self.disk.configure(limits)
        self._follow_disk()

    def stop(self, why: str) -> None:
        """An input may have been missed, so nothing more is written until there is a new checkpoint."""
        self.disk.stop(why, self._engine.now)
        self._follow_disk()

    def close(self) -> None:
        """Call this after the journal's last commit."""
        self._flush(closing=True)
        while self._checkpoints:
            self.work()
        self.disk.close(self._engine.now)
