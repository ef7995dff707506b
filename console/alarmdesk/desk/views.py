"""The values that cross the Desk. Times are microseconds since 1970 UTC; durations are microseconds.

`station` is empty unless a console shows several stations.
"""

import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from alarmdesk.desk.drill import Goals, Mark
from alarmdesk.desk.slaved import GroupRow

ORDERS = ("urgency", "priority", "newest", "oldest", "point")
VIA = " via "  # in an event's `who`, between a name that `send --as` gave and the login that gave it
MOST_AFFECTED = 2000  # rows that a command on several points shows first
PAST_IS_FIXED = "Not done: this is the past, which takes no command"


class VerbForm(NamedTuple):
    form: str  # such as `enable POINT [by=TYPE]`
    slow: bool  # its answer may take many seconds
    options: tuple[str, ...] = ()


class Seen(NamedTuple):
    """The newest event that a view took in.

    A rewind, a restore or a crash can give an event's number to another event. So a number holds only within its
    epoch, which is new at each start of the station and at each rewind.
    """

    epoch: int
    seq: int
    stations: tuple[tuple[str, int, int], ...] = ()  # at an attached console, the name, epoch and seq of each


NOTHING_SEEN = Seen(0, 0)


class Moment(NamedTuple):
    """An event in a live station's history."""

    seq: int
    time: int


@dataclass(frozen=True)
class Request:
    text: str  # one command; build it with alarmdesk.text.command_text
    seen: Seen | None = None  # of the view that was drawn: later alarms are not acknowledged
    station: str = ""
    groups: tuple[GroupRow, ...] | None = None  # with the text `store`: all the rows at once
    version: str | None = (
        None  # of the groups as they were shown: the command is refused if they have changed
    )
    chosen: tuple[tuple[str, str | None], ...] | None = None  # points and conditions, in place of the text's
    without_area: bool = False  # a preview keeps to the points that have no area, which `area=` cannot name
    who: str = ""  # empty: the Desk's operator
    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # a repeated id acts once


@dataclass(frozen=True)
class Answer:
    ok: bool
    text: str  # what was done, or why not; may have several lines
    denied: bool = False  # the user lacks the right
    final: bool = False  # the station is stopping
    idle: bool = False  # nothing was wrong, but nothing came of it
    operator: str = ""  # who has taken over, if the command was `operator`


class AlarmId(NamedTuple):
    point: str
    condition: str
    station: str = ""


@dataclass(frozen=True)
class AlarmRow:
    id: AlarmId
    priority: int  # 0: suppressed
    own_priority: int
    since: int
    text: str  # the description, then the condition unless that is `state`
    area: str
    value: str  # with units
    mark: str  # BAD, MANUAL or empty
    words: str
    unacknowledged: bool
    recurs: int
    holds: int  # suppressed alarms that this row's point holds
    master: str  # of a suppressed alarm
    raised_in: int | None  # of a suppressed alarm that no master holds
    key: tuple[int | str, ...] = ()  # what its list is sorted by, for merging lists
    holds_priority: int = 0  # the highest among those that it holds, unless they are withheld too
    over: bool = False  # back to normal, and waiting only to be acknowledged
    folded: str = ""  # a lesser condition of its point that shares the row
    greater_acknowledged: bool = False  # of the two, only the lesser waits
    only_folded: bool = False  # of the two, only that one still stands
    brief_value: str = ""  # with no more digits than it takes to see it against its limits
    first: bool = False  # of the latest flood


@dataclass(frozen=True)
class AffectedRow:
    point: str
    condition: str | None  # None: all that it has
    priority: int  # the highest of those; 0 if it has none
    text: str
    words: str
    station: str = ""


@dataclass(frozen=True)
class Affected:
    """What a command on several points would act on, highest priority first."""

    rows: tuple[AffectedRow, ...]
    total: int
    seen: Seen
    problem: str = ""  # with the command
    only_over: bool = False  # it acknowledges only alarms that are back to normal
    how_long: str = ""  # such as "for 3d"


class Advice(NamedTuple):
    key: str
    value: str
    why: str


