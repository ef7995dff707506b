"""A Link stands between a feed and its station. It reconnects, watches for silence, scales values and counts trouble."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Generic, Protocol, Self, TypeVar

from alarmdesk.engine.config import FEED_PREFIX, PointConfig, Site
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.inputs import Reading
from alarmdesk.feeds.lines.place import Place
from alarmdesk.gem.message import new_trace
from alarmdesk.hold_ups import HoldUpWatcher
from alarmdesk.site.feeds import Address, FeedConfig, Settings
from alarmdesk.site.secrets import scrub
from alarmdesk.site.tls import with_advice
from alarmdesk.text import SECOND, clean, format_duration, to_micros
from alarmdesk.turns import SLICE, Pace

Result = TypeVar("Result")
# Hears of the points that a feed no longer has, and of those that it now has, with their addresses.
AddressFollower = Callable[[Mapping[str, Address], Mapping[str, Address]], None]

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 15.0
REPORT_EVERY = 10.0  # seconds between history entries for one kind of trouble
# So many readings are judged at a time. While they take long, as in a flood, fewer are, so that keys get through.
CHUNK, BUSY_CHUNK = 500, 50
LATEST = to_micros(datetime(3000, 1, 1, tzinfo=UTC))


class Scales:
    """The points whose live values are scaled."""

    def __init__(self, points: Iterable[PointConfig]) -> None:
        self._points: dict[str, PointConfig] = {}
        self.update(points)

    def update(self, points: Iterable[PointConfig]) -> set[str]:
        """Returns the names of those whose scaling has changed."""
        changed = set()
        for point in points:
            old = self._points.pop(point.name.casefold(), None) if self._points else None
            if point.scale != 1 or point.offset:
                self._points[point.name.casefold()] = point
            if (point.scale, point.offset) != ((old.scale, old.offset) if old else (1, 0)):
                changed.add(point.name)
        return changed

    def scaled(self, readings: Sequence[Reading]) -> Sequence[Reading]:
        if not self._points:
            return readings
        scaled = []
        for name, value, field_time in readings:
            if point := self._points.get(name.casefold()):
                raw = point.read(value)
                # To 12 digits, so that 3 at a scale of 0.1 is not above a limit of 0.3.
                value = None if raw is None else float(f"{raw * point.scale + point.offset:.12g}")
            scaled.append((name, value, field_time))
        return scaled


class Receiver(Protocol):
    """What a link needs of its station."""

    @property
    def scales(self) -> Scales: ...

    @property
    def site(self) -> Site: ...

    @property
    def hold_ups(self) -> HoldUpWatcher: ...

    def receive(self, feed: str, readings: Sequence[Reading]) -> Sequence[str]:
        """Judge readings now, and return the names that are no point's."""

    def expect_resent(self, points: Iterable[str], retained: bool) -> None: ...

    def last_feed_of(self, point: str) -> str | None:
        """The feed that last brought a point a sample. It is None if none has, or if there is no such point."""

    @property
    def places(self) -> Mapping[str, Place]:
        """How far each feed that follows a file has read it."""

    def save_place(self, feed: str, place: Place) -> None:
        """Save it with the next commit."""

    async def wait_for_room(self) -> None:
        """Wait a moment if the journal is far behind."""

    def adopt(self, points: Sequence[PointConfig]) -> None:
        """Add points that the site does not list."""

    def log(self, kind: EventKind, text: str, point: str | None = None) -> None: ...


