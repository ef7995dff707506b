"""The feeds of a live station, kept in line with its site."""

import asyncio
from collections.abc import Sequence

from alarmdesk.engine.config import FEED_PREFIX
from alarmdesk.engine.state import Point
from alarmdesk.feeds.link import Link, Receiver
from alarmdesk.site.feeds import FeedConfig


class Feeds:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._running: dict[str, tuple[Link, asyncio.Task[None]]] = {}

    def configure(self, feeds: Sequence[FeedConfig]) -> None:
        """Start and stop feeds. One whose settings are the same keeps its connection."""
        ending = [
            self._running.pop(name)[1]
            for name, (link, _) in list(self._running.items())
            if link.feed not in feeds
        ]
        for task in ending:
            task.cancel()
        for feed in feeds:
            if feed.name in self._running:
                self._running[feed.name][0].configure()
            else:
                link = Link(feed, self._receiver)
                self._running[feed.name] = (link, asyncio.create_task(_run_after(ending, link)))

    def links(self) -> list[Link]:
        return [link for link, _ in self._running.values()]

    def link_of(self, point: Point) -> Link | None:
        """The link that a `feed.NAME` point stands for."""
        running = self._running.get(point.config.name.removeprefix(FEED_PREFIX))
        return running[0] if running and point.config.is_link else None

    async def stop(self) -> None:
        tasks = [task for _, task in self._running.values()]
        self.configure(())
        if tasks:
            await asyncio.wait(tasks, timeout=3)


async def _run_after(ending: list[asyncio.Task[None]], link: Link) -> None:
    if ending:
        await asyncio.wait(ending, timeout=3)  # one of them may hold the port
    await link.keep_running()
