"""The signals of a recording, for writing a site that fits it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from alarmdesk.problems import FlagMissing
from alarmdesk.readers.recording.fault_words import is_fault_heading, is_fault_state
from alarmdesk.readers.recording.labels import is_label
from alarmdesk.readers.recording.names import fold, has_role, listing, role_word, split_units
from alarmdesk.readers.recording.options import RecordingOptions
from alarmdesk.readers.recording.owners import owner_columns
from alarmdesk.readers.recording.source import Source
from alarmdesk.readers.recording.times import time_kind
from alarmdesk.readers.recording.values import EMPTY, Value

_MOST_STATES = 32  # more than this is free text
_NORMAL = ("normal", "ok", "good", "healthy", "false", "off", "no")
_WITH_UNITS = re.compile(r"[-+]?\d[\d.,]*(?: ([^\d\s]\S{0,9})|(%|°[CF]))")
_NAMING = (
    "field",
    "entityid",
    "entity",
    "sensorid",
    "sensorname",
    "signalname",
    "variablename",
    "itemname",
    "channelname",
    "parameter",
    "topic",
    "series",
    "nodeid",
    "key",
    "id",
)


@dataclass(frozen=True)
class Signal:
    name: str
    states: tuple[str, ...] | None  # None for an analog signal; the likely normal state comes first
    low: float | None
    high: float | None
    units: str
    faults: tuple[str, ...] = ()  # the states that its words show to be alarms
    source: str | None = None  # its heading, if that is more than its name and units


@dataclass
class Survey:
    options: RecordingOptions  # with what was worked out
    shape: str = ""
    signals: list[Signal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Tally:
    def __init__(self, name: str, units: str, source: str | None = None) -> None:
        self.name, self.units, self.source = name, units, source
        self.counts_up = True  # each number is one more than the last
        self.low: float | None = None
        self.high: float | None = None
        self.numbers = 0
        self.binary = True
        self.words: Counter[str] = Counter()
        self.spellings: dict[str, str] = {}

    def add_numbers(self, numbers: list[float]) -> None:
        low, high = min(numbers), max(numbers)
        if self.counts_up:
            before = [] if self.high is None else [self.high]
            self.counts_up = all(later == earlier + 1 for earlier, later in pairwise([*before, *numbers]))
        self.low = low if self.low is None else min(self.low, low)
        self.high = high if self.high is None else max(self.high, high)
        self.numbers += len(numbers)
        self.binary = self.binary and set(numbers) <= {0, 1}

    def add(self, values: Iterable[Value]) -> None:
        for value in values:
            if isinstance(value, float):
                self.add_numbers([value])
            elif (
                value
                and fold(value) not in ("unavailable", "unknown")
                and (fold(value) in self.spellings or len(self.words) <= _MOST_STATES)
            ):
                self.words[self.spellings.setdefault(fold(value), value)] += 1

    def signal(self) -> Signal | None:
        """None for free text."""
        if self.words.total() <= self.numbers:
            is_flag = self.numbers and not self.units and is_fault_heading(self.name)
            if self.binary and ((self.low, self.high) == (0, 1) or is_flag):
                return self._status(["OFF", "ON"])  # their places are their numbers, so 0 must come first
            return Signal(self.name, None, self.low, self.high, self.units, source=self.source)
        measured = {found and (found[1] or found[2]) for found in map(_WITH_UNITS.fullmatch, self.words)}
        if len(measured) == 1 and (units := measured.pop()):
            return Signal(self.name, None, None, None, units, source=self.source)
        if len(self.words) > _MOST_STATES or any(time_kind(word) or len(word) > 60 for word in self.words):
            return None
        states = sorted(self.words, key=lambda word: (fold(word) not in _NORMAL, -self.words[word]))
        for pair in (("false", "true"), ("off", "on")):
            if set(self.spellings) <= set(pair):
                states = [self.spellings.get(word, word) for word in pair]
        if len(states) < 2:
            states.append("NORMAL" if is_fault_state(states[0]) else "ABNORMAL")
        return self._status(states)

    def _status(self, states: list[str]) -> Signal:
        faults = [state for state in states if is_fault_state(state)]
        if not faults and is_fault_heading(self.name) and fold(states[0]) in _NORMAL:
            faults = states[1:]
        if len(faults) == len(states):
            faults = []
        return Signal(self.name, tuple(states), None, None, "", tuple(faults), self.source)


def survey(path: Path, options: RecordingOptions) -> Survey:
    """Each signal in the order met. Times are not read."""
    found = Survey(options)
    source = _open(path, found)
    if options.point is None and (naming := _naming(source)):
        found.options = replace(found.options, **naming)
        source = _open(path, found)
    layout = source.layout
    found.shape = layout.shape
    tallies = _wide(source, found.notes) if layout.shape == "wide" else _by_row(source)
    if layout.shape == "intervals":
        found.signals = [
            Signal(each.name, ("NORMAL", "ALARM"), None, None, "", ("ALARM",)) for each in tallies
        ]
    else:
        signals = {tally.name: tally.signal() for tally in tallies}
        found.signals = list(filter(None, signals.values()))
        if texts := [name for name, signal in signals.items() if not signal]:
            found.notes.append(f"Left out, as text or times: {listing(texts)}")
    if layout.point:
        roles = (
            f"{role} from {listing(source.names[place] for place in places)}"
            for role, places in (("Points", layout.point), ("values", layout.value))
            if places
        )
        found.notes.append(", ".join(roles))
        if layout.spare:
            found.notes.append(
                f"Columns left: {listing((source.names[place] for place in layout.spare), 60)}"
            )
    if not found.signals:
        raise source.table.error(None, "the file has no signals")
    return found


def _open(path: Path, found: Survey) -> Source:
    """A file with no times, or with several values in a row, has signals all the same."""
    while True:
        try:
            return Source(path, found.options, lambda _: False)
        except FlagMissing as missing:
            if missing.guess.keys() - {"every", "value"}:
                raise
            found.options = replace(found.options, **missing.guess)  # type: ignore[arg-type]
            if "every" in missing.guess:
                found.notes.append(
                    "No column holds times, so the rows are taken as 1 s apart: see `every` in site.toml"
                )


def _naming(source: Source) -> dict[str, Any]:
    """The options for a file whose rows name their points in columns that the layout has passed over."""
    layout, names = source.layout, source.names
    spare, point = layout.spare, layout.point
    if not point and any(has_role(names[place], "value") for place in spare):
        sample = layout.header.sample
        headed = [p for word in _NAMING for p in spare if role_word(names[p]) == word]
        point = tuple(p for p in headed if not all(row[p].isdecimal() for row in sample))[:1]
    owners = owner_columns(source, [place for place in spare if place not in point], point, whole=True)
    if not owners and point == layout.point:
        return {}
    options = {"point": "+".join(names[place] for place in (*owners, *point))}
    if not point and source.options.value is None:
        values = [names[place] for place in spare if place not in owners and not is_label(names[place])]
        options |= {"value": "+".join(values)} if values else {}
    return options


def _name_and_units(heading: str) -> tuple[str, str, str | None]:
    """And the source, for a logger's `Temp, °C (S/N: 111)`."""
    name, units = split_units(heading)
    if ":" not in units:
        return name, units, None
    name, _, units = name.partition(", ")
    return name, units, heading


