"""Engine state as named, typed rows, apart from the configuration.

Journals and records hold these rows by their fields' names. A new field with a default is read from an old row
as it is, and a field that is no longer needed is ignored there. Any other change needs a migration, even that of a
default, since those are not stored.
"""

from dataclasses import dataclass, field

from alarmdesk.engine.config import Group
from alarmdesk.engine.floods import Floods
from alarmdesk.engine.state import (
    Alarm,
    BlindSummary,
    FirstLate,
    LateSamples,
    Point,
    ResentBy,
    SetAside,
    Standing,
)
from alarmdesk.engine.timers import Owner, Timer, Timers

Value = bool | int | float | None  # A feed's true or false may be kept as it came.


@dataclass(slots=True)
class SavedTimer:
    kind: str
    detail: str
    due: int
    number: int
    length: int | None = None


@dataclass(slots=True)
class SavedAlarm:
    condition: str
    on: bool = False
    tripped: bool = False
    violated: bool = False
    acked: bool = False
    masters: tuple[str, ...] = ()
    via: str = ""
    since: int = 0
    seq: int = 0
    changed_seq: int = 0
    raised: int = 0
    recurs: int = 0
    last_state: Value = None
    raised_withheld: bool = False
    no_callout: bool = False
    shelf: SetAside | None = None
    on_at: int = 0
    unheld_for: int = 0
    standing: Standing = ""
    was_acked: bool = False
    recur_seq: int = 0
    starts: tuple[int, ...] = ()
    stamp: int | None = None
    acked_by: SetAside | None = None


@dataclass(slots=True)
class RateBase:
    time: int
    field_time: int | None
    value: bool | int | float  # A quiet sample is kept as it came.
    initial: bool = False


@dataclass(slots=True)
class SavedPoint:
    name: str
    analog: bool
    alarms: list[SavedAlarm] = field(default_factory=list)
    timers: list[SavedTimer] = field(default_factory=list)
    flags: dict[str, SetAside] = field(default_factory=dict)
    feed: str | None = None
    armed_at: int | None = None
    value: Value = None
    state: str | None = None  # a status point's value by name, in case its states are reordered
    at: int | None = None
    bad: bool = False
    bad_sample: bool = False
    manual: SetAside | None = None
    fed: Value = None
    rate_base: RateBase | None = None
    wanted: Value = None
    listed_at: int = 0
    unknown_code: str | None = None
    note: SetAside | None = None
    bad_since: int = 0
    blind: bool = False
    summary: BlindSummary | None = None
    up_since: int = 0
    steady_since: int = 0
    newest_stamp: int = 0
    late: LateSamples | None = None
    late_since: FirstLate | None = None
    resent: ResentBy = ""
    usual_gap: int = 0
    repeats: tuple[int, ...] = ()
    next_repeat: int = 0


@dataclass(slots=True)
class SavedClock:
    now: int
    offset: int
    seq: int
    timers_started: int
    silenced: bool
    floods: Floods = field(default_factory=Floods)
    started: int = 0


@dataclass(slots=True)
class SavedRule:
    applies: bool
    timers: list[SavedTimer]


@dataclass
class State:
    clock: SavedClock
    stored: tuple[Group, ...]
    online: tuple[Group, ...]
    rules: dict[str, SavedRule]
    points: dict[str, SavedPoint]  # by key; a point that nothing has happened to needs none


def save_timers(owner: Owner) -> list[SavedTimer]:
    return [SavedTimer(kind, detail, *timer) for (kind, detail), timer in sorted(owner.timers.items())]


def load_timers(owner: Owner, saved: list[SavedTimer], timers: Timers) -> None:
    for each in saved:
        timers.resume(owner, (each.kind, each.detail), Timer(each.due, each.number, each.length))


def state_name(point: Point) -> str | None:
    states = point.config.states
    return None if states is None or point.value is None else states.get(int(point.value))


def save_point(
    p: Point, point_row: type[SavedPoint] = SavedPoint, alarm_row: type[SavedAlarm] = SavedAlarm
) -> SavedPoint:
    """Make a point's row. Other types, with the same fields in the same order, can stand in for the rows."""
    alarms = [
        alarm_row(
            a.condition,
            a.on,
            a.tripped,
            a.violated,
            a.acked,
            a.masters,
            a.via,
            a.since,
            a.seq,
            a.changed_seq,
            a.raised,
            a.recurs,
            a.last_state,
            a.raised_withheld,
            a.no_callout,
            a.shelf,
            a.on_at,
            a.unheld_for,
            a.standing,
            a.was_acked,
            a.recur_seq,
            a.starts,
            a.stamp,
            a.acked_by,
        )
        for a in p.alarms.values()
    ]
    return point_row(
        p.config.name,
        p.config.states is None,
        alarms,
        save_timers(p) if p.timers else [],
        dict(p.flags),
        p.feed,
        p.armed_at,
        p.value,
        state_name(p),
        p.at,
        p.bad,
        p.bad_sample,
        p.manual,
        p.fed,
        RateBase(*p.rate_base, p.base_is_initial) if p.rate_base else None,
        p.wanted,
        p.listed_at,
        p.unknown_code,
        p.note,
        p.bad_since,
        p.blind,
        p.summary,
        p.up_since,
        p.steady_since,
        p.newest_stamp,
        p.late,
        p.late_since,
        p.resent,
        p.usual_gap,
        p.repeats,
        p.next_repeat,
    )


def load_point(p: Point, saved: SavedPoint, timers: Timers) -> None:
    """Load a point just as it was saved, whether or not its configuration still has room for that."""
    p.flags, p.feed, p.armed_at = dict(saved.flags), saved.feed, saved.armed_at
    p.value, p.at, p.bad, p.bad_sample = saved.value, saved.at, saved.bad, saved.bad_sample
    p.manual, p.fed, p.wanted = saved.manual, saved.fed, saved.wanted
    p.listed_at, p.unknown_code, p.note = saved.listed_at, saved.unknown_code, saved.note
    p.bad_since, p.blind, p.summary = saved.bad_since, saved.blind, saved.summary
    p.up_since, p.steady_since = saved.up_since, saved.steady_since
    p.newest_stamp, p.resent = saved.newest_stamp, saved.resent
    p.late, p.late_since = saved.late, saved.late_since
    p.usual_gap, p.repeats, p.next_repeat = saved.usual_gap, saved.repeats, saved.next_repeat
    base = saved.rate_base
    p.rate_base = (base.time, base.field_time, base.value) if base else None
    p.base_is_initial = bool(base and base.initial)
    for alarm in saved.alarms:
        _load_alarm(p.alarm(alarm.condition), alarm)
    load_timers(p, saved.timers, timers)


def _load_alarm(a: Alarm, saved: SavedAlarm) -> None:
    a.on, a.tripped, a.violated, a.acked = saved.on, saved.tripped, saved.violated, saved.acked
    a.masters, a.via, a.since = saved.masters, saved.via, saved.since
    a.seq, a.changed_seq, a.raised, a.recurs = saved.seq, saved.changed_seq, saved.raised, saved.recurs
    a.last_state, a.shelf = saved.last_state, saved.shelf
    a.raised_withheld, a.no_callout = saved.raised_withheld, saved.no_callout
    a.on_at, a.unheld_for, a.standing = saved.on_at, saved.unheld_for, saved.standing
    a.was_acked, a.acked_by, a.stamp = saved.was_acked, saved.acked_by, saved.stamp
    a.recur_seq, a.starts = saved.recur_seq, saved.starts
