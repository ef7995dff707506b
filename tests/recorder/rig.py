"""A station under random inputs, and ways to read its record."""

import asyncio
from dataclasses import replace
from datetime import UTC

from alarmdesk.desk.trend import TrendQuery
from alarmdesk.desk.views import Request
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import stretch_as_scenario
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.stretch import stretches
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from alarmdesk.text import SECOND
from engine.random_sites import NAMES, edited_site, random_command
from kit import status_points
from live.plant import NOON, Plant

T0 = NOON * SECOND
VALUES = [0, 1, 2, 7.5, 9, -0.0, 0.1 + 0.2, 2**70, True, None, "WARN", "8.25", float("nan"), "\ud800"]


class RandomPlant(Plant):
    """Its site is one that no file holds."""

    def __init__(self, folder, site):
        self.site = site
        super().__init__(folder, status_points("A"), folder / "inputs.jsonl")

    def load(self):
        file = load_live_site(self.path)
        own = {"station.journal": file.site.points["station.journal"]}
        return replace(file, site=replace(self.site, points=self.site.points | own))

    def start(self):
        self.station = LiveStation(self.load(), self.record, self.hands.clock())
        self.wait(0)

    def run_at_random(self, random, steps=80, setbacks=True):
        self.hands.wall = NOON + 12 * 3600  # just before the schedule
        for _ in range(steps):
            self.hands.pass_time(random.choice([0, 0, 0.1, 1, 2, 7]))
            self.station.runtime.recording.recorder.disk.finish(self.station.engine.now)
            kind = random.choice(["command"] * 8 + ["readings"] * 6 + ["reload", "restart", "clock", "wait"])
            if kind == "command" and not (text := random_command(random)).startswith(("store", "erase")):
                self.send(text, seen=random.choice([None, self.station.pulse.seen]))
            elif kind == "readings":
                stamp = random.choice([None, round(self.hands.wall * SECOND)])
                names = [random.choice([*NAMES, "nobody\udc00"]) for _ in "abc"]
                self.station.runtime.receive("rtu", [(name, random.choice(VALUES), stamp) for name in names])
            elif kind == "clock":
                self.hands.wall += random.choice([-40 * setbacks, 0.2, 40])
            elif kind == "wait":
                self.wait(random.choice([0, 3, 200]))
            elif kind == "reload":
                self.site = edited_site(random, self.site)
                assert "Site reloaded" in self.answer(Request("reload"), True, self.load).text
            elif kind == "restart":
                # A crash may lose quiet values that were never saved: the record has what the station came back with.
                self.station.close() if random.random() < 0.5 else (self.wait(0), self.crash())
                self.hands.pass_time(random.choice([0, 5, 100]))
                self.site = edited_site(random, self.site) if random.random() < 0.5 else self.site
                self.start()


def archive_of(site):
    return Archive(site.with_suffix(".state"))


def past_of(site, since=None, until=None):
    """As `replay SITE --since` opens it."""
    return [stretch_as_scenario(site, each, UTC) for each in stretches(archive_of(site), since, until, UTC)]


def played(scenario, stride=10**15):
    """Every event from its checkpoint on, played in strides of any length, as on screen."""
    player = Player(scenario, "nobody")
    for until in (*range(scenario.start, scenario.end, stride), scenario.end):
        while not player.play(until):
            pass
    return player.engine.drain().events


def feed(plant, name, values, every=1):
    for value in values:
        plant.station.runtime.receive("rtu", [(name, value, None)])
        plant.wait(every)


def trend(desk, point, start, step, count):
    """Times are in seconds from noon."""
    return asyncio.run(desk.trend(TrendQuery(point, T0 + round(start * SECOND), round(step * SECOND), count)))
