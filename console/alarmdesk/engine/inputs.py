"""All that can happen to the engine. Each input is a plain value, so it can be written down and played again.

Records name an input by its class and its fields, so renaming one needs a new format. Times and lengths are in
microseconds, and points are named as the site spells them. An input with no time of its own happens now.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from alarmdesk.engine.config import Group, PointConfig, Sample, Site
from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.engine.rows import SavedPoint, State

# (point name, value, field time). The value is a number or a state's name; None is a bad sample.
Reading = tuple[str, bool | int | float | str | None, int | None]

# What a person or a script does


@dataclass(frozen=True, slots=True)
class Acknowledge:
    point: str
    condition: str | None = None
    only: tuple[str, ...] | None = None  # which of its ACK=Y slaves to take; None is all of them
    comment: str | None = None
    over: bool = False  # Take only the alarms that are back to normal.


@dataclass(frozen=True, slots=True)
class Unacknowledge:
    point: str
    condition: str | None = None


@dataclass(frozen=True, slots=True)
class Silence:
    pass


@dataclass(frozen=True, slots=True)
class Disable:
    point: str
    flag: str | None = None  # None means the flag that the Act gives.
    length: int | None = None
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Enable:
    point: str
    flag: str | None = None


@dataclass(frozen=True, slots=True)
class Shelve:
    point: str
    condition: str | None
    length: int
    reason: str


@dataclass(frozen=True, slots=True)
class Unshelve:
    point: str
    condition: str | None = None


@dataclass(frozen=True, slots=True)
class Manual:
    point: str
    value: int | float


@dataclass(frozen=True, slots=True)
class Release:
    point: str


@dataclass(frozen=True, slots=True)
class Control:
    point: str
    state: int | float


@dataclass(frozen=True, slots=True)
class SetValue:
    point: str
    value: int | float | None  # None is a bad sample


@dataclass(frozen=True, slots=True)
class Note:
    text: str
    point: str | None = None  # The point keeps the note until the next. An empty note clears it.


@dataclass(frozen=True, slots=True)
class TakeOver:
    operator: str


@dataclass(frozen=True, slots=True)
class Store:
    groups: tuple[Group, ...]


@dataclass(frozen=True, slots=True)
class StoreRow:
    row: int  # from 1
    group: Group


@dataclass(frozen=True, slots=True)
class EraseRow:
    row: int


@dataclass(frozen=True, slots=True)
class Update:
    pass


Storing = Store | StoreRow | EraseRow
Action = (
    Acknowledge
    | Unacknowledge
    | Silence
    | Disable
    | Enable
    | Shelve
    | Unshelve
    | Manual
    | Release
    | Control
    | SetValue
    | Note
    | TakeOver
    | Storing
    | Update
)


@dataclass(frozen=True, slots=True)
class Act:
    """An action, and who takes it."""

    action: Action
    who: str
    flag: str = "user"  # A disable or an enable moves this flag unless it names another.
    seen: int | None = None  # the newest event that their display had; later alarms are not acknowledged


# Time and samples


@dataclass(frozen=True, slots=True)
class Advance:
    """Engine time moves on, and timers fire on the way."""

    now: int


@dataclass(frozen=True, slots=True)
class SetClock:
    """The wall clock has been set."""

    wall: int


@dataclass(frozen=True, slots=True)
class Samples:
    """Samples that bring their own times. If they were taken `together`, logic enables wait for the last."""

    batch: Iterable[Sample]
    together: bool = False


@dataclass(frozen=True, slots=True)
class InitialValues:
    """Each point that has an `initial` value takes it."""


@dataclass(frozen=True, slots=True)
class Readings:
    """A live feed's samples. One that the engine fails on does not cost the others."""

    feed: str | None
    readings: Sequence[Reading]


@dataclass(frozen=True, slots=True)
class Resent:
    """The next sample of each of these points is sent because of a connection, and so is no sign of a timer.

    A `retained` one comes from a store such as a broker's, and so does not show that its sensor is alive either.
    """

    points: tuple[str, ...]
    retained: bool = False


@dataclass(frozen=True, slots=True)
class Reconnect:
    """A feed starts afresh, so its points are BAD until they have new samples."""

    feed: str


@dataclass(frozen=True, slots=True)
class AwaitFeeds:
    """The station has restarted, so what any feed last said is BAD until it sends again."""


@dataclass(frozen=True, slots=True)
class HeldUp:
    """The station has not been listening, and samples may be waiting, so no point is called silent before `until`."""

    until: int


@dataclass(frozen=True, slots=True)
class Log:
    """An event of the station around the engine."""

    kind: EventKind
    text: str
    point: str | None = None
    who: str | None = None
    area: str | None = None  # for a point that the engine does not have
    facts: Facts | None = None


# The site and the state


@dataclass(frozen=True, slots=True)
class Start:
    """Begin, or carry on after an outage through which timers ran. The site may have been edited meanwhile."""

    site: Site
    state: State | None
    now: int
    wall: int
    renamed: Mapping[str, str] = field(default_factory=dict)  # new names, by those that the state has


@dataclass(frozen=True, slots=True)
class Restore:
    """Put the engine back exactly as it was at an earlier moment."""

    site: Site
    state: State
    edited: bool = False  # The site may differ, so everything is judged afresh.


@dataclass(frozen=True, slots=True)
class Edit:
    """The difference between two sites. Groups are no part of it: they come by Store and Update."""

    points: tuple[PointConfig, ...] = ()  # those that are new or changed
    removed: tuple[str, ...] = ()  # points' keys
    last: tuple[str, ...] = ()  # the keys that end the site, in order, from the first that has changed place
    rest: Site | None = None  # the new site less its points and groups, if that differs
    renamed: Mapping[str, str] = field(default_factory=dict)  # new names by old; each is among `points`


@dataclass(frozen=True, slots=True)
class Reinstate:
    """Points that an edit or a start has just added again get back the state that they had when they were removed."""

    points: tuple[SavedPoint, ...]
    online: tuple[Group, ...] = ()  # the online rows that named them then


# For what-if


@dataclass(frozen=True, slots=True)
class PutOnline:
    """These groups are online from now on, with no event to say so."""

    groups: tuple[Group, ...]


Input = (
    Act
    | Advance
    | SetClock
    | Samples
    | InitialValues
    | Readings
    | Resent
    | Reconnect
    | AwaitFeeds
    | HeldUp
    | Log
    | Start
    | Restore
    | Edit
    | Reinstate
    | PutOnline
)
