"""Runs a site's first feeds into a real engine, and keeps what came."""

import asyncio
import time
from contextlib import asynccontextmanager

from alarmdesk.engine.engine import Engine
from alarmdesk.engine.inputs import Advance, Readings, Resent
from alarmdesk.feeds.contract import feed_of_type
from alarmdesk.feeds.link import Link, Scales
from alarmdesk.hold_ups import HoldUpWatcher
from alarmdesk.site.changes import edit_between
from alarmdesk.site.loader import load_site
from kit import write


class Rig:
    def __init__(self, site_file):
        self.site, self.path = site_file.site, site_file.path
        self.engine = Engine(self.site, time.time_ns() // 1000)
        self.readings = []  # of points other than the feed's own
        self.logged = []
        self.resent = []
        self.places = {}
        self.scales = Scales(self.site.points.values())
        self.hold_ups = HoldUpWatcher(lambda: time.monotonic_ns() // 1000)
        self.links = [Link(feed, self) for feed in site_file.feeds]
        self.link = self.links[0]

    def receive(self, feed, readings):
        now = time.time_ns() // 1000
        self.readings += [reading for reading in readings if not reading[0].startswith("feed.")]
        self.engine.apply(Advance(now))
        outcome = self.engine.apply(Readings(feed, readings))
        assert not outcome.failures
        return outcome.unknown

    def expect_resent(self, points, retained):
        if names := tuple(points):
            self.resent.append(Resent(names, retained))
            self.engine.apply(self.resent[-1])

    def last_feed_of(self, point):
        found = self.engine.points.get(point.casefold())
        return found and found.feed

    def save_place(self, feed, place):
        self.places[feed] = place

    async def wait_for_room(self):
        pass

    async def keep_time(self):
        while True:
            self.hold_ups.check()
            await asyncio.sleep(0.1)

    def reload(self, site_text):
        edited = load_site(write(self.path, site_text))
        self.engine.apply(edit_between(self.site, edited.site))
        self.site = edited.site
        self.link.configure(edited.feeds[0], self.scales.update(self.site.points.values()))

    def log(self, kind, text, point=None):
        self.logged.append(text)

    def said(self, words):
        return any(words in text for text in self.logged)

    def value(self, name):
        point = self.engine.point(name)
        return "BAD" if point.bad else point.config.plain(point.value)


@asynccontextmanager
async def running(folder, site_text, feeds=1):
    rig = Rig(load_site(write(folder / "site.toml", site_text)))
    tasks = [
        asyncio.create_task(link.keep_running(feed_of_type(link.feed.type).run)) for link in rig.links[:feeds]
    ]
    tasks.append(asyncio.create_task(rig.keep_time()))
    try:
        yield rig
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
