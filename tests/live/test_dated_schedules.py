"""Schedules that apply once, as for planned maintenance. A `Plant` starts on 2026-03-02 at 12:00 UTC."""

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from drills.rig import failures, headless
from kit import scenario_file, status_points, write
from live.plant import NOON, Plant

HOUR = 3600
PUMP = status_points("PUMP")


def schedule(start, end):
    return f'[[schedule]]\npoints = ["PUMP"]\nfrom = {start}\nto = {end}\n'


THREE_DAYS = PUMP + schedule('"2026-03-02 14:00"', '"2026-03-05 14:00"')


def edges(plant):
    """Each disable and enable, with its hours since the start."""
    return [(e.kind, (e.time / SECOND - NOON) / HOUR) for e in plant.events("disable", "enable")]


def timers(plant):
    return [key for rule in plant.station.runtime.engine._parts.rules.by_key.values() for key in rule.timers]


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ('"2026-03-02 14:00"', '"2026-03-05 14:30:00"', (8, 80.5)),
        ("2026-03-02T14:00:00", "2026-03-02 15:00:00", (8, 9)),
        ("2026-03-03", '"2026-03-03"', (18, 42)),
        ('"2026-03-03 6:00"', '"2026-03-03 24:00"', (24, 42)),
        ('"2026-03-07 22:00"', '"2026-03-08 06:00"', (136, 143)),  # The clocks go forward that night.
        ('"2026-03-08 02:30"', '"2026-03-08 04:00"', (140.5, 141)),
        ('"2026-11-01 01:30"', '"2026-11-01 02:00"', (5850.5, 5852)),  # They go back.
    ],
)
def test_it_applies_once_in_the_sites_zone_and_then_keeps_no_timer(tmp_path, start, end, hours):
    plant = Plant(tmp_path, PUMP + schedule(start, end) + '[site]\ntimezone = "America/Chicago"\n')
    assert timers(plant) == [("edge", "")]
    plant.wait((hours[1] + 15 * 24) * HOUR)
    assert (edges(plant), timers(plant)) == ([("disable", hours[0]), ("enable", hours[1])], [])


def test_it_lasts_through_a_restart_and_ends_during_an_outage(tmp_path):
    plant = Plant(tmp_path, THREE_DAYS)
    plant.wait(3 * HOUR)
    plant.crash(outage=24 * HOUR)
    plant.start()
    assert "2026-03-02 14:00 to 2026-03-05 14:00" in plant.send("status PUMP").text
    plant.crash(outage=100 * HOUR)
    plant.start()
    assert ([kind for kind, _ in edges(plant)], timers(plant)) == (["disable", "enable"], [])


def test_it_follows_a_clock_that_is_set_past_it_and_back(tmp_path):
    plant = Plant(tmp_path, THREE_DAYS)
    plant.hands.wall += 100 * HOUR
    plant.wait(1)
    assert (edges(plant), timers(plant)) == ([], [])
    plant.hands.wall -= 50 * HOUR
    plant.wait(1)
    plant.wait(50 * HOUR)
    assert [kind for kind, _ in edges(plant)] == ["disable", "enable"]


def test_work_that_overruns_is_extended_with_no_gap(tmp_path):
    plant = Plant(tmp_path, THREE_DAYS)
    plant.wait(3 * HOUR)
    plant.edit(THREE_DAYS.replace("03-05", "03-06"))
    plant.do("reload")
    plant.wait(200 * HOUR)
    assert [hours for kind, hours in edges(plant) if kind == "enable"] == [98]
    assert 'Schedule on ["PUMP"] changed: to "2026-03-05 14:00" -> "2026-03-06 14:00"' in [
        event.text for event in plant.events("config")
    ]


async def test_status_and_the_handover_name_a_schedule_that_still_applies(tmp_path):
    plant = Plant(tmp_path, THREE_DAYS + schedule('"22:00"', '"06:00"'))
    plant.wait(12 * HOUR)
    plant.wait(12 * HOUR)
    plant.crash()
    plant.start()
    dates = "2026-03-02 14:00 to 2026-03-05 14:00"
    assert f"(schedule rule): {dates}\n" in plant.send("status PUMP").text
    assert dates in str(await plant.station.handover())


@pytest.mark.parametrize("source", ["site.toml", "inputs.jsonl"])
def test_a_drill_cut_from_the_record_carries_it(tmp_path, source):
    site = PUMP + schedule('"2026-03-01 08:00"', '"2026-03-02 12:02:30"')
    plant = Plant(tmp_path, site, tmp_path / "inputs.jsonl")
    plant.wait(70)
    plant.do("set PUMP ON")
    plant.wait(90)
    plant.do("ack PUMP")
    plant.wait(5)
    plant.station.close()
    out = tmp_path / "out"
    done = alarmdesk("drill", tmp_path / source, "--since", "2026-03-02 12:01", "--out", out)
    assert (done.returncode, done.stderr, failures(headless(out / "drill.toml"))) == (0, "", [])
    assert load_site(out / "site.toml").site.schedules == load_site(plant.path).site.schedules
    assert alarmdesk("check", out / "drill.toml").stderr == ""


def test_check_says_which_are_over(tmp_path):
    site = PUMP + schedule("2020-01-01", "2020-01-02") + schedule("2020-01-01", "2999-01-01")
    done = alarmdesk("check", write(tmp_path / "site.toml", site + schedule('"22:00"', '"06:00"')))
    assert (done.returncode, done.stderr.partition("warning: ")[2].strip()) == (
        0,
        "the schedule from 2020-01-01 00:00 to 2020-01-03 00:00, on PUMP, is over",
    )


def test_coverage_does_not_ask_for_it(tmp_path):
    path = scenario_file(
        tmp_path, PUMP + schedule("2020-01-01", "2020-01-02"), "0 set PUMP ON\n1 expect PUMP ALARM"
    )
    printed = alarmdesk("replay", path, "--coverage").stderr
    assert ("1 of 1 alarms" in printed, "never acted" in printed) == (True, False)


@pytest.mark.parametrize(
    ("start", "end", "fault"),
    [
        ('"2026-03-02 14:00"', '"16:00"', ":7: error: give a date in both"),
        ('"2026-03-02 14:00"', '"2026-03-02 14:00"', ":7: error: to: it must be later"),
        ("2026-03-02", '2026-03-09\ndays = "mon"', ":8: error: days: a schedule with dates"),
        ('"2026-02-30"', "2026-03-09", ":6: error: from: .* is not a date"),
        ('"2/3/2026"', "2026-03-09", ":6: error: from: .* is not a date"),
        ("2026-03-02T14:00:00Z", "2026-03-09", ":6: error: from: .* in the site's zone"),
        ("2026-03-02", "9999-12-31", ":7: error: to: .* is not a date"),
    ],
)
def test_bad_dates_are_refused(tmp_path, start, end, fault):
    with pytest.raises(BadInput, match=fault):
        load_site(write(tmp_path / "site.toml", PUMP + schedule(start, end)))
