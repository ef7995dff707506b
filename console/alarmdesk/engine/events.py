"""What comes out of the engine."""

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
    RELOAD = "reload"
    CONFIG = "config"
    RESTORE = "restore"
    FAULT = "fault"
    CLOCK = "clock"
    FEED = "feed"
    CALLOUT = "callout"
    GEM = "gem"
    NATS = "nats"
    SCREEN = "screen"
    JOURNAL = "journal"
    GAP = "gap"
    RETENTION = "retention"


class Event(NamedTuple):
    """One line of history. Times are microseconds since 1970 UTC."""

    seq: int
    time: int
    kind: str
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

    def as_json(self) -> dict[str, object]:
        """The event as `--json` prints it: only the keys that apply, and times in ISO 8601."""
        fields: dict[str, object] = {
            key: v for key, v in zip(self._fields, self, strict=True) if v is not None
        }
        fields["time"] = to_datetime(self.time).isoformat(timespec="microseconds")
        if self.field_time is not None:
            fields["field_time"] = to_datetime(self.field_time).isoformat(timespec="microseconds")
        if self.withheld:
            fields["withheld"] = True
        return fields


class Refused(Exception):
    """The rules do not allow a command. Nothing has changed."""
