"""From a live station's record to a drill."""

import csv
import json
import re
import shutil
import sys

import pytest

from alarmdesk import examples
from alarmdesk.desk.views import Request
from alarmdesk.drills.scenario import load_scenario, record_as_scenario
from alarmdesk.problems import BadInput
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from drills.rig import attentive, blind, do, failures, headless
from kit import ROOT, analog_point, free_port, json_lines, status_points, write
from live.plant import NOON, Plant, line, patiently, send, sender, station_process
from live.test_renaming import edit

SITE = (
    status_points("PUMP", alarm="none", feed="rtu", address="secret-tag")
    + status_points("OLD", "=ODD", "HELD", feed="rtu", states=["-", "BAD"])
    + analog_point("LEVEL", high=5, trip_delay=8, reset_time=30, feed="rtu", quality_alarm=True)
    + analog_point("FLOW", low=1, feed="rtu")
    + '[[logic]]\npoints = ["FLOW"]\nwhen = [{ point = "PUMP", is = "OFF" }]\nrelease_delay = 20\n'
    + '[[schedule]]\npoints = ["HELD"]\nfrom = "13:00"\nto = "13:30"\n'
    + '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = "127.0.0.1:7499"\n'
    + '[[callout]]\nname = "Duty"\npriority = 4\nto = [{ name = "Pager", url = "json://127.0.0.1:9/t0ken" }]\n'
).replace('address = "secret-tag"\n', 'source = "secret-tag"\n')
SINCE = "2026-03-02 13:01:00"


def night(folder):
    """The stretch starts at 13:01, after the wall clock was set, with timers running and alarms standing."""
    plant = Plant(folder, SITE, folder / "inputs.jsonl")
    plant.hands.wall += 3600

    def feed(seconds, **values):
        plant.wait(seconds)
        readings = [(name.replace("ODD", "=ODD"), value, None) for name, value in values.items()]
        plant.station.runtime.receive("rtu", readings)

    plant.do("set feed.rtu UP")
    feed(0, PUMP=0, FLOW=0, LEVEL=1, OLD=1, HELD=1, ODD=0)
    plant.do("shelve OLD for=70 reason=known")
    feed(55, LEVEL=6, PUMP=0)
    feed(12, PUMP=0, ODD=1)
    plant.wait(3)
    plant.do("ack LEVEL", 'note Rang the "duty" fitter')
    plant.wait(5)
    plant.do("control PUMP ON")
    feed(1, PUMP=0)
    feed(2, PUMP=1, FLOW=4, ODD=0)
    plant.wait(30)
    plant.do("ack LEVEL")
    plant.wait(1)
    plant.do("set feed.rtu DOWN")
    plant.wait(4)
    plant.do("set feed.rtu UP")
    feed(1, LEVEL=None, PUMP=1)
    feed(4, LEVEL=2)
    plant.wait(2)
    plant.station.close()
    return plant


def alarms(events):
    keys = ("time", "kind", "point", "condition", "words", "withheld")
    return [tuple(map(event.get, keys)) for event in events if "condition" in event and "priority" in event]


