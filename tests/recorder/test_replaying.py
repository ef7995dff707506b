"""A record plays to the very events that its station journalled."""

import json
import os
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import record_as_scenario
from alarmdesk.engine import inputs as i
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import EventKind
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.engine.rows import SavedPoint
from alarmdesk.problems import BadInput
from alarmdesk.recorder import lines, reading
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from engine.random_sites import random_site
from kit import ROOT, json_lines, status_points, write
from live.plant import Plant, lines_site, station_process
from recorder.rig import RandomPlant


@pytest.fixture(scope="module")
def fast_disk():
    """A folder in memory, if the system has one, since a station spends most of its time on syncing its journal."""
    with TemporaryDirectory(
        dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None, ignore_cleanup_errors=True
    ) as folder:
        yield folder


def play(plant, stride):
    """In strides of any length, as on screen."""
    plant.wait(0)  # A thread writes the file.
    scenario = record_as_scenario(plant.record)
    player = Player(scenario, "nobody")
    for until in (*range(scenario.start, scenario.end, stride), scenario.end):
        while not player.play(until):
            pass
    return player.engine.drain().events


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_any_inputs_with_reloads_and_restarts_among_them_play_again_to_the_same_events(fast_disk, random):
    plant = RandomPlant(Path(mkdtemp(dir=fast_disk)), random_site(random))
    plant.run_at_random(random)
    plant.send("note the end")
    assert not plant.events("fault")
    assert play(plant, random.choice([SECOND, 10**12])) == plant.events()


def test_an_input_that_the_engine_failed_on_does_not_end_the_replay_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(Lifecycle, "acknowledge", lambda *_: 1 / 0)
    plant = Plant(tmp_path, status_points("A", "B"), tmp_path / "inputs.jsonl")
    plant.do("set A ON")
    plant.send("ack A")
    plant.do("set B ON")
    assert plant.events("fault")
    assert play(plant, SECOND) == plant.events()


def test_a_file_is_read_on_from_any_time(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "BOOKMARK_SPACING", 300)
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    for turn in range(30):
        plant.do(f"set A {turn % 2}", "note again")
        plant.wait(turn % 3)
    record = reading.JsonRecord(plant.record)
    whole = list(record.inputs())
    for since in {recorded.at for recorded in whole}:
        assert list(record.inputs(since)) == [recorded for recorded in whole if recorded.at >= since]


@pytest.mark.parametrize("damage", [('"set S ON"', '"set NOBODY ON"'), ('"who":"tester"', '"whom":"tester"')])
def test_damage_in_a_file_of_format_1_is_found_before_it_plays(tmp_path, damage):
    text = (ROOT / "tests" / "live" / "format-1" / "inputs.jsonl").read_text()
    with pytest.raises(BadInput, match="this line of the record is damaged"):
        reading.JsonRecord(write(tmp_path / "inputs.jsonl", text.replace(*damage, 1)))


def test_every_input_survives_its_line_and_keeps_its_name():
    site = load_site(ROOT / "configs" / "water" / "site.toml").site
    state, group = Engine(site, 5).save(), Group("M", ("S",), 3)
    actions = [
        i.Acknowledge("P", "high", ("S",), "é"),
        i.Silence(),
        i.Disable("P", "user", 5, "r"),
        i.Enable("P"),
        i.Shelve("P", None, 5, "r"),
        i.Unshelve("P"),
        i.Manual("P", 1.5),
        i.Release("P"),
        i.Control("P", 1),
        i.SetValue("P", None),
        i.Note("n"),
        i.TakeOver("o"),
        i.Store((group,)),
        i.StoreRow(1, group),
        i.EraseRow(1),
        i.Update(),
        i.Unacknowledge("P", "high"),
    ]
    others = [
        i.Advance(5),
        i.SetClock(6),
        i.Samples([(1, "P", "ON")], True),
        i.Readings("f", [("P", 1.5, 7)]),
        i.Reconnect("f"),
        i.Log(EventKind.NOTE, "t"),
        i.Start(site, state, 1, 2),
        i.Restore(site, state),
        i.PutOnline((group,)),
        i.Edit(tuple(site.points.values()), ("x",), ("a",), replace(site, points={})),
        i.Edit(renamed={"A": "B"}),
        i.Reinstate((SavedPoint("P", True),), (group,)),
        i.InitialValues(),
        i.AwaitFeeds(),
        i.HeldUp(7),
        i.Resent(("T",), retained=True),
    ]
    kinds = {*get_args(i.Action), *get_args(i.Input)}
    assert {*map(type, actions + others), i.Act} == kinds, (
        "add an example of each new input to the lists above"
    )
    for each in (*(i.Act(action, "me", "method", 4) for action in actions), *others):
        assert lines.from_fields(json.loads(lines.to_line(9, each))) == each
    assert lines.to_line(9, i.Act(i.Enable("P"), "me")) == (
        '{"at":9,"input":"Enable","point":"P","flag":null,"by":{"who":"me","flag":"user","seen":null}}\n'
    )


@pytest.mark.parametrize("clean", [True, False])
def test_a_record_that_was_cut_short_says_so(tmp_path, clean):
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    for run in range(2):
        plant.hands.pass_time(60)
        plant.do("set A ON")
        plant.station.close() if clean else plant.crash()
        if run == 0:
            plant.start()
    warnings = alarmdesk("replay", plant.record, "--json").stderr.splitlines()
    expected = ["cut short from 2026-03-02 12:01:00 until", "cut short at 2026-03-02 12:02:00"]
    for words, line in zip([] if clean else expected, warnings, strict=True):
        assert words in line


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
