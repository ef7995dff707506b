"""The feeds of a live station, kept in line with its site."""

import asyncio
import os
from collections.abc import Iterable, Sequence

from alarmdesk.engine.config import FEED_PREFIX, PointConfig, Site
from alarmdesk.engine.events import EventKind, Refused
from alarmdesk.engine.inputs import Reconnect, Resent
from alarmdesk.feeds.contract import feed_of_type
from alarmdesk.feeds.lines.place import Place
from alarmdesk.feeds.link import AnyLink, Link, Scales
from alarmdesk.journal.saved import RowKey, SharedRows
from alarmdesk.site.feeds import AnyFeed
from alarmdesk.site.feeds.lines import Lines
from alarmdesk.station.live.editing import SiteKeeper
from alarmdesk.station.live.runtime import Runtime

PLACES = RowKey("followed files", dict[str, Place])  # by feed


class Feeds:
    """It is also each link's Receiver."""

    def __init__(self, runtime: Runtime, site: SiteKeeper, saved: SharedRows) -> None:
        self.scales = Scales(runtime.engine.site.points.values())
        self.receive, self.log, self.adopt = runtime.receive, runtime.log, site.adopt
        self.wait_for_room, self.hold_ups = runtime.wait_for_room, runtime.hold_ups
        self.places = saved.get(PLACES) or {}
        self._runtime = runtime
        self._running: dict[str, tuple[AnyLink, asyncio.Task[None]]] = {}

    @property
    def site(self) -> Site:
        return self._runtime.engine.site

    def expect_resent(self, points: Iterable[str], retained: bool) -> None:
        if names := tuple(points):
            self._runtime.apply(Resent(names, retained))

    def last_feed_of(self, point: str) -> str | None:
        found = self._runtime.engine.points.get(point.casefold())
        return found.feed if found else None

    def save_place(self, feed: str, place: Place) -> None:
        self.places[feed] = place
        self._runtime.put(PLACES, lambda: self.places)

    def _fit_places(self, feeds: Sequence[AnyFeed]) -> None:
        """A feed that is renamed keeps its file's place, and one that follows a file no more loses it."""
        by_path, places = {place.path: place for place in self.places.values()}, {}
        for feed in feeds:
            path = feed.settings.path if isinstance(feed.settings, Lines) else None
            if path and (place := self.places.get(feed.name) or by_path.get(os.path.abspath(path))):
                places[feed.name] = place
        if places != self.places:
            self.places = places
            self._runtime.put(PLACES, lambda: self.places)

    def configure(self, feeds: Sequence[AnyFeed], points: Sequence[PointConfig] = ()) -> None:
        """`points` are those that were edited. A feed keeps its connection unless the way to make it has changed."""
        self._fit_places(feeds)
        rescaled = self.scales.update(points)
        wanted, ending = {feed.name: feed for feed in feeds}, []
        for name, (link, task) in list(self._running.items()):
            feed = wanted.get(name)
            if feed and (feed.type, feed.settings) == (link.feed.type, link.feed.settings):
                link.configure(feed, rescaled)
                continue
            del self._running[name]
            ending.append(task)
            task.cancel()
            if feed:
                self._runtime.apply(Reconnect(name))
                self.log(
                    EventKind.FEED, "Its settings have changed, so it connects afresh", FEED_PREFIX + name
                )
        for name, feed in wanted.items():
            if name not in self._running:
                link = Link(feed, self)
                self._running[name] = (link, asyncio.create_task(_run_after(ending, link)))

    def links(self) -> list[AnyLink]:
        return [link for link, _ in self._running.values()]

    def link_of(self, point: str) -> AnyLink | None:
        """The link that a `feed.NAME` point stands for."""
        running = (
            self._running.get(point.removeprefix(FEED_PREFIX)) if point.startswith(FEED_PREFIX) else None
        )
        return running[0] if running else None

    def overrule(self, point: str, up: bool) -> None:
        """Somebody sets a point by hand, which may be a feed's own. Raises Refused."""
        if link := self.link_of(point):
            if link.reason and up:
                raise Refused(f"{point} really is down: {link.reason}")
            link.is_up = None  # whatever the feed says next stands

    async def stop(self) -> None:
        tasks = [task for _, task in self._running.values()]
        self._running.clear()
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=3)


async def _run_after(ending: list[asyncio.Task[None]], link: AnyLink) -> None:
    if ending:
        await asyncio.wait(ending, timeout=3)  # one of them may hold the port
    await link.keep_running(feed_of_type(link.feed.type).run)
