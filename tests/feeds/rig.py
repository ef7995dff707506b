"""Runs a site's first feed into a real engine, and keeps what came."""

import asyncio
import time
from contextlib import asynccontextmanager

from alarmdesk.engine.engine import Engine
from alarmdesk.feeds.link import Link
from alarmdesk.site.loader import load_site
from kit import write


class Rig:
    def __init__(self, site_file):
        self.site = site_file.site
        self.engine = Engine(self.site, time.time_ns() // 1000)
        self.readings = []  # of points other than the feed's own
        self.logged = []
        self.link = Link(site_file.feeds[0], self)

    def receive(self, feed, readings):
        now = time.time_ns() // 1000
        self.readings += [reading for reading in readings if not reading[0].startswith("feed.")]
        return [
            name for name, value, stamp in readings if not self.engine.sample(now, name, value, feed, stamp)
        ]

    def log(self, kind, text, point=None):
        self.logged.append(text)

    def value(self, name):
        point = self.engine.point(name)
        return "BAD" if point.bad else point.config.plain(point.value)


@asynccontextmanager
async def running(folder, site_text):
    rig = Rig(load_site(write(folder / "site.toml", site_text)))
    task = asyncio.create_task(rig.link.keep_running())
    try:
        yield rig
    finally:
        task.cancel()
        await asyncio.wait([task])
