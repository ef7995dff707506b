import json
import re
from xml.etree import ElementTree

import pytest

from alarmdesk.desk.drill import AckTimes
from alarmdesk.desk.views import Request
from alarmdesk.station.replay.station import ReplayStation
from cli.in_process import alarmdesk
from kit import analog_point, group, public_data, scenario_file, status_points, write
from live.plant import Plant

POINTS = status_points("M", "LOW", priority=1) + status_points("HIGH", priority=4)
FLOOD = "0 set M ON\n1 set LOW ON\n2 set HIGH ON\n3 set LOW OFF\n4 set M OFF\n60 note end"


def test_junit_has_a_case_for_each_check_and_each_unusable_file(tmp_path):
    drill = scenario_file(
        tmp_path, status_points("<A>"), "0 expect <A> NORMAL\n1 expect <A> ALARM\n2 goal within=1 silence"
    )
    done = alarmdesk("replay", drill, write(tmp_path / "bad.toml", "["), "--junit", tmp_path / "out.xml")
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert (done.returncode, root.attrib["tests"], root.attrib["failures"], root.attrib["errors"]) == (
        2,
        "4",
        "1",
        "1",
    )
    assert root.find(".//failure").attrib["message"] == "<A>: expected ALARM, found NORMAL"


def test_a_screenshot_of_any_display(tmp_path):
    for display, words in (
        ("status", "T1.LOCKOUT"),
        ("DEBRIEF", "Not&#160;scored"),
        ("REPORT", "10&#160;min"),
    ):
        flags = ["--at", "0:47", "--display", display, "--select", "f13.mw", "--size", "120x40"]
        assert alarmdesk("replay", "storm", "--screenshot", tmp_path / "x.svg", *flags).returncode == 0
        assert words in (tmp_path / "x.svg").read_text("utf-8")
    assert (
        alarmdesk("replay", "storm", "--screenshot", tmp_path / "x.svg", "--display", "OPALARM").returncode
        == 2
    )


async def test_the_debrief_is_one_file_in_which_text_stays_text(tmp_path):
    script = "0 set <b> ON\n0 goal within=9 ack <b>\n0 goal within=2 silence"
    station = ReplayStation.open(scenario_file(tmp_path, status_points("<b>"), script), "trainee")
    station.play_to(4.2)
    await station.submit(Request("ack <b> comment=<script>"))
    page = await station.debrief_html()
    assert all(
        words in page
        for words in ("1 of 2 points", "Acknowledge &lt;b&gt;: 4.2 s of 9 s", "&lt;b&gt;: &lt;script&gt;")
    )
    assert not re.search("<script|<b>|src=|href=", page)


def test_what_if_lists_what_would_be_hidden_worst_first(tmp_path):
    drill, new = (
        scenario_file(tmp_path, POINTS, FLOOD),
        write(tmp_path / "new.toml", group("M", "LOW", "HIGH")),
    )
    found = json.loads(alarmdesk("what-if", drill, "--groups", new, "--json").stdout)
    assert (found["old"], found["new"]) == (
        {"presented": 3, "peak": 3, "suppressed": 0},
        {"presented": 2, "peak": 2, "suppressed": 2},
    )
    assert [(each["point"], each["priority"], each["raised_after"]) for each in found["hidden"]] == [
        ("HIGH", 4, 32),
        ("LOW", 1, None),
    ]
    text = alarmdesk(
        "what-if", drill, "--against", new, "--groups", write(tmp_path / "none.toml", "group = []")
    ).stdout
    assert "It would have shown 2 alarms" in text
    assert (
        alarmdesk("what-if", drill, "--groups", write(tmp_path / "bad.toml", group("M", "LWO"))).returncode
        == 2
    )


def test_what_if_on_a_recording(tmp_path):
    site, none = public_data("tep.toml"), write(tmp_path / "none.toml", "group = []")
    done = alarmdesk(
        "what-if",
        public_data("tep_d06_te.dat"),
        "--site",
        site,
        "--every",
        "3m",
        "--against",
        none,
        "--groups",
        site,
        "--json",
    )
    assert [each["point"] for each in json.loads(done.stdout)["hidden"]] == ["SEPARATOR.P", "STRIPPER.P"]


async def test_what_if_on_a_live_station_uses_its_history(tmp_path):
    plant = Plant(tmp_path, POINTS)
    for command in (
        "set LOW ON",
        "set M ON",
        "set HIGH ON",
        "set HIGH OFF",
        "set HIGH ON",
        "store 1 M LOW HIGH",
    ):
        plant.do(command)
        plant.wait(1)
    totals, hidden = await plant.station.what_if()
    assert (totals.lines[0], hidden.lines) == (
        "Alarms presented: 4 -> 2",
        ("P4 2026-03-02 12:00:02 HIGH, by M", "P4 2026-03-02 12:00:04 HIGH, by M"),
    )


@pytest.mark.parametrize(
    ("goal", "commands", "outcome"),
    [
        ("shelve T condition=high for=1h reason=r", ["shelve T condition=high for=5m reason=mine"], "met"),
        (
            "shelve T condition=high for=1h reason=r",
            ["shelve T condition=high for=5m reason=r", "unshelve T"],
            "missed",
        ),
        ("shelve T condition=high for=1h reason=r", ["shelve T for=5m reason=r"], "missed"),
        ("ack T", ["ack T condition=high"], "missed"),
        ("ack T", ["ack T condition=high", "ack T condition=high_high"], "met"),
        ("disable T", ["disable T", "enable T"], "missed"),
    ],
)
async def test_a_goal_is_met_only_by_what_still_holds(tmp_path, goal, commands, outcome):
    station = ReplayStation.open(
        scenario_file(tmp_path, analog_point("T", high=1, high_high=2), f"0 set T 3\n5 goal within=1 {goal}")
    )
    for text in commands:
        await station.submit(Request(text))
    station.play_to(9)
    assert (await station.debrief()).checks[0].outcome == outcome


async def test_time_to_acknowledge_counts_only_while_listed(tmp_path):
    script = "0 set M ON\n0 set LOW ON\n0 set HIGH ON\n1 disable LOW\n1 disable HIGH\n"
    script += "2 shelve HIGH for=1 reason=r\n7 enable LOW"
    station = ReplayStation.open(scenario_file(tmp_path, POINTS, script))
    for at, text in ((1, "ack M"), (9, "ack LOW")):
        station.play_to(at)
        await station.submit(Request(text))
    assert (await station.debrief()).ack_times == (
        AckTimes(4, 0, 0, None, None, gone=1),
        AckTimes(1, 2, 0, 1_500_000, 2_000_000),
    )
