"""The plant responds, and no two runs are alike."""

import os

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.problems import BadInput
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from drills.rig import do, drill_file, failures, headless, opened, trigger
from kit import alarmdesk as in_own_process
from kit import analog_point, write
from live.plant import Plant

STARTS = trigger("2 set PUMP ON\n2 halt LEVEL", 'command = "control PUMP ON"')


def history(station, *kinds):
    start = station.scenario.start
    return [((e.time - start) / SECOND, e.kind, e.point) for e in station.journal.events() if e.kind in kinds]


async def test_a_control_starts_the_pump_and_stops_the_ramp(tmp_path):
    station = opened(tmp_path, "0 set PUMP OFF\n0 ramp LEVEL 0 10 over=20", STARTS)
    await do(station, 1, "control PUMP OFF", 4, "control PUMP ON", 40)
    assert history(station, "alarm", "change") == [(6, "change", "PUMP")]
    assert station.engine.point("LEVEL").value == 3


def test_a_goal_that_is_carried_out_sets_a_trigger_off_and_the_end_waits_for_it(tmp_path):
    answers = trigger("30 set PUMP ON\n30 expect PUMP NORMAL", 'command = "control PUMP ON"')
    player = headless(drill_file(tmp_path, "0 goal within=5 control PUMP ON", answers))
    assert (player.elapsed, failures(player)) == (
        30 * SECOND,
        ["PUMP: expected NORMAL, found ALARM, NOW NORMAL"],
    )


@pytest.mark.parametrize(("repeat", "times"), [("false", [2]), ("true", [2, 5])])
async def test_a_passing_state_in_a_recording_is_noticed_at_its_own_time(tmp_path, repeat, times):
    rows = "".join(f"2026-01-01 00:00:0{s},{value}\n" for s, value in enumerate([1, 2, 6, 7, 1, 6, 1]))
    write(tmp_path / "r.csv", f"time,LEVEL\n{rows}")
    notes = trigger("0 note high", f'when = [{{ point = "LEVEL", above = 5 }}]\nrepeat = {repeat}')
    await do(station := opened(tmp_path, "", notes, 'recording = "r.csv"'), 9)
    assert [at for at, *_ in history(station, "note")] == times


async def test_an_alarm_that_a_timer_raises_is_noticed_at_its_own_time(tmp_path):
    notes = trigger("1 note tripped", 'when = [{ point = "T", words = "alarm", condition = "high" }]')
    station = opened(tmp_path, "0 set T 9\n20 set T 0", notes + analog_point("T", high=5, trip_delay=2.5))
    await do(station, 30)
    assert history(station, "note") == [(3.5, "note", None)]


async def test_what_holds_from_the_start_or_is_only_typed_in_is_not_reached(tmp_path):
    notes = trigger("0 note low", 'when = [{ point = "LEVEL", below = 2 }]')
    station = opened(tmp_path, "1 set LEVEL 1.5\n2 set LEVEL 5\n3 manual LEVEL 0\n6 set LEVEL 0", notes)
    await do(station, 9)
    assert history(station, "note") == [(6, "note", None)]


async def test_a_command_counts_only_while_its_tests_pass(tmp_path):
    starts = trigger("0 set PUMP ON", 'command = "control PUMP ON"\nwhen = [{ point = "X", is = "OFF" }]')
    station = opened(tmp_path, "0 set X ON\n5 set X OFF", starts)
    await do(station, 1, "control PUMP ON", 6)
    assert station.engine.point("PUMP").value is None
    await do(station, "control PUMP ON")
    assert station.engine.point("PUMP").value == 1  # with no time played


def test_triggers_that_set_each_other_off_are_stopped(tmp_path):
    loop = trigger("0 trigger again\n0 trigger again", 'name = "again"\nrepeat = true')
    events = headless(drill_file(tmp_path, "0 trigger again\n1 set X ON", loop)).engine.drain().events
    assert "without end" in events[0].text
    assert events[-1].kind == "alarm"


async def test_a_fault_holds_against_the_script_a_ramp_and_the_recording(tmp_path):
    write(tmp_path / "r.csv", "time,X\n" + "".join(f"2026-01-01 00:00:0{s},OFF\n" for s in range(9)))
    script = "0 ramp LEVEL 0 6 over=6\n3 set S OFF"
    station = opened(tmp_path, script, keys='recording = "r.csv"')
    await do(station, 1, "fault X ON", "fault S ON", "fault LEVEL bad", 8)
    points = [station.engine.point(name) for name in ("X", "S", "LEVEL")]
    assert [point.marked_value for point in points] == ["ON", "ON", "1.0 (BAD)"]
    await do(station, "clear X")
    assert [point.marked_value for point in points[:2]] == ["OFF", "ON"]
    await do(station, "clear")
    assert [point.marked_value for point in points] == ["OFF", "OFF", "6.0"]
    assert not (await station.submit(Request("clear"))).ok


async def test_a_halt_holds_against_the_recording(tmp_path):
    write(tmp_path / "r.csv", "time,LEVEL\n" + "".join(f"2026-01-01 00:00:0{s},{s}\n" for s in range(9)))
    await do(station := opened(tmp_path, "3.5 halt LEVEL", keys='recording = "r.csv"'), 8)
    assert station.engine.point("LEVEL").value == 3