@dataclass(frozen=True)
class PointTuning:
    settings: tuple[tuple[str, str], ...]  # keys of `tune`, and their values as they are typed
    advice: tuple[Advice, ...]  # alternatives, for a point that chatters


@dataclass(frozen=True)
class AlarmQuery:
    """A window onto OPALRM, or with `held_by` or `unheld` onto suppressed alarms."""

    offset: int = 0
    count: int = 50
    order: str = "urgency"
    min_priority: int = 1
    area: str = ""  # part of the area, in any case
    text: str = ""  # part of the name, text or words, in any case
    within: str | None = None  # a whole area, with its parts
    standing: bool = False  # only those that are still in violation
    held_by: AlarmId | None = None
    unheld: bool = False
    anchor: AlarmId | None = None  # the window moves as little as keeps this alarm in it
    around: tuple[int | str, ...] | None = None  # or it is `count` rows on each side of this key


@dataclass(frozen=True)
class AlarmPage:
    rows: tuple[AlarmRow, ...]
    offset: int  # of rows[0], after clamping and anchoring
    total: int  # that pass the filters
    unfiltered: int
    anchor_index: int | None  # the anchor's place in the whole list; None if it has left
    seen: Seen


@dataclass(frozen=True)
class PointRow:
    name: str
    description: str
    value: str
    words: str
    priority: int | None  # of its most pressing tripped alarm
    unacknowledged: bool
    alert_left: int | None  # until an ALERT trips
    marks: tuple[str, ...]  # of NO DATA, NO LIMIT, BAD, MANUAL, FEED IN VIOLATION, DISABLED, SHELVED
    station: str = ""


@dataclass(frozen=True)
class PointQuery:
    """A window onto all points, in the site's order."""

    offset: int = 0
    count: int = 50
    text: str = ""  # part of the name, description or area
    set_aside: bool = False  # only the suppressed, disabled, shelved, manual, bad or without data
    anchor: str | None = None
    station: str = ""  # the anchor's


@dataclass(frozen=True)
class PointPage:
    rows: tuple[PointRow, ...]
    offset: int
    total: int
    unfiltered: int
    anchor_index: int | None
    seen: Seen


@dataclass(frozen=True)
class EventRow:
    seq: int
    time: int
    kind: str
    point: str  # empty for the station's own events
    condition: str
    priority: int | None
    value: str
    words: str
    detail: str  # master, withheld, comment, what changed
    who: str
    field_time: int | None
    cursor: str  # this row's place, for HistoryQuery
    station: str = ""
    cells: tuple[str, ...] = ()  # as `history --csv` has them, if they were asked for


@dataclass(frozen=True)
class HistoryQuery:
    """Events newest first: the newest `count`, or the `count` nearest to a cursor on one side of it."""

    count: int = 100
    before: str | None = None
    after: str | None = None  # empty: from the oldest event
    points: tuple[str, ...] = ()  # whole names, in any case
    area: str = ""
    within: str | None = None  # a whole area, with its parts
    kinds: tuple[str, ...] = ()
    who: str = ""  # a whole name or login, in any case
    priorities: tuple[int, ...] = ()
    text: str = ""
    since: int | None = None
    until: int | None = None  # also how to jump to a time
    cells: bool = False  # each row is to bring its cells for an export
    fold: bool = False  # a call-out message is one row, unless a filter might pass only some of its points


@dataclass(frozen=True)
class HistoryPage:
    """One call searches only so far. With rows short of `count` and `resume` set, ask again from there."""

    rows: tuple[EventRow, ...]
    resume: str | None  # the next `before` (or `after`); None at the end of history
    searched: float  # share of the history behind `resume`, 0 to 1
    seen: Seen


@dataclass(frozen=True)
class ConditionStatus:
    condition: str
    words: str
    priority: int  # as shown now: 0 while suppressed
    since: int | None
    listed: bool
    unacknowledged: bool
    shelved: bool
    timers: tuple[str, ...]  # such as "trips in 4s"


