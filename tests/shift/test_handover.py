"""The handover, the horn's program, and the shift's jobs at an attached console."""

import asyncio
import sys
from contextlib import asynccontextmanager
from functools import partial

import pytest

from alarmdesk.desk.views import Moment, Request
from alarmdesk.remote.desk import RemoteDesk
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.text import SECOND
from alarmdesk_screens.app import ConsoleApp
from cli.in_process import alarmdesk
from kit import analog_point, group, status_points, until, write
from live.plant import NOON, Plant, running
from screens.seat import Seat, seated

SITE = status_points("A", "B", "M", "S") + analog_point("T", low=1, high=9, priority=3) + group("M", "S")
HOUR = 3600


@pytest.fixture
def plant(tmp_path):
    yield (made := Plant(tmp_path, SITE))
    if not made.station.commands.closed:
        made.station.close()


async def parts(desk):
    return {
        part.title: [(line.points, line.what, line.why, line.who, line.until) for line in part.lines]
        for part in (await desk.handover()).parts
    }


async def test_it_says_what_is_set_aside_by_whom_why_and_until_when_after_a_restart_too(plant):
    plant.do("disable ? for=3d reason=Rewinding", "enable M", "enable S", "enable T")
    plant.do(
        "shelve T condition=low for=1h reason=Drained",
        "manual T 10",
        "set M ON",
        "set S ON",
        "ack M",
        "bad A",
    )
    plant.do("note Quiet night")
    before = await parts(plant.station)
    assert before["Out of service"] == [
        (("A", "B"), "Disabled by Method", "Rewinding", "tester", (NOON + 72 * HOUR) * SECOND),
        (("T",), "Shelved: low", "Drained", "tester", (NOON + HOUR) * SECOND),
    ]
    assert before["Suppressed"] == [(("S",), "Suppressed by M", "", "", None)]
    assert [line[:2] for line in before["Manual, BAD or without data"]] == [
        (("A",), "BAD"),
        (("B", "T"), "No data"),
        (("T",), "Manual at 10.0"),
    ]
    assert [line[1] for line in before["Standing alarms"]] == [
        "T high, 10.0 (MANUAL), UNACKNOWLEDGED",
        "M, ON",
    ]
    plant.crash()
    plant.start()
    after = await parts(plant.station)
    assert (after["Out of service"], after["Notes"]) == (
        before["Out of service"],
        [((), "Quiet night", "", "tester", None)],
    )
    assert (("T",), "low: Shelved for 1h: Drained", "", "tester", None) in after["Changes"]


async def test_notes_go_back_twelve_hours_or_to_the_last_takeover_and_a_point_keeps_its_own(plant):
    async def notes():
        return [line[1] for line in (await parts(plant.station))["Notes"]]

    plant.do("note Early", "note point=A Weeping")
    plant.wait(HOUR)
    plant.do("operator Bo", "note Later")
    assert await notes() == ["Later", "Weeping", "Early"]
    plant.wait(14 * HOUR)
    assert await notes() == ["Later", "Weeping"]
    plant.wait(11 * HOUR)
    assert await notes() == ["Weeping"]


async def test_the_saved_page_keeps_text_as_text_and_replaces_no_file(plant, tmp_path):
    plant.do("note <script>alert(1)</script>")
    assert (await plant.station.save("handover", str(path := tmp_path / "shift.html"))).ok
    assert "<td>&lt;script&gt;alert(1)&lt;/script&gt;</td>" in path.read_text(encoding="utf-8")
    assert not (await plant.station.save("handover", str(path))).ok


async def test_a_pump_is_put_back_from_its_line_and_a_live_disable_needs_a_reason(plant):
    async with seated(plant.station, display="POINTS") as seat:
        await seat.press("d", "enter")
        assert ("Give a reason" in seat.text, plant.events("disable")) == (True, [])
        await seat.press("escape", "v", "v", "d", "why", "enter", "enter", "H", "e", "enter")
    assert [event.point for event in plant.events("enable")] == ["A", "B"]


@asynccontextmanager
async def attached(plant):
    room = LocalRoom("site", partial(Sockets.of_site, plant.path))
    task = asyncio.create_task(room.run())
    try:
        await until(lambda: room.stations["site"].live)
        yield RemoteDesk(room)
    finally:
        task.cancel()
        await asyncio.wait([task])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no local sockets")