class Link(Generic[Settings, Address]):
    def __init__(self, feed: FeedConfig[Settings, Address], receiver: Receiver) -> None:
        self.feed = feed
        self.counts: dict[str, int] = {}  # of each kind of trouble
        self.is_up: bool | None = None
        self.times_down = 0  # Each time made all the feed's points BAD.
        self.batch_size = CHUNK  # how many readings are judged at a time
        self.trace = new_trace()  # for a protocol whose messages a display shows
        self.hold_ups = receiver.hold_ups
        self._receiver = receiver
        self._point = FEED_PREFIX + feed.name
        self._heard = time.monotonic()
        self._pace = Pace()
        self.reason = ""
        self.is_failing = False
        self._unreported: dict[str, tuple[int, str]] = {}
        self._reported: dict[str, float] = {}
        self._follow: AddressFollower[Address] | None = None

    # What a feed calls

    @property
    def site(self) -> Site:
        return self._receiver.site

    def adopt(self, points: Sequence[PointConfig]) -> None:
        self._receiver.adopt(points)

    def follow_addresses(self, follow: AddressFollower[Address]) -> None:
        """`follow` is given all the points at once, and then each reload's changes, for as long as this run lasts."""
        self._follow = follow
        follow({}, self.feed.addresses)

    def connected(self) -> None:
        """A connection is made. That is no sign of life, or a source that sends only garbage could keep a link UP."""
        if silence := self._silence():
            self.down(silence)
        else:
            self._come_up()

    def heard(self) -> None:
        """Something valid has come, which says nothing of whether the source's values are to be had."""
        self._heard = time.monotonic()

    def up(self) -> None:
        """A valid value or keep-alive has come, from a source that is working."""
        self.heard()
        self._come_up()

    def _come_up(self) -> None:
        if not (self.is_up or self.is_failing):
            self.is_up, self.reason = True, ""
            self._receiver.receive(self.feed.name, [(self._point, "UP", None)])
            self._receiver.log(EventKind.FEED, "Link up", self._point)

    def down(self, reason: str) -> None:
        """The link is lost, until the next `up`. Raising from `run` says the same, and reconnects."""
        if self.is_up is not False:
            self.is_up = False
            self.times_down += 1
            self._receiver.receive(self.feed.name, [(self._point, "DOWN", None)])
        if (reason := _safe(reason)) != self.reason:
            self.reason = reason
            self._receiver.log(EventKind.FEED, f"Link down: {reason}", self._point)

    def failing(self, reason: str | None) -> None:
        """The source talks, but says that it is failing. The link is DOWN whatever else comes, until this gets None."""
        self.is_failing = reason is not None
        if reason is not None:
            self.down(reason)

    def expect_resent(self, points: Iterable[str], retained: bool = False) -> None:
        """Call this just before delivering samples that come only because of a connection. See `inputs.Resent`."""
        self._receiver.expect_resent(points, retained)

    async def deliver(self, readings: Sequence[Reading], place: Place | None = None) -> bool:
        """Have readings judged, in order. There is no queue: this returns when they have been.

        Returns whether any was valid, which counts as `up`. Readings that come with the `place` after them in
        a file are judged as one batch, so that a commit has both the place and their effects, or neither.
        """
        if valid := any(map(self.is_valid, readings)):
            self.up()
        if place:
            self.save_place(place)
        for batch in [readings] if place and readings else self._batches(readings):
            await self._judge(batch)
            if valid:  # The time that the station takes over them is no silence of the source's.
                self.heard()
        return valid

    async def deliver_retained(self, readings: Sequence[Reading]) -> None:
        """Have readings judged that come from a store, or from the feed itself, and so are no sign of life.

        No point may be among them twice.
        """
        self.expect_resent([name for name, _, _ in readings], retained=True)
        for batch in self._batches(readings):
            await self._judge(batch)

    async def mark_bad(self, points: Collection[str]) -> None:
        await self.deliver_retained([(point, None, None) for point in points])

    def _batches(self, readings: Sequence[Reading]) -> Iterator[Sequence[Reading]]:
        done = 0
        while batch := readings[done : done + self.batch_size]:
            done += len(batch)
            yield batch

    async def _judge(self, batch: Sequence[Reading]) -> None:
        began = time.perf_counter()
        for name in self._receiver.receive(self.feed.name, self._receiver.scales.scaled(batch)):
            self.trouble("unknown point", name)
        slow = time.perf_counter() - began > 4 * SLICE * len(batch) / CHUNK
        self.batch_size = BUSY_CHUNK if slow else CHUNK
        await self._receiver.wait_for_room()
        await self._pace.rest_if_due()

    @property
    def saved_place(self) -> Place | None:
        return self._receiver.places.get(self.feed.name)

    def save_place(self, place: Place) -> None:
        self._receiver.save_place(self.feed.name, place)

    def was_last_to_set(self, point: str) -> bool:
        return self._receiver.last_feed_of(point) == self.feed.name

    @property
    def is_silent(self) -> bool:
        """Whether `silent_after` is over, so that the link is DOWN or is about to be."""
        return self._silence() is not None

    def is_valid(self, reading: Reading) -> bool:
        """Whether it is for a point of the site, and is a number, text that the point can read, or said to be bad."""
        point, value = self.site.find(reading[0]), reading[1]
        return point is not None and not (isinstance(value, str) and point.read(value) is None)

    def field_time(self, micros: int | None, given: object) -> int | None:
        """A device's wrong clock must not cost an alarm, so a time outside 1970 to 2999 is only counted."""
        if micros is not None and 0 <= micros < LATEST:
            return micros
        self.trouble("bad time", "a list or object" if isinstance(given, list | dict) else str(given)[:80])
        return None

    def trouble(self, kind: str, detail: str, times: int = 1) -> None:
        """Count something amiss, such as "malformed", "oversized" or "overflow". The feed goes on."""
        self.counts[kind] = self.counts.get(kind, 0) + times
        self._unreported[kind] = (self._unreported.get(kind, (0,))[0] + times, detail)
        self._report(kind)

    # What the station calls

    def configure(self, feed: FeedConfig[Settings, Address], rescaled: Collection[str] = ()) -> None:
        """Take an edit that needs no new connection. A rescaled point is BAD until it is heard, so it counts as new."""
        old, new, self.feed = self.feed.addresses, feed.addresses, feed
        if self._follow and (rescaled or old != new):
            come = {
                name: place
                for name, place in new.items()
                if name not in old or old[name] != place or name in rescaled
            }
            self._follow(
                {name: place for name, place in old.items() if name in come or name not in new}, come
            )

    async def keep_running(self, run: Callable[[Self], Awaitable[None]]) -> None:
        watching, pause = asyncio.create_task(self._watch()), FIRST_PAUSE
        try:
            while True:
                began = time.monotonic()
                try:
                    await run(self)
                    self.down("the source has ended")
                except Exception as error:  # noqa: BLE001 - no library's failure may stop the station
                    while isinstance(error, ExceptionGroup):
                        error = error.exceptions[0]
                    if (task := asyncio.current_task()) and task.cancelling():
                        raise asyncio.CancelledError from None  # A library has turned it into an error.
                    self.down(str(error) or type(error).__name__)
                self._follow, self.is_failing = None, False
                pause = FIRST_PAUSE if time.monotonic() - began > LONGEST_PAUSE else pause
                await asyncio.sleep(pause)
                pause = min(pause * 2, LONGEST_PAUSE)
        finally:
            watching.cancel()
            for kind in list(self._unreported):
                self._report(kind, now=True)

    async def _watch(self) -> None:
        while True:
            limit = self.feed.silent_after
            await self.hold_ups.sleep(min(1.0, max(0.05, limit / SECOND / 4)) if limit else 1.0)
            if self.is_up is not False and (silence := self._silence()):
                self.down(silence)
            for kind in list(self._unreported):
                self._report(kind)

    def _silence(self) -> str | None:
        limit = self.feed.silent_after
        overdue = limit and time.monotonic() - self._heard > limit / SECOND
        return f"nothing heard for {format_duration(limit)} that was valid" if overdue else None

    def _report(self, kind: str, now: bool = False) -> None:
        if now or time.monotonic() - self._reported.get(kind, -REPORT_EVERY) >= REPORT_EVERY:
            self._reported[kind] = time.monotonic()
            times, detail = self._unreported.pop(kind)
            text = f"{kind}: {times:,} more, {self.counts[kind]:,} in all; the latest: {_safe(detail)}"
            self._receiver.log(EventKind.FEED, text, self._point)


AnyLink = Link[Any, Any]


async def cancellable(work: Coroutine[Any, Any, Result]) -> Result:
    """Run a library's connect, which on Python 3.11 loses a cancellation that comes as the socket opens."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())  # Or asyncio may print it.
    try:
        return await asyncio.shield(task)
    finally:
        while task.cancel():
            await asyncio.wait([task], timeout=0.1)


def _safe(text: str) -> str:
    return with_advice(clean(scrub(text))[:300])
