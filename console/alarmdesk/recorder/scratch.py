"""The values that a replay has played, for its trends. They are kept in a file that goes when the replay does."""

from bisect import bisect_right
from collections.abc import Iterable

from alarmdesk.desk.trend import Interval
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import PointConfig, Sample, Site
from alarmdesk.engine.engine import Engine, Outcome, Step
from alarmdesk.recorder.block import Begins, Block, Header, notes_of
from alarmdesk.recorder.values import Part
from alarmdesk.recorder.volume import Volume

MAX_BLOCK_ROWS = 50_000
_LONG_AGO = -(2**62)


class Scratch:
    """What is played again after a rewind is here already, and is passed over."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._volume = engine, Volume.temporary()
        self._headers: list[Header] = []  # of the blocks in the volume
        self._block = Block(Header(0, "start", engine.now, engine.now, engine.wall - engine.now, 0, 0))
        self._known_until = _LONG_AGO

    def add(self, given: i.Input) -> None:
        """Before the engine has it."""
        engine, now = self._engine, self._engine.now
        match given:
            case i.Samples(batch):
                self._add_samples(batch)
            case i.Readings(_, readings):
                self._add_samples((now, name, value) for name, value, _ in readings)
            case i.Act(i.SetValue(name, value)):
                self._add_samples([(now, name, value)])
            case i.InitialValues():
                points = engine.site.points.values()
                self._add_samples(
                    (now, each.name, each.initial) for each in points if each.initial is not None
                )
            case i.SetClock(wall) if now > self._known_until:
                self._cut("on", now, wall - now)
            case i.Start(_, _, start, wall) if start > self._known_until:
                self._cut("start", start, wall - start)

    def _add_samples(self, samples: Iterable[Sample]) -> None:
        """They are kept as notes, since only trends read them."""
        known = self._known_until
        self._block.add_notes([(at, name, value, True) for at, name, value in samples if at > known])

    def follow(self, step: Step) -> None:
        header, now = self._block.header, self._engine.now
        self._block.add_notes([note for note in notes_of(step) if note[0] > self._known_until])
        header.last = max(header.last, now)
        if len(self._block.points) >= MAX_BLOCK_ROWS and now > self._known_until:
            self._cut("on", now, header.offset)

    def _cut(self, begins: Begins, first: int, offset: int) -> None:
        header = self._block.header
        header.last = max(header.last, self._engine.now)
        self._headers.append(self._volume.put_packed(self._block, self._engine.site.points))
        self._block = Block(Header(header.number + 1, begins, first, first, offset, 0, 0))

    def rewound(self) -> None:
        self._known_until = self._block.header.last

    def forget_after(self, time: int) -> None:
        """What came later will now go differently. All that is played from that time on is new."""
        if time < self._block.header.first and self._headers:
            kept = max(0, bisect_right(self._headers, time, key=lambda each: each.first) - 1)
            self._block = self._volume.block(self._headers[kept].number)
            self._volume.delete_from(self._block.header.number)
            self._block.header.shelves = 0
            del self._headers[kept:]
        header = self._block.header
        if time < header.last:
            header.last = time
            self._block = self._block.until(time)
        self._known_until = _LONG_AGO

    def intervals(self, config: PointConfig, start: int, step: int, until: int) -> list[Interval]:
        from alarmdesk.recorder.intervals import intervals  # It loads numpy, which most commands never need.

        parts = [Part(self._headers, self._volume), Part([self._block.header], self._block)]
        return intervals(parts, config, start, step, until)


class WatchedEngine(Engine):
    def __init__(self, site: Site, now: int) -> None:
        super().__init__(site, now)
        self.values = Scratch(self)

    def apply(self, given: i.Input) -> Outcome:
        self.values.add(given)
        return super().apply(given)

    def drain(self) -> Step:
        self.values.follow(step := super().drain())
        return step
