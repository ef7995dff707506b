"""What a live station does not believe: values from before a restart, and points that are never heard."""

from dataclasses import replace

import pytest

from alarmdesk.desk.views import PointQuery
from alarmdesk.engine.inputs import Edit, Reconnect, Restore
from callouts.rig import NOWHERE, called, callout
from kit import analog_point, group, status_points
from live.plant import Plant
from screens.seat import seated

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 1\n'
PUMP = (
    status_points("RUN", alarm="none", states=["STOPPED", "RUNNING"], normal=["RUNNING"])
    + analog_point("FLOW", low=5)
    + '[[logic]]\npoints = "FLOW"\nwhen = [{ point = "RUN", is = "STOPPED" }]\n'
)


def hear(plant, **values):
    plant.station.runtime.receive("rtu", [(name, value, None) for name, value in values.items()])
    plant.wait(0)


def link(plant, state):
    plant.station.runtime.receive(None, [("feed.rtu", state, None)])
    plant.wait(0)


def restart(plant):
    plant.crash(outage=5)
    plant.start()


def test_an_old_master_suppresses_nothing_new_until_it_is_heard_again(tmp_path):
    plant = Plant(tmp_path, FEED + status_points("M", "S", "T") + group("M", "S", "T"))
    hear(plant, M=1, S=0, T=0)
    restart(plant)
    assert "(BAD)" in plant.send("status M").text
    hear(plant, S=1, M=1, T=1)
    plant.do("expect S ALARM", 'expect T "ALARM, SUPPRESSED"')


@pytest.mark.parametrize(
    ("heard", "at_once", "later"),
    [
        ({}, "logic", "no"),
        ({"RUN": 0}, "logic", "logic"),
        ({"RUN": 1}, "no", "no"),
        ({"RUN": None}, "no", "no"),
    ],
)
def test_a_rule_keeps_its_verdict_until_its_point_is_heard_for_at_most_a_minute(
    tmp_path, heard, at_once, later
):
    plant = Plant(tmp_path, PUMP)
    hear(plant, RUN=0, FLOW=0)
    restart(plant)
    assert "as it was before the restart; it waits 1m" in plant.send("status FLOW").text
    hear(plant, FLOW=0, **heard)
    plant.wait(30)
    plant.edit(PUMP + status_points("NEW"))
    plant.do("reload")
    plant.wait(29)
    plant.do(f"expect FLOW disabled={at_once}")
    plant.wait(1)
    plant.do(f"expect FLOW disabled={later}")


def test_a_sensor_that_died_with_its_link_is_told_of_after_a_restart(tmp_path):
    plant = Plant(tmp_path, FEED + analog_point("T", stale_after=100, quality_alarm=True))
    link(plant, "UP")
    hear(plant, T=1)
    link(plant, "DOWN")
    plant.wait(500)
    link(plant, "UP")
    plant.wait(50)
    restart(plant)
    link(plant, "UP")
    plant.wait(99)
    plant.do("expect T NORMAL")
    plant.wait(1)
    plant.do("expect T ALARM condition=quality")


@pytest.mark.parametrize("keys", [{"feed": "rtu"}, {}])
def test_a_point_that_its_feed_never_brings_raises_its_quality_alarm(tmp_path, keys):
    plant = Plant(tmp_path, FEED + status_points("WRONG", "RIGHT", quality_alarm=True, **keys))
    link(plant, "UP")
    plant.wait(50)
    link(plant, "DOWN")
    plant.wait(100)
    link(plant, "UP")
    plant.wait(59)
    hear(plant, RIGHT=0)
    plant.do("expect WRONG NORMAL")
    plant.wait(1)
    plant.do("expect WRONG ALARM condition=quality", "expect RIGHT NORMAL")


