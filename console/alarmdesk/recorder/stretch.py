"""A stretch of the record in a site's state folder, which can be played from any of its checkpoints."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.archive import Archive, Stored
from alarmdesk.recorder.block import Header, Recorded
from alarmdesk.recorder.checking import JournalCheck
from alarmdesk.recorder.live import WORK_PER_EVENT
from alarmdesk.recorder.playing import Record
from alarmdesk.recorder.volume import Unreadable, reading
from alarmdesk.text import SECOND, format_span, format_time


class Gap(NamedTuple):
    """A period of which nothing was recorded."""

    # Its ends, in engine time and in wall time.
    after: int
    before: int
    since: int
    until: int
    ends_in_restart: bool
    reused: range  # The station gave these events' numbers out before the gap, and again after it.

    def describe(self, zone: tzinfo) -> str:
        why = ", when the station started" if self.ends_in_restart else ""
        return f"nothing was recorded from {format_span(self.since, self.until, zone)}{why}"


def _gap_between(earlier: Header, later: Header) -> Gap:
    return Gap(
        after=earlier.last,
        before=later.first,
        since=_last_wall(earlier),
        until=_first_wall(later),
        ends_in_restart=later.begins == "start",
        reused=range(later.seq_before + 1, earlier.seq + 1),
    )


def _first_wall(header: Header) -> int:
    return header.first + header.offset


def _last_wall(header: Header) -> int:
    return header.last + header.offset


class Stretch(Record):
    """Blocks in which engine time never goes back. The first has a checkpoint, and so has each after a gap."""

    def __init__(
        self, archive: Archive, blocks: Sequence[Stored], since: int | None, until: int | None
    ) -> None:
        """The wall times `since` and `until` narrow the period to less than the blocks hold."""
        self.archive, self.blocks = archive, blocks
        headers = [block.header for block in blocks]
        self.check = JournalCheck(archive, headers)
        first, last = headers[0], headers[-1]
        self.start, self.end = first.first, last.last
        if since is not None:
            first = next((header for header in headers if _last_wall(header) >= since), first)
            self.start = max(first.first, since - first.offset)
        if until is not None:
            self.end = min(self.end, until - last.offset)
        self.end = max(self.start, self.end)
        self.since, self.until = self.start + first.offset, self.end + last.offset
        self.has_lead_in = self.start > headers[0].first
        self.gaps = [_gap_between(a, b) for a, b in pairwise(headers) if not b.follows(a)]
        self._checkpoints = [place for place, header in enumerate(headers) if header.checkpoint]
        self.checkpoint_times = [headers[place].first for place in self._checkpoints]

    def engine_time(self, wall: int) -> int:
        headers = (block.header for block in self.blocks)
        found = next((header for header in headers if _last_wall(header) >= wall), self.blocks[-1].header)
        return wall - found.offset

    def gap_at(self, time: int) -> Gap | None:
        return next((gap for gap in self.gaps if gap.after < time < gap.before), None)

    def recent_gap(self, now: int) -> Gap | None:
        """The latest gap that ended within the last minute, if there is one."""
        return next((gap for gap in reversed(self.gaps) if 0 <= now - gap.before < 60 * SECOND), None)

    def first_site(self) -> Site:
        with _damage_as_bad_input(self.blocks[0]):
            return self.blocks[0].site()

    def last_site(self) -> Site:
        """The site as it was at the end, with the groups that were then stored. Raises BadInput."""
        engine = Engine(NO_SITE, 0)
        for recorded in self.inputs(self.checkpoint_times[-1], only=()):
            if recorded.at <= self.end or not engine.points:
                self.play(engine, recorded)
        return replace(engine.site, groups=engine.stored)

    def inputs(self, since: int | None = None, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """The first input is the last checkpoint up to `since`, so the engine may be in any state."""
        number = 0 if since is None else max(0, bisect_right(self.checkpoint_times, since) - 1)
        previous = None
        for block in self.blocks[self._checkpoints[number] :]:
            header = block.header
            with _damage_as_bad_input(block):
                if previous is None:
                    yield Recorded(header.first, block.checkpoint(), header.seq_before)
                elif not header.follows(previous):
                    yield Recorded(previous.last, i.Advance(previous.last))
                    # The checkpoint is due at once, or else a player would run timers through the gap.
                    at = min(previous.last + 1, header.first)
                    yield Recorded(at, block.checkpoint(), header.seq_before)
                # A running station may have added to the block since the stretch was chosen.
                yield from (each for each in block.read(only).inputs(only) if each.at <= header.last)
            previous = header


@contextmanager
def _damage_as_bad_input(block: Stored) -> Iterator[None]:
    """Turns damage into an error that says where it is."""
    try:
        with reading():
            yield
    except Unreadable as why:
        when = format_time(_first_wall(block.header), UTC)
        raise BadInput(
            Problem(str(block.path), None, f"the record from {when} UTC cannot be read: {why}")
        ) from None


def _playable_runs(archive: Archive) -> list[list[Stored]]:
    """The blocks that can be reached from a checkpoint. A new run begins wherever engine time goes back."""
    runs: list[list[Stored]] = []
    for block in archive.blocks():
        previous = runs[-1][-1].header if runs else None
        header = block.header
        if previous and (header.follows(previous) or (header.checkpoint and header.first >= previous.last)):
            runs[-1].append(block)
        elif header.checkpoint:
            runs.append([block])
    return runs


def _from_checkpoint(run: Sequence[Stored], first: int, last: int) -> Sequence[Stored]:
    """The blocks of a run from `first` to `last`, and those that lead to them from a checkpoint."""
    while not run[first].header.checkpoint:
        first -= 1
    return run[first : last + 1]


def stretches(archive: Archive, since: int | None, until: int | None, zone: tzinfo) -> list[Stretch]:
    """What is recorded between two wall times: one stretch, unless time has gone back. Raises BadInput if nothing is."""
    runs = _playable_runs(archive)
    if not runs:
        why = "nothing is recorded: this site has not been run, or has record = false"
        raise BadInput(*archive.warnings, Problem(str(archive.path), None, why))
    oldest, newest = _first_wall(runs[0][0].header), _last_wall(runs[-1][-1].header)
    # With no end at all, it would take in a time when the wall clock was wrongly ahead.
    low, high = since or 0, newest if until is None else until
    found = []
    for run in runs:
        places = [
            place
            for place, block in enumerate(run)
            if _last_wall(block.header) >= low and _first_wall(block.header) <= high
        ]
        if places:
            found.append(Stretch(archive, _from_checkpoint(run, places[0], places[-1]), since, until))
    if not found:
        why = f"nothing was recorded at that time; the record runs from {format_span(oldest, newest, zone)}"
        raise BadInput(*archive.warnings, Problem(str(archive.path), None, why))
    return found


def stretch_after(archive: Archive, seq: int, first_block: int, max_work: int) -> Stretch | None:
    """The end of the record, if that has events after `seq`.

    It begins at the last checkpoint before them, unless that is before `first_block` or more than `max_work` to play.
    """
    runs = _playable_runs(archive)
    blocks = [block for block in runs[-1] if block.header.number >= first_block] if runs else []
    first, work = None, 0
    for place in reversed(range(len(blocks))):
        header = blocks[place].header
        work += header.samples + WORK_PER_EVENT * (header.seq - header.seq_before)
        if first is not None and work > max_work:
            break
        if header.checkpoint:
            first = place
            if header.seq_before <= seq:
                break
    if first is None or blocks[-1].header.seq <= seq:
        return None
    return Stretch(archive, blocks[first:], None, None)


def warnings_of(
    site: Path, found: Sequence[Stretch], since: int | None, until: int | None, zone: tzinfo
) -> list[Problem]:
    """Name the files that were left out, and say what the stretches lack of the period that was asked for."""
    gaps = (
        Problem(str(site), None, text, warning=True) for text in _describe_gaps(found, since, until, zone)
    )
    return [*found[0].archive.warnings, *gaps]


def _describe_gaps(
    found: Sequence[Stretch], since: int | None, until: int | None, zone: tzinfo
) -> Iterator[str]:
    if since is not None and found[0].since > since:
        yield f"nothing was recorded from {format_span(since, found[0].since, zone)}"
    for stretch in found:
        if stretch is not found[0]:
            yield f"the station's time goes back to {format_time(stretch.since, zone)}: a backup was restored, or its clock was set"
        for gap in (gap for gap in stretch.gaps if gap.before > stretch.start):
            yield gap.describe(zone)
            if gap.reused:
                yield (
                    f"the journal lacks events {gap.reused[0]} to {gap.reused[-1]} from before {format_time(gap.until, zone)},"
                    " and has used their numbers again: it was failing, or a backup was restored"
                )
    if until is not None and found[-1].until < until:
        yield f"nothing was recorded from {format_span(found[-1].until, until, zone)}"


def engine_at_event(archive: Archive, seq: int, time: int) -> tuple[Engine, list[str]] | None:
    """An engine as it was just after the input that caused an event, and any warnings that it may not be.

    Returns None if the event is not recorded. Raises BadInput.
    """
    blocks = _blocks_up_to_event(archive, seq, time)
    if not blocks:
        return None
    header = blocks[-1].header
    moment = time - header.offset
    if header.begins == "start":  # A timer that ran out during the outage has an earlier time.
        moment = max(moment, header.first)
    engine, stretch = Engine(NO_SITE, 0), Stretch(archive, blocks, None, None)
    for recorded in stretch.inputs():
        if engine.points and recorded.at >= moment:
            stretch.advance(engine, moment)
            if engine.seq >= seq or recorded.at > moment:
                break
        stretch.play(engine, recorded)
    stretch.advance(engine, moment)
    events = engine.undrained_since(engine.seq - engine.undrained_events)
    # More inputs of the same moment may follow the one that caused the event.
    stretch.check.compare(engine, events, moment if engine.seq < seq else moment - 1)
    return engine, stretch.check.warnings


def _blocks_up_to_event(archive: Archive, seq: int, time: int) -> Sequence[Stored]:
    # After a backup is restored, numbers are used again, and the journal has the latest event of each.
    for run in reversed(_playable_runs(archive)):
        for place in reversed(range(len(run))):
            header = run[place].header
            if header.seq_before < seq <= header.seq and time <= _last_wall(header):
                return _from_checkpoint(run, place, place)
    return ()
