"""Lists one point's recorded values between two wall times."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from alarmdesk.engine.config import PointConfig
from alarmdesk.recorder.block import NOTE_PLACE, Block, Header, Row
from alarmdesk.recorder.volume import Unreadable, Volume


class Part(NamedTuple):
    """Some consecutive blocks, and where they are: in a volume, or else one block in memory."""

    headers: Sequence[Header]
    store: Volume | Block


class Located(NamedTuple):
    """One block of a part."""

    header: Header
    store: Volume | Block

    def rows_of(self, key: str) -> list[Row]:
        """Raises Unreadable."""
        if isinstance(self.store, Volume):
            return self.store.block(self.header.number, {key}).rows_of(key)
        return self.store.rows_of(key)


class Value(NamedTuple):
    time: int
    number: float | None  # None is BAD, or a gap.
    gap: bool = False  # Nothing was recorded from here until the next value.
    late: bool = False  # The station did not believe this sample.
    noted: bool = False  # It is no sample, but the value that the station said the point had.


def blocks_between(parts: Sequence[Part], since: int, until: int) -> tuple[list[Located], list[Located]]:
    """The blocks that reach into a period, and the unbroken run of blocks that leads up to the first of them."""
    blocks = [Located(header, part.store) for part in parts for header in part.headers]
    within = [
        index
        for index, (header, _) in enumerate(blocks)
        if header.last + header.offset >= since and header.first + header.offset <= until
    ]
    start = first = within[0] if within else 0
    while start and blocks[start].header.adjoins(blocks[start - 1].header):
        start -= 1
    return [blocks[index] for index in within], blocks[start:first]


def last_value(blocks: Sequence[Located], config: PointConfig) -> list[float | None]:
    """A point's last value in some blocks. The list is empty if they have none, and has None for BAD."""
    key = config.name.casefold()
    with suppress(Unreadable):
        for store, group in groupby(reversed(blocks), lambda block: block.store):
            candidates = list(group)
            if isinstance(store, Volume):  # The point may report seldom, so do not unpack each block to see.
                holding = store.extremes(key, 0, candidates[0].header.number)
                candidates = [b for b in candidates if b.header.number in holding or not b.header.shelves]
            for block in candidates:
                if rows := block.rows_of(key):
                    return [config.read(rows[-1].value)]
    return []


def _overruled(rows: Sequence[Row], config: PointConfig) -> set[int]:
    """Return the places of the samples that a note of the same moment puts another value back over."""
    places = set()
    for index, note in enumerate(rows):
        if note.place == NOTE_PLACE and note.value is not None:
            for row in (rows[earlier] for earlier in reversed(range(index))):
                if row.time != note.time or row.place < 0 or config.read(row.value) == note.value:
                    break
                places.add(row.place)
    return places


def each_value(parts: Sequence[Part], config: PointConfig, since: int, until: int) -> Iterator[list[Value]]:
    """Yields each block's values. A value that stood at `since` comes first, with that time."""
    blocks, before = blocks_between(parts, since, until)
    key, previous, standing = config.name.casefold(), None, last_value(before, config)
    owed = bool(standing)  # The standing value is from before `since`, and has yet to be listed.
    for block in blocks:
        header, values = block.header, []
        try:
            rows = block.rows_of(key)
        except Unreadable:
            continue
        if previous and not header.adjoins(previous):
            if owed:
                values.append(Value(since, standing[0], noted=True))
            values.append(Value(previous.last + previous.offset, None, gap=True))
            standing, owed = [None], False
        previous = header
        overruled = _overruled(rows, config)
        for place, at, given in rows:
            time, number = at + header.offset, config.read(given)
            if time > until:
                break
            if owed and time > since:
                values.append(Value(since, standing[0], noted=True))
            only_repeats = place < 0 and [number] == standing and not (owed and time == since)
            if time >= since and not only_repeats:
                values.append(Value(time, number, late=place in overruled, noted=place < 0))
            standing, owed = [number], time < since
        yield values
    if owed:
        yield [Value(since, standing[0], noted=True)]
