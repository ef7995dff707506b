"""The values that cross the Desk. Times are microseconds since 1970 UTC; durations are microseconds.

`station` is empty unless a console shows several stations.
"""

import uuid
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from alarmdesk.desk.drill import Goals, Mark
from alarmdesk.desk.slaved import GroupRow

ORDERS = ("urgency", "priority", "newest", "oldest", "point")
# In an event's `who`, this stands between a name that `send --as` gave and the login that gave it.
VIA = " via "
MAX_AFFECTED = 2000  # the most rows that a command on several points shows first
PAST_IS_FIXED = "Not done: this is the past, which takes no command"


class VerbForm(NamedTuple):
    """What the command line needs to know of a verb."""

    form: str  # such as `enable POINT [by=TYPE]`
    slow: bool  # whether its answer may take many seconds
    options: tuple[str, ...] = ()
    takes_point: bool = False  # Its first word may be a point.
    takes_slaves: bool = False  # Its later words may be points too.


class Seen(NamedTuple):
    """The newest event that a view took in.

    A rewind, a restore or a crash can give an event's number to another event. So a number holds only within its
    epoch, which is new at each start of the station and at each rewind.
    """

    epoch: int
    seq: int
    stations: tuple[tuple[str, int, int], ...] = ()  # each attached station's name, epoch and seq


NOTHING_SEEN = Seen(0, 0)


class Moment(NamedTuple):
    """An event in a live station's history."""

    seq: int
    time: int


@dataclass(frozen=True)
class Request:
    """A command, with what its sender was looking at."""

    text: str  # one command; build it with alarmdesk.text.command_text
    seen: Seen | None = None  # Alarms that came after this are not acknowledged.
    station: str = ""
    groups: tuple[GroupRow, ...] | None = None  # With the text `store`, these replace all the rows.
    # The version of the groups that was on show. The command is refused if they have changed since.
    version: str | None = None
    # The points and conditions that were marked on screen, which take the place of the text's point.
    chosen: tuple[tuple[str, str | None], ...] | None = None
    without_area: bool = False  # Preview only the points with no area, which `area=` cannot name.
    who: str = ""  # If it is empty, the Desk's operator gives the command.
    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # A repeated id acts once.


@dataclass(frozen=True)
class Answer:
    ok: bool
    text: str  # what was done, or why not, in one or more lines
    denied: bool = False  # The user lacks the right.
    final: bool = False  # The station is stopping.
    idle: bool = False  # Nothing was wrong, but nothing came of it.
    operator: str = ""  # who has taken over, if the command was `operator`


class AlarmId(NamedTuple):
    point: str
    condition: str
    station: str = ""


@dataclass(frozen=True)
class AlarmRow:
    """A row of OPALRM. It may stand for two alarms of one point, with the lesser folded under the greater."""

    id: AlarmId
    priority: int  # This is 0 while it is suppressed.
    own_priority: int  # its priority when it is not suppressed
    since: int
    description: str  # the point's description, or its name if it has none
    text: str  # the description, then the condition unless that is `state`
    area: str
    value: str  # the value with its units
    mark: str  # BAD, MANUAL or empty
    words: str
    brief_words: str  # the words without the ALARM that goes without saying in a list of alarms
    unacknowledged: bool
    recurs: int
    holds: int  # how many suppressed alarms this row's point holds
    master: str  # the point that suppressed it, if one did
    raised_in: int | None  # the time until it is raised, if it is suppressed but no longer held
    key: tuple[int | str, ...] = ()  # what its list is sorted by, for merging lists
    holds_priority: int = 0  # the highest among those that it holds, unless they are withheld too
    over: bool = False  # It is back to normal, and waits only to be acknowledged.
    folded: str = ""  # a lesser condition of its point that shares the row
    greater_acknowledged: bool = False  # Of the row's two alarms, only the lesser is unacknowledged.
    only_folded: bool = False  # Of the row's two alarms, only the lesser still stands.
    brief_value: str = ""  # the value with only the digits that it takes to compare it with its limits
    first: bool = False  # It was the first alarm of the latest flood.


@dataclass(frozen=True)
class AffectedRow:
    point: str
    condition: str | None  # None means all the point's conditions.
    priority: int  # the highest among those conditions, or 0 if there are none
    description: str
    brief_words: str
    station: str = ""


@dataclass(frozen=True)
class Affected:
    """What a command on several points would act on, highest priority first."""

    rows: tuple[AffectedRow, ...]
    total: int
    seen: Seen
    problem: str = ""  # what is wrong with the command
    only_over: bool = False  # It acknowledges only alarms that are back to normal.
    how_long: str = ""  # such as "for 3d"


class Advice(NamedTuple):
    """A setting of `tune` that would quieten a chattering point."""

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
    standing: bool = False  # Show only alarms that are still in violation.
    held_by: AlarmId | None = None  # Show the alarms that this master holds.
    unheld: bool = False  # Show the suppressed alarms that no master holds any longer.
    anchor: AlarmId | None = None  # The window moves just enough to keep this alarm in it.
    around: tuple[int | str, ...] | None = None  # The window is `count` rows on each side of this key.


@dataclass(frozen=True)
class AlarmPage:
    rows: tuple[AlarmRow, ...]
    offset: int  # the index of rows[0], after clamping and anchoring
    total: int  # how many rows pass the filters
    unfiltered: int
    anchor_index: int | None  # the anchor's place in the whole list; None if it has left
    seen: Seen


class PointMark(StrEnum):
    """Something that sets a point aside, or casts doubt on its value. The values are shown as they are."""

    NO_DATA = "NO DATA"
    NO_LIMIT = "NO LIMIT"
    BAD = "BAD"
    MANUAL = "MANUAL"
    FEED_IN_VIOLATION = "FEED IN VIOLATION"
    DISABLED = "DISABLED"
    SHELVED = "SHELVED"


