"""A stretch of a site's record, as inputs to play from any of its checkpoints."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import NamedTuple

from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.rows import SavedClock, State
from alarmdesk.problems import BadInput, Problem
from alarmdesk.recorder.archive import Archive, Stored
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.volume import Unreadable, reading
from alarmdesk.text import SECOND, format_span, format_time


class Gap(NamedTuple):
    after: int  # engine times
    before: int
    since: int  # and wall times
    until: int
    restart: bool
    reused: range  # numbers of events before it, which the station gave out again after it

    def told(self, zone: tzinfo) -> str:
        why = ", when the station started" if self.restart else ""
        return f"nothing was recorded from {format_span(self.since, self.until, zone)}{why}"


class Stretch:
    """Its first block has a checkpoint, and so has each that comes after a gap. Engine time never goes back in it."""

    def __init__(
        self, archive: Archive, blocks: Sequence[Stored], since: int | None, until: int | None
    ) -> None:
        self.archive, self.blocks = archive, blocks
        headers = [block.header for block in blocks]
        first = next((h for h in headers if since is not None and h.last + h.offset >= since), headers[0])
        last = headers[-1]
        self.start = first.first if since is None else max(first.first, since - first.offset)
        self.end = max(self.start, last.last if until is None else min(last.last, until - last.offset))
        self.since, self.until = self.start + first.offset, self.end + last.offset
        self.gaps = [
            Gap(
                a.last,
                b.first,
                a.last + a.offset,
                b.first + b.offset,
                b.begins == "start",
                range(b.seq_before + 1, a.seq + 1),
            )
            for a, b in pairwise(headers)
            if not b.follows(a)
        ]
        self._checkpoints = [place for place, header in enumerate(headers) if header.checkpoint]

    def checkpoint_before(self, time: int) -> int:
        """The place of the last block that can be played from, to reach an engine time."""
        found = bisect_right(self._checkpoints, time, key=lambda place: self.blocks[place].header.first)
        return self._checkpoints[max(0, found - 1)]

    def engine_time(self, wall: int) -> int:
        """Where the wall clock was set back, the first time that it read so."""
        headers = (block.header for block in self.blocks)
        found = next((each for each in headers if each.last + each.offset >= wall), self.blocks[-1].header)
        return wall - found.offset

    def gap_at(self, time: int) -> Gap | None:
        return next((gap for gap in self.gaps if gap.after < time < gap.before), None)

    def last_gap(self, now: int) -> Gap | None:
        """One that has been passed in the last minute."""
        return next((gap for gap in reversed(self.gaps) if 0 <= now - gap.before < 60 * SECOND), None)

    def first_site(self) -> Site:
        """Raises BadInput."""
        with _damage_as_bad_input(self.blocks[0]):
            return self.blocks[0].site()

    def last_site(self) -> Site:
        """With the groups that were stored. Raises BadInput."""
        engine = Engine(NO_SITE, 0)
        for recorded in self.inputs(self._checkpoints[-1], only=()):
            if recorded.at <= self.end or not engine.points:
                play(engine, recorded)
        return replace(engine.site, groups=engine.stored)

    def inputs(self, place: int = 0, only: Collection[str] | None = None) -> Iterator[Recorded]:
        """From the checkpoint of the block at `place`. With `only`, just those points' samples. Raises BadInput."""
        before = None
        for block in self.blocks[place:]:
            header = block.header
            with _damage_as_bad_input(block):
                if before is None or not header.follows(before):
                    # Due straight after the last input, or else a player would run timers through the gap.
                    at = min(before.last + 1, header.first) if before else header.first
                    if before:
                        yield Recorded(before.last, i.Advance(before.last))
                    yield Recorded(at, block.checkpoint(), header.seq_before)
                # Its station may have added to it since the stretch was chosen.
                yield from (each for each in block.read(only).inputs(only) if each.at <= header.last)
            before = header


@contextmanager
def _damage_as_bad_input(block: Stored) -> Iterator[None]:
    """Turns damage into an error that says where it is."""
    try:
        with reading():
            yield
    except Unreadable as why:
        when = format_time(block.header.first + block.header.offset, UTC)
        raise BadInput(
            Problem(str(block.path), None, f"the record from {when} UTC cannot be read: {why}")
        ) from None


