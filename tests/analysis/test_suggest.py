import random
import tomllib

import pytest

from alarmdesk.analysis import suggest_output
from alarmdesk.analysis.suggest import Suggester
from alarmdesk.engine.config import Group
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from analysis.histories import DAY, at, in_order, noise, planted, pulses, scattered
from kit import status_points, write


def suggested(events, *existing):
    suggester = Suggester(existing)
    suggester.add(in_order(events))
    return suggester.finish()


def pairs(found):
    return {(group.row.master, slave) for group in found.groups for slave in group.row.slaves}


@pytest.mark.parametrize("seed", range(10))
def test_planted_groups_are_found_and_nothing_else(seed):
    rng = random.Random(seed)
    found = suggested(noise(rng) + planted(rng, "BUS", "ABC") + planted(rng, "PUMP", "DE"))
    assert pairs(found) == {("BUS", "A"), ("BUS", "B"), ("BUS", "C"), ("PUMP", "D"), ("PUMP", "E")}
    assert all(5 * SECOND < group.row.timeout <= 20 * SECOND for group in found.groups)


@pytest.mark.parametrize("seed", range(10))
def test_independent_and_chattering_alarms_give_no_rows(seed):
    found = suggested(noise(random.Random(seed), chatterers=6))
    assert not found.groups
    assert {each.point for each in found.tuning} == {f"C{n}" for n in range(6)}


@pytest.mark.parametrize("seed", range(5))
def test_alarms_that_share_busy_spells_give_no_rows(seed):
    rng = random.Random(seed)
    spells = scattered(rng, 60)
    events = [at(s + rng.uniform(0, 600), point=f"P{n}") for s in spells for n in range(12) for _ in range(2)]
    assert not suggested(events).groups


def test_two_cycles_in_step_give_no_rows():
    assert not suggested(pulses("A", range(0, DAY, 90), 5) + pulses("B", range(4, DAY, 90), 5)).groups


def test_the_text_is_a_site_file_with_eight_slaves_a_row(tmp_path):
    slaves = [f'S "{n}"' for n in range(11)]
    text = suggest_output.as_text(suggested(planted(random.Random(0), "BUS", slaves)))
    assert [len(row["slaves"]) for row in tomllib.loads(text)["group"]] == [8, 3]
    loaded = load_site(write(tmp_path / "site.toml", status_points("BUS", *slaves) + text))
    assert {slave for row in loaded.site.groups for slave in row.slaves} == set(slaves)


def test_existing_rows_are_neither_repeated_nor_looped():
    found = suggested(planted(random.Random(0), "BUS", "ABC"), Group("bus", ("a",)), Group("B", ("BUS",)))
    assert pairs(found) == {("BUS", "C")}
    assert "would close a loop" in found.notes[0]


def test_an_ordinary_limit_is_no_master():
    found = suggested(planted(random.Random(0), "LEVEL", "A", condition="high"))
    assert not found.groups
    assert "cannot suppress" in found.notes[0]
    assert pairs(suggested(planted(random.Random(0), "LEVEL", "A", condition="high_high"))) == {
        ("LEVEL", "A")
    }


def test_settings_for_a_chatterer():
    events = [at(t, condition="high", value=80.2) for t in range(0, 100, 10)]
    events += [at(t + 3, "return", condition="high", value=79.7) for t in range(0, 100, 10)]
    (tuning,) = suggested(events).tuning
    assert (tuning.clear_delay, tuning.trip_delay, tuning.deadband) == (10 * SECOND, 5 * SECOND, 0.5)