async def test_the_next_operator_takes_over_at_an_attached_console_and_works_there(
    plant, tmp_path, monkeypatch
):
    monkeypatch.setattr("alarmdesk.remote.stations.PATIENCE", 30)
    monkeypatch.setattr("alarmdesk.remote.stations.SILENCE", 60)  # the given clock stands still
    plant.do("set A ON", "set A OFF", "set T 10")
    own = plant.station.operator
    async with running(plant.station), attached(plant) as desk, seated(desk) as seat:
        await seat.press(
            "H",
            "T",
            "Bo Ek",
            "enter",
            "1",
            "O",
            "enter",
            "enter",
            "C",
            "down",
            "12",
            "shift+tab",
            "shift+tab",
            "why",
        )
        await seat.press("enter")
        await seat.sees("1 alarm would have been lost")
        await seat.press("y")
        await seat.sees("T tuned: high 9 -> 12")
        assert "Bo Ek" in seat.lines[1]
        assert (await desk.save("handover", str(tmp_path / "shift.html"))).ok
        assert {event.who for event in plant.events("ack", "tune")} == {f"Bo Ek via {desk.room.user}"}
        assert plant.station.operator == own
        assert "at most 2,000" in (await desk.submit(Request("ack", chosen=(("A", None),) * 2001))).text
    assert "with Bo Ek on duty" in (tmp_path / "shift.html").read_text(encoding="utf-8")


@asynccontextmanager
async def with_horn(plant, *command):
    async with ConsoleApp(plant.station, still=True, horn=command).run_test() as pilot:
        seat = Seat(pilot)
        await seat.sees("Quit")
        yield seat


async def test_the_horn_program_gets_the_priority_and_no_shell(plant, tmp_path):
    heard = tmp_path / "heard $HOME; x"
    program = write(tmp_path / "horn.py", "import sys\nprint(sys.argv[2], file=open(sys.argv[1], 'a'))")
    async with with_horn(plant, sys.executable, str(program), str(heard)) as seat:
        plant.do("set T 10")
        await seat.until(lambda: heard.exists() and heard.read_text())
        await seat.press("s", ":testhorn 1", "enter")
        await seat.sees("ran for priority 1")
    assert heard.read_text().split() == ["3", "1"]


async def test_a_horn_program_that_fails_is_on_the_banner(plant):
    async with with_horn(plant, sys.executable, "-c", "raise SystemExit(3)") as seat:
        await seat.press(":testhorn", "enter")
        await seat.sees("The horn program failed: it ended with status 3")
        assert "HORN PROGRAM FAILED" in seat.lines[2]


async def test_a_horn_program_that_hangs_is_ended(plant, monkeypatch):
    monkeypatch.setattr("alarmdesk_screens.frame.horn.MAX_RUN_TIME", 0)
    async with with_horn(plant, sys.executable, "-c", "import time; time.sleep(25)") as seat:
        await seat.press(":testhorn", "enter")
        await seat.sees("it was stopped after 0 s")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--horn", "no-such-horn -q"], '"no-such-horn" is no program'),
        (["--horn", "x", "--json"], "is for a console on screen"),
    ],
)
def test_a_horn_that_could_not_sound_is_refused_at_the_start(flags, told):
    done = alarmdesk("replay", "storm", *flags)
    assert (done.returncode, told in done.stderr) == (2, True)


async def test_the_past_has_a_handover_too(plant):
    plant.do("disable A reason=Then")
    then = plant.events()[-1]
    plant.do("enable A")
    past = await plant.station.past(Moment(then.seq, then.time))
    assert [line[2] for line in (await parts(past))["Out of service"]] == ["Then"]
    assert not (await past.submit(Request("operator Bo"))).ok


@pytest.mark.parametrize(
    ("commands", "line"),
    [
        (["ack L condition=high_high"], (4, "L high-high, 95.0; its high is unacknowledged")),
        (["set L 85", "ack L condition=high"], (3, "L high, 85.0; its high-high is unacknowledged")),
        (["set L 85"], (3, "L high, 85.0, UNACKNOWLEDGED")),
    ],
)
async def test_a_standing_alarm_has_its_own_priority_and_state(tmp_path, commands, line):
    plant = Plant(tmp_path, analog_point("L", high=80, high_high=90, priority=3, emergency_priority=4))
    plant.do("set L 95", *commands)
    standing = next(
        part for part in (await plant.station.handover()).parts if part.title == "Standing alarms"
    )
    assert [(each.priority, each.what) for each in standing.lines] == [line]
