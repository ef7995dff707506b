"""`history --values`, `what-if` and `suggest` on a live site, and a stretch out of a recording."""

import asyncio
import json

import pytest

from alarmdesk.station import whatif
from alarmdesk.station.replay.station import ReplayStation
from cli.in_process import alarmdesk
from kit import analog_point, group, json_lines, status_points, write
from live.plant import Plant
from recorder.rig import archive_of, feed

SINCE = ("--since", "2026-03-02")


def alarms(events):
    keys = ("time", "kind", "point", "condition", "value")
    return [
        [event.get(key) for key in keys] for event in events if event["kind"] in ("alarm", "recur", "return")
    ]


@pytest.mark.parametrize("form", [[], ["--csv"], ["--json"]])
def test_printed_values_play_as_a_recording_to_the_same_alarms(tmp_path, form):
    names = ['Tank "A", level', "-P", "Pümp 1"]
    site = analog_point(names[0], high=90, low=0, quality_alarm=True) + analog_point(names[1], high=1.234)
    plant = Plant(tmp_path, site + status_points(names[2], states=["RUN", "=TRIP 1"]))
    for values in (
        (1.234, 1.234, 0),
        (90.00001, 1.235, "=trip 1"),
        (None, 1e-9, 0),
        (-3.5, 2000, 1),
        (5, 0, 7),
    ):
        plant.station.runtime.receive(
            "rtu", [(name, value, None) for name, value in zip(names, values, strict=True)]
        )
        plant.wait(200.000001)
    done = alarmdesk("history", plant.path, "--values", *(f"--point={name}" for name in names), *form)
    again = alarmdesk("replay", write(tmp_path / "values", done.stdout), "--site", plant.path, "--json")
    assert alarms(json_lines(again.stdout)) == alarms(event.as_json() for event in plant.events())
    assert (again.stderr, len(alarms(json_lines(again.stdout)))) == ("", 13)


def test_values_start_with_the_one_that_stood_and_show_a_gap(tmp_path):
    plant = Plant(tmp_path, analog_point("T"))
    feed(plant, "T", [1.5, 2.5], every=1000)
    plant.station.close()
    plant.hands.pass_time(100)
    plant.start()
    feed(plant, "T", [3, 4], every=100)
    plant.edit(analog_point("OTHER"))
    plant.do("reload")
    plant.wait(1)
    times = ("--since", "2026-03-02 12:10", "--until", "2026-03-02 12:36")
    done = alarmdesk("history", plant.path, "--values", "--point", "t", "--csv", *times)
    assert [row.replace(".000000+00:00", "")[11:] for row in done.stdout.splitlines()[1:]] == [
        "12:10:00,T,1.5,good",
        "12:16:40,T,2.5,good",
        "12:33:20,T,NaN,bad (gap)",
        "12:35:00,T,3.0,good",
    ]
    assert "nothing was recorded from 2026-03-02 12:33:20 to 12:35:00" in done.stderr
    rows = alarmdesk("history", plant.path, "--values", "--point", "T").stdout.splitlines()
    assert (len(rows), rows[-1].split("\t")[-1]) == (7, "bad")  # Its removal ends its last value.


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["history", "--values"], "--values takes --point NAME"),
        (["history", "--values", "--point", "TANC"], 'did you mean "TANK"'),
        (["replay", "--json"], "give --since"),
        (["replay", "--json", "--since", "yesterday"], '--since: "yesterday" is not a time'),
        (["replay", "--json", "--since", "2026-04-01"], "the record runs from 2026-03-02 12:00:00"),
        (["replay", "--json", "--since", "1h", "--until", "2h"], "--since is after --until"),
        (
            ["replay", "--since", "2026-03-02", "--screenshot", "s.svg", "--at", "10m"],
            "is not in this replay",
        ),
        (["replay", "--until", "2026-03-03", "--debrief", "d.html"], "--debrief is for a drill"),
        (["what-if"], "--groups FILE, --edited FILE or both"),
    ],
)
def test_what_cannot_be_done_says_why(tmp_path, command, words):
    plant = Plant(tmp_path, analog_point("TANK"))
    done = alarmdesk(command[0], plant.path, *command[1:], cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr


def test_a_half_edited_site_file_does_not_stand_in_the_way_of_its_past(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=1))
    feed(plant, "T", [2])
    plant.path.write_text(plant.path.read_text() + "[[point")
    assert len(alarms(json_lines(alarmdesk("replay", plant.path, *SINCE, "--json").stdout))) == 1


def level(**keys):
    return (
        analog_point("T", **{"high": 90, **keys})
        + status_points("A", priority=4)
        + '[site]\ntimezone = "UTC"\n'
    )


@pytest.fixture
def week(tmp_path):
    """A blip of 2 s, a spell of chatter with a restart in it, and an excursion of 30 s."""
    plant = Plant(tmp_path, level(), tmp_path / "inputs.jsonl")
    feed(plant, "T", [80, 91, 91, 80, 80])
    feed(plant, "T", [90.5, 89.5] * 3)
    plant.station.close()
    plant.start()
    feed(plant, "T", [90.5, 89.5] * 2 + [80])
    plant.do("ack T", "set A ON")
    feed(plant, "T", [95, 80], every=30)
    return plant


