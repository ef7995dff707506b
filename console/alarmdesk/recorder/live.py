"""Records a live station. It does its work in short slices and leaves the disk to a thread, so no alarm waits for it."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from itertools import islice
from pathlib import Path

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import Engine, Step
from alarmdesk.recorder import lines
from alarmdesk.recorder.block import Begins, Block, Header, Note, doubts_noted
from alarmdesk.recorder.checkpoint import AT_ONCE, Sweep, pack_start
from alarmdesk.recorder.disk import Disk
from alarmdesk.recorder.packing import encode
from alarmdesk.recorder.volume import NOTES, OTHER, READINGS
from alarmdesk.site.record import RecordLimits
from alarmdesk.text import SECOND

FLUSH_EVERY = SECOND
GRID = 300 * SECOND  # blocks end on it, as do the intervals of long trends, which then need only the extremes
MOST_SAMPLES, MOST_BYTES = 150_000, 8_000_000  # in a block
# Between checkpoints, counted in samples: few enough to play in a moment, and enough to outweigh a checkpoint.
SPACING, PER_POINT, EVENT_WEIGHT, BATCH_WEIGHT = 110_000, 50, 20, 1
LONGEST_SPACING = 3600 * SECOND
LONGEST_SWEEP = 60 * SECOND
HELD = 2  # blocks that stay in memory for trends, while they cannot be on disk


class _Filling(Block):
    """A block that has yet to be on disk."""

    def __init__(self, header: Header, volume: int | None) -> None:
        super().__init__(header)
        self.volume = volume  # None: it is not to be written
        self.unflushed: list[bytes] = []
        self.bytes = 0
        self.checkpoint: Iterator[None] | None = None  # the work of storing it


class Recorder:
    """`add` hears each input before the engine does, `follow` each step, and `follow_commit` each commit of the journal."""

    def __init__(self, state: Path, limits: RecordLimits, engine: Engine, start: i.Start) -> None:
        """The engine has just been given `start`."""
        self._engine, self.disk = engine, Disk(state, limits, engine.site.points)
        self._recent: deque[_Filling] = deque()
        self._unflushed: list[_Filling] = []
        self._sweep: Sweep | None = None
        self._changed = 0  # points, since the last commit
        self._flushed = (engine.now - FLUSH_EVERY, 0)  # the time, and the last event by then
        self._open("start", engine.now, engine.wall - engine.now, self.disk.next_number, self.disk.volume)
        self._block.header.seq_before = start.state.clock.seq if start.state else 0
        self._begin_with(start.site, pack_start(start))
        self._note_standing_values()

    # Taking in

    def add(self, given: i.Input) -> None:
        engine = self._engine
        match given:
            case i.Advance(now):
                if now >= self._ends:
                    self._cut(self._ends - 1, self._ends)
            case i.Readings(feed, readings):
                self._enter(READINGS, engine.now, feed, readings)
                self._block.add_readings(engine.now, feed, readings)
                self._work += len(readings) + BATCH_WEIGHT
            case _:
                if isinstance(given, i.SetClock):
                    self._cut(engine.now, engine.now, given.wall - engine.now)
                fields = lines.to_fields(given)
                self._enter(OTHER, engine.now, engine.seq, fields)
                self._block.add_other(engine.now, engine.seq, fields)
                if isinstance(given, i.Act) and isinstance(action := given.action, i.SetValue):
                    self._note([(engine.now, action.point.casefold(), action.value, True)])

    def follow(self, step: Step) -> None:
        self._work += EVENT_WEIGHT * len(step.events)
        self._changed += len(step.points)
        if step.doubted:
            self._note(doubts_noted(step.doubted))
        if self._sweep:
            self._sweep.follow(step)

    def _enter(self, *entry: object) -> None:
        if self._block.header.samples >= MOST_SAMPLES or self._block.bytes >= MOST_BYTES:
            self._cut(self._engine.now, self._engine.now)
        data = encode(entry)
        self._block.unflushed.append(data)
        self._block.bytes += len(data)

    def _note(self, notes: list[Note]) -> None:
        self._enter(NOTES, notes)
        self._block.add_notes(notes)

    def _note_standing_values(self) -> None:
        """So that a trend need not look past a gap, or into a volume that may be gone, for a value that seldom comes."""

        def note_some() -> Iterator[None]:
            points = iter(list(self._engine.points.values()))
            while some := list(islice(points, AT_ONCE)):
                now = self._engine.now
                self._note([(now, p.key, p.feed_value, True) for p in some if p.at is not None])
                yield

        self._noting = note_some()

    # Blocks

    def _open(self, begins: Begins, first: int, offset: int, number: int, volume: int | None) -> None:
        seq = self._engine.seq
        self._block = _Filling(Header(number, begins, first, first, offset, seq, seq), volume)
        self._ends = first + GRID - (first + offset) % GRID
        self._recent.append(self._block)
        self._unflushed.append(self._block)

    def _cut(self, last: int, first: int, offset: int | None = None) -> None:
        header = self._block.header
        header.last, header.seq = max(last, header.last), self._engine.seq
        offset = header.offset if offset is None else offset
        self._open("on", max(first, header.last), offset, header.number + 1, self._block.volume)

    def _begin_with(self, site: Site, state: Iterator[bytes | None]) -> None:
        self._work, self._checkpointed = 0, self._engine.now
        self._block.checkpoint = self.disk.store_checkpoint(
            self._block.volume, self._block.header.number, site, state
        )

    def _take_checkpoint(self, sweep: Sweep) -> None:
        engine, number = self._engine, self._block.header.number
        self._cut(engine.now, engine.now)
        if self.disk.wants_volume:
            self._block.header.begins = "resume" if self._block.volume is None else "on"
            self._block.volume = self.disk.begin_volume(number + 1)
            self._note_standing_values()
        self._begin_with(engine.site, iter([sweep.finish()]))

    # Putting out

    @property
    def due(self) -> bool:
        """Whether to commit the journal now. Only what it has committed is written, so the record is never ahead."""
        at, seq = self._flushed
        waiting = bool(self._block.unflushed) or seq != self._engine.seq
        swept = self._sweep is not None and not self._sweep.left
        return swept or (waiting and self._engine.now - at >= FLUSH_EVERY)

    def follow_commit(self, commit: Future[float] | None, flush: bool = False) -> None:
        """All that has happened has just been given to this commit, unless the journal is failing."""
        engine, disk = self._engine, self.disk
        if (sweep := self._sweep or self._sweep_if_due()) is not None:
            # What the journal has just saved may be saved again here; an overloaded station would never get further.
            caught_up = sweep.left <= 2 * AT_ONCE + self._changed or engine.now - sweep.began > LONGEST_SWEEP
            self._sweep = None if caught_up else sweep
            if caught_up:
                self._take_checkpoint(sweep)
        self._changed = 0
        next(self._noting, None)
        if flush or len(self._unflushed) > 1 or engine.now - self._flushed[0] >= FLUSH_EVERY:
            disk.write_after(commit)
            self._flush()
        disk.look(engine.now)
        if disk.volume is None:
            self._write_no_more()
        while len(self._recent) > 1 and (
            self._recent[0].header.shelves or (self._recent[0].volume is None and len(self._recent) > HELD)
        ):
            self._recent.popleft()

    def _sweep_if_due(self) -> Sweep | None:
        engine = self._engine
        worked = self._work >= max(SPACING, PER_POINT * len(engine.points))
        aged = self._work and engine.now - self._checkpointed >= LONGEST_SPACING
        due = self.disk.wants_volume or (self.disk.volume is not None and (worked or aged))
        return Sweep(engine) if due else None

    def _flush(self, closing: bool = False) -> None:
        self._bring_up_to_now()
        for block in self._unflushed:
            entries, block.unflushed = block.unflushed, []
            self.disk.store_tail(block.volume, replace(block.header), entries)
            if block.checkpoint:
                # None of a run can be played without its first, so that goes before packing what a kill left.
                jobs = self.disk.jobs
                jobs.insert(0 if block.header.begins == "start" else len(jobs), block.checkpoint)
                block.checkpoint = None
            if closing or block is not self._block:
                self.disk.jobs.append(self.disk.store_packed(block.volume, block, self._engine.site.points))
        self._unflushed, self._flushed = [self._block], (self._engine.now, self._engine.seq)

    def in_memory(self) -> list[Block]:
        """The latest blocks, which trends cannot read from the disk."""
        self._bring_up_to_now()
        return list(self._recent)

    def _bring_up_to_now(self) -> None:
        self._block.header.last, self._block.header.seq = self._engine.now, self._engine.seq

    def work(self) -> bool:
        """Do one small piece of what is waiting. Returns whether there was any."""
        if self.disk.work():
            return True
        if self._sweep and self._sweep.left:
            self._sweep.work()
            return True
        return next(self._noting, False) is None

    def stop(self, why: str) -> None:
        """An input may have been missed, so nothing more is written until there is a new checkpoint."""
        self.disk.stop(why, self._engine.now)
        self._write_no_more()

    def _write_no_more(self) -> None:
        self._sweep = self._sweep if self.disk.wants_volume else None
        for block in self._recent:
            block.volume, block.checkpoint = None, None

    def close(self) -> None:
        """After the journal's last commit."""
        self._flush(closing=True)
        self.disk.close()