@dataclass(frozen=True)
class PointRow:
    name: str
    description: str
    value: str
    words: str
    brief_words: str
    priority: int | None  # the priority of its most pressing tripped alarm
    unacknowledged: bool
    alert_left: int | None  # the time until an ALERT trips
    marks: tuple[PointMark, ...]
    station: str = ""


@dataclass(frozen=True)
class PointQuery:
    """A window onto all points, in the site's order."""

    offset: int = 0
    count: int = 50
    text: str = ""  # part of the name, description or area
    # Show only points that are suppressed, disabled, shelved, manual, BAD or without data.
    set_aside: bool = False
    anchor: str | None = None
    station: str = ""  # the anchor's station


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
    raises_alarm: bool  # It is an alarm or a recurrence.
    point: str  # empty for the station's own events
    condition: str
    priority: int | None
    value: str
    words: str
    detail: str  # its master, why it was withheld, a comment, or what changed
    who: str
    field_time: int | None
    cursor: str  # this row's place, for HistoryQuery
    station: str = ""
    cells: tuple[str, ...] = ()  # its cells in `history --csv`, if they were asked for


@dataclass(frozen=True)
class HistoryQuery:
    """Asks for events, newest first: the newest `count`, or the `count` nearest to a cursor on one side of it."""

    count: int = 100
    before: str | None = None
    after: str | None = None  # An empty cursor starts from the oldest event.
    points: tuple[str, ...] = ()  # whole names, in any case
    area: str = ""
    within: str | None = None  # a whole area, with its parts
    kinds: tuple[str, ...] = ()
    who: str = ""  # a whole name or login, in any case
    priorities: tuple[int, ...] = ()
    text: str = ""
    since: int | None = None
    until: int | None = None  # This is also the way to jump to a time.
    cells: bool = False  # Give each row its cells, for an export.
    fold: bool = False  # Show a call-out message as one row, unless a filter might split it.


@dataclass(frozen=True)
class HistoryPage:
    """What one search found. If it has fewer rows than `count` and `resume` is set, ask again from there."""

    rows: tuple[EventRow, ...]
    resume: str | None  # the next `before` (or `after`); None at the end of history
    searched: float  # share of the history behind `resume`, 0 to 1
    seen: Seen


@dataclass(frozen=True)
class ConditionStatus:
    condition: str
    words: str
    normal: bool
    priority: int  # This is 0 while it is suppressed.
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
    unlisted: bool = False  # It says why something is not on OPALRM.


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
    # Like the guidance, the next three may have several lines.
    cause: str = ""
    consequence: str = ""
    response_time: str = ""
    note: str = ""  # the latest note, with who wrote it and when
    following: tuple[tuple[str, str], ...] = ()  # (condition, such as "SP + 5")


@dataclass(frozen=True)
class Playback:
    """How a replay stands."""

    title: str
    briefing: str
    playing: bool
    speed: float  # Infinity is flat out.
    elapsed: int
    length: int
    prompt: str  # the scenario's latest note
    marks: tuple[Mark, ...] = ()
    seeking: bool = False
    fixed: bool = False  # It is a live site's record, which takes no command.
    stage: str = ""  # A drill is at `briefing` until it is started, and `over` from its end.
    goals: Goals | None = None  # This is None unless the drill has goals and a trainee.
    seat: str = ""  # `exam` or `instructor`, if this console is one of those
    notice: str = ""  # a message to show before the prompt


@dataclass(frozen=True)
class Steer:
    """A change to a replay's controls. Whatever is None stays as it is."""

    playing: bool | None = None
    speed: float | None = None
    seek: int | None = None  # Go to this time from the start. The trainee's later actions are dropped.
    go_to: str | None = None  # Seek to a time as it was typed.
    step: bool = False  # Go to the next event, and pause.
    station: str | None = None  # Choose this station.
    drill: str | None = None  # Start this drill instead.


@dataclass(frozen=True)
class Banner:
    site: str
    now: int
    zone: str  # IANA name
    operator: str
    by_priority: tuple[int, int, int, int]  # listed alarms of priority 1 to 4
    unacknowledged: int
    horn: bool
    worst: AlarmRow | None  # the most urgent unacknowledged row
    suppressed: int  # This counts alarms.
    unheld: int  # suppressed alarms that no master holds any longer
    next_raise_in: int | None  # the time until the first of those is raised; None if re-raise is off
    # The next four count points.
    disabled: int
    shelved: int
    manual: int
    bad: int
    feeds_up: int
    feeds: int
    playback: Playback | None  # None when LIVE
    fault: str  # why the displays cannot be trusted; empty when they can
    seen: Seen
    sounded: int = 0  # This changes whenever there is new cause for the horn.
    stations: tuple[str, ...] = ()  # the stations' names, if there are several
    station: str = ""  # the chosen station
    no_data: int = 0  # points that have had no sample or lack a limit, and are not counted as bad
    suppressed_priority: int = 0  # the highest among the suppressed, unless they are withheld too
    horn_priority: int = 0  # the highest among the unacknowledged
    over: int = 0  # how many of the unacknowledged are back to normal
    flood: int | None = None  # when the latest flood began
    gem: bool = False  # The station has a GEM host or a GEM tool.
    contact_lost: bool = False  # A station is out of contact, so the counts leave it out.


def window_start(offset: int, size: int, total: int, anchor: int | None) -> int:
    """Return where a window starts: as near to `offset` as the list's ends and the anchor's index allow."""
    if anchor is not None:
        offset = min(max(offset, anchor - size + 1), anchor)
    return max(0, min(offset, total - size))