def what_if(plant, text, *flags, from_file=False):
    since = () if from_file or "--since" in flags else SINCE
    edited = write(plant.path.with_name("new.toml"), text)
    done = alarmdesk("what-if", plant.record if from_file else plant.path, "--edited", edited, *since, *flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) if "--json" in flags else done


def test_a_delay_loses_the_brief_alarms_and_those_come_first(week):
    lines = what_if(week, level(trip_delay=5)).stdout.splitlines()
    assert lines[:2] == ["6 alarms would have been lost", "  P2 2026-03-02 12:00:01 T high, on for 2s"]
    assert {"  Alarms presented: 8 -> 2", "  Later than they were: 1, by up to 5s"} <= {*lines}


@pytest.mark.parametrize("from_file", [False, True])
def test_a_deadband_loses_nothing_though_the_station_restarted_in_the_chatter(week, from_file):
    found = what_if(week, level(deadband=2), "--json", from_file=from_file)
    assert (found["lost"], found["gained"], found["old"]["presented"], found["new"]["presented"]) == (
        [],
        [],
        8,
        4,
    )


def test_an_alarm_that_stood_before_the_period_still_stands_for_its_repeats(week):
    found = what_if(week, level(deadband=2), "--json", "--since", "2026-03-02 12:00:06")
    assert (found["lost"], found["old"]["presented"], found["new"]["presented"]) == ([], 6, 2)


def test_a_removed_point_loses_its_alarms_and_a_tighter_limit_brings_new_ones(week):
    found = what_if(week, analog_point("T", high=90, low=85), "--json")
    assert found["lost"] == [
        {
            "time": "2026-03-02T12:00:16+00:00",
            "point": "A",
            "condition": "state",
            "priority": 4,
            "lasted": None,
        }
    ]
    assert [(each["condition"], each["lasted"]) for each in found["gained"]][:2] == [("low", 1), ("low", 2)]


def test_a_reload_on_the_way_is_no_part_of_the_difference(week):
    week.edit(level(high=99))
    week.do("reload")
    week.wait(1)
    done = what_if(week, level(high=99))
    assert ("Alarms presented: 8 -> 8" in done.stdout, "changes nothing" in done.stderr) == (True, True)
    assert "a new point or address" in what_if(week, level() + analog_point("NEW")).stderr


def test_values_are_worked_out_again_for_a_new_scale(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=90, scale=0.5, offset=10))
    feed(plant, "T", [20], every=10)
    plant.station.close()
    plant.start()
    feed(plant, "T", [55, 20, 56, 20], every=10)  # The device sent 90, 20, 92 and 20.
    found = what_if(plant, analog_point("T", high=9, scale=0.1), "--json")
    assert [each["time"][11:19] for each in found["gained"]] == ["12:00:30"]


@pytest.mark.parametrize("from_file", [False, True])
def test_an_acknowledgement_from_a_display_still_counts_when_an_edit_adds_events_before_it(
    tmp_path, from_file
):
    def site(**keys):
        return level(**keys).replace("priority = 4", "priority = 4\nreset_time = 5")

    plant = Plant(tmp_path, site(), tmp_path / "inputs.jsonl")
    feed(plant, "T", [80, 85, 80])
    plant.do("set A ON")
    assert plant.send("ack A", seen=plant.station.pulse.seen).ok
    plant.wait(10)
    assert [event.point for event in plant.events("alarm")] == ["A", "A"]
    plant.do("note the end")
    plant.wait(0)
    found = what_if(plant, site(high=82), "--json", from_file=from_file)
    assert (found["old"]["presented"], found["new"]["presented"]) == (2, 3)


def test_an_edited_rule_is_tried_too(week):
    rule = '[[schedule]]\npoints = ["A"]\nfrom = "11:00"\nto = "13:00"\n'
    assert [each["point"] for each in what_if(week, level() + rule, "--json")["lost"]] == ["A"]


def test_a_scenario_takes_an_edited_site_too(tmp_path):
    script = "[scenario]\nscript = '''\n0 set T 91\n2 set T 80\n3 set A ON\n4 ack A\n'''\n"
    old, new = (
        write(tmp_path / "old.toml", level() + script),
        write(tmp_path / "new.toml", analog_point("T", high=95)),
    )
    found = json.loads(alarmdesk("what-if", old, "--edited", new, "--json").stdout)
    assert [each["point"] for each in found["lost"]] == ["A", "T"]


def bad_master(folder):
    """A guess from edges would have M hide S, but M's value was BAD."""
    plant = Plant(folder, status_points("M", "S", "U"))
    for command in ("set M ON", "set U ON", "bad M", "set S ON", "store 1 M S U"):
        plant.do(command)
        plant.wait(1)
    return plant


