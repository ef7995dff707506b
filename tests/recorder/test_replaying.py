"""A record plays to the very events that its station journalled."""

import json
from dataclasses import replace
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.desk.views import Request
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import record_as_scenario
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.recorder import lines
from alarmdesk.site.loader import load_site
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from alarmdesk.text import SECOND
from engine.random_sites import NAMES, edited_site, random_command, random_site
from kit import ROOT, alarmdesk, json_lines, status_points
from live.plant import NOON, Plant, lines_site, station_process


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


def play(record, stride):
    """In strides of any length, as on screen."""
    player = Player(scenario := record_as_scenario(record), "nobody")
    for until in (*range(scenario.start, scenario.end, stride), scenario.end):
        while not player.play(until):
            pass
    return player.engine.drain().events


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_any_inputs_with_reloads_and_restarts_among_them_play_again_to_the_same_events(
    tmp_path_factory, random
):
    plant = RandomPlant(tmp_path_factory.mktemp("plant"), random_site(random))
    plant.hands.wall = NOON + 12 * 3600  # just before the schedule
    for _ in range(80):
        plant.hands.pass_time(random.choice([0, 0, 0.1, 1, 2, 7]))
        kind = random.choice(["command"] * 8 + ["readings"] * 4 + ["reload", "restart", "clock"])
        if kind == "command" and not (text := random_command(random)).startswith(("store", "erase")):
            plant.send(text, seen=random.choice([None, plant.station.pulse.seen]))
        elif kind == "readings":
            values = [0, 1, 2, 7.5, 9, True, None, "WARN", float("nan"), "\ud800"]
            stamp = random.choice([None, round(plant.hands.wall * SECOND)])
            plant.station.runtime.receive(
                "rtu", [(random.choice(NAMES), random.choice(values), stamp) for _ in "abc"]
            )
        elif kind == "clock":
            plant.hands.wall += random.choice([-40, 0.2, 40])
        elif kind == "reload":
            plant.site = edited_site(random, plant.site)
            assert plant.station.commands.answer(Request("reload"), True, plant.load).ok
        elif kind == "restart":
            # A crash may lose quiet values that were never saved: the record has what the station came back with.
            plant.station.close() if random.random() < 0.5 else (plant.wait(0), plant.crash())
            plant.hands.pass_time(random.choice([0, 5, 100]))
            plant.site = edited_site(random, plant.site) if random.random() < 0.5 else plant.site
            plant.start()
    plant.send("note the end")
    assert not plant.events("fault")
    assert play(plant.record, random.choice([SECOND, 10**12])) == plant.events()


def test_every_input_survives_its_line_and_keeps_its_name():
    site = load_site(ROOT / "configs" / "water" / "site.toml").site
    state, group = Engine(site, 5).save(), Group("M", ("S",), 3)
    actions = [
        i.Acknowledge("P", "high", ("S",), "é"), i.Silence(), i.Disable("P", "user", 5, "r"), i.Enable("P"),
        i.Shelve("P", None, 5, "r"), i.Unshelve("P"), i.Manual("P", 1.5), i.Release("P"), i.Control("P", 1),
        i.SetValue("P", None), i.Note("n"), i.TakeOver("o"), i.Store((group,)), i.StoreRow(1, group), i.EraseRow(1),
        i.Update(),
    ]  # fmt: skip
    others = [
        i.Advance(5), i.SetClock(6), i.Samples([(1, "P", "ON")], True), i.Readings("f", [("P", 1.5, 7)]), i.Reconnect("f"),
        i.Log("k", "t"), i.Start(site, state, 1, 2), i.Restore(site, state), i.PutOnline((group,)), i.Edge("P", "state", True),
        i.Edit(tuple(site.points.values()), ("x",), ("a",), replace(site, points={})), i.InitialValues(), i.AwaitFeeds(),
    ]  # fmt: skip
    assert {*map(type, actions + others), i.Act} == {*get_args(i.Action), *get_args(i.Input)}
    for each in (*(i.Act(action, "me", "method", 4) for action in actions), *others):
        assert lines.from_fields(json.loads(lines.to_line(9, each))) == each
    assert lines.to_line(9, i.Act(i.Enable("P"), "me")) == (
        '{"at":9,"input":"Enable","point":"P","flag":null,"by":{"who":"me","flag":"user","seen":null}}\n'
    )


@pytest.mark.parametrize("clean", [True, False])
def test_a_record_that_was_cut_short_says_so(tmp_path, clean):
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    for _ in range(2):
        plant.hands.pass_time(60)
        plant.do("set A ON")
        plant.station.close() if clean else plant.crash()
        if _ == 0:
            plant.start()
    warnings = alarmdesk("replay", plant.record, "--json").stderr.splitlines()
    expected = ["cut short from 2026-03-02 12:01:00 until", "cut short at 2026-03-02 12:02:00"]
    assert [words in line for words, line in zip([] if clean else expected, warnings, strict=True)] == [
        True
    ] * len(warnings)


def test_headless_output_says_when_recording_has_stopped(tmp_path):
    site, _ = lines_site(tmp_path)
    with (
        (tmp_path / "out").open("w") as out,
        station_process(site, "--json", "--record", "/dev/full", stdout=out) as station,
    ):
        station.terminate()
        station.wait(30)
    events = json_lines((tmp_path / "out").read_text())
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert any("Recording to /dev/full has stopped" in event["text"] for event in events)
