"""The engine: inputs go in through `apply`, one at a time, and events come out through `drain`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, assert_never

from alarmdesk.engine import acting, editing, intake, reinstating, rows
from alarmdesk.engine import inputs as i
from alarmdesk.engine.blindness import Member
from alarmdesk.engine.config import Group, LogicRule, Schedule, Site
from alarmdesk.engine.event_log import EventLog, Restated
from alarmdesk.engine.events import Event
from alarmdesk.engine.floods import FirstAlarm
from alarmdesk.engine.groups import Hierarchy
from alarmdesk.engine.renaming import NO_RENAMING, Renaming
from alarmdesk.engine.state import Alarm, Edited, Point

NO_SITE = Site("", {})


class Outcome(NamedTuple):
    """What one input did, for whoever gave it."""

    text: str = ""  # an action's answer
    events: Sequence[Event] = ()  # the events that an action caused
    erased: bool = False  # An action took a row out of the stored ones.
    unknown: Sequence[str] = ()  # names in samples that are no point's
    failures: Sequence[intake.Failure] = ()  # readings that could not be judged
    idle: bool = False  # An action changed nothing that the operator would see.
    ignored: Sequence[i.Reading] = ()  # readings that were too old to believe


_DONE = Outcome()


class Step(NamedTuple):
    """What has happened since the last `drain`."""

    events: list[Event]
    points: dict[Point, None]  # Their rows changed. One that an edit removed is blank.
    shared: set[str]  # which of `online`, `stored` and `rules` changed
    rebuilt: bool  # Every point is a new object, and some may have gone.
    edited: Edited | None = None
    doubted: Sequence[tuple[int, Point]] = ()  # points that went BAD, each with the engine time
    restated: Sequence[Restated] = ()  # values that the samples alone would not show
    renamings: Sequence[Renaming] = ()  # by edits, in order


class Engine:
    """One site's alarms. Only `apply` changes them; callers must not alter a point that they are given."""

    def __init__(self, site: Site, now: int) -> None:
        self._log = EventLog(now)
        self._parts = editing.rebuild(site, None, self._log, None)
        self._rebuilt = False
        self.renamed_at_start = NO_RENAMING  # Other parts need it for the rows that they saved by name.

    def apply(self, given: i.Input) -> Outcome:
        """Apply one input, firing the timers that are due before it and any that it makes due. Raises Refused."""
        if not isinstance(given, i.Start | i.Restore):
            self._fire_due_timers()
        outcome = self._dispatch(given)
        if self._log.blind_changed:
            self._parts.blindness.review()
        self._fire_due_timers()
        return outcome

    def _fire_due_timers(self) -> None:
        if self._log.timers.next_due <= self._log.now:
            self._parts.advance(self._log.now)

    def _dispatch(self, given: i.Input) -> Outcome:
        parts, log = self._parts, self._log
        match given:
            case i.Advance(now):
                parts.advance(now)
            case i.Samples(batch, together):
                judge = intake.judge_together if together else intake.judge_samples
                return Outcome(unknown=judge(parts, batch))
            case i.InitialValues():
                intake.judge_initial(parts)
            case i.Readings():
                unknown, failures, ignored = intake.judge_readings(parts, given)
                return Outcome(unknown=unknown, failures=failures, ignored=ignored)
            case i.Act():
                first, stored = len(log.events), parts.stored
                text, idle = acting.carry_out(parts, given)
                self._fire_due_timers()
                erased = stored is not parts.stored and not {*stored} <= {*parts.stored}
                return Outcome(text, log.events[first:], erased, idle=idle)
            case i.Log(kind, text, name, who, area, facts):
                if point := parts.points.get((name or "").casefold()):
                    log.add(kind, text, point, who, facts=facts)
                else:
                    log.append(Event(0, 0, kind, name, who=who, text=text, area=area, facts=facts))
            case i.SetClock(wall):
                parts.advance(log.now, wall)
            case i.Resent(names, retained):
                parts.quality.expect_resent(names, retained)
            case i.Reconnect(feed):
                parts.quality.reconnect(feed)
            case i.AwaitFeeds():
                parts.quality.await_feeds()
            case i.HeldUp(until):
                parts.quality.wait_for_samples(until)
            case i.Edit():
                editing.apply_edit(parts, given)
            case i.Reinstate():
                reinstating.reinstate(parts, given)
            case i.Start():
                self._start(given)
            case i.Restore(site, state, edited):
                self._parts = editing.rebuild(site, state, log, None, edited)
                self._rebuilt = True
            case i.PutOnline(groups):
                parts.suppression.put_online(editing.known_groups(parts.site, groups)[0])
            case _:
                assert_never(given)
        return _DONE

    def _start(self, start: i.Start) -> None:
        # A record may have run ahead of the journal that its station then restarted from.
        state, now = start.state, self._log.now
        if state:
            state = replace(state, clock=replace(state.clock, seq=max(state.clock.seq, self._log.seq)))
        else:
            self._log.now, self._log.offset, self._log.silenced = start.now, start.wall - start.now, False
        self.renamed_at_start = renaming = Renaming(start.renamed)
        self._parts = editing.rebuild(start.site, state, self._log, (start.now, start.wall), True, renaming)
        self._rebuilt = True
        self._parts.advance(now)

    def drain(self) -> Step:
        """Return what has happened since the last call."""
        log, parts = self._log, self._parts
        step = Step(
            log.events,
            log.changed,
            log.changed_shared,
            self._rebuilt,
            parts.edited,
            log.doubted,
            log.restated,
            parts.renamings,
        )
        log.events, log.changed, log.changed_shared, log.doubted, log.restated = [], {}, set(), [], []
        self._rebuilt, parts.edited, parts.renamings = False, None, []
        return step

    @property
    def undrained_events(self) -> int:
        return len(self._log.events)

    @property
    def needs_draining(self) -> bool:
        """Whether `drain` would give any event or changed point."""
        return bool(self._log.events or self._log.changed)

    def undrained_since(self, seq: int) -> Sequence[Event]:
        events = self._log.events
        return events[max(0, len(events) - (self._log.seq - seq)) :]

    # Time

    @property
    def now(self) -> int:
        return self._log.now

    @property
    def wall(self) -> int:
        return self._log.wall

    @property
    def next_due(self) -> int:
        """No timer is due before this."""
        return self._log.timers.next_due

    @property
    def seq(self) -> int:
        """The number of the latest event."""
        return self._log.seq

    # Points and groups

    @property
    def site(self) -> Site:
        return self._parts.site

    @property
    def points(self) -> Mapping[str, Point]:
        return self._parts.points

    def point(self, name: str) -> Point:
        return self._parts.point(name)

    def no_data(self, point: Point) -> bool:
        """Return whether a point should have had a sample, and has had none."""
        return point.at is None and self._parts.site.live

    def stale_after(self, point: Point) -> int | None:
        """Return how long a point may be silent, or None if there is no limit."""
        return self._parts.quality.stale_after(point)

    def blind_members(self, alarm_point: Point) -> Sequence[Member]:
        """Return the points that an alarm for blind points stands for, the highest priority first."""
        return self._parts.blindness.members_of(alarm_point)

    def blind_alarm_of(self, point: Point) -> Point | None:
        return self._parts.blindness.alarm_point_of(point)

    @property
    def stored(self) -> tuple[Group, ...]:
        return self._parts.stored

    def stored_after(self, action: i.Storing) -> tuple[Group, ...]:
        """Return the stored rows as an action would leave them. Raises Refused if the action would be refused."""
        return acting.stored_after(self._parts, action)

    @property
    def online(self) -> Hierarchy:
        return self._parts.suppression.online

    @property
    def suppressed(self) -> Mapping[Alarm, None]:
        return self._parts.suppression.suppressed

    def masters_above(self, point: Point) -> list[Point]:
        """Return the masters that reach a point, the topmost first."""
        return [master for master, _, _ in self._parts.suppression.above(point)]

    def slave_alarms(self, slaves: Iterable[str]) -> list[Alarm]:
        """Return the alarms of these slaves that a group acknowledgement takes."""
        return acting.slave_alarms(self._parts, slaves)

    def logic_timer(self, point: Point) -> tuple[str, int] | None:
        """Return the kind and due time of the last timer, if only timers still keep logic on a point."""
        return self._parts.rules.logic_timer(point)

    @property
    def rules_applied(self) -> Collection[Schedule | LogicRule]:
        """The rules that have applied since the engine was started or restored."""
        return self._parts.rules.applied

    @property
    def flood(self) -> FirstAlarm | None:
        """The alarm that began the latest flood."""
        return self._log.floods.latest

    # The horn

    @property
    def horn(self) -> bool:
        return acting.horn(self._parts)

    @property
    def silenced(self) -> bool:
        return self._log.silenced

    @property
    def sounded(self) -> int:
        """A count that goes up whenever there is new cause for the horn."""
        return self._log.sounded

    # State

    def save_clock(self) -> rows.SavedClock:
        log = self._log
        return rows.SavedClock(
            log.now, log.offset, log.seq, log.timers.started, log.silenced, log.floods.copy(), log.started
        )

    def save_rules(self) -> dict[str, rows.SavedRule]:
        return self._parts.rules.save()

    def save(self) -> rows.State:
        points = {key: rows.save_point(point) for key, point in self.points.items() if not point.untouched}
        return rows.State(self.save_clock(), self.stored, self.online.groups, self.save_rules(), points)
