"""Plays the same inputs under two or more sets of settings, side by side."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from alarmdesk.analysis.whatif import Comparison, summary, summary_of_edit
from alarmdesk.commands.tune import Tuned
from alarmdesk.desk.slaved import Section
from alarmdesk.drills.changed import Change, ChangedEngine
from alarmdesk.drills.player import Player
from alarmdesk.drills.rescaling import Rescaling
from alarmdesk.drills.scenario import Scenario
from alarmdesk.engine.config import Group, PointConfig, Site
from alarmdesk.engine.engine import NO_SITE, Engine
from alarmdesk.engine.events import Event, EventKind
from alarmdesk.engine.inputs import Act, Advance, Restore, SetClock, Start
from alarmdesk.engine.rows import State, save_point
from alarmdesk.engine.state import Point
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.block import Recorded
from alarmdesk.recorder.checking import as_sentences
from alarmdesk.recorder.playing import UNNUMBERED, Record
from alarmdesk.recorder.stretch import Stretch, stretches
from alarmdesk.text import SECOND, count, format_span
from alarmdesk.turns import give_way

DEFAULT_PERIOD = 7 * 86400 * SECOND
MAX_SAMPLES = 30_000_000  # A console's what-if plays no more, so that its answer comes soon.
MAX_ALARMS_SHOWN = 200  # at a console
SAMPLES_PER_STEP = 2000
MAX_RESTART_LEAP = 60 * SECOND  # If a restart's state is further ahead than this, it replaces every engine's.

Sides = list[list[Event]]  # The events of one short period, under each set of settings.
ShowProgress = Callable[[float], object]


def ignore_progress(share: float) -> None:
    pass


# Playing side by side


def of_scenario(
    scenario: Scenario, changes: Sequence[Change], progress: ShowProgress = ignore_progress
) -> Iterator[Sides]:
    """Play a scenario under each change, a step at a time."""
    if scenario.record:
        yield from of_record(scenario.record, changes, progress=progress)
        return
    # A script answers what the engine does, so each change needs a player of its own.
    first, *others = (Player(scenario, engine=partial(ChangedEngine, change)) for change in changes)
    done = False
    while not done:
        done = first.play(max_inputs=SAMPLES_PER_STEP // len(changes))
        for player in others:
            while not player.play(first.engine.now):
                pass
        yield [player.engine.drain().events for player in (first, *others)]


def of_record(
    record: Record,
    changes: Sequence[Change],
    only: Collection[str] | None = None,
    progress: ShowProgress = ignore_progress,
) -> Iterator[Sides]:
    """Play a record under each change, reading its samples only once. `only` names the points whose samples matter."""
    renamings = record.renamings if any(changes) else ()
    engines = [ChangedEngine(change, NO_SITE, 0, renamings) for change in changes]
    only = only and record.with_earlier_keys(only)
    in_lead_in = record.has_lead_in
    samples = 0

    # The journal says nothing of how other settings, or some of the samples, should play.
    is_as_it_ran = not changes[0] and only is None

    def drain() -> Sides:
        progress(max(0, engines[0].now - record.start) / (record.end - record.start or 1))
        sides = [engine.drain().events for engine in engines]
        if is_as_it_ran:
            record.check.compare(engines[0], sides[0], engines[0].now - 1)
        return [list(map(_uncounted, events)) for events in sides] if in_lead_in else sides

    for recorded in record.inputs(only=only):
        if recorded.at > record.end:
            break
        if in_lead_in and recorded.at >= record.start:
            _advance(engines, record.start - 1)
            yield drain()
            in_lead_in = False
        given = recorded.given
        if isinstance(given, Restore):
            # No event says what changed in the gap before a checkpoint, so every alarm ends and stands anew.
            yield drain()
            yield [_standing_alarms(engine, EventKind.RETURN) for engine in engines]
        elif isinstance(given, Start) or (isinstance(given, SetClock) and given.wall < engines[0].wall):
            yield drain()  # The sides are compared by time, which may go back here.
        _play_into_each(record, engines, recorded)
        if isinstance(given, Restore):
            drain()  # What a changed engine makes of a checkpoint is no news.
        if isinstance(given, Restore | Start):
            yield drain()
            yield [_standing_alarms(engine, EventKind.STANDING) for engine in engines]
        samples += recorded.size
        if samples >= SAMPLES_PER_STEP:
            samples = 0
            yield drain()
    _advance(engines, record.end)
    yield drain()
    if is_as_it_ran:
        record.check.compare(engines[0], (), record.end)


def _play_into_each(record: Record, engines: Sequence[ChangedEngine], recorded: Recorded) -> None:
    given = recorded.given
    if isinstance(given, Start | Restore) and given.state:
        # A restart brings the real station's state. Where the engines have come to differ, each keeps its own.
        carries_on = isinstance(given, Start) and given.state.clock.now - engines[0].now < MAX_RESTART_LEAP
        keys = _differing_points(engines) if carries_on else set()
        for engine in engines:
            state = Rescaling(given.site, engine.change.points).state(given.state)
            if carries_on and engine.change:
                state = _with_own_points(state, engine, keys)
            record.play(engine, recorded._replace(given=replace(given, state=state)))
        return
    if isinstance(given, Act) and recorded.seq == UNNUMBERED:
        # The old settings' engine is the best guide to how the station numbered its events.
        record.advance(engines[0], recorded.at)
        recorded = recorded._replace(seq=engines[0].seq)
    for engine in engines:
        record.play(engine, recorded)


def _differing_points(engines: Sequence[Engine]) -> set[str]:
    first, *others = (engine.points for engine in engines)
    keys = {key for engine in engines for key in engine.points}
    return {key for key in keys for points in others if _outline(points.get(key)) != _outline(first.get(key))}


def _outline(point: Point | None) -> object:
    """As much of a point's state as a change of settings can make differ."""
    if point is None:
        return None
    alarms = [(a.condition, a.words, a.violated) for a in point.each_alarm() if a.tripped or a.violated]
    return alarms, [*point.flags]


