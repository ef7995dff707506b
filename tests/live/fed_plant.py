"""A station on a given clock, with one feed whose part the test plays."""

from alarmdesk.engine.inputs import Resent
from alarmdesk.text import SECOND
from live.plant import Plant


class FedPlant(Plant):
    def __init__(self, folder, text, feed_keys=""):
        self.feed_table = f'[[feed]]\nname = "rtu"\ntype = "lines"\npath = "never.jsonl"\n{feed_keys}\n'
        super().__init__(folder, text)
        self.link("UP")

    def edit(self, text):
        super().edit(self.feed_table + text)

    def reload(self, text):
        self.edit(text)
        self.station._feeds.configure = lambda *_: None  # No real feed is to start.
        self.do("reload")

    def restart(self, outage=5):
        self.crash(outage)
        self.start()
        self.link("UP")

    def link(self, state):
        self.sample("feed.rtu", state)

    def sample(self, name, value, age=None, feed="rtu", retained=False):
        """A sample with an `age`, in seconds, is stamped that long ago."""
        if retained:
            self.station.runtime.apply(Resent((name,), retained=True))
        self.samples((name, value, age), feed=feed)

    def samples(self, *samples, feed="rtu"):
        wall = round(self.hands.wall * SECOND)
        readings = [
            (name, value, None if age is None else wall - age * SECOND) for name, value, age in samples
        ]
        self.station.runtime.receive(feed, readings)
        self.wait(0)

    def point(self, name):
        return self.station.engine.point(name)

    def listed(self):
        return [alarm.point.config.name for alarm in self.station.lists.board().listed]
