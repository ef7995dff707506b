"""Ways to hide a fault, beside those in `tests/cases`."""

import pytest

from kit import analog_point, group, site_warnings, status_points


@pytest.mark.parametrize(
    ("priority", "sup", "warned"), [(2, True, True), (3, True, False), (1, False, False)]
)
def test_a_low_master_above_a_critical_alarm_draws_a_warning(tmp_path, priority, sup, warned):
    site = status_points("TOP", priority=priority) + status_points("MID", priority=3)
    site += (
        analog_point("T", high_high=1, emergency_priority=4)
        + group("TOP", "MID", sup=sup)
        + group("MID", "T")
    )
    assert (
        site_warnings(tmp_path, site) == ["TOP has priority 2, and can hide T, which has priority 4"] * warned
    )


@pytest.mark.parametrize(
    ("points", "warning"),
    [("P1.*", None), ("P1.RUN", "can hide its own cause"), ("P1.R*", "disables nothing")],
)
def test_a_rule_that_names_what_it_tests_draws_a_warning(tmp_path, points, warning):
    rule = f'[[logic]]\npoints = "{points}"\nwhen = [{{ point = "P1.RUN", is = "ON" }}]\n'
    found = site_warnings(tmp_path, status_points("P1.RUN", "P1.FLOW") + rule)
    assert [warning in each for each in found] == [True] * bool(warning)


def test_an_initial_value_is_no_base_for_a_rate_at_the_same_instant(play):
    play(analog_point("T", rate=1, initial=0), "0 set T 50\n1 set T 50\n1 expect T NORMAL raised=0")


@pytest.mark.parametrize(
    ("aside", "back"), [("disable M", "enable M"), ("shelve M for=1h reason=r", "unshelve M")]
)
def test_a_master_that_comes_back_opens_no_new_timeout(play, aside, back):
    script = f"0 {aside}\n1 set M ON\n20 {back}\n21 set S ON\n21 expect S ALARM"
    play(status_points("M", "S") + group("M", "S", timeout=10), script)


def test_the_end_of_a_timed_disable_says_that_calls_may_follow(play):
    events = play(status_points("A"), "0 disable A for=10\n1 set A ON\n11 expect A ALARM listed=yes")
    assert (
        events[-1].text
        == "Alarms enabled; an unacknowledged alarm stands, and may be called out if it lasts 30s"
    )


@pytest.mark.parametrize(
    ("middle", "raised"), [("0 ack M", 2), ("15 ack M", 1), ("0 ack M\n1 set S ON\n15 set S OFF", 1)]
)
def test_a_momentary_master_is_forgotten_30_s_after_it_left_opalrm(play, middle, raised):
    site = status_points("M", alarm="momentary") + status_points("S") + group("M", "S")
    play(site, f"0 set M ON\n{middle}\n40 set S ON\n40 expect M raised={raised}")


def test_a_momentary_master_that_is_still_listed_does_not_sound_again(play):
    site = status_points("M", alarm="momentary") + status_points("S", "T") + group("M", "S", "T")
    play(site, "0 set M ON\n0 set S ON\n0 ack M\n40 set T ON\n40 expect M raised=1")


@pytest.mark.parametrize(("keys", "again"), [({}, ""), ({"reset_time": 10}, "0 ack M")])
def test_a_master_that_sounds_again_gives_what_it_holds_the_whole_re_raise_time(play, keys, again):
    script = f"""
        0 set M ON
        0 set S ON
        {again}
        1 set M OFF
        9 set M ON
        11 set M OFF
        40 expect S "ALARM, SUPPRESSED"
        41 expect S ALARM
    """
    play(status_points("M", **keys) + status_points("S") + group("M", "S"), script)


PUMP = status_points("RUN", alarm="none", states=["STOPPED", "RUNNING"])
WHILE_STOPPED = '[[logic]]\npoints = "FLOW"\nwhen = [{ point = "RUN", is = "STOPPED" }]\n'


def test_a_reset_time_does_not_carry_an_acknowledgement_to_the_next_dry_start(play):
    script = """
        0 set RUN RUNNING
        0 set FLOW 0
        10 ack FLOW
        20 set FLOW 50
        30 set RUN STOPPED
        30 expect FLOW "ALARM, NOW NORMAL, ACKNOWLEDGED"
        31 set FLOW 0
        600 set RUN RUNNING
        600 expect FLOW ALARM listed=yes
    """
    play(PUMP + analog_point("FLOW", low=20, reset_time="1h") + WHILE_STOPPED, script)


def test_a_low_flow_that_ends_while_its_pump_is_stopped_needs_no_second_acknowledgement(play):
    script = """
        0 set RUN RUNNING
        0 set FLOW 0
        10 ack FLOW
        20 set RUN STOPPED
        30 set FLOW 50
        31 set RUN RUNNING
        31 expect FLOW NORMAL listed=no
    """
    play(PUMP + analog_point("FLOW", low=20) + WHILE_STOPPED, script)


def test_an_acknowledgement_outlasts_a_persons_disable_but_not_a_schedule(play):
    script = """
        0 set P ON
        1 ack P
        2 disable P by=schedule
        3 enable P by=schedule
        4 expect P "ALARM, ACKNOWLEDGED"
        2:00:01 expect P ALARM listed=yes
    """
    play(status_points("P") + '[[schedule]]\npoints = "P"\nfrom = "01:00"\nto = "02:00"\n', script)
