"""Plays the same inputs under two or more sets of settings, side by side."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from alarmdesk.analysis.whatif import STANDING, Comparison, summary
from alarmdesk.desk.slaved import Section
from alarmdesk.drills.changed import Change, ChangedEngine
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import Event
from alarmdesk.engine.inputs import Advance, Restore, Start
from alarmdesk.engine.rows import save_point
from alarmdesk.engine.state import Point
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.stretch import Stretch, play, stretches
from alarmdesk.text import SECOND, count, format_span

TRIED_ON = 7 * 86400 * SECOND
MOST_SAMPLES = 30_000_000  # that a console waits for
SHOWN = 200  # alarms, at a console
AT_ONCE = 2000  # samples
CARRIED_OVER = 60 * SECOND
Sides = list[list[Event]]  # one stretch of time, under each set of settings
_LISTS = "the online list, then the stored one"


class Lists(NamedTuple):
    """What a live station's console asks."""

    online: tuple[Group, ...]
    stored: tuple[Group, ...]
    now: int
    zone: str


def of_scenario(scenario: Scenario, old: Change, new: Change) -> Iterator[Sides]:
    if scenario.stretch:
        yield from of_stretch(scenario.stretch, (old, new))
        return
    first, second = (Player(scenario, "operator", engine=partial(ChangedEngine, each)) for each in (old, new))
    end, done = scenario.end, False
    while not done:
        done = first.play(end, 1000)
        while not second.play(first.engine.now):
            pass
        yield [first.engine.drain().events, second.engine.drain().events]


def of_stretch(
    stretch: Stretch, changes: Sequence[Change], only: Collection[str] | None = None,
    progress: Callable[[float], object] = float,
) -> Iterator[Sides]:  # fmt: skip
    """The record is read once for them all. With `only`, just those points' samples are played."""
    engines, played = [ChangedEngine(change, NO_SITE, 0) for change in changes], 0

    def drained() -> Sides:
        progress(max(0, engines[0].now - stretch.start) / (stretch.end - stretch.start or 1))
        sides = [engine.drain().events for engine in engines]
        return sides if counting else [list(map(_uncounted, events)) for events in sides]

    counting = stretch.start == stretch.blocks[0].header.first
    for recorded in stretch.inputs(only=only):
        if recorded.at > stretch.end:
            break
        if not counting and recorded.at >= stretch.start:
            _advance(engines, stretch.start - 1)
            yield drained()
            counting = True
        if isinstance(recorded.given, Restore):  # no event tells of what changed before it
            yield drained()
            yield [_standing(engine, "return") for engine in engines]
        for engine, own in zip(engines, _each_its_own(engines, recorded), strict=True):
            play(engine, own)
        if isinstance(recorded.given, Restore):
            drained()
        if isinstance(recorded.given, Restore | Start):
            yield drained()
            yield [_standing(engine, STANDING) for engine in engines]
        elif (played := played + recorded.size) >= AT_ONCE:
            played = 0
            yield drained()
    _advance(engines, stretch.end)
    yield drained()


def _advance(engines: Iterable[Engine], time: int) -> None:
    for engine in engines:
        engine.apply(Advance(time))


def _uncounted(event: Event) -> Event:
    return event._replace(kind=STANDING) if event.kind in ("alarm", "recur") else event


def _standing(engine: Engine, kind: str) -> list[Event]:
    alarms = (alarm for point in engine.points.values() for alarm in point.alarms.values() if alarm.on)
    return [
        Event(
            0, engine.wall, kind, a.point.config.name, a.condition, priority=a.priority, withheld=a.withheld
        )
        for a in alarms
    ]


def _outline(point: Point | None) -> object:
    if point is None:
        return None
    alarms = [(a.condition, a.words, a.violated) for a in point.each_alarm() if a.tripped or a.violated]
    return alarms, [*point.flags]


def _each_its_own(engines: Sequence[ChangedEngine], recorded: Recorded) -> list[Recorded]:
    """A restart brings the real station's state, but where the engines have come to differ, each keeps its own."""
    start = recorded.given
    if not (
        isinstance(start, Start)
        and (state := start.state)
        and state.clock.now - engines[0].now < CARRIED_OVER
    ):
        return [recorded] * len(engines)
    keys = {key for engine in engines for key in engine.points}
    keys = {
        k
        for k in keys
        if any(_outline(e.points.get(k)) != _outline(engines[0].points.get(k)) for e in engines)
    }

    def own(engine: ChangedEngine) -> Recorded:
        rows = {key: save_point(engine.points[key]) for key in keys & engine.points.keys()}
        clock = replace(state.clock, seq=max(state.clock.seq, engine.seq))
        return recorded._replace(
            given=replace(start, state=replace(state, clock=clock, points=state.points | rows))
        )

    return [own(engine) if engine.change else recorded for engine in engines]


def period(found: Sequence[Stretch], zone: tzinfo) -> str:
    gaps = sum(gap.before > each.start for each in found for gap in each.gaps) + len(found) - 1
    times = format_span(found[0].since, found[-1].until, zone)
    return f"{times}, with {count(gaps, 'gap')}" if gaps else times


def of_latest(archive: Archive, lists: Lists) -> tuple[Section, ...]:
    """Raises BadInput."""
    since, zone, samples, comparison = lists.now - TRIED_ON, ZoneInfo(lists.zone), 0, Comparison()
    for header, _ in reversed(archive.blocks()):
        if (samples := samples + header.samples) > MOST_SAMPLES:
            since = max(since, header.last + header.offset)
            break
    for stretch in (found := stretches(archive, since, None, zone)):
        for sides in of_stretch(stretch, (Change(lists.online), Change(lists.stored))):
            comparison.add(*sides)
    return summary(comparison, f"From {period(found, zone)}: {_LISTS}", zone, SHOWN)


async def of_replay(scenario: Scenario, engine: Engine) -> tuple[Section, ...]:
    comparison = Comparison()
    for sides in of_scenario(scenario, Change(engine.online.groups), Change(engine.stored)):
        comparison.add(*sides)
        await asyncio.sleep(0.001)
    stretch = scenario.stretch
    over = f"From {period([stretch], engine.site.zone)}" if stretch else "Over the scenario as written"
    return summary(comparison, f"{over}: {_LISTS}", engine.site.zone, SHOWN)
