"""Keeps which sender last set each point, so that a point is believed only while that sender is there.

A sender is a TCP connection, stdin or a file. Connections have no names, so one that has closed is taken to be back
only if a later one from its host looks like it. In doubt it is not, since a dead sender must not look alive.
"""

import asyncio
import math
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.lines.place import Place
from alarmdesk.feeds.link import Link
from alarmdesk.feeds.messages import LineReader, PointsByName
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.text import SECOND

WATCH_EVERY = 0.25  # seconds
BRIEF = 2.0  # seconds; a script that connects for each line has hung up by then


@dataclass(eq=False)
class Sender:
    """Its times are those of `time.monotonic`."""

    host: str
    reader: LineReader
    opened: float
    closed: float = math.inf
    last_read: float = -math.inf  # when its latest bytes came
    heard: float = -math.inf  # when its latest valid line had been judged
    lines: int = 0
    named: set[str] = field(default_factory=set)  # the points that it has set
    latest: dict[str, Reading] = field(default_factory=dict)  # of the points that it was the last to set
    is_lost: bool = False  # Those points have been made BAD.

    def is_one_line_visit(self, now: float) -> bool:
        return self.lines <= 1 and now - self.opened < BRIEF

    def follows(self, other: "Sender") -> bool:
        """Whether this could be the other's next connection."""
        has_gone = other is not self and other.closed < math.inf
        return has_gone and self.host == other.host and self.opened >= other.last_read


