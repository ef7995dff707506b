import os
import pty
import subprocess
from collections import Counter

import pytest

from alarmdesk import Alarms, Refused, examples
from cli.in_process import alarmdesk
from kit import COMMAND, ROOT, json_lines, public_data, scenario_file, status_points, write


@pytest.mark.parametrize(
    "files", [sorted((ROOT / "tests" / "cases").glob("*.toml")), list(examples.drills())]
)
def test_every_case_and_drill_passes(files):
    done = alarmdesk("replay", "--headless", *files)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("passed") == len(files) > 0


def test_a_wrong_expect_fails_with_its_line(tmp_path):
    done = alarmdesk(
        "replay",
        "--json",
        scenario_file(tmp_path, status_points("P"), "0 set P ON\n1 expect P NORMAL listed=no"),
    )
    assert done.returncode == 1
    assert (
        "scenario.toml:8: expect failed: P: expected NORMAL listed=no, found ALARM listed=yes" in done.stderr
    )
    assert json_lines(done.stdout) == [
        {
            "seq": 1,
            "time": "2026-01-01T00:00:00.000000+00:00",
            "kind": "alarm",
            "point": "P",
            "condition": "state",
            "words": "ALARM",
            "priority": 2,
            "value": "ON",
            "edge": "on",
        }
    ]


def test_the_first_drill_shows_every_tag_word():
    words = {event.get("words") for event in json_lines(alarmdesk("replay", "storm", "--json").stdout)}
    assert len(words - {None}) == 8


def test_the_machine_temperature_recording(tmp_path):
    recording, site = public_data("nab_machine_temperature.csv"), public_data("nab.toml")
    events = json_lines(alarmdesk("replay", recording, "--site", site, "--json").stdout)
    assert Counter(event["kind"] for event in events) == {"alarm": 1, "recur": 5, "return": 6}
    assert events[0]["time"].startswith("2013-12-10T08:55:00")
    bare = write(tmp_path / "site.toml", site.read_text().replace(", deadband = 5", ""))
    assert alarmdesk("replay", recording, "--site", bare, "--json").stdout.count('"edge": "on"') == 29


def test_the_tennessee_eastman_recording():
    done = alarmdesk(
        "replay", public_data("tep_d06_te.dat"), "--site", public_data("tep.toml"), "--every", "3m", "--json"
    )
    alarms = [e for e in json_lines(done.stdout) if e["kind"] == "alarm"]
    assert [(e["time"][11:16], e["point"], e["condition"], e["priority"]) for e in alarms] == [
        ("08:00", "A.FEED", "low_low", 4),
        ("10:21", "SEPARATOR.P", "high", 0),
        ("10:27", "STRIPPER.P", "high", 0),
        ("12:54", "REACTOR.P", "high", 3),
        ("13:51", "REACTOR.P", "high_high", 4),
    ]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["replay", "strom", "--headless"], 'did you mean "storm"'),
        (["replay", "storm"], "needs a terminal"),
        (["replay", "storm", "--speed", "nan"], "--speed"),
        (["replay", ROOT / "README.md", "--json"], "--site"),
        (["check", ROOT / "tests"], "tests"),
    ],
)
def test_bad_usage_exits_2(args, words):
    done = alarmdesk(*args)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_closed_pipe_is_no_error():
    with subprocess.Popen(
        [*COMMAND, "replay", "storm", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.close()
        assert b"Error" not in run.stderr.read()
    assert run.returncode == 0


def test_init_writes_files_that_pass_and_overwrites_nothing(tmp_path):
    assert alarmdesk("init", tmp_path).returncode == 0
    assert alarmdesk("check", tmp_path / "site.toml").stderr == ""
    assert alarmdesk("replay", tmp_path / "drill.toml", "--headless").returncode == 0
    assert alarmdesk("init", tmp_path).returncode == 2


def test_init_from_a_recording_makes_a_point_of_each_signal(tmp_path):
    rows = (
        'time,Level "A",Pump\n2026-03-01 10:00,1.5,RUN\n2026-03-01 10:01,2.5,RUN\n2026-03-01 10:02,2,TRIP\n'
    )
    assert alarmdesk("init", tmp_path / "new", "--from", write(tmp_path / "r.csv", rows)).returncode == 0
    (event,) = json_lines(alarmdesk("replay", tmp_path / "new" / "drill.toml", "--json").stdout)
    assert (event["point"], event["value"], event["time"][11:16]) == ("Pump", "TRIP", "10:02")


def test_the_python_api(tmp_path):
    alarms = Alarms(write(tmp_path / "site.toml", status_points("P", trip_delay=1)), start=0)
    assert alarms.feed([(5, "p", "ON"), (6, "Q", 1)]) == ["Q"]
    alarms.advance(2_000_000)
    assert alarms.command("ack P") == "Acknowledged P"
    assert [(event.kind, event.time) for event in alarms.events()[1:]] == [
        ("alarm", 1_000_005),
        ("ack", 2_000_000),
    ]
    with pytest.raises(Refused):
        alarms.command("ack Q")


def test_a_feed_with_no_source_serves_in_replay_alone(tmp_path):
    site = status_points("P") + '[[feed]]\nname = "rtu"\ntype = "lines"\n'
    drill = scenario_file(tmp_path, site, "0 set feed.rtu DOWN\n0 expect feed.rtu ALARM")
    assert [alarmdesk(verb, drill, "--headless").returncode for verb in ("replay", "run")] == [0, 2]


def test_the_console_leaves_when_its_terminal_has_gone():
    ours, theirs = pty.openpty()
    with subprocess.Popen(COMMAND, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            painted = b""
            while b"UNACK" not in painted:
                painted += os.read(ours, 65536)
            os.close(ours)
            assert process.wait(30) >= 0  # by itself, and not by a signal
        finally:
            process.kill()
