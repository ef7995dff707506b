"""Samples that come late, in a heap, or from a store. Their stamps may tell of more, and never of less."""

import pytest

from alarmdesk.engine.inputs import Reconnect
from alarmdesk.text import SECOND
from kit import alarmdesk, analog_point, group, json_lines, status_points, write
from live.fed_plant import FedPlant
from recorder.rig import past_of, played, trend

TANK = analog_point("T", high=90, low=10)
HALF_AN_HOUR = 1800


def edges(plant, name):
    return [(event.kind, event.value) for event in plant.events() if event.point == name and event.edge]


def test_a_late_sample_does_not_clear_an_alarm_and_status_says_so(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    plant.do("ack T")
    plant.wait(1)
    plant.sample("T", 40, age=HALF_AN_HOUR)
    assert (plant.point("T").value, plant.listed()) == (95, ["T"])
    assert "1 late sample, the last at 12:00:01" in plant.send("status T").text
    plant.wait(2)
    assert trend(plant.station, "T", 2, 1, 1).intervals[0].low == 95


def test_a_late_sample_is_still_late_after_a_restart(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    plant.restart()
    plant.sample("T", 40, age=HALF_AN_HOUR)
    assert (plant.point("T").marked_value, plant.point("T").words) == ("95.0 (BAD)", "ALARM")


@pytest.mark.parametrize(
    ("first", "late", "shown"),
    [(50, 95, "95.0"), (50, None, "50.0 (BAD)"), (50, 60, "50.0"), (95, 5, "95.0"), (95, 96, "95.0")],
)
def test_a_late_sample_may_only_be_bad_or_start_a_violation(tmp_path, first, late, shown):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", first, age=0)
    plant.sample("T", late, age=5)
    assert plant.point("T").marked_value == shown


def test_a_late_sample_ends_no_quality_alarm_and_does_not_move_a_manual_points_feed_value(tmp_path):
    plant = FedPlant(tmp_path, analog_point("Q", high=90, quality_alarm=True) + analog_point("M", high=90))
    plant.samples(("Q", None, 0), ("M", 50, 0))
    plant.do("manual M 50")
    plant.samples(("Q", 95, 5), ("M", 95, 5))
    assert (plant.point("Q").alarm("quality").on, plant.point("M").feed_value) == (True, 50)


def test_a_late_state_does_not_replace_a_newer_abnormal_one(tmp_path):
    plant = FedPlant(tmp_path, status_points("S", states=["OK", "WARM", "FIRE"]))
    plant.samples(("S", "FIRE", 0), ("S", "WARM", 5))
    assert plant.point("S").marked_value == "FIRE"


def test_its_values_mark_it_as_late_and_play_to_the_same_alarms(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    for samples in ([(95, 0)], [(96, 0), (40, HALF_AN_HOUR), (41, HALF_AN_HOUR)]):
        plant.wait(5)
        plant.samples(*(("T", value, age) for value, age in samples))
    plant.station.close()
    values = alarmdesk("history", plant.path, "--values", "--point", "T", "--csv").stdout
    rows = [line.split(",", 2)[2] for line in values.splitlines()[1:]]
    assert rows == ["95.0,good", "96.0,good", "40.0,late", "41.0,late", "96.0,good"]
    done = alarmdesk("replay", write(tmp_path / "values.csv", values), "--site", plant.path, "--json")
    assert [event["kind"] for event in json_lines(done.stdout)] == ["alarm"]


def test_a_drill_leaves_out_the_late_samples_that_the_station_did(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    for value, age in ((95, 0), (41, HALF_AN_HOUR), (96, 0)):
        plant.wait(5)
        plant.sample("T", value, age=age)
    plant.station.close()
    done = alarmdesk("drill", plant.path, "--since", "2026-03-02 12:00", "--out", tmp_path / "out")
    samples = "".join(path.read_text("utf-8") for path in (tmp_path / "out").glob("*.csv"))
    assert (done.returncode, ",96" in samples, ",41" in samples) == (0, True, False)


def test_a_quiet_sample_counts_as_the_newest(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    for value, age in ((50, 30), (51, 10), (52, 20)):
        plant.sample("T", value, age=age)
    assert plant.point("T").value == 51


def test_a_late_sample_is_no_base_for_a_rate_and_puts_no_staleness_off(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, rate=1, stale_after=20))
    plant.sample("T", 50, age=0)
    plant.sample("T", 95, age=5)
    plant.wait(10)
    plant.sample("T", 51, age=0)
    assert "rate" not in {event.condition for event in plant.events()}
    plant.wait(15)
    plant.sample("T", 52, age=HALF_AN_HOUR)
    plant.wait(5)
    assert plant.point("T").bad


@pytest.mark.parametrize("value", [50, 95])
def test_a_stamp_far_in_the_future_makes_nothing_late(tmp_path, value):
    plant = FedPlant(tmp_path, TANK)
    for each, age in ((49, 0), (value, -HALF_AN_HOUR), (40, 0)):
        plant.sample("T", each, age=age)
    assert plant.point("T").value == 40


def test_a_clock_that_was_set_back_is_followed_after_a_minute(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    for _ in range(6):
        plant.sample("T", 40, age=HALF_AN_HOUR)
        plant.wait(10)
    assert plant.point("T").value == 95
    plant.sample("T", 41, age=HALF_AN_HOUR)
    assert plant.point("T").value == 41
    assert ["set back" in event.text for event in plant.events("clock")] == [True]


@pytest.mark.parametrize(("every", "stamps_apart"), [(10, 300), (66, 0)])
def test_a_long_flush_or_a_duplicate_is_no_clock_set_back(tmp_path, every, stamps_apart):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    for step in range(10):
        plant.sample("T", 40, age=7200 + step * (every - stamps_apart))
        plant.wait(every)
    assert edges(plant, "T") == [("alarm", 95)]


def test_a_clock_that_has_stuck_in_the_past_is_followed(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    for step in range(2):
        plant.sample("T", 40 + step, age=7200 + step * 66)
        plant.wait(66)
    assert plant.point("T").value == 41


def test_late_samples_between_current_ones_are_never_followed(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    for step in range(20):
        plant.sample("T", 95 + step, age=0)
        plant.sample("T", 40, age=HALF_AN_HOUR)
        plant.wait(10)
    assert edges(plant, "T") == [("alarm", 95)]


def test_a_sample_from_a_new_address_is_not_late(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, feed="rtu", address="old"))
    plant.sample("T", 95, age=0)
    plant.reload(analog_point("T", high=90, feed="rtu", address="new"))
    plant.sample("T", 40, age=HALF_AN_HOUR)
    assert plant.point("T").marked_value == "40.0"


def test_nor_is_one_from_a_feed_whose_settings_have_changed(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    plant.station.runtime.apply(Reconnect("rtu"))
    plant.sample("T", 40, age=HALF_AN_HOUR)
    assert plant.point("T").value == 40


# Backlogs


def test_a_feeds_stamps_do_not_time_a_manual_value(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, trip_delay=5))
    plant.do("manual T 95")
    plant.samples(("T", 50, 20), ("T", 50, 0))
    assert edges(plant, "T") == []


def test_timeout_counts_from_the_alarm_that_armed_the_master(tmp_path):
    master = analog_point("M", low_low=0, high_high=90, trip_delay_low_low=60)
    plant = FedPlant(tmp_path, master + status_points("S") + group("M", "S", timeout=5))
    plant.sample("M", -1, age=-50)  # This violation never trips.
    plant.wait(1)
    plant.station.runtime.apply(Reconnect("rtu"))
    plant.samples(("M", 95, 20), ("S", 1, 1))
    assert "S" in plant.listed()


@pytest.mark.parametrize(("out_for", "expected"), [(20, [("alarm", 96), ("return", 50)]), (4, [])])
def test_a_backlog_trips_by_its_stamps(tmp_path, out_for, expected):
    plant = FedPlant(tmp_path, analog_point("T", high=90, trip_delay=5))
    plant.samples(("T", 50, 25), ("T", 95, 24), ("T", 96, 23), ("T", 50, 24 - out_for))
    assert edges(plant, "T") == expected


def test_a_backlog_that_ends_in_violation_trips_at_once_and_only_once(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, trip_delay=5))
    plant.samples(("T", 95, 24), ("T", 96, 10))
    assert plant.listed() == ["T"]
    plant.wait(10)
    assert len(plant.events("alarm")) == 1


def test_a_late_stamp_does_not_shorten_a_trip_delay(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, trip_delay=5))
    plant.samples(("T", 50, 1), ("T", 95, HALF_AN_HOUR), ("T", 50, 0))
    assert edges(plant, "T") == []


@pytest.mark.parametrize(
    ("after", "feed", "listed"),
    [(19, "rtu", ["M", "S"]), (5, "rtu", ["M", "S"]), (4, "rtu", ["M"]), (19, "other", ["M"])],
)
def test_a_slave_in_a_backlog_is_suppressed_only_within_timeout(tmp_path, after, feed, listed):
    other = '[[feed]]\nname = "other"\ntype = "lines"\npath = "other.jsonl"\n'
    plant = FedPlant(tmp_path, status_points("M", "S") + group("M", "S", timeout=5) + other)
    plant.sample("M", 1, age=20)
    plant.sample("S", 1, age=20 - after, feed=feed)
    assert plant.listed() == listed


def test_timeout_counts_from_when_a_delayed_master_went_on(tmp_path):
    plant = FedPlant(
        tmp_path, status_points("M", trip_delay=10) + status_points("S") + group("M", "S", timeout=5)
    )
    plant.sample("M", 1, age=0)
    plant.wait(12)
    plant.sample("S", 1, age=0)
    assert plant.listed() == ["M"]


# Retained values


def reconnect(plant, value, age=None):
    plant.link("DOWN")
    plant.link("UP")
    plant.sample("T", value, age=age, retained=True)


WATCHED = analog_point("T", high=90, stale_after=60, quality_alarm=True)


def test_a_retained_value_that_is_days_old_is_not_believed(tmp_path):
    plant = FedPlant(tmp_path, WATCHED)
    reconnect(plant, 50, age=3 * 86_400)
    assert (plant.point("T").bad, plant.point("T").words) == (True, "ALARM")


def test_a_retained_value_does_not_revive_a_stale_point(tmp_path):
    plant = FedPlant(tmp_path, WATCHED)
    plant.sample("T", 50)
    plant.wait(60)
    reconnect(plant, 50)
    assert (plant.point("T").bad, edges(plant, "T")) == (True, [("alarm", 50)])
    reconnect(plant, 51)
    assert plant.point("T").marked_value == "51.0"


def test_nor_does_it_after_its_feed_has_marked_it_bad(tmp_path):
    plant = FedPlant(tmp_path, WATCHED)
    plant.sample("T", 50)
    plant.wait(60)
    for value in (None, 50):
        plant.sample("T", value, retained=True)
    assert plant.point("T").bad


def test_the_same_value_with_a_newer_stamp_is_no_repeat(tmp_path):
    plant = FedPlant(tmp_path, WATCHED)
    plant.sample("T", 50, age=0)
    plant.wait(100)
    reconnect(plant, 50, age=1)
    assert not plant.point("T").bad


def test_reconnections_do_not_keep_a_dead_sensor_alive(tmp_path):
    plant = FedPlant(tmp_path, WATCHED)
    plant.sample("T", 50)
    plant.wait(40)
    reconnect(plant, 50)
    assert not plant.point("T").bad
    plant.wait(20)
    assert plant.point("T").bad


def test_a_point_that_is_sent_on_change_takes_a_retained_value_of_any_age(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    reconnect(plant, 95, age=3 * 86_400)
    assert plant.listed() == ["T", "feed.rtu"]


def test_an_older_retained_value_is_never_taken_for_a_clock_set_back(tmp_path):
    plant = FedPlant(tmp_path, TANK)
    plant.sample("T", 95, age=0)
    for _ in range(2):
        reconnect(plant, 40, age=HALF_AN_HOUR)
        plant.wait(100)
    assert edges(plant, "T") == [("alarm", 95)]


def test_all_this_replays_as_it_happened(tmp_path):
    plant = FedPlant(tmp_path, analog_point("T", high=90, trip_delay=5, stale_after=60))
    plant.samples(("T", 95, 24), ("T", 50, 4), ("T", 96, 0))
    plant.wait(70)
    plant.sample("T", 40, age=HALF_AN_HOUR)
    reconnect(plant, 96)
    plant.wait(70 + 1 / SECOND)
    assert played(*past_of(plant.path)) == plant.events()
