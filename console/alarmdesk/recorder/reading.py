"""Reads the file that `run --record` writes, in any of its formats."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from alarmdesk.commands.words import Mistake
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.inputs import Advance, Input, Log, SetClock, Start
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder import format1
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.checking import Check
from alarmdesk.recorder.lines import FORMAT, FORMAT_KEY, MARK, Fields, from_fields
from alarmdesk.recorder.playing import UNNUMBERED, Record
from alarmdesk.text import format_time

BOOKMARK_SPACING = 2**18  # bytes
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, Mistake)


@dataclass
class _Run:
    """The lines from one start of the station to the next."""

    offset: int  # of its first line, in bytes
    format: int
    wall_less_now: int
    last_line: int = 0
    last: int = 0  # the engine time of that line
    stopped: bool = False


class _Bookmark(NamedTuple):
    """A place to read on from, so that a seek need not start at the first line."""

    offset: int
    latest: int  # No earlier line has a later time than this.


def is_record(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:
        return False


class JsonRecord(Record):
    """A record in one file of JSON lines."""

    def __init__(self, path: Path) -> None:
        """Read the file through once, so that damage is found before anything plays. Raises BadInput."""
        self.path = path
        self.warnings: list[Problem] = []
        self.check = Check()
        self.end = 0
        self._size = 0  # A running station may add to the file, but only this much has been checked.
        self._runs: list[_Run] = []
        self._bookmarks = [_Bookmark(0, 0)]
        self._torn: set[int] = set()  # the offsets of lines that are left out
        self._upgrader = format1.Upgrader()
        self._upgraded: dict[int, list[Input]] = {}  # format 1's commands and reloads, by offset
        self._check_lines()
        self.warnings += [self._cut_short(run) for run in self._runs if not run.stopped]
        self.since, self.until = self._wall_time(self.start), self._wall_time(self.end)

    def first_site(self) -> Site:
        return self._first_site

    def engine_time(self, wall: int) -> int:
        runs = (run for run in self._runs if run.last + run.wall_less_now >= wall)
        return wall - next(runs, self._runs[-1]).wall_less_now

    def _wall_time(self, now: int) -> int:
        runs = (run for run in self._runs if run.last >= now)
        return now + next(runs, self._runs[-1]).wall_less_now

    # Playing

    def inputs(self, since: int | None = None, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """The file has no checkpoints, so with `since` the engine must be as it was just before that time."""
        for offset, line in self._lines(since):
            for given in self._inputs_of(line, offset):
                yield Recorded(line["at"], given, UNNUMBERED)

    def _lines(self, since: int | None) -> Iterator[tuple[int, Fields]]:
        """Each line with its offset, starting at the first whose time is `since` or later."""
        place = bisect_left(self._bookmarks, since or 0, key=lambda bookmark: bookmark.latest)
        offset = self._bookmarks[max(0, place - 1)].offset
        with self.path.open("rb") as file:
            file.seek(offset)
            for text in file:
                if offset >= self._size:
                    return
                if text.strip() and offset not in self._torn:
                    line = json.loads(text)
                    if since is None or line["at"] >= since:
                        since = None  # A later line may go back in time, where the station restarted.
                        yield offset, line
                offset += len(text)

    def _inputs_of(self, line: Fields, offset: int) -> list[Input]:
        run = self._runs[bisect_right(self._runs, offset, key=lambda run: run.offset) - 1]
        if run.format == 1:
            return self._upgraded[offset] if offset in self._upgraded else [format1.to_input(line)]
        given = from_fields(line)
        if offset and isinstance(given, Start) and given.state:
            # The line of a restart has the time at which the run before it stopped.
            return [Advance(line["at"]), given]
        return [given]

    # Checking

    def _check_lines(self) -> None:
        """A line may be unreadable only if it is the last of a run, which a kill may have torn."""
        torn_line: int | None = None
        with self.path.open("rb") as file:
            for number, text in enumerate(file, 1):
                offset = self._size
                self._size += len(text)
                if not text.strip():
                    continue
                if torn_line and not text.startswith(MARK):
                    raise BadInput(Problem(str(self.path), torn_line, "this line of the record is damaged"))
                if torn_line:
                    self._warn_of_torn(torn_line)
                    torn_line = None
                try:
                    self._check_line(json.loads(text), number, offset)
                except _DAMAGE:
                    torn_line = number
                    self._torn.add(offset)
        if 0 in self._torn:
            raise BadInput(Problem(str(self.path), 1, "the record's first line is damaged"))
        if torn_line:
            self._warn_of_torn(torn_line)

    def _check_line(self, line: Fields, number: int, offset: int) -> None:
        line_format = line.get(FORMAT_KEY) or self._runs[-1].format
        if line_format > FORMAT:
            message = f"this record has format {line_format}, from a newer alarmdesk"
            raise BadInput(Problem(str(self.path), number, message))
        now = line["at"]
        if type(now) is not int:
            raise TypeError("its time is not a whole number")
        if line_format > 1:
            inputs = [from_fields(line)]
        else:
            inputs = self._upgrader.upgrade(line)
            if line["input"] in format1.NEED_AN_ENGINE:
                self._upgraded[offset] = inputs
        for given in inputs:
            match given:
                case Start():
                    self._begin_run(given, line_format, offset)
                    now = given.now
                case SetClock(wall):
                    self._runs[-1].wall_less_now = wall - now
                case Log(EventKind.STOP):
                    self._runs[-1].stopped = True
        if offset - self._bookmarks[-1].offset >= BOOKMARK_SPACING:
            self._bookmarks.append(_Bookmark(offset, self.end))
        run = self._runs[-1]
        run.last_line, run.last = number, max(run.last, now)
        self.end = max(self.end, now)

    def _begin_run(self, start: Start, line_format: int, offset: int) -> None:
        Engine(NO_SITE, start.now).apply(start)  # This raises if the state is damaged.
        if not self._runs:
            self._first_site, self.start = start.site, start.now
        self._runs.append(_Run(offset, line_format, start.wall - start.now))

    def _warn_of_torn(self, number: int) -> None:
        message = "the station stopped while writing this line, so it is left out"
        self.warnings.append(Problem(str(self.path), number, message, warning=True))

    def _cut_short(self, run: _Run) -> Problem:
        when = format_time(run.last + run.wall_less_now, self._first_site.zone)
        if run is self._runs[-1]:
            message = f"the record is cut short at {when}: the station was killed, lost the file, or is still running"
        else:
            message = f"the record is cut short from {when} until the station next started"
        return Problem(str(self.path), run.last_line, message, warning=True)
