"""Which alarms a list is called about."""

from dataclasses import replace

import pytest

from alarmdesk.engine.inputs import Edit
from callouts.rig import NOWHERE, SITE, called, callout, calls_end, web_server
from kit import analog_point, group, status_points
from live.plant import Plant

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 1\n'
PUMPS = FEED + "".join(
    status_points(f"RUN{n}", alarm="none", feed="rtu", area="North")
    + analog_point(f"FLOW{n}", low=5, priority=3, feed="rtu", area="North")
    + f'[[logic]]\npoints = "FLOW{n}"\nwhen = [{{ point = "RUN{n}", is = "OFF" }}]\n'
    for n in (1, 2)
)


@pytest.mark.parametrize(
    ("commands", "points"),
    [
        (["set MASTER ON", "set WELL 5"], ["MASTER"]),
        (["set MASTER ON", "set WELL 5", "set WELL 1"], []),
        (["set MASTER ON", "set WELL 5", "set MASTER OFF"], ["WELL"]),
        (["set MASTER ON", "set WELL 5", "shelve WELL for=1h reason=r"], []),
        (["disable MASTER", "set MASTER ON", "enable MASTER", "set WELL 5"], ["MASTER"]),
        (["shelve WELL for=1h reason=r", "set WELL 5"], []),
        (["shelve WELL for=1h reason=r", "set WELL 5", "unshelve WELL"], ["WELL"]),
        (["disable WELL", "set WELL 5", "enable WELL"], []),
        (["disable WELL", "set WELL 5", "enable WELL", "set WELL 1", "set WELL 5"], ["WELL"]),
    ],
)
def test_what_is_called_out(tmp_path, commands, points):
    plant = Plant(tmp_path, SITE + callout(NOWHERE))
    plant.do(*commands)
    plant.wait(30)
    plant.wait(60)
    assert [point for point, _ in called(plant)] == points


async def test_a_master_in_another_area_is_reported_for_the_most_urgent_alarm_that_it_holds_in_this_one(
    tmp_path,
):
    site = SITE + status_points("GAS", description="Chlorine", priority=4, area="North", guidance="Keep out.")
    site += status_points("POWER", priority=1, area="South") + group("POWER", "WELL", "GAS", "FAR")
    with web_server() as inbox:
        plant = Plant(tmp_path, site + callout(inbox.to))
        plant.do("set POWER ON", "set FAR ON")
        await calls_end(plant, 100)
        assert inbox == []
        plant.do("set WELL 5", "set GAS ON")
        await calls_end(plant, 60)
    assert inbox[0].splitlines() == [
        "POWER ON, ALARM",
        "Holds priority 4 GAS Chlorine in North and 1 more",
        "site, priority 1, POWER state, since 12:00:00 UTC, South",
        "GAS: Keep out.",
    ]


@pytest.mark.parametrize(
    ("flow", "standing", "points"), [(0, True, ["FLOW1"]), (9, True, []), (0, False, [])]
)
def test_a_pump_that_starts_and_gives_no_flow_is_called_out(tmp_path, flow, standing, points):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0, standing=standing))
    plant.do("set RUN1 OFF", "set FLOW1 0", "set RUN1 ON")
    plant.wait(29)
    plant.do(f"set FLOW1 {flow}")
    assert called(plant) == []
    plant.wait(1)
    assert [point for point, _ in called(plant)] == points


def test_a_lost_link_makes_one_call_to_the_lists_of_its_points_areas(tmp_path):
    lists = callout(NOWHERE, first_delay=0) + callout(NOWHERE, name="South", areas=["South"], priority=3)
    plant = Plant(
        tmp_path,
        PUMPS + status_points("FAR", area="South", feed="other") + FEED.replace("rtu", "other") + lists,
    )
    plant.do(
        "set feed.rtu UP", "set RUN1 OFF", "set RUN2 OFF", "set FLOW1 0", "set FLOW2 0", "set feed.rtu DOWN"
    )
    plant.wait(100)
    plant.do("expect FLOW1 ALARM listed=yes")
    assert [call for call in called(plant) if "station" not in call[0]] == [("feed.rtu", "D1")]


