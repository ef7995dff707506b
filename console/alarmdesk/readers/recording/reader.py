"""A recording, checked and put in order of time, ready to play."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import accumulate, groupby, repeat
from operator import itemgetter
from pathlib import Path

from alarmdesk.engine.config import Sample, Site
from alarmdesk.problems import Problem
from alarmdesk.readers.recording.names import PointNames, listing
from alarmdesk.readers.recording.options import DEFAULT_START, RecordingOptions
from alarmdesk.readers.recording.owners import owner_columns
from alarmdesk.readers.recording.shapes import FirstPass
from alarmdesk.readers.recording.source import Source
from alarmdesk.readers.recording.spool import Record, Spool, chunks, sort_on_disk
from alarmdesk.readers.recording.values import EMPTY
from alarmdesk.readers.tables.encoding import unusable
from alarmdesk.text import count

_BLOCK = 8192  # values


class Recording:
    """Plays from a temporary file, so the original may change or go once this is open."""

    def __init__(self, read: FirstPass, site: Site) -> None:
        order, shape = read.order, read.source.layout.shape
        self.wide = shape == "wide"
        self.rows = order.rows
        self.first, self.last = order.earliest, order.latest
        self.warnings = [*read.warnings, *_doubts(read)]
        self._points = read.points
        self._gaps = read.gaps
        self._weight = len(read.points) + 3 if self.wide else 5
        self._spool, self._firsts = read.spool, read.firsts
        if shape == "intervals":
            self._replace(_edges(self._records(), site))
        elif order.by_point or order.newest_first:
            self._replace(self._sorted(order.by_point, order.newest_first))
        elif order.late:
            self.first = order.first
            self._replace(self._held_back())
            message = f"time goes back in {count(order.late, 'row')}, each taken at the latest time before it"
            self.warnings.append(read.source.warning(order.first_late, message))

    def _records(self) -> Iterator[Record]:
        return (record for block in self._spool.blocks() for record in zip(*block, strict=True))

    def _replace(self, records: Iterable[Record]) -> None:
        spool, firsts = Spool(), []
        for chunk in chunks(records, _BLOCK // self._weight):
            spool.add(tuple(zip(*chunk, strict=True)))
            firsts.append(chunk[0][0])
            self.last = max(self.last, chunk[-1][0])
        self._spool.close()
        self._spool, self._firsts = spool, firsts

    def _held_back(self) -> Iterator[Record]:
        present = self.first
        for times, rows in self._spool.blocks():
            held = list(accumulate(times, max, initial=present))
            present = held[-1]
            yield from zip(held[1:], rows, strict=True)

    def _sorted(self, by_point: bool, newest_first: bool) -> Iterator[Record]:
        # Sorting by point lost the order of reception, so equal times go in the order of a scan.
        rank = {name: place for place, name in enumerate(self._points)}
        keyed = (
            (time, rank[row[0]] if by_point else 0, -number if newest_first else number, row)
            for number, (time, row) in enumerate(self._records())
        )
        return map(itemgetter(0, 3), sort_on_disk(keyed, self._weight))

    def scans(self, since: int | None = None) -> Iterator[list[Sample]]:
        """Lists of samples that share a time, from the first at or after `since`."""
        first = 0 if since is None else max(bisect_left(self._firsts, since) - 1, 0)
        for times, rows in self._spool.blocks(first):
            if since is not None and times[0] < since:
                skip = bisect_left(times, since)
                times, rows = times[skip:], rows[skip:]
            if not self.wide:
                samples = [(time, name, value) for time, (name, value) in zip(times, rows, strict=True)]
                yield from (list(scan) for _, scan in groupby(samples, itemgetter(0)))
                continue
            points, gaps = self._points, self._gaps
            for time, row in zip(times, rows, strict=True):
                scan: list[Sample] = list(zip(repeat(time), points, row))
                if gaps and EMPTY in row:
                    scan = [sample for sample in scan if sample[2] != EMPTY]
                if scan:
                    yield scan

    def close(self) -> None:
        """Free the temporary file now, rather than when the recording is dropped."""
        self._spool.close()


def _edges(intervals: Iterable[Record], site: Site) -> Iterator[Record]:
    """A sample where a point's first open interval starts, and one where its last ends."""

    def both_ends() -> Iterator[Record]:
        # At one instant, what started earlier ends before the next starts.
        for number, (start, (name, end)) in enumerate(intervals):
            yield start, start, number, False, name
            if end is not None:
                yield end, start, number, True, name

    depth: Counter[str] = Counter()
    for time, _, _, ends, name in sort_on_disk(both_ends(), 5):
        depth[name] += -1 if ends else 1
        if depth[name] == (0 if ends else 1):
            point = site.points[name.casefold()]
            states = (
                state for number, state in (point.states or {}).items() if (number in point.normal) == ends
            )
            yield time, (name, next(states))


def _doubts(read: FirstPass) -> Iterator[Problem]:
    """Whatever was left out or assumed."""
    source, clock = read.source, read.clock
    if source.body.footer:
        yield source.warning(source.body.footer, "this row of totals, or other footer, is left out")
    if source.body.blank and not source.layout.time:
        yield source.warning(source.body.blank, "blank rows are left out, and take no step of --every")
    if source.body.short:
        message = "this is the first row with fewer cells than the header; the missing ones count as empty"
        yield source.warning(source.body.short, message)
    if word := next((each.unknown for each in source.qualities.values() if each.unknown), None):
        yield source.warning(
            None, f'the quality "{word}" is taken as bad; if it is good, give --good-quality'
        )
    if source.layout.time and source.options.every is not None:
        yield source.warning(None, "the file has its own times, so --every is not used")
    yield from (source.warning(None, doubt) for doubt in read.spelling.doubts())
    # Where each series stands by itself, the second may be far down.
    if owners := owner_columns(source, read.unused, source.layout.point, whole=read.order.late > 0):
        names = [source.names[place] for place in (*owners, *source.layout.point)]
        yield source.warning(
            None,
            (
                f"rows that differ in {listing(names[: len(owners)])} are taken for one point; "
                f'if they are several, give --point "{"+".join(names)}"'
            ),
        )
    if clock.guessed:
        message = (
            f"{clock.guessed} happens twice in {clock.zone}, and the order of the rows does not show which"
        )
        yield source.warning(None, f"{message} is meant; it is taken as the one met first")
    if clock.missing:
        message = f"the clocks of {clock.zone} skip {clock.missing}; is the file in another time zone?"
        yield source.warning(None, message)


def open_recording(
    path: Path, site: Site, options: RecordingOptions, *, start: int | None = None
) -> Recording:
    """Read the whole file once. Every fault is raised here as BadInput, before anything plays."""
    start = DEFAULT_START if start is None else start
    names = PointNames(site)
    source = Source(path, options, lru_cache(1 << 15)(lambda heading: bool(names.find(heading))))
    try:
        read = FirstPass(source, site, names, start)
        if read.clock.repeated and (read.order.by_point or read.order.newest_first):
            read = FirstPass(source, site, names, start, read.order)
        if not read.order.rows:
            raise unusable(path, "the file has no rows of data")
        return Recording(read, site)
    except OSError as error:
        cause = error.strerror or error
        raise unusable(
            path, f"cannot write its working copy: {cause}; set TMPDIR to a folder with room"
        ) from None