def _with_own_points(state: State, engine: Engine, keys: set[str]) -> State:
    rows = {key: save_point(engine.points[key]) for key in keys & engine.points.keys()}
    clock = replace(state.clock, seq=max(state.clock.seq, engine.seq))
    return replace(state, clock=clock, points=state.points | rows)


def _advance(engines: Iterable[Engine], time: int) -> None:
    for engine in engines:
        engine.apply(Advance(time))


def _uncounted(event: Event) -> Event:
    """An alarm that was raised before the period counts only as standing."""
    return (
        event._replace(kind=EventKind.STANDING) if event.kind in (EventKind.ALARM, EventKind.RECUR) else event
    )


def _standing_alarms(engine: Engine, kind: EventKind) -> list[Event]:
    """A made-up event for each alarm that is on."""
    return [
        Event(0, engine.wall, kind, point.config.name, a.condition, priority=a.priority, withheld=a.withheld)
        for point in engine.points.values()
        for a in point.alarms.values()
        if a.on
    ]


def points_bearing_on(
    keys: Collection[str], changed: Iterable[PointConfig], sites: Sequence[Site]
) -> set[str]:
    """The points whose samples can bear on some points' alarms, which in a large site are a small part of the record."""
    found = {*keys, *(group.master.casefold() for site in sites for group in site.groups)}
    found |= {test.point.casefold() for site in sites for rule in site.logic for test in rule.tests}
    found |= {key for site in sites for key, point in site.points.items() if point.is_link}
    points = [*changed, *(site.points[key] for site in sites for key in found & site.points.keys())]
    return found | {limit.point.casefold() for point in points for limit in point.following}


def describe_period(found: Sequence[Stretch], zone: tzinfo) -> str:
    gaps = sum(gap.before > each.start for each in found for gap in each.gaps) + len(found) - 1
    times = format_span(found[0].since, found[-1].until, zone)
    return f"{times}, with {count(gaps, 'gap')}" if gaps else times