async def test_groups_are_tried_on_the_recorded_inputs_and_not_on_edges(tmp_path):
    plant = bad_master(tmp_path)
    totals, hidden = await plant.station.what_if()
    assert (totals.lines[0], hidden.lines) == (
        "Alarms presented: 3 -> 2",
        ("P2 2026-03-02 12:00:01 U, by M",),
    )
    rows = write(tmp_path / "rows.toml", group("M", "S", "U"))
    done = alarmdesk("what-if", plant.path, "--groups", rows, *SINCE, "--json")
    assert [each["point"] for each in json.loads(done.stdout)["hidden"]] == ["U"]


def test_at_a_console_it_goes_back_only_as_far_as_is_soon_played_and_says_how_far(tmp_path, monkeypatch):
    monkeypatch.setattr(whatif, "MAX_SAMPLES", 3)
    plant = Plant(tmp_path, analog_point("T", high=1))
    feed(plant, "T", [2, 0] * 5, every=300)
    totals, _ = whatif.of_latest(archive_of(plant.path), whatif.question_at(plant.station.engine, None))
    assert (totals.title[:37], totals.lines[0]) == (
        "From 2026-03-02 12:34:59 to 12:50:00:",
        "Alarms presented: 1 -> 1",
    )


def test_suggest_plays_each_setting_that_it_advises(tmp_path):
    plant = Plant(tmp_path, level())
    feed(plant, "T", [90.5, 89.5] * 20 + [80], every=3)
    (advice,) = json.loads(alarmdesk("suggest", plant.path, "--json").stdout)["tuning"]
    assert [list(trial.values()) for trial in advice["tried"]] == [
        ["clear_delay", 20, 1, 0, 0],
        ["trip_delay", 20, 0, 20, 3],
        ["deadband", 20, 1, 0, 0],
    ]
    assert (
        "#     trip_delay: 20 alarms -> 0; 20 lost, which lasted up to 3s"
        in alarmdesk("suggest", plant.path).stdout
    )


def test_suggest_says_when_it_has_no_record_to_try_them_on(tmp_path):
    plant = Plant(tmp_path, level() + "record = false\n")
    feed(plant, "T", [90.5, 89.5] * 20, every=3)
    done = alarmdesk("suggest", plant.path)
    assert ("T high chatters" in done.stdout, "were not tried" in done.stderr) == (True, True)


ROWS = "time,point,value\n" + "".join(
    f"2026-03-02T06:{minute:02}:00Z,{point},{value}\n"
    for minute, point, value in (
        (0, "A", 1),
        (0, "T", 0),
        (1, "T", 95),
        (2, "T", 1),
        (11, "T", 96),
        (30, "T", 1),
    )
)


def drill(folder, keys, rows=ROWS):
    write(folder / "r.csv", rows)
    return write(folder / "drill.toml", f'{level(rate=1)}[scenario]\nrecording = "r.csv"\n{keys}\n')


@pytest.mark.parametrize(
    "keys",
    [
        'since = "10m"\nuntil = "20m"',
        'since = 06:10:00\nuntil = "06:20"',
        "since = 2026-03-02T06:10:00Z\nuntil = 2026-03-02T06:20:00",
    ],
)
def test_a_scenario_takes_a_stretch_out_of_a_recording_with_the_values_that_stood(tmp_path, keys):
    path = drill(tmp_path, keys + '\nscript = "30 ack A"')
    events = json_lines(alarmdesk("replay", path, "--json").stdout)
    assert [(event["time"][11:19], event["kind"], event["point"]) for event in events] == [
        ("06:10:00", "alarm", "A"),
        ("06:10:30", "ack", "A"),
        ("06:11:00", "alarm", "T"),
    ]
    station = ReplayStation.open(path, "ann")
    assert asyncio.run(station.save("scenario", str(tmp_path / "again.toml"))).ok
    assert alarms(json_lines(alarmdesk("replay", tmp_path / "again.toml", "--json").stdout)) == alarms(events)
    flags = alarmdesk(
        "replay", tmp_path / "r.csv", "--site", path, "--since", "10m", "--until", "20m", "--json"
    )
    assert alarms(json_lines(flags.stdout)) == alarms(events)


def test_a_stretch_comes_out_of_a_file_without_times_too(tmp_path):
    path = drill(
        tmp_path, 'start = 2026-03-02T00:00:00Z\nsince = "2h"\n[recording]\nevery = "1h"', "T\n95\n1\n1\n96\n"
    )
    assert [each[:2] for each in alarms(json_lines(alarmdesk("replay", path, "--json").stdout))] == [
        ["2026-03-02T03:00:00.000000+00:00", "alarm"]
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('since = "2h"', "it runs from 2026-03-02 06:00:00 to 06:30:00"),
        ('since = "20m"\nuntil = "10m"', "until is before since"),
        ('since = "soon"', "give a date and time"),
        ('since = "1m"\nend = 2026-03-02T06:20:00Z', "write until in its place"),
    ],
)
def test_a_stretch_that_is_not_there_is_refused(tmp_path, keys, words):
    done = alarmdesk("replay", drill(tmp_path, keys), "--json")
    assert (done.returncode, "drill.toml:1" in done.stderr, words in done.stderr) == (2, True, True), (
        done.stderr
    )