@dataclass(frozen=True)
class FlagStatus:
    name: str  # User, Logic, Schedule or Method
    set: bool
    who: str
    reason: str
    since: int | None
    until: int | None


class StatusReason(NamedTuple):
    text: str
    unlisted: bool = False  # it says why something is not on OPALRM


@dataclass(frozen=True)
class PointStatus:
    row: PointRow
    area: str
    report: str  # the status report: description, value and tag words
    reasons: tuple[StatusReason, ...]  # why it is or is not on OPALRM, a sentence each
    conditions: tuple[ConditionStatus, ...]
    quality: str  # such as "good, 1s ago, from rtu1"
    limits: tuple[tuple[str, float], ...]  # (condition, limit)
    states: tuple[str, ...]  # empty for an analog point
    flags: tuple[FlagStatus, ...]
    masters: tuple[str, ...]
    slaves: tuple[str, ...]
    ack_slaves: tuple[PointRow, ...]  # slaves that acknowledging this point would acknowledge now
    alids: tuple[str, ...]  # such as "ALID 3001 (high), enabled by the host"
    guidance: str
    events: tuple[EventRow, ...]  # its latest, newest first
    seen: Seen
    cause: str = ""  # this, the guidance and the next two may have several lines
    consequence: str = ""
    response_time: str = ""
    note: str = ""  # with who wrote it, and when
    following: tuple[tuple[str, str], ...] = ()  # (condition, such as "SP + 5")


@dataclass(frozen=True)
class Playback:
    title: str
    briefing: str
    playing: bool
    speed: float  # infinity is flat out
    elapsed: int
    length: int
    prompt: str  # the scenario's latest note
    marks: tuple[Mark, ...] = ()
    seeking: bool = False
    fixed: bool = False  # it is a live site's record, which takes no command
    stage: str = ""  # of a drill: `briefing` until it is started, and `over` from its end
    goals: Goals | None = None  # if it has any, and a trainee
    seat: str = ""  # `exam` or `instructor`, if this console is one of those
    notice: str = ""  # that stands before the prompt


@dataclass(frozen=True)
class Steer:
    """What is None stays as it is."""

    playing: bool | None = None
    speed: float | None = None
    seek: int | None = None  # from the start; the trainee's later actions are dropped
    go_to: str | None = None  # as `seek`, to a time as it was typed
    step: bool = False  # to the next event, and pause
    station: str | None = None  # choose this one
    drill: str | None = None  # start this one instead


@dataclass(frozen=True)
class Banner:
    site: str
    now: int
    zone: str  # IANA name
    operator: str
    by_priority: tuple[int, int, int, int]  # listed alarms of priority 1 to 4
    unacknowledged: int
    horn: bool
    worst: AlarmRow | None  # unacknowledged
    suppressed: int  # alarms
    unheld: int  # suppressed alarms that no master holds any longer
    next_raise_in: int | None  # until the first of those is raised; None if re-raise is off
    disabled: int  # this and the next three count points
    shelved: int
    manual: int
    bad: int
    feeds_up: int
    feeds: int
    playback: Playback | None  # None when LIVE
    fault: str  # why the displays cannot be trusted; empty when they can
    seen: Seen
    sounded: int = 0  # changes whenever there is new cause for the horn
    stations: tuple[str, ...] = ()  # if there are several
    station: str = ""  # the chosen one
    no_data: int = 0  # points that have had no sample or lack a limit, and are not counted as bad
    suppressed_priority: int = 0  # the highest among the suppressed, unless they are withheld too
    horn_priority: int = 0  # the highest among the unacknowledged
    over: int = 0  # of the unacknowledged, those that are back to normal
    flood: int | None = None  # when the latest one began
    gem: bool = False  # the station has a GEM host or a GEM tool
    contact_lost: bool = False  # a station is not being heard, so the counts leave it out


def window_start(offset: int, size: int, total: int, anchor: int | None) -> int:
    """Where a window starts: as near to `offset` as the list's ends and the anchor's index allow."""
    if anchor is not None:
        offset = min(max(offset, anchor - size + 1), anchor)
    return max(0, min(offset, total - size))