@pytest.mark.parametrize("source", ["site.toml", "inputs.jsonl"])
async def test_the_drill_stands_alone_and_goes_as_the_night_did(tmp_path, source):
    (live := tmp_path / "live").mkdir()
    night(live)
    past = json_lines(alarmdesk("history", live / "site.toml", "--json", "--since", SINCE).stdout)
    done = alarmdesk("drill", live / source, "--since", SINCE, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    shutil.rmtree(live)
    everything = "".join(path.read_text("utf-8") for path in (tmp_path / "out").iterdir())
    assert [word for word in ("t0ken", "7499", "secret", "Pager", "[[feed]]") if word in everything] == []

    path = tmp_path / "out" / "drill.toml"
    assert failures(headless(path)) == []
    station = ReplayStation.open(path, "Ann")
    banner = await station.banner()
    assert (banner.now, banner.shelved, banner.disabled) == ((NOON + 3660) * SECOND, 1, 2)
    await do(station, 10, "ack LEVEL", 15, "control PUMP ON", 48, "ack LEVEL", 50)
    assert (await station.banner()).bad == 6  # the lost link
    await do(station, 60)
    assert alarms(event.as_json() for event in station.journal.events()) == alarms(past)
    assert len(alarms(past)) == 10
    assert [str(check) for check in (await station.debrief()).checks] == [
        "Acknowledge the LEVEL high alarm: 7 s of 30 s",
        "Switch PUMP to ON: 8 s of 30 s",
        "Acknowledge the LEVEL high alarm (2): 8 s of 30 s",
    ]


async def test_a_quicker_trainee_gets_no_control_failure_and_acknowledging_alone_fails(tmp_path):
    alarmdesk("drill", night(tmp_path).path, "--since", SINCE, "--out", tmp_path / "out")
    quick, acking = (ReplayStation.open(tmp_path / "out" / "drill.toml") for _ in "ab")
    await do(quick, 0, "control PUMP ON")
    await attentive(quick, 1)
    await blind(acking)
    assert "control" not in {event.condition for event in quick.journal.events()}
    assert [(await each.debrief()).marking.result for each in (quick, acking)] == ["passed", "failed"]


@pytest.mark.parametrize("source", ["site.toml", "inputs.jsonl"])
def test_names_and_notes_are_left_out_unless_asked_for(tmp_path, source):
    schedule = '[[schedule]]\npoints = ["F"]\nfrom = "11:00"\nto = "13:30"\n'
    plant = Plant(tmp_path, status_points(*"ABCDEF") + schedule, tmp_path / "inputs.jsonl")
    plant.do("shelve A for=1h reason=555-0101", "disable B reason=555-0102", "manual C ON")
    plant.do("note point=A 555-0103", "set D ON")
    plant.do("set E ON", "ack E comment=555-0108")
    plant.wait(70)
    plant.do("ack D comment=555-0199", "shelve D for=1h reason=555-0104", "note Ring 555-0105")
    plant.do("disable E by=user reason=555-0106", "disable C by=method reason=555-0107")
    plant.wait(5)
    plant.station.close()

    def cut(out, *flags):
        done = alarmdesk("drill", tmp_path / source, "--since", "2026-03-02 12:01", "--out", out, *flags)
        assert (done.returncode, done.stderr, failures(headless(out / "drill.toml"))) == (0, "", [])
        assert "3 goals" in done.stdout
        return "".join(path.read_text("utf-8") for path in out.iterdir())

    plain, whole = cut(tmp_path / "plain"), cut(tmp_path / "whole", "--names-and-notes")
    assert ("555-01" in plain, "tester" in plain, "schedule rule" in plain) == (False, False, True)
    assert all(text in whole for text in ("tester", *(f"555-010{n}" for n in range(1, 9))))
    if sys.platform != "win32":
        private = [tmp_path / "whole", *(tmp_path / "whole").iterdir()]
        assert [path for path in private if path.stat().st_mode & 0o077] == []
    assert "# 0:10  The operator noted: Ring 555-0105" in whole
    assert plain.count('"who": "operator"') == 5  # A's two shelves, B's disable, C's manual value and E's ack


def test_a_goal_is_not_given_time_long_after_the_stretch_has_ended(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=5))
    plant.do("set T 6")
    plant.wait(200)
    plant.do("ack T")
    plant.wait(10)
    plant.station.close()
    alarmdesk("drill", plant.path, "--since", "2026-03-02 12:00", "--out", tmp_path / "out")
    assert "goal within=210 " in (tmp_path / "out" / "drill.toml").read_text()