# What a console asks


class Question(NamedTuple):
    """It is about one point's settings if it has `tuned`, or else about the online and stored groups."""

    online: tuple[Group, ...]
    stored: tuple[Group, ...]
    now: int
    zone: str
    tuned: Tuned | None


def question_at(engine: Engine, tuned: Tuned | None) -> Question:
    return Question(engine.online.groups, engine.stored, engine.wall, str(engine.site.zone), tuned)


class _Answer:
    """Settles what to play for a question, and sums up the events."""

    def __init__(self, question: Question) -> None:
        self._zone, self._tuned = ZoneInfo(question.zone), question.tuned
        self._comparison = Comparison()
        self.affected: set[str] = set()  # the keys of the tuned point and its slaves
        if question.tuned:
            key = question.tuned[0].name.casefold()
            self.changes = [Change(question.online, {key: point}) for point in question.tuned]
            self.affected = _with_slaves(key, question.online)
        else:
            self.changes = [Change(question.online), Change(question.stored)]

    def add(self, sides: Sides) -> None:
        if self._tuned:
            sides = [[e for e in side if (e.point or "").casefold() in self.affected] for side in sides]
        self._comparison.add(*sides)

    def sections(self, period: str) -> tuple[Section, ...]:
        if not self._tuned:
            title = f"{period}: the online list, then the stored one"
            return summary(self._comparison, title, self._zone, MAX_ALARMS_SHOWN)
        whose = self._tuned[0].name
        if len(self.affected) > 1:
            whose += " and its slaves"
        title = f"{period}: {whose}, as set now -> as tuned"
        return summary_of_edit(self._comparison, title, self._zone, MAX_ALARMS_SHOWN)


def _with_slaves(key: str, groups: Sequence[Group]) -> set[str]:
    """The keys of a point and of all the slaves below it."""
    found, masters = {key}, {key}
    while masters:
        slaves = {
            slave.casefold() for row in groups if row.master.casefold() in masters for slave in row.slaves
        }
        masters = slaves - found
        found |= slaves
    return found


def of_latest(archive: Archive, question: Question) -> tuple[Section, ...]:
    """Answer from the last days of a live site's record. Raises BadInput."""
    since, zone, samples = question.now - DEFAULT_PERIOD, ZoneInfo(question.zone), 0
    for header, _ in reversed(archive.blocks()):
        samples += header.samples
        if samples > MAX_SAMPLES:
            since = max(since, header.last + header.offset)
            break
    found = stretches(archive, since, None, zone)
    answer, only = _Answer(question), None
    if question.tuned:
        only = points_bearing_on(
            answer.affected, question.tuned, (found[0].first_site(), found[-1].last_site())
        )
        only |= {group.master.casefold() for group in question.online}
    for stretch in found:
        answer.affected = stretch.with_earlier_keys(answer.affected)
        for sides in of_record(stretch, answer.changes, only):
            answer.add(sides)
    return (*_warnings(found), *answer.sections(f"From {describe_period(found, zone)}"))


def _warnings(records: Iterable[Record]) -> tuple[Section, ...]:
    lines = tuple(as_sentences(record.check.warnings) for record in records if record.check.warnings)
    return (Section("These figures may be wrong", lines),) if lines else ()


async def of_replay(scenario: Scenario, engine: Engine, tuned: Tuned | None) -> tuple[Section, ...]:
    """Answer from the whole of a replay's scenario, without what the trainee did."""
    answer = _Answer(question_at(engine, tuned))
    if scenario.record:
        answer.affected = scenario.record.with_earlier_keys(answer.affected)
    for sides in of_scenario(scenario, answer.changes):
        answer.add(sides)
        await give_way()
    period = "Over the scenario as written"
    if scenario.stretch:
        period = f"From {describe_period([scenario.stretch], engine.site.zone)}"
    return (*_warnings([scenario.record] if scenario.record else ()), *answer.sections(period))
