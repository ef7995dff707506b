"""Who is called as an alarm waits or gets worse, and what happens while nobody is on duty."""

import json
import sqlite3
from contextlib import closing

import pytest

from alarmdesk.journal import files
from callouts.rig import NOWHERE, called, callout, instant_calls, texts
from kit import analog_point, site_warnings, status_points
from live.plant import Plant
from live.test_restoring import back_up, restore

pytestmark = pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")

TANK = analog_point("T", high=1, high_high=2, priority=3, area="North")
NIGHT = 'from = "18:00", to = "06:00"'


@pytest.fixture
def inbox():
    with instant_calls() as inbox:
        yield inbox


def tripped(folder, *destinations, more="", **keys):
    plant = Plant(folder, TANK + callout(*destinations, **{"first_delay": 0, **keys}) + more)
    plant.do("set T 1.5")
    plant.wait(0)
    return plant


def people(plant):
    return [to for point, to in called(plant) if not point.startswith("station")]


def minutes(plant, number):
    """Return who is called in each minute that has a call."""
    found = {}
    for minute in range(1, number + 1):
        before = len(people(plant))
        plant.wait(60)
        if new := people(plant)[before:]:
            found[minute] = " ".join(new)
    return found


def saved_rows(plant):
    rows = plant.station.journal.db.execute("SELECT key FROM shared ORDER BY key")
    return [key for (key,) in rows if key.startswith(("round", "follow-up", "callouts"))]


@pytest.mark.parametrize("between", ["", "ack T", "restart"])
def test_all_who_were_called_hear_of_a_worse_alarm(tmp_path, inbox, between):
    plant = tripped(tmp_path, *[inbox.to] * 4)
    plant.wait(300)
    if between:
        plant.do("ack T")
    if between == "restart":
        plant.crash()
        plant.start()
    plant.do("set T 2.5")
    assert people(plant)[2:] == (["D1", "D2"] if between else ["D1", "D2", "D3"])
    assert len(minutes(plant, 5)[5].split()) == 1


def test_another_abnormal_state_is_worse_and_the_same_one_sounding_again_is_not(tmp_path, inbox):
    pump = '[[point]]\nname = "P"\ntype = "status"\nstates = ["OK", "HOT", "TRIP"]\nnormal = ["OK"]\nreset_time = 60\n'
    plant = Plant(tmp_path, pump + callout(inbox.to, inbox.to, first_delay=0, priority=1, areas=None))
    plant.do("set P HOT")
    plant.wait(300)
    plant.do("ack P")
    assert minutes(plant, 1) == {1: "D1"}
    plant.do("ack P", "set P TRIP")
    assert people(plant)[3:] == ["D1", "D2"]


def test_nothing_is_kept_of_a_point_that_is_back_to_normal(tmp_path, inbox):
    plant = tripped(tmp_path, inbox.to, inbox.to, follow_up=True)
    plant.wait(300)
    plant.wait(0)
    assert saved_rows(plant) == ["follow-up t", "round t"]
    plant.do("ack T", "set T 0")
    assert saved_rows(plant) == []


def test_a_tier_joins_at_its_time_and_then_takes_its_turn(tmp_path, inbox):
    late = f'{inbox.to}, after = "7m"'
    plant = tripped(tmp_path, inbox.to, late, late)
    assert minutes(plant, 22) == {5: "D1", 7: "D2", 12: "D3", 17: "D1", 22: "D2"}


def test_a_list_can_call_all_who_are_due(tmp_path, inbox):
    plant = tripped(tmp_path, inbox.to, NOWHERE, f'{inbox.to}, after = "7m"', all_at_once=True)
    assert people(plant) == ["D1", "D2"]
    assert minutes(plant, 10) == {5: "D1 D2", 7: "D3", 10: "D1 D2 D3"}
    plant.do("expect station.callout.Duty NORMAL raised=0")


def test_the_wait_for_a_tier_counts_an_outage_and_takes_an_edited_length(tmp_path, inbox):
    plant = tripped(tmp_path, inbox.to, f'{inbox.to}, after = "20m"', pause=3600)
    plant.crash(outage=300)
    plant.start()
    plant.edit(plant.path.read_text().replace("20m", "7m"))
    plant.do("reload")
    assert minutes(plant, 3) == {2: "D2"}


def test_the_lists_alarm_does_not_wait_for_a_later_tier(tmp_path, inbox):
    plant = tripped(tmp_path, NOWHERE, f'{inbox.to}, after = "7m"')
    plant.do("expect station.callout.Duty ALARM")
    assert minutes(plant, 7) == {5: "D1", 7: "D2"}
    plant.wait(0)
    plant.do('expect station.callout.Duty "ALARM, NOW NORMAL"')


