"""A trend loses no spike, shows what is BAD or missing as such, and draws a value on its true side of each limit."""

import asyncio
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.desk.trend import Interval, Trend, TrendLimit, TrendQuery, TrendState
from alarmdesk.desk.views import Request, Steer
from alarmdesk.recorder import live, scratch
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from alarmdesk_screens.common.trend.plot import Plot
from alarmdesk_screens.common.trend.scale import Scale
from alarmdesk_screens.common.trend.window import Window, scales
from kit import analog_point, scenario_file, status_points
from live.plant import Plant
from recorder.night import night
from recorder.rig import T0, feed, past_of, trend
from screens.seat import seated


@settings(max_examples=25)
@given(st.randoms(use_true_random=True))
def test_each_interval_has_the_least_and_greatest_of_its_samples_at_any_span(tmp_path_factory, random):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(live, "MAX_BLOCK_SAMPLES", random.choice([7, 1000]))
        plant, samples, at = (
            Plant(tmp_path_factory.mktemp("plant"), analog_point("T") + analog_point("U")),
            [],
            0,
        )
        for _ in range(60):
            samples.append(
                (at, random.choice([None, *(round(random.uniform(-99, 99), 2) for _ in range(5))]))
            )
            plant.station.runtime.receive("rtu", [("t", samples[-1][1], None), ("U", 1000, None)])
            plant.wait(wait := random.choice([0, 1, 1, 20, 150, 700]))
            at += wait
    for step in (1, 7, 300, 900, 5000):
        start = random.choice([0, random.randrange(at + 1)])
        found = trend(plant.station, "T", start, step, 40).intervals
        assert len(found) == min(40, (at - start) // step + 1)
        for since, interval in zip(range(start, at + 1, step), found, strict=False):
            before = [value for time, value in samples if time < since][-1:]
            values = [value for time, value in samples if since <= time < since + step] or before
            good = [value for value in values if value is not None]
            bad = None in values or before == [None]
            assert interval == (min(good, default=None), max(good, default=None), values[-1], bad, False)


def test_a_lost_link_staleness_and_a_stop_are_gaps_and_a_reload_is_not(tmp_path):
    site = analog_point("T", feed="r", stale_after=15) + '[[feed]]\nname = "r"\ntype = "lines"\npath = "x"\n'
    plant = Plant(tmp_path, site)
    feed(plant, "T", [1], every=10)
    plant.edit(site + analog_point("NEW"))

    async def reload():  # which starts its feed, and that needs a loop
        plant.do("reload")
        await plant.station._feeds.stop()

    asyncio.run(reload())
    feed(plant, "T", [2], every=30)
    feed(plant, "T", [3], every=5)
    feed(plant, "feed.r", ["DOWN"], every=15)
    feed(plant, "T", [4], every=5)
    plant.station.close()
    plant.hands.pass_time(20)
    plant.start()
    plant.wait(10)
    found = trend(plant.station, "T", 0, 5, 99).intervals
    drawn = "".join("_" if each.gap else "x" if each.last is None else f"{each.last:.0f}" for each in found)
    assert drawn == "11222xxx3xxx4____xxx"


def test_alarms_and_acknowledgements_are_marked_where_they_came(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=90, high_high=95, emergency_priority=4))
    feed(plant, "T", [1, 99, 1, 91], every=10)
    plant.do("ack T", "shelve T for=1h reason=x")
    feed(plant, "T", [1, 91], every=10)
    marks = trend(plant.station, "T", 0, 10, 9).marks
    assert sorted(marks) == [(1, "alarm", 4, 2), (3, "alarm", 2, 1), (4, "ack", 4, 2), (5, "alarm", 0, 1)]


@pytest.mark.parametrize("query", [TrendQuery("T", 0, 0, 5), TrendQuery("T", 0, 1, 10**9)])
async def test_a_trend_that_would_take_for_ever_is_refused(tmp_path, query):
    with pytest.raises(ValueError, match="1 to 2,000 intervals"):
        await Plant(tmp_path, analog_point("T")).station.trend(query)