class Senders:
    def __init__(self, link: Link[Lines, str]) -> None:
        self._link, self._points = link, PointsByName()
        self._connected: list[Sender] = []
        self._gone: list[Sender] = []
        # A host's one-line visits cannot be told apart, so one gone sender stands for them all.
        self._scripts: dict[str, Sender] = {}
        self._setters: dict[str, Sender] = {}  # by point
        self._times_down = link.times_down
        # Judging gives way to other work, and meanwhile no other sender may take over a point.
        self._turn = asyncio.Lock()
        link.follow_addresses(self._follow)

    def _follow(self, gone: Mapping[str, str], come: Mapping[str, str]) -> None:
        self._points.follow(gone, come)
        for point in (*gone, *come):  # What came from its old address must not be brought back.
            if setter := self._setters.pop(point, None):
                del setter.latest[point]

    def join(self, host: str = "") -> Sender:
        self._note_link_down()
        self._connected.append(self._new_sender(host))
        return self._connected[-1]

    def _new_sender(self, host: str) -> Sender:
        return Sender(host, LineReader(self._link, self._points), time.monotonic())

    # Lines

    async def deliver(self, sender: Sender, chunk: bytes, place: Place | None = None) -> None:
        """Have a sender's next bytes judged. An empty chunk ends its last line. `place` is as for `Link.deliver`."""
        if chunk:
            sender.last_read = time.monotonic()
        async with self._turn:
            self._note_link_down()
            readings = sender.reader.read(chunk) if chunk else sender.reader.finish()
            if sender.lines < 2:  # No more need be counted.
                sender.lines += chunk.count(b"\n")
            latest = {reading[0]: reading for reading in readings}
            is_alive = (bool(chunk) and sender.reader.kept_alive) or any(map(self._link.is_valid, readings))
            if is_alive:
                self._link.up()
                await self._bring_back(sender, but=latest)
            self._note_readings(sender, latest)
            await self._link.deliver(readings, place)
            if is_alive:
                if sender.lines > 1 and not sender.named:
                    self._take_for_only_sender_gone(sender)
                sender.heard = time.monotonic()

    async def _bring_back(self, sender: Sender, but: Collection[str] = ()) -> None:
        """A sender speaks again, so what it last said stands. A value that is sent on change would stay BAD."""
        if sender.is_lost:
            sender.is_lost = False
            points = [point for point in self._points_of(sender) if point not in but]
            await self._link.deliver_retained([sender.latest[point] for point in points])

    def _note_readings(self, sender: Sender, latest: dict[str, Reading]) -> None:
        resent = []
        for point in [point for point in latest if point not in sender.latest or point not in sender.named]:
            if not self._link.site.find(point):  # Made-up names must not fill the memory.
                del latest[point]
                continue
            setter = self._setters.get(point)
            # A script connects because it has a sample, and not the other way round.
            is_scripts = setter is not None and setter is self._scripts.get(sender.host)
            if point not in sender.named and not (is_scripts and sender.lines <= 1):
                resent.append(point)
            sender.named.add(point)
            if setter and not is_scripts and not setter.is_lost and sender.follows(setter):
                self._hand_over(setter, sender)
            elif setter:
                del setter.latest[point]
            self._setters[point], sender.latest[point] = sender, latest[point]
        sender.latest.update(latest)
        self._link.expect_resent(resent)

    def _take_for_only_sender_gone(self, sender: Sender) -> None:
        """A connection that sends only blank lines is a sender that is back with no news, if it is clear which."""
        gone = [each for each in self._gone if each.latest and not each.is_lost and sender.follows(each)]
        if len(gone) == 1 and not sender.latest:
            self._hand_over(gone[0], sender)

    def _hand_over(self, old: Sender, new: Sender) -> None:
        self._setters.update(dict.fromkeys(old.latest, new))
        new.latest.update(old.latest)
        new.lines += old.lines
        old.latest = {}

    async def leave(self, sender: Sender) -> None:
        sender.closed = time.monotonic()
        await self.deliver(sender, b"")
        async with self._turn:
            self._connected.remove(sender)
            if sender.is_one_line_visit(sender.closed) and sender.heard >= sender.opened:
                await self._count_as_script(sender)
            elif sender.latest:
                self._gone.append(sender)

    async def _count_as_script(self, visit: Sender) -> None:
        if not (script := self._scripts.get(visit.host)):
            script = self._scripts[visit.host] = self._new_sender(visit.host)
            self._gone.append(script)
        await self._bring_back(script)
        self._hand_over(visit, script)
        script.closed, script.last_read, script.heard = visit.closed, visit.last_read, time.monotonic()

    # Senders that are lost

    async def watch(self) -> None:
        """Make BAD the points of each sender that has gone or is silent. It runs until it is cancelled."""
        while True:
            await self._link.hold_ups.sleep(WATCH_EVERY)
            now = time.monotonic()  # The wait for a turn is no silence of a sender that is waiting too.
            async with self._turn:
                await self._mark_lost(now)

    async def _mark_lost(self, now: float) -> None:
        self._note_link_down()
        everyone, grace = [*self._connected, *self._gone], self._link.feed.settings.grace / SECOND
        last_heard = max((sender.heard for sender in everyone), default=-math.inf)
        for sender in everyone:
            if sender.is_lost or not sender.latest or (due := self._lost_at(sender, now)) > now:
                continue
            # When no sender is left, the link is about to go DOWN, and the one alarm is the feed's.
            if not self._link.is_silent and (self._connected or last_heard > due):
                sender.is_lost = True
                await self._link.mark_bad(self._points_of(sender))
        for sender in self._gone:
            if sender.is_lost and sender.closed + grace <= now:
                self._forget_points(sender)
        self._gone = [sender for sender in self._gone if sender.latest]
        self._scripts = {host: script for host, script in self._scripts.items() if script.latest}

    def _lost_at(self, sender: Sender, now: float) -> float:
        """When a sender's time is up. Its `grace` goes on while a new connection may yet turn out to be it."""
        feed, is_script = self._link.feed, sender is self._scripts.get(sender.host)
        silence = feed.silent_after / SECOND if feed.silent_after else math.inf
        heard, gone_at = max(sender.heard, sender.opened), sender.closed + feed.settings.grace / SECOND
        for new in self._connected:
            is_unknown = (new.lines <= 1 and not new.named) or (is_script and new.is_one_line_visit(now))
            if is_unknown and new.follows(sender):
                heard, gone_at = max(heard, new.heard), math.inf
        return min(heard + silence, gone_at)

    def _note_link_down(self) -> None:
        if self._times_down != self._link.times_down:
            self._times_down = self._link.times_down
            for sender in (*self._connected, *self._gone):
                sender.is_lost = True

    def _points_of(self, sender: Sender) -> list[str]:
        """A point that has no `feed` may have been set by another feed since."""
        return [point for point in sender.latest if self._link.was_last_to_set(point)]

    def _forget_points(self, sender: Sender) -> None:
        for point in sender.latest:
            del self._setters[point]
        sender.latest = {}