def test_what_a_drill_cannot_carry_is_told(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=5))
    plant.do("set T 4")
    plant.wait(5)
    plant.edit(analog_point("T", high=3))
    plant.do("reload")
    plant.wait(5)
    plant.crash(20)
    plant.start()
    plant.wait(5)
    plant.station.close()
    said = alarmdesk("drill", plant.path, "--since", "2026-03-02 12:00", "--out", tmp_path / "out").stderr
    assert all(text in said for text in ("edited at 0:05", "started again at 0:30", "lacks 1 alarm: T high"))


def test_refusals_write_nothing(tmp_path):
    plant, out = night(tmp_path), tmp_path / "out"
    for source, flags, words in (
        (plant.path, [], "say where the drill starts"),
        (plant.path, ["--since", "2026-04-01"], "the record runs from"),
        (plant.record, ["--since", "2026-04-01"], "the record runs from"),
        (plant.path, ["--since", SINCE, "--until", SINCE], "no length"),
        (examples.drills()["storm"], ["--since", "1h"], "neither a site"),
    ):
        done = alarmdesk("drill", source, "--out", out, *flags)
        assert (done.returncode, words in done.stderr, out.exists()) == (2, True, False), done.stderr
    out.mkdir()
    mine = write(out / "drill.toml", "mine")
    assert alarmdesk("drill", plant.record, "--out", out).returncode == 2
    assert (list(out.iterdir()), mine.read_text()) == ([mine], "mine")


def test_a_drill_lasts_at_most_a_day(tmp_path):
    plant = Plant(tmp_path, status_points("X"), tmp_path / "inputs.jsonl")
    plant.wait(25 * 3600)
    plant.do("set X ON")
    plant.station.close()
    done = alarmdesk("drill", plant.record, "--out", tmp_path / "out")
    assert (done.returncode, "lasts at most" in done.stderr) == (2, True)


async def test_a_record_takes_no_fault(tmp_path):
    station = ReplayStation(record_as_scenario(night(tmp_path).record), "Ann")
    assert "plays as it was" in (await station.submit(Request("fault LEVEL 9"))).text


KEPT = ROOT / "tests" / "drills" / "format-1"


def test_a_drill_of_format_1_opens_and_takes_a_trainers_edits(tmp_path):
    kept = json_lines(alarmdesk("replay", KEPT, "--json").stdout)
    assert [(e["time"][14:19], e["point"]) for e in kept if e["kind"] in ("alarm", "unshelve")][:4] == [
        ("01:03", "LEVEL"),
        ("01:07", "=ODD"),
        ("01:10", "OLD"),
        ("01:33", "LEVEL"),
    ]
    shutil.copytree(KEPT, copy := tmp_path / "copy")
    site = (copy / "site.toml").read_text().replace('trip_delay = "8s"', 'trip_delay = "6s"')
    write(copy / "site.toml", site + status_points("NEW", initial="ON"))
    edited = json_lines(alarmdesk("replay", copy / "drill.toml", "--json").stdout)
    assert [(e["time"][14:19], e["point"]) for e in edited[:2]] == [("01:00", "NEW"), ("01:01", "LEVEL")]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:200], "not a state"),
        (lambda text: json.dumps({**json.loads(text), "alarmdesk_state": 2}), "newer alarmdesk"),
        (lambda text: text.replace('"kind": "trip"', '"kind": 7'), "not a state"),
        (lambda text: "[]", "not a state"),
    ],
)
def test_a_damaged_state_is_refused(tmp_path, change, words):
    shutil.copytree(KEPT, copy := tmp_path / "copy")
    write(copy / "state.json", change((copy / "state.json").read_text()))
    with pytest.raises(BadInput, match=rf"state\.json.*{words}"):
        load_scenario(copy / "drill.toml")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pty")