@pytest.mark.parametrize("block", [3, 1000])
async def test_in_a_replay_it_shows_no_future_and_forgets_what_a_rewind_undoes(tmp_path, monkeypatch, block):
    monkeypatch.setattr(scratch, "MAX_BLOCK_ROWS", block)
    station = ReplayStation.open(
        scenario_file(tmp_path, analog_point("T", stale_after=3), "0 ramp T 0 9 over=9\n15 set T 7")
    )

    async def values(seconds):
        await station.steer(Steer(seek=seconds * SECOND))
        found = await station.trend(TrendQuery("T", await station.began(), SECOND, 20))
        return [each.high for each in found.intervals]

    for seconds in range(1, 9):
        station.play_to(seconds)
    assert await values(15) == [*range(10), 9, 9, None, None, None, 7]
    assert await values(4) == [0, 1, 2, 3, 4]
    await station.submit(Request("set T 50"))
    assert await values(7) == [0, 1, 2, 3, 50, 5, 6, 7]
    await values(2)
    assert await values(15) == [*range(10), 9, 9, None, None, None, 7]


def test_a_records_replay_has_the_trend_from_before_its_start_and_none_of_its_future(tmp_path):
    plant = Plant(tmp_path, analog_point("T"))
    feed(plant, "T", range(9), every=200)
    station = ReplayStation(*past_of(plant.path, T0 + 900 * SECOND))
    assert [each.high for each in trend(station, "T", 0, 600, 9).intervals] == [2, 4]


def analog(values, *limits):
    intervals = tuple(Interval(value, value, value) for value in values)
    return Trend("T", "", "ft", 0, SECOND, intervals, (), tuple(limits), ())


FINITE = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 100).map(float)


@given(
    st.lists(FINITE, min_size=1),
    st.lists(FINITE, min_size=4, max_size=4, unique=True),
    st.integers(3, 40),
    st.booleans(),
)
def test_a_value_is_drawn_on_its_own_side_of_each_limit_and_no_two_limits_share_a_line(
    values, limits, rows, fit
):
    names = ("low_low", "low", "high", "high_high")
    limits = [
        TrendLimit(name, value, "high" in name, 2) for name, value in zip(names, sorted(limits), strict=True)
    ]
    scale = Scale(made := analog(values, *limits), rows, fit)
    assert len(set(scale.limits.values())) == len(scale.limits) >= 4 * (not fit)
    for value in values:
        violated = [each for each in limits if (value > each.value if each.upper else value < each.value)]
        assert 0 <= scale.dot(value) < 4 * rows
        assert scale.dot(value) not in scale.limits.values()
        assert scale.priority(scale.dot(value)) == 2 * bool(violated)
    plot = Plot(Window(0, 2 * SECOND, len(values)))
    assert len(list(plot.rows(made, plot.scale(made, rows, fit)))) == rows + 1


def text(made, rows=3, columns=4):
    plot = Plot(Window(0, 2 * SECOND, columns))
    return ["".join(span.text for span in line).rstrip() for line in plot.rows(made, plot.scale(made, rows))]


def test_limits_that_share_a_row_are_both_named():
    limits = (
        TrendLimit("low", 10, False, 2),
        TrendLimit("high", 90, True, 2),
        TrendLimit("high_high", 92, True, 3),
    )
    assert text(analog([81] * 8, *limits)) == [
        "    92┤⡂ ⡂  H 90 HH 92",
        "      │⠉⠉⠉⠉",
        "    10┤⠄ ⠄  low 10",
        "      │",
    ]


def test_the_number_beside_a_limits_line_is_that_limit():
    lines = text(analog([90, 197] * 4, TrendLimit("low", 120, False, 2)))
    assert [(line[:6].strip(), line[12:]) for line in lines[:3]] == [
        ("197", ""),
        ("", ""),
        ("120", "low 120"),
    ]


