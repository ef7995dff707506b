"""Plays the same inputs under two or more sets of settings, side by side."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from alarmdesk.analysis.whatif import STANDING, Comparison, summary, summary_of_edit
from alarmdesk.commands.tune import Tuned
from alarmdesk.desk.slaved import Section
from alarmdesk.drills.changed import Change, ChangedEngine
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Group, PointConfig, Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import Event
from alarmdesk.engine.inputs import Advance, Restore, SetClock, Start
from alarmdesk.engine.rows import save_point
from alarmdesk.engine.state import Point
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.stretch import Stretch, play, stretches
from alarmdesk.text import SECOND, count, format_span
from alarmdesk.turns import give_way

TRIED_ON = 7 * 86400 * SECOND
MOST_SAMPLES = 30_000_000  # that a console waits for
SHOWN = 200  # alarms, at a console
AT_ONCE = 2000  # samples
CARRIED_OVER = 60 * SECOND
Sides = list[list[Event]]  # one stretch of time, under each set of settings
_LISTS = "the online list, then the stored one"


class Question(NamedTuple):
    """What a console asks: about one point's settings if `tuned`, or else about the two lists."""

    online: tuple[Group, ...]
    stored: tuple[Group, ...]
    now: int
    zone: str
    tuned: Tuned | None


def question_at(engine: Engine, tuned: Tuned | None) -> Question:
    return Question(engine.online.groups, engine.stored, engine.wall, str(engine.site.zone), tuned)


class _Asked:
    """A question, as it is being answered."""

    def __init__(self, question: Question, sites: Sequence[Site]) -> None:
        self._zone, self._tuned, self._comparison = ZoneInfo(question.zone), question.tuned, Comparison()
        self.changes = [Change(question.online), Change(question.stored)]
        self.played: set[str] | None = None
        if question.tuned:
            key = question.tuned[0].name.casefold()
            self.changes = [Change(question.online, {key: point}) for point in question.tuned]
            self._reached = _reached_from(key, question.online)
            self.played = bearing_on(self._reached, question.tuned, sites)
            self.played |= {group.master.casefold() for group in question.online}

    def add(self, sides: Sides) -> None:
        if self._tuned:
            sides = [[e for e in side if (e.point or "").casefold() in self._reached] for side in sides]
        self._comparison.add(*sides)

    def summary(self, over: str) -> tuple[Section, ...]:
        if not self._tuned:
            return summary(self._comparison, f"{over}: {_LISTS}", self._zone, SHOWN)
        whose = self._tuned[0].name + " and its slaves" * (len(self._reached) > 1)
        return summary_of_edit(
            self._comparison, f"{over}: {whose}, as set now -> as tuned", self._zone, SHOWN
        )


def _reached_from(key: str, groups: Sequence[Group]) -> set[str]:
    """A point and all the slaves below it."""
    reached, known = {key}, 0
    while known != (known := len(reached)):
        reached |= {
            slave.casefold() for row in groups if row.master.casefold() in reached for slave in row.slaves
        }
    return reached


def bearing_on(keys: Collection[str], changed: Iterable[PointConfig], sites: Sequence[Site]) -> set[str]:
    """The points whose samples can bear on some points' alarms, which in a large site are a small part of the record."""
    found = {*keys, *(group.master.casefold() for site in sites for group in site.groups)}
    found |= {test.point.casefold() for site in sites for rule in site.logic for test in rule.tests}
    found |= {key for site in sites for key, point in site.points.items() if point.is_link}
    points = [*changed, *(site.points[key] for site in sites for key in found & site.points.keys())]
    return found | {limit.point.casefold() for point in points for limit in point.following}


def of_scenario(scenario: Scenario, old: Change, new: Change) -> Iterator[Sides]:
    if scenario.stretch:
        yield from of_stretch(scenario.stretch, (old, new))
        return
    first, second = (Player(scenario, engine=partial(ChangedEngine, each)) for each in (old, new))
    done = False
    while not done:
        done = first.play(most=1000)
        while not second.play(first.engine.now):
            pass
        yield [first.engine.drain().events, second.engine.drain().events]


def of_stretch(
    stretch: Stretch,
    changes: Sequence[Change],
    only: Collection[str] | None = None,
    progress: Callable[[float], object] = float,
) -> Iterator[Sides]:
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
        given = recorded.given
        if isinstance(given, Start) or (isinstance(given, SetClock) and given.wall < engines[0].wall):
            yield drained()  # the sides are compared by time, which may go back here
        if isinstance(given, Restore):  # no event tells of what changed before it
            yield drained()
            yield [_standing(engine, "return") for engine in engines]
        for engine, own in zip(engines, _each_its_own(engines, recorded), strict=True):
            play(engine, own)
        if isinstance(given, Restore):
            drained()
        if isinstance(given, Restore | Start):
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


def of_latest(archive: Archive, question: Question) -> tuple[Section, ...]:
    """Raises BadInput."""
    since, zone, samples = question.now - TRIED_ON, ZoneInfo(question.zone), 0
    for header, _ in reversed(archive.blocks()):
        if (samples := samples + header.samples) > MOST_SAMPLES:
            since = max(since, header.last + header.offset)
            break
    found = stretches(archive, since, None, zone)
    asked = _Asked(question, (found[0].first_site(), found[-1].last_site()) if question.tuned else ())
    for stretch in found:
        for sides in of_stretch(stretch, asked.changes, asked.played):
            asked.add(sides)
    return asked.summary(f"From {period(found, zone)}")


async def of_replay(scenario: Scenario, engine: Engine, tuned: Tuned | None) -> tuple[Section, ...]:
    asked, stretch = _Asked(question_at(engine, tuned), ()), scenario.stretch
    for sides in of_scenario(scenario, *asked.changes):
        asked.add(sides)
        await give_way()
    return asked.summary(
        f"From {period([stretch], engine.site.zone)}" if stretch else "Over the scenario as written"
    )