async def test_a_point_with_no_sample_shows_no_data(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B", "GONE"))
    plant.do("set A OFF")
    async with seated(plant.station, display="POINTS") as seat:
        await seat.sees("Hidden  2 no data")
        assert [line.split()[0] for line in seat.lines if "NO DATA" in line][:2] == ["B", "GONE"]
        assert "NO DATA" in plant.send("status B").text
        plant.edit(status_points("A", "B", "NEW", "NEWER"))
        plant.do("reload", "set B OFF", "bad A")
        await seat.sees("Hidden  1 bad, 2 no data")
        assert not plant.events("fault")
        assert [row.name for row in (await plant.station.points(PointQuery(set_aside=True))).rows] == [
            "A",
            "NEW",
            "NEWER",
        ]


def test_an_unknown_state_is_logged_with_its_code_when_it_first_comes(tmp_path):
    plant = Plant(tmp_path, FEED + status_points("V"))
    for value in (0, 7.0, 7.0, None, "JAMMED"):
        hear(plant, V=value)
    restart(plant)
    hear(plant, V="JAMMED")
    assert 'sent the state "JAMMED"' in plant.send("status V").text
    assert [event.text.split('"')[1] for event in plant.events("change")] == ["7", "JAMMED"]


def test_a_field_time_that_sticks_leaves_rate_alarms_on(tmp_path):
    plant = Plant(tmp_path, FEED + analog_point("T", rate=1))
    for value, words in [(0, "NORMAL"), (1, "NORMAL"), (9, "ALARM")]:
        plant.wait(1)
        plant.station.runtime.receive("rtu", [("T", value, 10**15)])
        plant.do(f"expect T {words}")


async def test_the_masters_row_and_the_banner_show_the_highest_priority_held(tmp_path):
    site = status_points("M", "N", "LOW", "OTHER", priority=1) + status_points("GAS", priority=4)
    site += group("M", "LOW", "GAS") + group("N", "OTHER")
    plant = Plant(tmp_path, site)
    plant.do(*(f"set {name} ON" for name in ("M", "N", "LOW", "GAS", "OTHER")))
    async with seated(plant.station) as seat:
        await seat.sees("3 suppressed up to ◆4")
        assert ("M +2 ◆4" in seat.text, "N +1 ●1" in seat.text) == (True, True)
        plant.do("shelve GAS for=1h reason=r")
        await seat.sees("3 suppressed up to ●1")
        plant.edit(site.replace("priority = 4", "priority = 3"))
        plant.do("unshelve GAS", "reload")
        await seat.sees("M +2 ▲3")
        plant.do("set GAS OFF")
        await seat.sees("2 suppressed up to ●1")


async def test_a_narrow_banner_keeps_every_count(tmp_path):
    plant = Plant(tmp_path, status_points(*"MSABCDE") + group("M", "S"))
    plant.do("set M ON", "set S ON", "disable A", "shelve B for=1h reason=r", "manual C OFF", "bad D")
    async with seated(plant.station) as seat:
        await seat.sees("Hidden  1 supp ■2, 1 dis, 1 shelved, 1 man, 1 bad, 4 no data")


def test_an_edit_that_takes_the_quality_alarm_away_ends_the_wait_for_a_sample(tmp_path):
    plant = Plant(tmp_path, FEED + status_points("A", quality_alarm=True))
    link(plant, "UP")
    engine = plant.station.engine
    plant.station.runtime.apply(Edit((replace(engine.site.find("A"), quality_alarm=False),)))
    plant.wait(60)
    assert not engine.point("A").bad


@pytest.mark.parametrize("outage", ["restart", "reconnect"])
def test_the_wait_for_a_first_sample_starts_again_when_the_link_is_next_up(tmp_path, outage):
    plant = Plant(tmp_path, FEED + status_points("A", quality_alarm=True, feed="rtu"))
    link(plant, "UP")
    plant.wait(58)
    restart(plant) if outage == "restart" else plant.station.runtime.apply(Reconnect("rtu"))
    plant.wait(100)
    link(plant, "UP")
    plant.wait(59)
    plant.do("expect A NORMAL")
    plant.wait(1)
    plant.do("expect A ALARM")


def test_release_does_not_bring_back_a_state_that_an_edit_has_removed(tmp_path):
    plant = Plant(tmp_path, status_points("V", states=["OK", "WARM", "FIRE"]))
    plant.do("set V FIRE", "manual V OK")
    plant.edit(status_points("V", states=["OK", "WARM"]))
    plant.do("reload")
    assert "no value" in plant.send("release V").text


def test_a_silent_sensor_is_told_of_once_its_lost_feed_is_removed(tmp_path):
    plant = Plant(tmp_path, FEED + analog_point("T", stale_after=100, quality_alarm=True))
    hear(plant, T=1)
    link(plant, "DOWN")
    plant.wait(500)
    plant.station.runtime.apply(Edit(removed=("feed.rtu",)))
    plant.wait(100)
    plant.do("expect T ALARM condition=quality")


def test_a_point_that_a_restored_state_never_had_is_awaited_too(tmp_path):
    plant = Plant(tmp_path, FEED + status_points("A"))
    link(plant, "UP")
    engine = plant.station.engine
    site = replace(
        engine.site, points={**engine.site.points, "a": replace(engine.site.find("A"), quality_alarm=True)}
    )
    plant.station.runtime.apply(Restore(site, engine.save(), edited=True))
    plant.wait(60)
    plant.do("expect A ALARM condition=quality")


def test_an_unknown_code_is_cleaned_and_cut_and_no_value_is_no_code(tmp_path):
    plant = Plant(tmp_path, status_points("V"))
    for value in ("", float("nan"), "\x1b" + "x" * 100):
        hear(plant, V=value)
    (code,) = (event.text.split('"')[1] for event in plant.events("change"))
    assert (len(code), "\x1b" in code) == (40, False)


@pytest.mark.parametrize("meanwhile", [restart, lambda plant: plant.do("reload"), lambda plant: None])
def test_a_second_dry_start_sounds_and_calls_like_the_first(tmp_path, meanwhile):
    plant = Plant(tmp_path, PUMP + callout(NOWHERE, priority=1, areas=None, first_delay=0))
    hear(plant, RUN=1, FLOW=0)
    plant.do("ack FLOW")
    hear(plant, RUN=0)
    meanwhile(plant)
    hear(plant, RUN=0, FLOW=0)
    plant.wait(3600)
    calls = called(plant)
    hear(plant, RUN=1, FLOW=0)
    plant.do("expect FLOW ALARM listed=yes")
    assert not plant.station.engine.silenced
    plant.wait(30)
    assert ("FLOW", "D1") in called(plant)[len(calls) :]
