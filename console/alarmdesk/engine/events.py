"""Events, which are what comes out of the engine."""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import NamedTuple

from alarmdesk.text import to_datetime


class EventKind(StrEnum):
    """What an event is. The values are stored in the journal and shown to users, so they never change."""

    # An alarm's life.
    ALARM = "alarm"
    RECUR = "recur"
    RETURN = "return"
    ACK = "ack"
    UNACK = "unack"
    RESET = "reset"
    CHANGE = "change"

    # What people do.
    DISABLE = "disable"
    ENABLE = "enable"
    FLAG = "flag"
    SHELVE = "shelve"
    UNSHELVE = "unshelve"
    MANUAL = "manual"
    RELEASE = "release"
    CONTROL = "control"
    SILENCE = "silence"
    STORE = "store"
    UPDATE = "update"
    NOTE = "note"
    OPERATOR = "operator"
    TUNE = "tune"
    STATUS = "status"
    REFUSED = "refused"

    # What happens to a live station.
    START = "start"
    STOP = "stop"
    HOLD_UP = "holdup"
    RELOAD = "reload"
    CONFIG = "config"
    RENAME = "rename"
    RESTORE = "restore"
    FAULT = "fault"
    CLOCK = "clock"
    FEED = "feed"
    CALLOUT = "callout"
    GEM = "gem"
    NATS = "nats"
    HEARTBEAT = "heartbeat"
    SCREEN = "screen"
    JOURNAL = "journal"
    GAP = "gap"
    RETENTION = "retention"

    # No station logs these two.
    STANDING = "standing"  # In a what-if, an alarm that was raised before the period being compared.
    UNKNOWN = "unknown"  # A journal or a file gave a kind that this release does not have.


# The `who` of an event that a timer or a rule caused. These are stored too.
BY_TIMER = "timer"
BY_RULE = {"logic": "logic rule", "schedule": "schedule rule"}  # by the flag that the rule sets

# This is much faster than calling EventKind.
KINDS_BY_VALUE = {kind.value: kind for kind in EventKind}


@dataclass(frozen=True, slots=True)
class Facts:
    """What a few kinds of event say in their text, as fields for programs to read. The names are stored."""

    # Of `disable`, `flag` and `shelve`. A `start` has the length of the outage before it, and a `holdup` its own.
    flag: str | None = None
    already_clear: bool = False  # The enable named a flag that was not set.
    length: int | None = None  # microseconds
    reason: str | None = None

    # Of `manual`: the value as it is shown, with its units.
    entered: str | None = None

    # Of a point's `config`. The areas are given only if the point has moved.
    removed: bool = False
    retyped: bool = False
    old_area: str | None = None
    new_area: str | None = None

    # Of a `rename`.
    old_name: str | None = None

    # Of a `callout` that starts a call about an alarm, or says that one has failed.
    called: str | None = None  # the destination's name
    failure: str | None = None

    def as_json(self) -> dict[str, object]:
        """Return the fields that do not have their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value is not field.default}


class Event(NamedTuple):
    """One line of history. Times are microseconds since 1970 UTC."""

    seq: int
    time: int
    kind: EventKind
    point: str | None = None
    condition: str | None = None
    words: str | None = None
    priority: int | None = None
    value: float | str | None = None
    master: str | None = None
    edge: str | None = None  # on or off
    field_time: int | None = None
    withheld: bool | None = None
    who: str | None = None
    text: str | None = None
    area: str | None = None
    facts: Facts | None = None  # Older releases logged none; `journal.old_wording.facts_of` recovers them.

    def as_json(self) -> dict[str, object]:
        """Return the event as `--json` prints it: only the keys that apply, and times in ISO 8601."""
        keys: dict[str, object] = {
            key: value for key, value in zip(self._fields, self, strict=True) if value is not None
        }
        keys["time"] = to_datetime(self.time).isoformat(timespec="microseconds")
        if self.field_time is not None:
            keys["field_time"] = to_datetime(self.field_time).isoformat(timespec="microseconds")
        if self.withheld:
            keys["withheld"] = True
        if self.facts is not None:
            keys["facts"] = self.facts.as_json()
        return keys


class Refused(Exception):
    """The rules do not allow a command. Nothing has changed."""
