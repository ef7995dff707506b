"""Where a live station cannot see, it says so with an alarm, under default settings."""

import pytest

from alarmdesk.callout.matching import wants_call
from alarmdesk.desk.views import AlarmQuery
from alarmdesk.engine.inputs import HeldUp, Resent
from alarmdesk.site.callouts import CalloutList
from alarmdesk.site.loader import load_site
from kit import analog_point, status_points, write
from live.fed_plant import FedPlant
from recorder.rig import past_of, played, trend

BLIND = "station.blind.rtu"


def tank(name="T", **keys):
    return analog_point(name, high=90, feed="rtu", **keys)


def blind_events(plant, name=BLIND):
    return [(event.kind, event.text) for event in plant.events() if event.point == name]


def test_a_point_that_is_never_heard_is_blind_after_a_minute(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.wait(59)
    assert plant.listed() == []
    plant.wait(1)
    assert (plant.listed(), plant.point(BLIND).report) == ([BLIND], "T BLIND, ALARM")
    assert blind_events(plant) == [("alarm", "no good value for 1m: T")]
    assert f"{BLIND} is the alarm" in plant.send("status T").text
    assert 'stale_after = "never"' in plant.point(BLIND).config.guidance
    plant.sample("T", 5)
    assert plant.point(BLIND).report == "T OK, ALARM, NOW NORMAL"
    plant.do(f"ack {BLIND}")
    plant.wait(30)
    assert plant.point(BLIND).report == "Points of feed rtu OK, NORMAL"


def test_the_minute_must_be_unbroken_and_with_the_feed_up(tmp_path):
    plant = FedPlant(tmp_path, tank())
    for step in (lambda: plant.sample("T", 5), lambda: plant.link("DOWN")):
        plant.sample("T", None)
        plant.wait(50)
        step()
    plant.wait(100)
    plant.link("UP")
    plant.wait(59)
    assert blind_events(plant) == []
    plant.sample("T", None)  # Further bad samples do not start it afresh.
    plant.wait(1)
    assert BLIND in plant.listed()


def test_a_point_with_no_feed_has_the_stations_alarm_until_a_feed_brings_it(tmp_path):
    plant = FedPlant(tmp_path, status_points("S"))
    plant.wait(60)
    assert plant.listed() == ["station.blind"]
    plant.sample("S", None)
    assert [plant.point(name).words for name in ("station.blind", BLIND)] == ["ALARM, NOW NORMAL", "ALARM"]


def test_it_names_the_highest_first_and_takes_their_priority_and_areas(tmp_path):
    points = tank("A", priority=1, area="North/Intake") + tank("B", priority=2, area="North/Filters")
    plant = FedPlant(tmp_path, points + tank("C", priority=4, area="South") + tank("D", priority=1))
    plant.samples(("C", 5, None), ("D", 5, None))
    plant.wait(60)

    def seen():
        config, engine = plant.point(BLIND).config, plant.station.engine
        called = wants_call(engine, plant.point(BLIND), CalloutList("South", (), frozenset({"South"})))
        in_south = len(plant.station.lists.board().alarms(AlarmQuery(within="South")))
        return config.description, config.priority, config.area, called, in_south

    assert seen() == ("B, A", 2, "North", False, 0)
    plant.do(f"ack {BLIND}")
    plant.samples(("C", None, None), ("D", None, None))
    plant.wait(60)
    assert seen() == ("C, B, A and 1 more", 3, "", True, 1)
    assert (plant.station.engine.horn, blind_events(plant)[-1]) == (
        True,
        ("alarm", "no good value for 1m: C, D"),
    )
    assert "C, B, A, D" in plant.send(f"status {BLIND}").text
    plant.restart()
    assert seen() == ("C, B, A and 1 more", 3, "", True, 1)


@pytest.mark.parametrize("keys", [{"alarm": "none"}, {"quality_alarm": True}])
def test_it_leaves_out_a_point_that_cannot_alarm_or_has_its_own_alarm(tmp_path, keys):
    plant = FedPlant(tmp_path, status_points("S", feed="rtu", **keys))
    plant.wait(100)
    assert blind_events(plant) == []


@pytest.mark.parametrize(
    ("aside", "back"),
    [("disable T", "enable T"), ("shelve T for=1h reason=x", "unshelve T"), ("manual T 5", "release T")],
)
def test_it_leaves_out_a_point_for_as_long_as_that_is_set_aside(tmp_path, aside, back):
    plant = FedPlant(tmp_path, tank())
    plant.wait(60)
    plant.do(f"ack {BLIND}", aside)
    assert plant.listed() == []
    plant.do(back)
    assert plant.point(BLIND).words == "ALARM"


def test_a_setpoint_counts_for_as_long_as_a_limit_follows_it(tmp_path):
    follower = '[[point]]\nname = "T"\ntype = "analog"\nhigh = { point = "SP", plus = 5 }\n'
    plant = FedPlant(tmp_path, analog_point("SP", feed="rtu") + follower)
    plant.sample("T", 5)
    plant.wait(60)
    plant.restart()
    plant.sample("T", 5)
    assert plant.point(BLIND).report == "SP BLIND, ALARM"
    plant.reload(analog_point("SP", feed="rtu") + tank())
    assert plant.point(BLIND).words == "ALARM, NOW NORMAL"


def test_it_comes_back_when_a_shelve_runs_out(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.do("shelve T for=100s reason=x")
    plant.wait(200)
    (alarm,), (unshelve,) = plant.events("alarm"), plant.events("unshelve")
    assert (alarm.point, alarm.time) == (BLIND, unshelve.time)


def test_a_lost_link_or_a_restart_neither_clears_it_nor_sounds_it_again(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.wait(60)
    plant.do(f"ack {BLIND}")
    plant.link("DOWN")
    plant.link("UP")
    plant.wait(100)
    plant.restart()
    plant.wait(100)
    assert [kind for kind, _ in blind_events(plant)] == ["alarm", "ack"]
    plant.sample("T", 5)
    assert plant.point(BLIND).words == "NORMAL"
    assert [event for past in past_of(plant.path) for event in played(past)] == plant.events()


@pytest.mark.usefixtures("no_outage_notice")
def test_an_outage_does_not_count(tmp_path):
    plant = FedPlant(tmp_path, status_points("S") + analog_point("T", high=90))
    for _ in range(5):
        plant.sample("T", 5, feed=None)
        plant.wait(1)
    plant.wait(30)
    plant.restart(outage=3600)
    plant.wait(59)
    assert (plant.listed(), plant.point("T").bad) == ([], False)
    plant.wait(1)
    assert plant.listed() == ["station.blind"]


def test_its_trend_shows_when_it_stood(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.wait(100)
    assert [each.high for each in trend(plant.station, BLIND, 0, 50, 2).intervals] == [0, 1]


def test_a_manual_value_on_the_alarm_itself_stands(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.do(f"manual {BLIND} OK")
    plant.wait(100)
    assert (plant.point(BLIND).marked_value, plant.point(BLIND).feed_value) == ("OK (MANUAL)", 1)


@pytest.mark.usefixtures("no_edit_notice")
def test_a_reload_gives_a_new_point_its_minute_and_takes_a_removed_one_out(tmp_path):
    plant = FedPlant(tmp_path, tank())
    plant.wait(600)
    plant.reload(tank("U"))
    plant.wait(59)
    assert plant.point(BLIND).words == "ALARM, NOW NORMAL"
    plant.wait(1)
    assert plant.point(BLIND).report == "U BLIND, ALARM"
    plant.reload(tank("U", priority=1, area="East"))
    assert (plant.point(BLIND).config.priority, len(plant.events("alarm"))) == (1, 2)


# Points that are sent on a timer


def send_every(plant, gaps, value=5):
    for gap in gaps:
        plant.wait(gap)
        plant.sample("T", value)


def goes_stale_after(plant, seconds):
    plant.wait(seconds - 1)
    was_bad = plant.point("T").bad
    plant.wait(1)
    return (was_bad, plant.point("T").bad) == (False, True)


@pytest.mark.parametrize(("gap", "stale_after"), [(0.125, 60), (1, 60), (30, 150), (600, 3000)])
def test_a_point_that_is_sent_on_a_timer_goes_stale_when_that_stops(tmp_path, gap, stale_after):
    plant = FedPlant(tmp_path, tank())
    send_every(plant, [0] + [gap] * 16)
    assert goes_stale_after(plant, stale_after)
    assert "It is stale" in plant.send("status T").text
    plant.wait(60)
    assert plant.listed() == [BLIND]


def changes(plant):
    for value in range(10):
        send_every(plant, [10], value)


def reconnections(plant):
    for _ in range(10):
        plant.link("DOWN")
        plant.link("UP")
        send_every(plant, [10])


def new_senders(plant):
    for _ in range(10):
        plant.station.runtime.apply(Resent(("T",)))
        send_every(plant, [10])


def flickering_quality(plant):
    for _ in range(10):
        send_every(plant, [5], None)
        send_every(plant, [5])


def a_burst(plant):
    send_every(plant, [0.001] * 20, "5")  # Text does not take the engine's short way.


def stray_repeats(plant):
    send_every(plant, [0, 7, 100, 3, 40, 900, 20])


@pytest.mark.parametrize(
    "play", [changes, reconnections, new_senders, flickering_quality, a_burst, stray_repeats]
)
def test_a_point_that_is_sent_on_change_never_goes_stale(tmp_path, play):
    plant = FedPlant(tmp_path, tank())
    play(plant)
    plant.wait(7200)
    assert not plant.point("T").bad


def test_its_timer_is_known_after_a_restart_and_a_slower_one_is_learned(tmp_path):
    plant = FedPlant(tmp_path, tank())
    send_every(plant, [0, 1, 1, 1])
    plant.restart()
    send_every(plant, [0])
    assert goes_stale_after(plant, 60)
    send_every(plant, [40, 100, 100])
    assert goes_stale_after(plant, 500)


def test_a_hold_up_of_the_station_makes_no_point_stale(tmp_path):
    plant = FedPlant(tmp_path, tank())
    send_every(plant, [0, 1, 1, 1])
    plant.station.runtime.apply(HeldUp(plant.station.engine.now + 102_000_000))
    assert goes_stale_after(plant, 102)


@pytest.mark.parametrize(
    ("own", "feeds", "stale_after"),
    [
        (None, 5, 5),
        (None, 300, 300),
        (20, 5, 20),
        (20, '"never"', 20),
        ("never", 5, None),
        (None, '"never"', None),
    ],
)
def test_a_points_stale_after_comes_before_its_feeds_and_that_before_its_timer(
    tmp_path, own, feeds, stale_after
):
    point = analog_point("T", high=90, **({"stale_after": own} if own else {}))
    plant = FedPlant(tmp_path, point, f"stale_after = {feeds}")
    send_every(plant, [0, 1, 1, 1, 1])
    if stale_after:
        assert goes_stale_after(plant, stale_after)
    else:
        plant.wait(7200)
        assert not plant.point("T").bad


def test_a_feeds_stale_after_that_a_reload_brings_holds_at_once(tmp_path):
    plant = FedPlant(tmp_path, tank())
    send_every(plant, [2])
    plant.feed_table += "stale_after = 5\n"
    plant.reload(tank())
    assert goes_stale_after(plant, 5)


def test_never_is_read_from_a_point_list_and_outlasts_a_tune(tmp_path):
    write(tmp_path / "points.csv", "name,type,high,stale_after\nT,analog,90,Never\n")
    plant = FedPlant(tmp_path, '[site]\ninclude = "points.csv"\n')
    plant.do("tune T high=80 reason=x")
    assert (plant.point("T").config.stale_after, load_site(plant.path).site.find("T").stale_after) == (
        None,
        None,
    )


# The feed's own alarm


def test_a_short_break_raises_nothing_under_a_feeds_trip_delay(tmp_path):
    plant = FedPlant(tmp_path, tank(), "trip_delay = 5")
    plant.sample("T", 5)
    plant.link("DOWN")
    plant.wait(1)
    assert plant.point("T").bad
    plant.link("UP")
    plant.link("DOWN")
    plant.wait(4)
    assert plant.listed() == []
    plant.wait(1)
    assert plant.listed() == ["feed.rtu"]


@pytest.mark.parametrize(("keys", "alarm"), [({}, BLIND), ({"quality_alarm": True, "stale_after": 60}, "T")])
def test_breaks_that_raise_nothing_do_not_hide_a_dead_sensor(tmp_path, keys, alarm):
    plant = FedPlant(tmp_path, tank(**keys) + tank("ALIVE"), "trip_delay = 45")
    for _ in range(4):
        plant.sample("ALIVE", 5)
        plant.wait(2)
        plant.link("DOWN")
        plant.wait(28)
        plant.link("UP")
    assert (plant.listed(), plant.point("ALIVE").blind) == ([alarm], False)


@pytest.mark.parametrize("keys", ["", "trip_delay = 45"])
def test_breaks_that_do_raise_the_feeds_alarm_raise_no_other(tmp_path, keys):
    plant = FedPlant(tmp_path, tank(), keys)
    for _ in range(4):
        plant.wait(2)
        plant.link("DOWN")
        plant.wait(50)
        plant.link("UP")
    assert plant.listed() == ["feed.rtu"]


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        ('type = "lines"', 60),
        ('type = "mqtt"\nhost = "localhost"', 60),
        ('type = "lines"\nsilent_after = "never"', 0),
        ('type = "modbus"\nconnect = 502', 0),
    ],
)
def test_a_source_that_is_not_asked_may_be_silent_for_a_minute(tmp_path, keys, seconds):
    (feed,) = load_site(write(tmp_path / "site.toml", f'[[feed]]\nname = "f"\n{keys}\n')).feeds
    assert (feed.silent_after, "silent_after" in feed.point.guidance) == (seconds * 1_000_000, bool(seconds))