def test_the_briefest_abnormal_state_shows_in_its_band():
    states = (TrendState(0, "ON", None), TrendState(1, "OFF", 3))
    made = replace(analog([0] * 20), states=states)
    made = replace(made, intervals=(*made.intervals[:12], Interval(0, 1, 0), *made.intervals[13:]))
    assert text(made, columns=10)[0] == "      │━ON━━━█━━━"


@pytest.mark.parametrize("columns", [60, 140, 500])
def test_its_spans_run_from_a_minute_to_a_month(columns):
    shortest, *_, longest = (each * columns / SECOND for each in scales(columns))
    assert (60 <= shortest <= 100, 30 <= longest / 86400 <= 45) == (True, True)


async def test_the_whole_screen_opens_at_the_alarm_and_its_keys_move_zoom_and_add_points(tmp_path):
    plant = night(tmp_path)
    async with seated(plant.station) as seat:
        await seat.press("enter", "T")
        assert ("13:47:30" in seat.text, "0.19 to 0.23 mg/L  1 alarm" in seat.text) == (True, True)
        await seat.press("a", "hhh")
        assert ("13:46:00" in seat.text, plant.events("ack")[-1].condition) == (True, "low")
        await seat.press("k" * 9)
        assert "TREND 1m " in seat.text
        await seat.press("pageup")
        assert "13:45:50" in seat.text
        await seat.press("/", "tab", "cl2", "enter")
        assert '"cl2" may be CL2.PUMP, CL2.RESIDUAL' in seat.text
        await seat.press(".p", "tab", "nothing", "enter")
        assert 'There is no point "nothing"' in seat.text
        await seat.press("ctrl+u", "tank", "enter", "end")
        assert ["DOSING" in seat.text, "79.8 ft" in seat.text, "following" in seat.text] == [True] * 3
        feed(plant, "TANK", [55.5], every=0.5)
        await seat.app.update_screen()
        await seat.sees("55.5 ft")
        await seat.press("home")
        assert "13:47:50" in seat.text
        await seat.press("escape")
        assert "Disable Alarms" in seat.text


async def test_a_status_point_reads_as_its_states(tmp_path):
    plant = Plant(tmp_path, status_points("V", states=["SHUT", "MOVING", "OPEN"], normal=["SHUT", "OPEN"]))
    feed(plant, "V", ["SHUT", "moving", 2], every=1)
    found = await plant.station.trend(TrendQuery("V", T0, SECOND, 3))
    assert ([each.last for each in found.intervals], found.states[1]) == ([0, 1, 2], (1, "MOVING", 2))


def test_a_packed_block_reads_a_status_points_values_as_its_states(tmp_path):
    plant = Plant(tmp_path, status_points("S"))
    feed(plant, "S", ["OFF", 7, "ON"])
    plant.wait(600)
    assert trend(plant.station, "S", 0, 300, 1).intervals == (Interval(0, 1, 1, bad=True),)


def test_a_point_that_went_bad_and_was_heard_in_one_instant_ends_good_once_packed(tmp_path):
    plant = Plant(tmp_path, analog_point("T", stale_after=400))
    feed(plant, "T", [1], every=0)
    plant.hands.pass_time(400)
    feed(plant, "T", [2], every=0)
    plant.wait(300)
    assert trend(plant.station, "T", 300, 300, 1).intervals == (Interval(2, 2, 2, bad=True),)


def test_a_point_that_is_good_again_is_not_shown_bad_in_the_next_block(tmp_path):
    plant = Plant(tmp_path, analog_point("T", stale_after=400))
    feed(plant, "T", [1], every=0)
    plant.hands.pass_time(400)
    feed(
        plant, "T", [2], every=300
    )  # The block ends before the recorder hears that the point had gone stale.
    assert trend(plant.station, "T", 600, 50, 1).intervals == (Interval(2, 2, 2),)