def test_a_list_of_later_tiers_alone_is_not_off_duty(tmp_path, inbox):
    plant = tripped(tmp_path, f'{inbox.to}, after = "12m"')
    assert (minutes(plant, 12), texts(plant)) == ({12: "D1"}, ["Calling D1 (Duty)"])
    plant.do("expect station.callout.Duty NORMAL raised=0")


@pytest.mark.parametrize("later_tier", [False, True])
def test_a_whole_pause_with_nobody_on_duty_raises_the_lists_alarm(tmp_path, inbox, later_tier):
    plant = tripped(tmp_path, f"{inbox.to}, {NIGHT}", *[f'{inbox.to}, after = "1h"'] * later_tier)
    plant.wait(100)
    plant.do("set T 2.5")
    plant.crash(outage=100)
    plant.start()
    plant.wait(99)
    plant.do("expect station.callout.Duty NORMAL")
    plant.wait(1)
    plant.do("expect station.callout.Duty ALARM")
    assert texts(plant) == ["Nobody is on duty (Duty)"]


@pytest.mark.parametrize("gets_through", [True, False])
def test_a_list_may_be_off_duty_while_another_gets_through(tmp_path, inbox, gets_through):
    day = callout(inbox.to if gets_through else NOWHERE, name="Other", first_delay=0)
    plant = tripped(tmp_path, f"{inbox.to}, {NIGHT}", more=day)
    minutes(plant, 11)
    plant.do(f"expect station.callout.Duty {'NORMAL' if gets_through else 'ALARM'}")


@pytest.mark.parametrize("way", ["on", "back", "reload"])
def test_waiting_calls_are_made_however_a_shift_begins(tmp_path, inbox, way):
    plant = tripped(tmp_path, f"{inbox.to}, {NIGHT}")
    if way == "reload":
        plant.edit(plant.path.read_text().replace("18:00", "11:00"))
        plant.do("reload")
    else:
        plant.hands.wall += 7 * 3600 * (1 if way == "on" else -1)
    plant.wait(0)
    assert people(plant) == ["D1"]


def test_check_warns_of_hours_that_only_a_later_tier_covers(tmp_path):
    lists = callout(f'{NOWHERE}, days = ["sat", "sun"]', f'{NOWHERE}, after = "1h"')
    (warning,) = site_warnings(tmp_path, TANK + lists)
    assert "nobody who is called first is on duty from Mon 00:00 to Sat 00:00" in warning


def test_a_journal_with_all_its_rounds_in_one_row_carries_on_with_them(tmp_path, inbox):
    site = status_points("PAUSED", "CUT", "FAILED", priority=3, area="North")
    plant = Plant(tmp_path, site + callout(inbox.to, inbox.to, first_delay=3600, follow_up=True))
    plant.do("set PAUSED ON", "set CUT ON", "set FAILED ON")
    due = plant.station.engine.now + 120_000_000
    plant.crash()
    turn = {"due": due, "made": 1, "newest": 99, "wait": 300_000_000, "pausing": True}
    turns = {"paused": turn, "cut": turn | {"ringing": True}, "failed": turn | {"failed": ["0 D1"]}}
    said = {"paused": {"to": ["D1"], "acked": False, "clear": False}}
    with closing(sqlite3.connect(tmp_path / "site.state" / files.NAME)) as db, db:
        db.execute("DELETE FROM shared WHERE key GLOB 'round *'")
        for name, row in (("callouts", turns), ("follow-ups", said)):
            db.execute("INSERT INTO shared VALUES (?, ?)", (name, json.dumps({"Duty": row}).encode()))
    plant.start()
    plant.wait(0)
    assert sorted(called(plant)) == [("CUT", "D1"), ("FAILED", "D2")]
    assert {key.split()[0] for key in saved_rows(plant)} == {"round", "follow-up"}
    assert plant.station._caller._rounds.turns.get("paused", "Duty").called == ("D1",)
    plant.crash()
    plant.start()
    assert minutes(plant, 2) == {2: "D2"}
    plant.do("ack PAUSED")
    assert texts(plant)[-2:] == ["Follow-up to D1 (Duty)", "Follow-up to D2 (Duty)"]


def test_a_rename_moves_the_saved_rows(tmp_path, inbox):
    plant = tripped(tmp_path, inbox.to, inbox.to, follow_up=True)
    plant.edit(plant.path.read_text().replace('name = "T"', 'name = "U"\nwas = "T"'))
    plant.do("reload")
    assert saved_rows(plant) == ["follow-up u", "round u"]
    plant.crash()
    plant.start()
    assert minutes(plant, 5) == {5: "D2"}


def test_a_restore_brings_back_the_rounds(tmp_path, inbox):
    plant = tripped(tmp_path, inbox.to, inbox.to, f'{inbox.to}, after = "7m"')
    plant.wait(0)
    back_up(plant)
    plant.do("ack T", "set T 0")
    plant.station.close()
    restore(plant)
    assert minutes(plant, 7) == {5: "D2", 7: "D3"}
