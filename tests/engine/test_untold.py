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