def test_a_ramp_from_now_takes_over(tmp_path):
    player = headless(
        drill_file(tmp_path, "0 ramp LEVEL 0 10 over=10\n4 ramp LEVEL now 2 over=2\n20 note end")
    )
    assert (player.engine.point("LEVEL").value, [e.kind for e in player.engine.drain().events]) == (
        2,
        ["note"],
    )


def test_a_live_station_ramps_from_now_and_takes_nothing_of_a_drill(tmp_path):
    plant = Plant(tmp_path, analog_point("T"))
    assert "no value to ramp from" in plant.send("ramp T now 9 over=5").text
    plant.do("set T 4", "ramp T now 9 over=5")
    assert plant.station.engine.point("T").value == 4
    for text in ("fault T 1", "clear", "halt T", "trigger x", "cause T", "never ack T"):
        assert "does not take" in plant.send(text).text
    plant.station.close()


VARIED = "10..20 set LEVEL -1..8.5\n+0..1:00 ramp LEVEL 1 2..3 over=5..1m\n2m trigger a b"
CHOICES = trigger("0 set X ON", 'name = "a"') + trigger("0 set S ON", 'name = "B"')


def test_draws_keep_within_their_ranges_and_fill_them(tmp_path):
    scenario = load_scenario(drill_file(tmp_path, VARIED, CHOICES))
    runs = [scenario.drawn(seed).lines for seed in range(300)]
    for found, low, high in (
        ([run[0].time / SECOND for run in runs], 10, 20),
        ([run[0].command.wanted.value for run in runs], -1, 8.5),
        ([(run[1].time - run[0].time) / SECOND for run in runs], 0, 60),
        ([run[1].command.wanted.last for run in runs], 2, 3),
        ([run[1].command.wanted.over / SECOND for run in runs], 5, 60),
    ):
        assert low <= min(found) < low + (high - low) / 20
        assert high - (high - low) / 20 < max(found) <= high
    assert {run[2].command.text for run in runs} == {"trigger a", "trigger b"}


def test_a_seed_gives_the_same_run_in_every_release(tmp_path):
    lines = load_scenario(drill_file(tmp_path, VARIED, CHOICES)).drawn(42).lines
    assert [(line.time / SECOND, line.command.text) for line in lines] == [
        (16.4, "set LEVEL -0.77"),
        (32.9, "ramp LEVEL 1 2.8 over=17.2"),
        (120, "trigger b"),
    ]


def test_headless_the_seed_is_fixed_unless_given_and_the_login_does_not_show(tmp_path):
    path = drill_file(tmp_path, f"{VARIED}\n+1 goal within=5 disable X", CHOICES)

    def run_as(login):
        return in_own_process("replay", path, "--json", env=os.environ | {"LOGNAME": login}).stdout

    def run_with(seed):
        return alarmdesk("replay", path, "--json", "--seed", seed).stdout

    assert run_as("ann") == run_as("bo") != run_with(2) == run_with(2)


@pytest.mark.parametrize(
    ("script", "more", "line", "words"),
    [
        ("20..10 note x", "", 4, "runs backwards"),
        ("1 set LEVEL 5..2", "", 4, "runs backwards"),
        ("10..20 note x\n15 note y", "", 5, "goes back, from 20 s"),
        ("1.. note x", "", 4, "is not a time"),
        ("1 ramp LEVEL 1 2 over=0..5", "", 4, "longer than 0"),
        ("1 set X 0..1", "", 4, "is not a state of X"),
        ("1 trigger a bb", CHOICES, 4, 'no trigger is named "bb"; did you mean "B"'),
        ("", trigger("0 note x", ""), 6, "nothing runs this trigger"),
        ("", trigger("0 note x", 'command = "contrl PUMP ON"'), 7, 'did you mean "control"'),
        ("", trigger("0 note x", 'command = "control PUMP UP"'), 7, "not a state of PUMP"),
        ("", trigger("0 note x", 'when = [{ point = "X", words = "ALRM" }]'), 7, "not tag words"),
        ("", trigger("0 note x\n1 set Y ON", 'name = "a"'), 10, 'no point is named "Y"'),
        ("", trigger("0 goal within=5 ack X", 'name = "a"\nrepeat = true'), 10, "scored once"),
        ("", CHOICES.replace('"B"', '"A"'), 12, "another trigger"),
        ("1 never shelve X for=1h", "", 4, 'no option "for"'),
        ("1 goal within=5 weight=0 ack X", "", 4, "weight: it is from 1"),
        ("1 goal within=5 label=Why not ack X", "", 4, "in double quotes"),
        ("1 goal within=5 ack X weight=2", "", 4, "weight= goes before the command"),
        ("1 cause X", "", 4, "goal within=D cause POINT"),
        ("", trigger("0 note x", 'when = { point = "X", is = "ON" }'), 7, "when = [{ ... }]"),
        ("1 goal label=x ack X", "", 4, "needs within="),
    ],
)
def test_a_slip_names_its_line_and_cause(tmp_path, script, more, line, words):
    with pytest.raises(BadInput) as raised:
        load_scenario(drill_file(tmp_path, script, more))
    (problem,) = raised.value.problems
    assert problem.line == line
    assert words in problem.message