@pytest.mark.parametrize(("flow", "points"), [(0, ["FLOW1"]), (9, [])])
@pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")
def test_acknowledging_what_a_lost_link_listed_does_not_silence_the_next_start(tmp_path, flow, points):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0))
    plant.do("set RUN1 OFF", "set FLOW1 0", "set feed.rtu DOWN", "ack FLOW1", "ack feed.rtu")
    plant.crash()
    plant.start()
    plant.do("set feed.rtu UP", "set RUN1 OFF", "set FLOW1 0", "expect FLOW1 listed=no")
    plant.wait(3600)
    plant.do("set RUN1 ON", f"set FLOW1 {flow}")
    plant.wait(30)
    assert [point for point, _ in called(plant)] == ["feed.rtu", *points]


def test_a_start_that_is_in_its_clear_delay_calls_only_if_the_flow_fails_again(tmp_path):
    plant = Plant(
        tmp_path, PUMPS.replace("low = 5", "low = 5\nclear_delay = 20") + callout(NOWHERE, first_delay=0)
    )
    plant.do("set RUN1 OFF", "set FLOW1 0", "set RUN1 ON")
    plant.wait(20)
    plant.do("set FLOW1 9")
    plant.wait(15)
    assert called(plant) == []
    plant.do("set FLOW1 0")
    assert called(plant) == [("FLOW1", "D1")]


@pytest.mark.parametrize(
    ("commands", "points"),
    [
        (["bad FLOW1", "set RUN1 ON"], []),
        (["bad FLOW1", "set RUN1 ON", "set FLOW1 0"], ["FLOW1"]),
        (["bad FLOW1", "set RUN1 ON", "manual FLOW1 1"], ["FLOW1"]),
        (["manual FLOW1 1", "set RUN1 ON", "bad FLOW1"], ["FLOW1"]),
        (["manual FLOW1 1", "set RUN1 ON", "bad FLOW1", "release FLOW1"], []),
        (["set RUN1 ON", "disable FLOW1", "enable FLOW1"], []),
    ],
)
def test_only_time_on_a_good_value_counts_towards_a_standing_alarms_call(tmp_path, commands, points):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0))
    plant.do("set RUN1 OFF", "set FLOW1 0", *commands)
    plant.wait(30)
    assert [point for point, _ in called(plant)] == points


def test_calls_about_a_standing_alarm_go_on_after_it_returns(tmp_path):
    plant = Plant(tmp_path, PUMPS + callout(NOWHERE, first_delay=0))
    plant.do("set RUN1 OFF", "set FLOW1 0", "set RUN1 ON")
    plant.wait(30)
    plant.do("set FLOW1 9")
    plant.wait(300)
    assert len(called(plant)) == 2


def test_a_feed_counts_for_a_point_never_heard_and_for_one_that_an_edit_adds(tmp_path):
    plant = Plant(tmp_path, SITE + FEED + callout(NOWHERE, first_delay=0))
    plant.do("set feed.rtu DOWN")
    assert called(plant) == [("feed.rtu", "D1")]
    (folder := tmp_path / "other").mkdir()
    site = status_points("A", area="North", feed="plc") + FEED + FEED.replace("rtu", "plc")
    plant = Plant(folder, site + callout(NOWHERE, first_delay=0))
    plant.do("set feed.rtu DOWN")
    assert called(plant) == []
    plant.station.runtime.apply(Edit((replace(plant.station.engine.site.find("A"), name="B", feed="rtu"),)))
    plant.wait(0)
    assert called(plant) == [("feed.rtu", "D1")]


def test_a_dead_sensor_that_a_rule_lets_go_needs_no_good_value_to_be_called_out(tmp_path):
    plant = Plant(
        tmp_path, PUMPS.replace("low = 5", "quality_alarm = true") + callout(NOWHERE, first_delay=0)
    )
    plant.do("set RUN1 OFF", "bad FLOW1", "set RUN1 ON")
    plant.wait(30)
    assert called(plant) == [("FLOW1", "D1")]
