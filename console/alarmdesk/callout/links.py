"""The links that calls carry. The journal keeps only a hash of each, so it cannot give one away."""

import hashlib
import secrets
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.state import Alarm
from alarmdesk.journal.saved import LINK_ROWS, RowKey, SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved

TOKEN_LENGTH = 22  # That is 130 bits. It has no punctuation, which some services would escape.
MAX_ALARMS_PER_LINK = 200
MAX_ALARMS_KEPT = 100_000  # This is for all the links together. The oldest links go first.


class Occurrence(NamedTuple):
    """One raising of an alarm."""

    point: str
    condition: str
    seq: int  # of its `alarm` event

    def latest(self, engine: Engine) -> Alarm | None:
        """Return its condition's alarm, if that is tripped. It may be a later occurrence."""
        point = engine.points.get(self.point.casefold())
        alarm = point.alarms.get(self.condition) if point else None
        return alarm if alarm and alarm.tripped else None

    def find(self, engine: Engine) -> Alarm | None:
        """Return its alarm, unless that is over or a new one has taken its place."""
        alarm = self.latest(engine)
        return alarm if alarm and alarm.seq == self.seq else None


@dataclass(frozen=True)
class Link:
    to: str  # the destination's name
    made: int  # engine time
    alarms: tuple[Occurrence, ...]
    others: int = 0  # how many more alarms its message counted, for which it has no room


def _key(token: str) -> str:
    return LINK_ROWS + hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Links:
    """The table of links, which goes into each commit."""

    def __init__(self, saved: SharedRows) -> None:
        rows = [
            (name, saved.need(RowKey(name, Link))) for name in saved.names() if name.startswith(LINK_ROWS)
        ]
        self._links = dict(sorted(rows, key=lambda row: row[1].made))
        self._size = sum(len(link.alarms) + 1 for link in self._links.values())
        self._unsaved = Unsaved[str, Link | None]()

    def add(self, to: str, alarms: Sequence[Alarm], now: int) -> str:
        """Make a link, and return its token."""
        token = "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(TOKEN_LENGTH))
        sent = tuple(
            Occurrence(a.point.config.name, a.condition, a.seq) for a in alarms[:MAX_ALARMS_PER_LINK]
        )
        self._links[_key(token)] = self._unsaved[_key(token)] = Link(to, now, sent, len(alarms) - len(sent))
        self._size += len(sent) + 1
        while self._size > MAX_ALARMS_KEPT:
            self._drop(next(iter(self._links)))
        return token

    def find(self, token: str) -> Link | None:
        return self._links.get(_key(token))

    def drop_until(self, made: int) -> None:
        """Drop the links that were made up to an engine time."""
        while self._links:
            key, oldest = next(iter(self._links.items()))
            if oldest.made > made:
                break
            self._drop(key)

    def rename(self, renaming: Renaming) -> None:
        for key, link in self._links.items():
            alarms = tuple(each._replace(point=renaming.name(each.point)) for each in link.alarms)
            if alarms != link.alarms:
                self._links[key] = self._unsaved[key] = replace(link, alarms=alarms)

    def keep_only(self, destinations: set[str]) -> None:
        for key in [key for key, link in self._links.items() if link.to not in destinations]:
            self._drop(key)

    def _drop(self, key: str) -> None:
        self._size -= len(self._links.pop(key).alarms) + 1
        self._unsaved[key] = None

    def statements(self) -> Iterator[Statement]:
        links = self._unsaved.hand_over().items()
        yield "DELETE FROM shared WHERE key IN (VALUES {rows})", [(key,) for key, _ in links]
        yield (
            "INSERT INTO shared VALUES {rows}",
            [(key, msgspec.json.encode(link)) for key, link in links if link],
        )

    def committed(self) -> None:
        self._unsaved.committed()
