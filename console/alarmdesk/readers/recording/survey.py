"""The signals of a recording, for writing a site that fits it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from alarmdesk.problems import BadInput
from alarmdesk.readers.recording.names import fold, role_word, split_units
from alarmdesk.readers.recording.options import RecordingOptions
from alarmdesk.readers.recording.source import Source
from alarmdesk.readers.recording.values import EMPTY, Value
from alarmdesk.text import SECOND

_MOST_STATES = 32  # more than this is free text
_NORMAL = ("normal", "ok", "good", "healthy", "false")
_WITH_UNITS = re.compile(r"[-+]?\d[\d.,]*(?: ([^\d\s]\S{0,9})|(%|°[CF]))")


@dataclass(frozen=True)
class Signal:
    name: str
    states: tuple[str, ...] | None  # None for an analog signal; the likely normal state comes first
    low: float | None
    high: float | None
    units: str


class _Tally:
    def __init__(self, name: str, units: str) -> None:
        self.name, self.units = name, units
        self.low: float | None = None
        self.high: float | None = None
        self.numbers = 0
        self.binary = True
        self.words: Counter[str] = Counter()
        self.spellings: dict[str, str] = {}

    def add_numbers(self, numbers: list[float]) -> None:
        low, high = min(numbers), max(numbers)
        self.low = low if self.low is None else min(self.low, low)
        self.high = high if self.high is None else max(self.high, high)
        self.numbers += len(numbers)
        self.binary = self.binary and set(numbers) <= {0, 1}

    def add(self, values: Iterable[Value]) -> None:
        for value in values:
            if isinstance(value, float):
                self.add_numbers([value])
            elif value and (fold(value) in self.spellings or len(self.words) <= _MOST_STATES):
                self.words[self.spellings.setdefault(fold(value), value)] += 1

    def signal(self) -> Signal | None:
        if self.words.total() <= self.numbers:
            if self.binary and (self.low, self.high) == (0, 1):
                # Their places are their numbers, so 0 must come first.
                return Signal(self.name, ("OFF", "ON"), None, None, "")
            return Signal(self.name, None, self.low, self.high, self.units)
        measured = {found and (found[1] or found[2]) for found in map(_WITH_UNITS.fullmatch, self.words)}
        if len(measured) == 1 and (units := measured.pop()):
            return Signal(self.name, None, None, None, units)
        if len(self.words) > _MOST_STATES:
            return None
        states = sorted(self.words, key=lambda word: (fold(word) not in _NORMAL, -self.words[word]))
        if set(self.spellings) <= {"true", "false"}:
            states = [self.spellings.get(word, word) for word in ("false", "true")]
        return Signal(self.name, tuple(states), None, None, "")


def signals(path: Path, options: RecordingOptions) -> list[Signal]:
    """Each signal in the order met. Times are not read, and columns of free text are left out."""
    try:
        source = Source(path, options, lambda _: False)
    except BadInput:
        # A file without times has signals all the same; any other fault is raised again.
        source = Source(path, replace(options, every=options.every or SECOND), lambda _: False)
    tallies = _wide(source) if source.layout.shape == "wide" else _by_row(source)
    if source.layout.shape == "intervals":
        return [Signal(tally.name, ("NORMAL", "ALARM"), None, None, "") for tally in tallies]
    found = [signal for tally in tallies if (signal := tally.signal())]
    if not found:
        raise source.table.error(None, "the file has no signals")
    return found


def _wide(source: Source) -> list[_Tally]:
    header = source.layout.header
    qualities = {place: source.quality_of(place) for place in source.layout.signals}
    places = sorted(qualities.keys() - qualities.values())
    bare = Counter(fold(split_units(header.names[place])[0]) for place in places)
    tallies: dict[int, _Tally] = {}
    seen: set[str] = set()
    for place in places:
        name, units = split_units(header.names[place])
        if bare[fold(name)] > 1:  # the brackets tell them apart, as in `Temp (1)`
            name, units = header.names[place], ""
        if fold(name) in seen:
            raise source.table.error(header.line, f'two columns are headed "{name}"; rename or remove one')
        seen.add(fold(name))
        tallies[place] = _Tally(name, units or header.units[place])
    values = source.values(places)
    for batch in source.body:
        for place, tally in tallies.items():
            cells = batch.columns[place]
            if (quality := qualities[place]) is not None:
                good = source.good(batch, quality)
                cells = tuple(cell if ok else EMPTY for cell, ok in zip(cells, good, strict=True))
            if numbers := values.numbers.read_plain(cells):
                tally.add_numbers(numbers)
            else:
                tally.add(source.each(batch, values.read, cells))
    return list(tallies.values())


def _by_row(source: Source) -> list[_Tally]:
    layout = source.layout
    values = source.values([layout.value])
    units = next(
        (n for n, name in enumerate(source.names) if role_word(name) in ("unit", "units", "uom")), None
    )
    tallies: dict[str, _Tally] = {}
    for batch in source.body:
        rows = len(batch.lines)
        read = source.each(batch, values.read, batch.columns[layout.value]) if layout.shape == "long" else []
        good = [True] * rows if layout.quality is None else source.good(batch, layout.quality)
        for row, tag in enumerate(batch.columns[layout.point]):
            if key := fold(tag):
                if key not in tallies:
                    tallies[key] = _Tally(
                        tag.strip(), "" if units is None else batch.columns[units][row].strip()
                    )
                if read and good[row]:
                    tallies[key].add([read[row]])
    return list(tallies.values())