def _wide(source: Source, notes: list[str]) -> list[_Tally]:
    header = source.layout.header
    qualities = {place: source.quality_of(place) for place in source.layout.signals}
    places = sorted(qualities.keys() - qualities.values())
    labels = [
        p for p in places if is_label(header.names[p]) and not any("." in row[p] for row in header.sample)
    ]
    places = sorted(set(places) - set(labels))
    bare = Counter(fold(_name_and_units(header.names[place])[0]) for place in places)
    tallies: dict[int, _Tally] = {}
    seen: set[str] = set()
    for place in places:
        name, units, heading = _name_and_units(header.names[place])
        if bare[fold(name)] > 1:  # the brackets tell them apart, as in `Temp (1)`
            name, units, heading = header.names[place], units if heading else "", None
        if fold(name) in seen:
            raise source.table.error(header.line, f'two columns are headed "{name}"; rename or remove one')
        seen.add(fold(name))
        tallies[place] = _Tally(name, units or header.units[place], heading)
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
    # A few rows may count up by chance, but hardly in the first column.
    counters = [
        p
        for p, each in tallies.items()
        if each.counts_up and each.numbers >= (10 if p else 3) and not each.units
    ]
    counters *= len(counters) < len(tallies)
    if left := sorted([*labels, *counters]):
        notes.append(f"Left out, as ids or counters: {listing((header.names[place] for place in left), 60)}")
    return [tally for place, tally in tallies.items() if place not in counters]


def _by_row(source: Source) -> list[_Tally]:
    layout = source.layout
    values = source.values(layout.value)
    units = next((p for p in layout.spare if role_word(source.names[p]) in ("unit", "units", "uom")), None)
    tallies: dict[str, _Tally] = {}
    for batch, tags, cells in source.named():
        read = source.each(batch, values.read, cells)
        good = [True] * len(tags) if layout.quality is None else source.good(batch, layout.quality)
        for row, tag in enumerate(tags):
            if key := fold(tag):
                if key not in tallies:
                    stated = "" if units is None else batch.columns[units][row].strip()
                    tallies[key] = _Tally(*split_units(tag)) if len(layout.value) > 1 else _Tally(tag, stated)
                if read and good[row]:
                    tallies[key].add([read[row]])
    return list(tallies.values())
