"""The links that calls carry, and the alarms that each destination has been sent.

The journal keeps only a hash of each link, so it cannot give one away.
"""

import hashlib
import os
import random
import secrets
import string
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import msgspec

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.state import Alarm
from alarmdesk.journal.saved import LINK_ROWS, RowKey, SharedRows
from alarmdesk.journal.statements import Statement
from alarmdesk.journal.unsaved import Unsaved
from alarmdesk.site.callouts import Destination

TOKEN_LENGTH = 22  # That is 130 bits. It has no punctuation, which some services would escape.
MAX_LINKS = 100_000  # The oldest go first.
MAX_EXPIRED_AT_ONCE = 500  # sent alarms
SENT_ROWS = f"{LINK_ROWS}sent "  # A restore deletes these rows along with the links.


def recipient_of(to: Destination) -> str:
    """Identify a destination. Two that share a name but not a URL may be different people."""
    url = to.url if isinstance(to.url, str) else to.url.variable or os.path.abspath(to.url.file or "")
    return hashlib.sha256(f"{to.name}\n{url}".encode(errors="replace")).hexdigest()[:16]


@dataclass(frozen=True)
class Link:
    """The names of the fields are stored."""

    to: str  # the destination's name
    made: int  # engine time
    recipient: str = ""
    is_test: bool = False
    # Older releases stored no recipient, and gave each link the point, condition and seq of its own alarms.
    alarms: tuple[tuple[str, str, int], ...] = ()


class Sent(NamedTuple):
    """The latest alarm of one condition that a recipient was sent. The order of the fields is stored."""

    id: str  # The page's form names it by this, which a rename does not change.
    recipient: str
    point: str
    condition: str
    seq: int  # of its `alarm` event
    at: int  # the engine time at which it was last sent

    @property
    def key(self) -> tuple[str, str]:
        return self.point.casefold(), self.condition

    def find(self, engine: Engine) -> Alarm | None:
        """Return its alarm, even if that is over, unless it was removed or a new one has taken its place."""
        point = engine.points.get(self.point.casefold())
        alarm = point.alarms.get(self.condition) if point else None
        return alarm if alarm and alarm.seq == self.seq else None


SentAlarms = dict[tuple[str, str], Sent]  # by point's key and condition


def _row_name(token: str) -> str:
    return LINK_ROWS + hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Links:
    """Each link and each sent alarm is a row of its own, so a call writes only what it adds."""

    def __init__(self, saved: SharedRows, destinations: Sequence[Destination]) -> None:
        self._links: OrderedDict[str, Link] = OrderedDict()  # by row's name, the oldest first
        self._sent: OrderedDict[str, Sent] = OrderedDict()  # by id, the oldest first
        self._by_recipient: dict[str, SentAlarms] = {}
        self._unsaved = Unsaved[str, Link | Sent | None]()
        names = [name for name in saved.names() if name.startswith(LINK_ROWS)]
        sent = [saved.need(RowKey(name, Sent)) for name in names if name.startswith(SENT_ROWS)]
        for each in sorted(sent, key=lambda each: each.at):
            self._index(each)
        links = {name: saved.need(RowKey(name, Link)) for name in names if not name.startswith(SENT_ROWS)}
        for name, link in sorted(links.items(), key=lambda row: row[1].made):
            self._links[name] = link if link.recipient else self._upgrade(name, link, destinations)

    def _upgrade(self, name: str, old: Link, destinations: Sequence[Destination]) -> Link:
        """Convert an older release's link. If it could be more than one recipient's, it keeps to its own alarms."""
        recipients = {recipient_of(each) for each in destinations if each.name == old.to}
        recipient = recipients.pop() if len(recipients) == 1 else name
        for point, condition, seq in old.alarms:
            self._add_sent(recipient, point, condition, seq, old.made)
        link = self._unsaved[name] = Link(old.to, old.made, recipient, is_test=not old.alarms)
        return link

    # Links

    def add(self, to: Destination, now: int, is_test: bool) -> str:
        """Make a link, and return its token."""
        token = "".join(secrets.choice(string.ascii_letters + string.digits) for _ in range(TOKEN_LENGTH))
        name = _row_name(token)
        self._links[name] = self._unsaved[name] = Link(to.name, now, recipient_of(to), is_test)
        if len(self._links) > MAX_LINKS:
            self._drop_link(next(iter(self._links)))
        return token

    def find(self, token: str) -> Link | None:
        return self._links.get(_row_name(token))

    def keep_only(self, destinations: set[str]) -> None:
        for name in [name for name, link in self._links.items() if link.to not in destinations]:
            self._drop_link(name)

    def _drop_link(self, name: str) -> None:
        del self._links[name]
        self._unsaved[name] = None

    # Sent alarms

    def note_sent(self, to: Destination, alarms: Sequence[Alarm], now: int) -> None:
        recipient = recipient_of(to)
        for alarm in alarms:
            self._add_sent(recipient, alarm.point.config.name, alarm.condition, alarm.seq, now)

    def sent_to(self, link: Link) -> SentAlarms:
        return self._by_recipient.get(link.recipient, {})

    def find_sent(self, link: Link, sent_id: str) -> Sent | None:
        sent = self._sent.get(sent_id)
        return sent if sent and sent.recipient == link.recipient else None

    def rename(self, renaming: Renaming) -> None:
        if not renaming:
            return
        keys = {name.casefold() for name in renaming.names} | renaming.displaced.keys()
        affected = [sent for sent in self._sent.values() if sent.point.casefold() in keys]
        for sent in affected:  # They all go first, since names can be swapped.
            self._drop_sent(sent)
        for sent in affected:
            if sent.point.casefold() not in renaming.displaced:
                self._put_sent(sent._replace(point=renaming.name(sent.point)))

    def _add_sent(self, recipient: str, point: str, condition: str, seq: int, at: int) -> None:
        earlier = self._by_recipient.get(recipient, {}).get((point.casefold(), condition))
        sent_id = earlier.id if earlier else f"{random.getrandbits(64):x}"
        self._put_sent(Sent(sent_id, recipient, point, condition, seq, at))

    def _put_sent(self, sent: Sent) -> None:
        self._index(sent)
        self._unsaved[SENT_ROWS + sent.id] = sent

    def _index(self, sent: Sent) -> None:
        self._sent[sent.id] = self._by_recipient.setdefault(sent.recipient, {})[sent.key] = sent
        self._sent.move_to_end(sent.id)

    def _drop_sent(self, sent: Sent) -> None:
        del self._sent[sent.id], self._by_recipient[sent.recipient][sent.key]
        self._unsaved[SENT_ROWS + sent.id] = None

    def expire(self, engine: Engine, until: int) -> None:
        """Drop the links that were made up to an engine time, and the alarms sent by then that are over."""
        while self._links:
            name, oldest = next(iter(self._links.items()))
            if oldest.made > until:
                break
            self._drop_link(name)
        for sent in list(islice(self._sent.values(), MAX_EXPIRED_AT_ONCE)):
            if sent.at > until:
                break
            alarm = sent.find(engine)
            if alarm and alarm.tripped:
                self._sent.move_to_end(sent.id)
            else:
                self._drop_sent(sent)

    # For the journal

    def statements(self) -> Iterator[Statement]:
        rows = self._unsaved.hand_over().items()
        yield "DELETE FROM shared WHERE key IN (VALUES {rows})", [(name,) for name, row in rows if not row]
        yield (
            "INSERT OR REPLACE INTO shared VALUES {rows}",
            [(name, msgspec.json.encode(row)) for name, row in rows if row],
        )

    def committed(self) -> None:
        self._unsaved.committed()
