import asyncio
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.desk.slaved import GroupRow
from alarmdesk.desk.views import AlarmQuery, HistoryQuery, Request, Steer
from alarmdesk.drills.scenario import load_scenario, record_as_scenario
from alarmdesk.station.replay import rewind, transport
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from kit import analog_point, group, json_lines, scenario_file, status_points, write
from live.plant import Plant

SITE = status_points("M", "S", reset_time=9) + analog_point(
    "T", high=5, trip_delay=2, stale_after=7, quality_alarm=True
)
SITE += analog_point("R", high=5, rate=2) + group("M", "S", "T", timeout=20) + "[site]\nreraise_after = 5\n"
SCRIPT = "0 pause\n0 set S ON\n3 ramp R 0 9 over=40 every=3\n5 goal within=9 ack S\n"
SCRIPT += "20 set S OFF\n30 set S ON\n31 expect S ALARM\n60 note end"
TRIGGERS = """
[[trigger]]
command = "ack M"
repeat = true
script = "0 set S OFF\\n0..3 ramp R now 2..8 over=5"
[[trigger]]
when = [{ point = "T", words = "ALARM" }]
script = "0 never weight=1 shelve T\\n1 goal within=30 ack T\\n2 pause\\n2 fault M ON\\n9..12 clear M"
[[trigger]]
when = [{ point = "R", above = 4 }]
repeat = true
script = "0.5 halt R"
[[trigger]]
name = "up"
script = "0 set R 9\\n25 goal within=4 ack R"
[[trigger]]
name = "down"
script = "0 set R 0"
"""
COMMANDS = [
    "ack M",
    "ack S",
    "ack T",
    "set M ON",
    "set M OFF",
    "shelve T for=9 reason=r",
    "disable S for=4",
    "ramp T 9 0 over=9",
    "erase 1",
    "update",
    "operator night",
    "silence",
    "fault T 9",
    "fault R bad",
    "clear",
    "halt M",
    "trigger up",
]
STEPS = st.lists(
    st.integers(0, 120).map(lambda half: half * SECOND // 2) | st.sampled_from(COMMANDS), max_size=14
)


def drill(folder, triggers=""):
    write(
        folder / "r.csv",
        "time,M,T\n"
        + "".join(f"2026-01-01 00:00:{s:02},{s // 11 % 2},{s * 7 % 10}\n" for s in range(0, 60, 2)),
    )
    path = scenario_file(
        folder, SITE, SCRIPT.replace("60 note", "41..44 trigger up down\n60 note") if triggers else SCRIPT
    )
    return write(path, path.read_text() + 'recording = "r.csv"\n' + triggers)


async def everything(station):
    history = (await station.history(HistoryQuery(count=10_000))).rows
    debrief = await station.debrief()
    views = (
        (await station.alarms(AlarmQuery())).rows,
        debrief.checks,
        debrief.ack_times,
        debrief.acts,
        debrief.marking,
        debrief.length,
        station.playback().prompt,
    )
    return station.engine.save(), history, views, station.operator


async def steer_about(station, steps):
    """Returns what the trainee did that still stands, with when."""
    done = []
    station.play_to(0)
    for step in steps:
        if isinstance(step, int):
            await station.steer(Steer(seek=step))
            station.transport.work(60)
            done = [each for each in done if each[0] <= step]
        else:
            await station.submit(Request(step))
            done.append((station.playback().elapsed, step))
    return done


@settings(max_examples=150)
@given(STEPS, st.integers(0, 9))
def test_seeking_equals_playing(tmp_path_factory, steps, seed):
    async def compare():
        scenario = load_scenario(drill(tmp_path_factory.mktemp("seek"), TRIGGERS)).drawn(seed)
        with (
            patch.object(rewind, "SPACING", 0),
            patch.object(rewind, "SPACING_PER_POINT", 5),
            patch.object(transport, "INPUTS_AT_ONCE", 3),
        ):
            sought = ReplayStation(scenario, "trainee")
            done = await steer_about(sought, steps)
        played = ReplayStation(scenario, "trainee")

        def play(elapsed):
            while not played.transport.play(scenario.start + elapsed):
                pass

        for elapsed, text in done:
            play(elapsed)
            await played.submit(Request(text))
        play(sought.playback().elapsed)
        assert await everything(sought) == await everything(played)

    asyncio.run(compare())


async def test_a_played_stretch_is_reached_from_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(rewind, "SPACING", 500)
    station = ReplayStation.open(
        scenario_file(tmp_path, analog_point("T", high=5), "0 ramp T 0 9 over=50000")
    )
    station.play_to(50_000)
    before, work = await everything(station), station.player.work
    for seconds in (100, 49_000, 25_000, 50_000):
        station.play_to(seconds)
    assert station.player.work - work < 4000
    assert await everything(station) == before


async def test_a_record_can_be_sought(tmp_path, monkeypatch):
    monkeypatch.setattr(rewind, "SPACING", 0)
    monkeypatch.setattr(rewind, "SPACING_PER_POINT", 1)
    plant = Plant(tmp_path, status_points("A"), record=tmp_path / "inputs.jsonl")
    for turn in range(20):
        plant.do(f"set A {turn % 2}")
        plant.wait(1)
    station = ReplayStation(record_as_scenario(plant.record))
    station.play_to(10)
    halfway = await everything(station)
    for seconds in (19, 3, 10):
        station.play_to(seconds)
    assert await everything(station) == halfway


async def test_an_acknowledgement_from_before_a_rewind_is_refused(tmp_path):
    station = ReplayStation.open(drill(tmp_path))
    station.play_to(31)
    drawn = station.pulse.seen
    station.play_to(2)
    assert not (await station.submit(Request("ack S", drawn))).ok


async def test_a_step_stops_at_the_next_event_be_it_a_line_or_a_timer(tmp_path):
    station = ReplayStation.open(
        scenario_file(tmp_path, analog_point("T", high=5, trip_delay=2), "1 set T 1\n4 set T 9\n9 set T 1")
    )
    stops = [
        ((await station.steer(Steer(step=True))).ok, station.playback().elapsed / SECOND) for _ in range(3)
    ]
    assert (stops, station.playback().playing) == ([(True, 6), (True, 9), (False, 9)], False)


@pytest.mark.parametrize("triggers", ["", TRIGGERS], ids=["plain", "triggers"])
async def test_a_saved_drill_replays_to_the_same_alarms(tmp_path, triggers):
    station = ReplayStation(load_scenario(drill(tmp_path, triggers)).drawn(7), "trainee")
    await steer_about(
        station, [4 * SECOND, "ack S comment=\"it's '''ok\"", 11 * SECOND, "ramp T 9 0 over=9", 12 * SECOND]
    )
    await station.submit(Request("store", groups=(GroupRow("S", ("M", "R"), ack=True),)))
    await station.submit(Request("update"))
    drawn = station.pulse.seen
    station.play_to(33.5)
    await station.submit(Request("ack S", drawn))
    await station.submit(Request("ack M"))
    station.play_to(75)
    (tmp_path / "out").mkdir()
    assert (await station.save("scenario", str(tmp_path / "out" / "played.toml"))).ok

    def alarms(events):
        return [{k: v for k, v in e.items() if k not in ("seq", "who")} for e in events if "priority" in e]

    replayed = json_lines(alarmdesk("replay", tmp_path / "out" / "played.toml", "--json").stdout)
    assert alarms(replayed) == alarms(event.as_json() for event in station.journal.events())
    assert len(alarms(replayed)) > 15


@pytest.mark.parametrize("then", ["silence", None])
async def test_a_seek_back_that_is_paused_on_the_way_leaves_the_debrief_whole(tmp_path, then):
    station = ReplayStation.open(drill(tmp_path), "trainee")
    await steer_about(station, [10 * SECOND, "ack S", 20 * SECOND, "note late", 50 * SECOND])
    station.patience = 0
    await station.steer(Steer(seek=30 * SECOND))
    await station.steer(Steer(playing=False))
    if then:
        assert (await station.submit(Request(then))).ok
    assert [act.text for act in (await station.debrief()).acts] == (
        ["Silence the horn"] if then else ["Acknowledge S", "Write a note: late"]
    )
    assert (await station.save("scenario", str(tmp_path / "played.toml"))).ok


async def test_a_command_in_the_middle_of_a_seek_is_refused(tmp_path):
    station = ReplayStation.open(drill(tmp_path), "trainee")
    await steer_about(station, [10 * SECOND, "ack S", 50 * SECOND])
    station.patience = 0
    await station.steer(Steer(seek=30 * SECOND))
    assert "still seeking" in (await station.submit(Request("note early"))).text
    assert "early" not in str((await station.debrief()).acts)