def test_an_incident_at_the_water_station_is_sat_by_two_trainees(tmp_path):
    from terminal.emulator import terminal

    shutil.copytree(examples.sites()["water"].parent, folder := tmp_path / "water")
    site, port = folder / "site.toml", free_port()
    simulated = 'type = "simulated"\nscript = "plant.toml"\nnoise = 0.004'
    write(site, site.read_text().replace(simulated, f'type = "lines"\nlisten = {port}\ngrace = "1h"'))
    with station_process(site) as process, sender(port) as rtu:
        rtu.sendall(line("P3.RUN", "STOPPED") + line("P1.TRIP", "TRIPPED") + line("P1.RUN", "STOPPED"))
        patiently(lambda: send(site, "expect P1.TRIP ALARM").ok)
        assert all(send(site, text).ok for text in ("ack P1.TRIP", "control P3.RUN RUNNING"))
        rtu.sendall(line("P3.RUN", "RUNNING") + line("DOOR", "OPEN"))
        patiently(lambda: send(site, "expect DOOR ALARM").ok)
        # From the station as it runs, once its record has caught up.
        folders = (tmp_path / f"drill-{n}" for n in range(10**6))

        def cut():
            done = alarmdesk("drill", site, "--since", "5m", "--out", out := next(folders))
            return "2 alarms, 2 goals" in done.stdout and out / "drill.toml"

        drill = patiently(cut, process)
    # The trainer allows time enough for any machine.
    write(drill, drill.read_text().replace("within=30", "within=900"))

    results = tmp_path / "class.csv"
    for name, starts_the_pump, verdict in (("Ann", True, "PASSED"), ("Bo", False, "FAILED")):
        with terminal("replay", drill, "--trainee", name, "--results", results) as screen:
            screen.sees("This is what happened at Mill Lane")
            screen.press("\r")
            screen.sees("+1 more")
            screen.sees("Pump 1 drive")
            screen.confirm()
            screen.press("A")
            screen.sees("GOAL  Switch pump 3 to RUNNING")
            if starts_the_pump:
                screen.press(":control P3.RUN RUNNING\r")
                screen.sees("✓ Switch pump 3 to RUNNING")
            screen.press("]")
            screen.sees("The drill is over")
            screen.press("\r")
            screen.sees(f"by {name}. No rewinds")
            assert verdict in screen.text
            screen.press("q")
            assert screen.process.wait(60) == 0
    with results.open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["trainee"], row["result"], row["goal"], row["outcome"]) for row in csv.DictReader(file)]
    assert rows == [
        ("Ann", "passed", "Acknowledge the pump 1 drive", "met"),
        ("Ann", "passed", "Switch pump 3 to RUNNING", "met"),
        ("Bo", "failed", "Acknowledge the pump 1 drive", "met"),
        ("Bo", "failed", "Switch pump 3 to RUNNING", "missed"),
    ]


@pytest.mark.parametrize("by_restart", [False, True])
def test_a_renamed_point_stays_one_point_under_the_name_that_it_began_with(tmp_path, by_restart):
    plant = Plant(tmp_path, analog_point("LVL", high=5))
    plant.do("set LVL 8", "ack LVL")
    plant.wait(60)
    well = analog_point("WELL", high=5, was="LVL")
    edit(plant, well, by_restart)
    edit(plant, well + analog_point("LVL", high=50), by_restart)  # Another point takes the name.
    for command in ("set WELL 1", "set LVL 9", "set WELL 8", "ack WELL", "store 1 LVL WELL", "disable WELL"):
        plant.wait(10)
        plant.do(command)
    plant.wait(10)
    plant.station.close()
    out = tmp_path / "out"
    done = alarmdesk("drill", plant.path, "--since", "2026-03-02 12:00:30", "--out", out)
    assert (done.returncode, "against the record" in done.stderr) == (0, False)
    samples = [row[1:] for row in csv.reader((out / "samples.csv").read_text().splitlines()[1:])]
    assert [(name, float(value)) for name, value in samples] == [("LVL", 1), ("LVL.2", 9), ("LVL", 8)]
    script = (out / "drill.toml").read_text()
    assert re.search(r"1:00 +goal .* ack LVL condition=high", script)
    assert ("store 1 LVL.2 LVL " in script, "WELL" in script) == (True, False)
    assert failures(headless(out / "drill.toml")) == []