def play(engine: Engine, recorded: Recorded) -> None:
    at, given, seq = recorded
    if isinstance(given, i.Start):  # as into a new engine, so that events are numbered as the journal's are
        clock = SavedClock(given.now, given.wall - given.now, seq, 0, False)
        engine.apply(i.Restore(NO_SITE, State(clock, (), (), {}, {})))
    if isinstance(given, i.Start | i.Restore):
        engine.apply(given)
        return
    while at > engine.now:
        _apply(engine, i.Advance(at))  # again if a timer fails, since the others are still due
    if isinstance(given, i.Act) and given.seen is not None:  # under what-if, events are numbered otherwise
        given = replace(given, seen=given.seen + engine.seq - seq)
    _apply(engine, given)


def _apply(engine: Engine, given: i.Input) -> None:
    # The station went on after a refusal or a fault, and its event of that is recorded.
    with suppress(Exception):
        engine.apply(given)


def playable(archive: Archive) -> list[list[Stored]]:
    """The blocks that a checkpoint leads to, parted where a station started at an earlier engine time than the last."""
    runs: list[list[Stored]] = []
    for block in archive.blocks():
        before = runs[-1][-1].header if runs else None
        header = block.header
        if before and (header.follows(before) or (header.checkpoint and header.first >= before.last)):
            runs[-1].append(block)
        elif header.checkpoint:
            runs.append([block])
    return runs


def stretches(archive: Archive, since: int | None, until: int | None, zone: tzinfo) -> list[Stretch]:
    """What is recorded between two wall times: one stretch, unless time has gone back. Raises BadInput if nothing is."""
    runs, found = playable(archive), []
    if not runs:
        why = "nothing is recorded: this site has not been run, or has record = false"
        raise BadInput(*archive.warnings, Problem(str(archive.path), None, why))
    oldest, newest = runs[0][0].header, runs[-1][-1].header
    # Not for ever, which would take in a time when the wall clock was wrongly ahead.
    low, high = since or 0, newest.last + newest.offset if until is None else until
    for run in runs:
        places = [
            n for n, (h, _) in enumerate(run) if h.last + h.offset >= low and h.first + h.offset <= high
        ]
        if places:
            first = max(place for place in range(places[0] + 1) if run[place].header.checkpoint)
            found.append(Stretch(archive, run[first : places[-1] + 1], since, until))
    if not found:
        held = format_span(oldest.first + oldest.offset, newest.last + newest.offset, zone)
        why = f"nothing was recorded at that time; the record runs from {held}"
        raise BadInput(*archive.warnings, Problem(str(archive.path), None, why))
    return found


def gaps_told(found: Sequence[Stretch], since: int | None, until: int | None, zone: tzinfo) -> Iterator[str]:
    """What the record lacks of the time that was asked for."""
    if since is not None and found[0].since > since:
        yield f"nothing was recorded from {format_span(since, found[0].since, zone)}"
    for stretch in found:
        if stretch is not found[0]:
            yield f"the station's time goes back to {format_time(stretch.since, zone)}: a backup was restored, or its clock was set"
        for gap in (gap for gap in stretch.gaps if gap.before > stretch.start):
            yield gap.told(zone)
            if gap.reused:
                yield (
                    f"the journal lacks events {gap.reused[0]} to {gap.reused[-1]} from before {format_time(gap.until, zone)},"
                    " and has used their numbers again: it was failing, or a backup was restored"
                )
    if until is not None and found[-1].until < until:
        yield f"nothing was recorded from {format_span(found[-1].until, until, zone)}"


def engine_at_event(archive: Archive, seq: int, time: int) -> Engine | None:
    """As the input that caused an event left it; None if that is not recorded. Raises BadInput."""
    for run in reversed(playable(archive)):
        # After a backup is restored, numbers are used again, and the journal has the latest event of each.
        places = [
            n for n, (h, _) in enumerate(run) if h.seq_before < seq <= h.seq and time <= h.last + h.offset
        ]
        if places:
            break
    else:
        return None
    header = run[places[-1]].header
    first = max(place for place in range(places[-1] + 1) if run[place].header.checkpoint)
    engine, moment = (
        Engine(NO_SITE, 0),
        max(time - header.offset, header.first if header.begins == "start" else 0),
    )
    for recorded in Stretch(archive, run[first : places[-1] + 1], None, None).inputs():
        if engine.points and recorded.at >= moment:
            engine.apply(i.Advance(moment))
            if engine.seq >= seq or recorded.at > moment:
                break
        play(engine, recorded)
    engine.apply(i.Advance(moment))
    return engine
