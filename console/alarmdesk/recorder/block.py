"""A block: up to five minutes of a station's inputs, held in memory as columns."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress, repeat
from typing import Any, Literal, NamedTuple

import msgspec

from alarmdesk.engine.engine import Step
from alarmdesk.engine.inputs import Input, Reading, Readings
from alarmdesk.recorder import lines

# A block carries straight on from the one before, begins at the station's start, or resumes after a gap.
Begins = Literal["on", "start", "resume"]
# A note is a value that no feed sent, such as BAD for a lost link. Trends show it, and a replay does not play it.
# It has a time, a point's key, a value, and whether it comes after the samples of the same time.
Note = tuple[int, str, Any, bool]
# A sample's place is its number within the block. A note has one of these instead.
NOTE_PLACE, EARLY_NOTE_PLACE = -1, -2

_to_msgpack, _from_msgpack = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder().decode


def encode(plain: object) -> bytes:
    try:
        return b"M" + _to_msgpack(plain)
    except (UnicodeEncodeError, OverflowError):
        # MessagePack holds neither half of a surrogate pair nor a number past 64 bits.
        return b"J" + json.dumps(plain).encode()


def decode(data: bytes) -> Any:
    """Raises ValueError."""
    return _from_msgpack(memoryview(data)[1:]) if data[:1] == b"M" else json.loads(data[1:])


class EntryKind(IntEnum):
    """An entry is one of these, encoded with the arguments of the `Block` method that adds it."""

    READINGS = 0
    OTHER = 1
    NOTES = 2


@dataclass(slots=True)
class Header:
    """Times are the engine's. A block ends where the wall clock is set, so it has one `offset`."""

    number: int
    begins: Begins
    first: int
    last: int
    offset: int  # wall time less engine time
    seq_before: int  # the number of the last event before the block
    seq: int  # the number of the last event in it
    samples: int = 0
    shelves: int = 0  # It has none until it is packed.
    checkpoint: bool = False  # The block begins with one.

    def adjoins(self, before: "Header") -> bool:
        """Whether no time is missing between the two. A replay may still need a checkpoint to get across."""
        return (
            self.begins != "start" and self.number == before.number + 1 and 0 <= self.first - before.last <= 1
        )

    def follows(self, before: "Header") -> bool:
        """Whether a replay can go straight on from the other block into this one."""
        return self.begins == "on" and self.adjoins(before)


class Recorded(NamedTuple):
    at: int
    given: Input
    seq: int = 0  # the number of the last event before an action

    @property
    def size(self) -> int:
        return len(self.given.readings) if isinstance(self.given, Readings) else 1


class Row(NamedTuple):
    """One sample or note of a point."""

    place: int
    time: int
    value: Any


class _PointNumbers(dict[str, int]):
    """Numbers points as they first appear. All the spellings of one name get the same number."""

    def __init__(self) -> None:
        self.by_key: dict[str, int] = {}

    def __missing__(self, name: str) -> int:
        self[name] = self.by_key.setdefault(name.casefold(), len(self.by_key))
        return self[name]


class Block:
    def __init__(self, header: Header) -> None:
        self.header = header
        self._numbers = _PointNumbers()
        # These five columns have an item for each sample and each note.
        self.points: list[int] = []  # positions in `keys`
        self.places: list[int] = []
        self.times: list[int] = []
        self.values: list[Any] = []
        self.stamps: list[int | None] = []
        # These three are the spine, which puts the inputs in order. It has the feed and size of each batch
        # of samples, and each other input with the number of batches that came before it.
        self.feeds: list[str | None] = []
        self.sizes: list[int] = []
        self.others: list[tuple[int, int, int, lines.Fields]] = []
        self.samples = 0

    @property
    def keys(self) -> list[str]:
        return list(self._numbers.by_key)

    # Adding

    def add_entries(self, entries: Iterable[bytes]) -> None:
        """Raises ValueError or TypeError."""
        for kind, *arguments in map(decode, entries):
            if kind == EntryKind.READINGS:
                self.add_readings(*arguments)
            elif kind == EntryKind.OTHER:
                self.add_other(*arguments)
            else:
                self.add_notes(*arguments)

    def add_readings(self, at: int, feed: str | None, readings: Sequence[Reading]) -> None:
        size = len(readings)
        if size:
            names, values, stamps = zip(*readings, strict=True)
            self.add_rows(names, range(self.samples, self.samples + size), repeat(at, size), values, stamps)
        self.samples += size
        self.feeds.append(feed)
        self.sizes.append(size)

    def add_other(self, at: int, seq: int, fields: lines.Fields) -> None:
        self.others.append((len(self.sizes), at, seq, fields))

    def add_notes(self, notes: Sequence[Note]) -> None:
        first = self.header.first
        # An early note from before this block would hide the sample that followed it there.
        if kept := [note for note in notes if note[3] or note[0] >= first]:
            times, keys, values, are_after = zip(*kept, strict=True)
            places = [NOTE_PLACE if is_after else EARLY_NOTE_PLACE for is_after in are_after]
            times_within = [time if time > first else first for time in times]
            self.add_rows(keys, places, times_within, values, repeat(None, len(kept)))

    def add_rows(
        self,
        names: Iterable[str],
        places: Iterable[int],
        times: Iterable[int],
        values: Iterable[Any],
        stamps: Iterable[int | None],
    ) -> None:
        self.points += map(self._numbers.__getitem__, names)
        self.places += places
        self.times += times
        self.values += values
        self.stamps += stamps

    # Reading

    def rows_of(self, key: str) -> list[Row]:
        """One point's samples and notes, in order of time."""
        number = self._numbers.by_key.get(key)
        indexes = [index for index, point in enumerate(self.points) if point == number]
        rows = [Row(self.places[index], self.times[index], self.values[index]) for index in indexes]
        return sorted(rows, key=lambda row: (row.time, row.place != EARLY_NOTE_PLACE))

    def until(self, time: int) -> "Block":
        """A copy with no spine, and no row after that time."""
        copy, kept = Block(self.header), [each <= time for each in self.times]
        copy.add_rows(
            map(self.keys.__getitem__, compress(self.points, kept)),
            compress(self.places, kept),
            compress(self.times, kept),
            compress(self.values, kept),
            compress(self.stamps, kept),
        )
        return copy

    def inputs(self, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """The inputs in order; with `only`, no other point's samples. Raises ValueError, TypeError or LookupError."""
        readings: list[Reading | None] = [None] * self.samples
        times = [0] * self.samples
        keys = [key if only is None or key in only else None for key in self.keys]
        rows = zip(self.points, self.places, self.times, self.values, self.stamps, strict=True)
        for point, place, time, value, stamp in rows:
            if place >= 0 and (key := keys[point]) is not None:
                readings[place], times[place] = (key, value, stamp), time
        others, start = self.others[::-1], 0
        # The empty batch at the end lets out the other inputs that came after the last real one.
        for number, (feed, size) in enumerate(zip([*self.feeds, None], [*self.sizes, 0], strict=True)):
            while others and others[-1][0] == number:
                _, at, seq, fields = others.pop()
                yield Recorded(at, lines.from_fields(fields), seq)
            batch = readings[start : start + size]
            if kept := list(filter(None, batch)):
                yield Recorded(times[start + batch.index(kept[0])], Readings(feed, kept))
            start += size


def notes_of(step: Step) -> list[Note]:
    """A point that is good again by now must have gone BAD before any sample of the same instant."""
    notes: list[Note] = [(at, point.key, None, point.bad) for at, point in step.doubted]
    return notes + [(at, key, value, True) for at, key, value in step.restated]
