"""Limits that follow a point, counts of violations, and settings by condition."""

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from kit import analog_point, site_warnings, status_points, write
from live.plant import Plant

FOLLOWER = analog_point("T", deadband=1) + 'high = { point = "sp", plus = 5 }\n' + analog_point("SP")
COUNTED = analog_point("L", high=10, trip_delay=30, trip_count=3, trip_window=60)


def test_a_follower_is_judged_again_when_its_leader_moves_and_keeps_its_limit_while_that_is_bad(play):
    play(
        FOLLOWER,
        """
        0 set T 20
        0 expect T NORMAL
        1 set SP 15
        1 expect T NORMAL
        2 set SP 14.9
        2 expect T ALARM
        3 set SP 15.5
        3 expect T ALARM
        4 set SP 16
        4 expect T ALARM, NOW NORMAL
        5 ack T
        6 bad SP
        7 set T 21.1
        7 expect T ALARM
        8 manual SP 30
        8 expect T ALARM, NOW NORMAL
        9 release SP
        9 expect T ALARM
        """,
    )


async def test_a_follower_is_not_to_be_believed_until_its_leader_has_a_value(tmp_path):
    plant = Plant(tmp_path, FOLLOWER)
    plant.do("set T 20")
    assert (await plant.station.banner()).no_data == 2
    assert "NO LIMIT" in (await plant.station.status("T")).row.marks
    assert "its high limit follows SP, which has no value" in plant.send("status T").text
    plant.do("set SP 30")
    assert (await plant.station.banner()).no_data == 0
    plant.crash()
    plant.start()
    status = await plant.station.status("T")
    assert (status.limits, status.following) == ((("high", 35),), (("high", "SP + 5"),))
    plant.edit(FOLLOWER.replace("plus = 5", "plus = -15"))
    plant.do("set SP 30", "set T 20", "reload", "expect T ALARM")
    plant.station.close()


def test_a_level_that_is_nearly_always_out_trips_at_its_third_violation(play):
    script = "\n".join(f"{20 * n} set L 11\n{20 * n + 19} set L 9" for n in range(3))
    (alarm,) = (event for event in play(COUNTED, script) if event.kind == "alarm")
    assert (alarm.time % (3600 * SECOND), alarm.text) == (40 * SECOND, "3 violations within 1m")


def test_violations_outside_the_window_do_not_count_and_an_unbroken_one_trips_at_its_delay(play):
    script = (
        "0 set L 11\n1 set L 9\n40 set L 11\n41 set L 9\n61 set L 11\n90 expect L ALERT\n91 expect L ALARM"
    )
    assert [event.text for event in play(COUNTED, script) if event.kind == "alarm"] == [None]


def test_each_condition_has_its_own_settings(play):
    site = analog_point("P", low=2, high=8, trip_delay=5, trip_delay_high=0, priority_low=4, deadband_low=1)
    play(
        site,
        """
        0 set P 9
        0 expect P ALARM condition=high priority=2
        1 set P 1
        5 expect P ALERT condition=low
        6 expect P ALARM condition=low priority=4
        7 set P 2.5
        7 expect P ALARM condition=low
        """,
    )


async def test_status_gives_the_guidance_of_the_alarm_that_has_tripped(tmp_path):
    keys = {
        "guidance": "Look.",
        "guidance_high_high": "Stop the pump.\nRun.",
        "cause": "Rain",
        "response_time": "5m",
    }
    plant = Plant(tmp_path, analog_point("P", high=8, high_high=9, **keys))
    for value, guidance in ((8.5, "Look."), (10, "high-high: Stop the pump.\nRun.\nLook.")):
        plant.do(f"set P {value}")
        status = await plant.station.status("P")
        assert (status.guidance, status.cause, status.response_time) == (guidance, "Rain", "5m")
    plant.station.close()


def test_a_point_list_spells_a_following_limit_with_spaces(tmp_path):
    write(
        tmp_path / "points.csv",
        "name;type;low;trip_count_low;trip_window;trip_delay\nT;analog;SP-1 - 2,5;2;1m;5\nSP-1;analog;;;;\n",
    )
    site = load_site(write(tmp_path / "site.toml", '[site]\ninclude = ["points.csv"]')).site
    assert (site.find("T").following, site.find("T").setting("trip_count", "low")) == (
        (("low", "SP-1", -2.5),),
        2,
    )


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ('high = { point = "SQ" }', 'high: no point is named "SQ"'),
        ('high = { point = "T" }', "cannot follow its own point"),
        ('high = { point = "RUN" }', "only an analog point"),
        ('high = { point = "SP", minus = 1 }', "is written"),
        ('high = { point = "SP" }\nlow = { point = "SP", plus = 1 }', "the limits are crossed"),
        ("high = 1\npriority_low = 3", '"T" has no low alarm'),
        ("high = 1\ntrip_count = 3", "go together"),
        ("high = 1\ntrip_count = 1\ntrip_window = 5", "trip_count"),
    ],
)
def test_a_slip_is_refused_at_its_place(tmp_path, keys, told):
    text = analog_point("SP") + status_points("RUN") + analog_point("T") + keys
    with pytest.raises(BadInput) as refusal:
        load_site(write(tmp_path / "site.toml", text))
    (problem,) = refusal.value.problems
    assert (told in problem.message, problem.line >= 7) == (True, True), problem


def test_a_count_with_no_delay_draws_a_warning(tmp_path):
    (warning,) = site_warnings(tmp_path, analog_point("L", high=1, trip_count=2, trip_window=5))
    assert "changes nothing without a trip_delay" in warning
