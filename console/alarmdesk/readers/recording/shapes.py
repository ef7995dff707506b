"""The first pass: the rows of each shape of file become blocks of samples in a spool.

A block is `(times, rows)`. A wide row holds a value for each point; any other is `(point, value)`.
"""

from collections.abc import Iterator, Sequence
from functools import partial

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.problems import Problem, Unmatched, nearest
from alarmdesk.readers.recording.body import Batch
from alarmdesk.readers.recording.ends import Ends
from alarmdesk.readers.recording.names import PointNames, listing
from alarmdesk.readers.recording.order import RowOrder, scan_order
from alarmdesk.readers.recording.source import Source
from alarmdesk.readers.recording.spool import Record, Spool
from alarmdesk.readers.recording.values import EMPTY, Value, Values
from alarmdesk.readers.recording.zones import WallClock
from alarmdesk.text import count

Block = tuple[Sequence[int], Sequence[Record]]


class FirstPass:
    """`known` is the order that an earlier pass found, which decides how a repeated hour reads."""

    def __init__(
        self, source: Source, site: Site, names: PointNames, start: int, known: RowOrder | None = None
    ) -> None:
        self.source = source
        self.spool = Spool()
        self.order = RowOrder()
        self.clock = WallClock(site.zone, newest_first=known is not None and known.newest_first)
        self.spelling = source.spelling(site.zone, start)
        self.points: list[str] = []  # in the order of a scan
        self.firsts: list[int] = []  # each block's first time
        self.gaps = False  # whether any wide row has an empty cell
        self.unused = source.layout.spare  # the columns that feed no point
        self.warnings: list[Problem] = []
        self._site = site
        self._names = names
        self._start = start
        self._by_point = known is not None and known.by_point
        self._tags: dict[str, list[PointConfig]] = {}
        self._unknown = 0
        self._first_unknown: tuple[int, str] | None = None
        shape = {"wide": self._wide, "long": self._long, "intervals": self._intervals}[source.layout.shape]
        for times, rows in shape():
            if times:
                self.firsts.append(times[0])
                self.spool.add((times, rows))
        if self._first_unknown:
            line, example = self._first_unknown
            message = f"{count(self._unknown, 'cell')} taken as bad samples, starting with {example}"
            self.warnings.append(source.warning(line, message))

    def _times(self, batch: Batch, tags: Sequence[str] | None = None) -> list[int]:
        if self.source.layout.time:
            times = self.source.times(batch, self.spelling, self.clock, tags, self._by_point)
        else:
            every, rows = self.source.options.every or 0, self.order.rows
            times = [self._start + row * every for row in range(rows, rows + len(batch.lines))]
            if times[-1] - self._start > 200 * 365 * 86400 * 10**6:
                raise self.source.table.error(None, "at this --every the rows span more than 200 years")
        self.order.see(batch.lines, times, tags)
        return times

    def _note_unknown(self, line: int, point: PointConfig, value: Value, times: int = 1) -> None:
        self._unknown += times
        if self._first_unknown is None or line < self._first_unknown[0]:
            kind = "a number" if point.states is None else f"a state of {point.name}"
            shown = f"{value:g}" if isinstance(value, float) else str(value)[:60]
            self._first_unknown = line, f'"{shown}", which is not {kind}'

    def _report_unmatched(self, noun: str, unmatched: list[str], matched: bool) -> None:
        line = self.source.layout.header.line if noun == "column" else None
        if not matched:
            hint = nearest(unmatched[0], (p.name for p in self._site.points.values())) if unmatched else ""
            raise self.source.table.error(
                line,
                f"no {noun} matches a point of the site by its name or `source`; "
                f"the file has {listing(unmatched) or 'none'}{hint}",
            )
        if unmatched:
            message = f"no point matches {count(len(unmatched), noun)}: {listing(unmatched, 60)}"
            self.warnings.append(Unmatched(str(self.source.table.path), line, message, warning=True))

    def _match_columns(self) -> dict[str, tuple[PointConfig, int]]:
        headings, signals = self.source.names, self.source.layout.signals
        claims: dict[str, list[tuple[int, int, PointConfig]]] = {}
        for place in signals:
            for point in self._names.find(headings[place]):
                claim = self._names.closeness(headings[place], point), place, point
                claims.setdefault(point.name, []).append(claim)
        found = {}
        for name, rivals in claims.items():
            (closeness, place, point), *others = sorted(rivals, key=lambda claim: -claim[0])
            if others and others[0][0] == closeness:
                raise self.source.table.error(
                    self.source.layout.header.line,
                    f"columns {place + 1} and {others[0][1] + 1} are both for {name}; rename or remove one",
                )
            found[name] = point, place
        used = {each for _, place in found.values() for each in (place, self.source.quality_of(place))}
        self.unused = [place for place in signals if place not in used]
        self._report_unmatched("column", [headings[place] for place in self.unused], bool(found))
        return found

    def _wide(self) -> Iterator[Block]:
        source, found = self.source, self._match_columns()
        self.points = scan_order(self._site, sorted(found, key=lambda name: found[name][1]))
        plan = [(*found[name], source.quality_of(found[name][1])) for name in self.points]
        # Columns that no point uses still show how the file writes numbers.
        values = source.values([*(place for _, place, _ in plan), *source.layout.signals])
        for batch in source.body:
            times = self._times(batch)
            columns: list[Sequence[Value]] = []
            good = {q: source.good(batch, q) for q in {q for _, _, q in plan} if q is not None}
            for point, place, quality in plan:
                cells = batch.columns[place]
                plain = values.numbers.read_plain(cells) if point.states is None else None
                column: Sequence[Value] = plain or self._column(batch, point, cells, values)
                if quality is not None and not all(good[quality]):
                    pairs = zip(column, good[quality], strict=True)
                    shared = quality == source.layout.quality
                    column = [value if ok or (shared and value == EMPTY) else None for value, ok in pairs]
                columns.append(column)
            yield times, list(zip(*columns, strict=True))

    def _column(self, batch: Batch, point: PointConfig, cells: Sequence[str], values: Values) -> list[Value]:
        """A column with states, gaps or bad samples. Each spelling is read once."""
        read = partial(values.of, point)
        most = values.read_most(cells) if point.states is None else None
        numbers, odd = most or ([], dict.fromkeys(cells, ""))
        try:
            meaning = {cell: read(cell) for cell in odd}
        except ValueError:
            return self.source.each(batch, read, cells)  # raises it again, with the line
        for cell, value in meaning.items():
            if value == EMPTY:
                self.gaps = True
            elif _is_unknown(point, value):
                self._note_unknown(batch.lines[cells.index(cell)], point, value, cells.count(cell))
        return list(map(meaning.get, cells, numbers or cells))

    def _match_tags(self, batch: Batch, tags: Sequence[str]) -> None:
        if "" in tags:
            raise self.source.table.error(batch.lines[tags.index("")], "this row names no point")
        for tag in dict.fromkeys(tags):
            if tag not in self._tags:
                self._tags[tag] = self._names.find(tag)

    def _finish_tags(self) -> None:
        matched = dict.fromkeys(point.name for points in self._tags.values() for point in points)
        self._report_unmatched(
            "name", [tag for tag, points in self._tags.items() if not points], bool(matched)
        )
        self.points = scan_order(self._site, list(matched))

    def _long(self) -> Iterator[Block]:
        source, layout = self.source, self.source.layout
        values = source.values(layout.value)
        for batch, tags, cells in source.named():
            self._match_tags(batch, tags)
            times = self._times(batch, tags)
            good = [True] * len(tags) if layout.quality is None else source.good(batch, layout.quality)
            numbers, odd = values.read_most(cells) or ([0.0] * len(cells), dict.fromkeys(cells, ""))
            kept: list[int] = []
            rows: list[Record] = []
            for line, time, tag, cell, number, ok in zip(
                batch.lines, times, tags, cells, numbers, good, strict=True
            ):
                for point in self._tags[tag]:
                    if ok and point.states is None and cell not in odd:
                        kept.append(time)
                        rows.append((point.name, number))
                        continue
                    try:
                        value = values.of(point, cell) if ok else None
                    except ValueError as error:
                        raise source.error(line, error) from None
                    if value != EMPTY:
                        kept.append(time)
                        rows.append((point.name, value))
                        if _is_unknown(point, value):
                            self._note_unknown(line, point, value)
            yield kept, rows
        self._finish_tags()

    def _intervals(self) -> Iterator[Block]:
        """Here a row's value is the end of its interval, or None."""
        source = self.source
        unfit: dict[str, None] = {}
        reader = Ends(source.layout.time, source.layout.end, self.spelling, self.clock, source.offset)
        for batch, tags, _ in source.named():
            self._match_tags(batch, tags)
            starts = self._times(batch, tags)
            ends = source.each(batch, reader.read, reader.cells(batch), starts)
            kept, rows = [], []
            for start, end, tag in zip(starts, ends, tags, strict=True):
                for point in self._tags[tag]:
                    if point.normal and set(point.states or ()) - point.normal:
                        kept.append(start)
                        rows.append((point.name, end))
                    else:
                        unfit[point.name] = None
            yield kept, rows
        self._finish_tags()
        if unfit:
            message = (
                f"an interval needs a status point with a normal and an abnormal state: {listing(unfit)}"
            )
            if len(unfit) == len(self.points):
                raise source.table.error(None, f"{message}; if the file holds values, give --value")
            self.warnings.append(source.warning(None, message))


def _is_unknown(point: PointConfig, value: Value) -> bool:
    if value is None or (point.states is None and isinstance(value, float)):
        return False
    return point.read(value) is None
