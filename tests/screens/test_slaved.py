from pathlib import Path

import pytest

from alarmdesk.desk.slaved import GroupRow
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.site.loader import load_site
from alarmdesk_screens.app import ConsoleApp
from kit import group, scenario_file, status_points
from screens.seat import Seat, drill, seated

FLOOD = Path(__file__).with_name("flood.toml")
ROW = GroupRow("F12.BKR", ("F12.AMPS", "F12.KV", "F12.MW"), 30_000_000)
TYPE_THE_ROW = [
    "5",
    "enter",
    "f12.b",
    "tab",
    "30",
    "tab",
    "tab",
    "tab",
    "amp",
    "tab",
    "f12.kv",
    "tab",
    "f12.m",
    "escape",
]


async def by_keys(seat, step):
    await seat.press(*{"type": TYPE_THE_ROW, "store": ["S"], "update": ["U", "y"]}[step])


async def by_mouse(seat, step):
    if step == "type":
        await seat.click("SLAVED")
        await seat.click(" 1 ____")
        for start, name in (
            ((7, 0), "F12.BKR"),
            ((38, 0), "F12.AMPS"),
            ((49, 0), "F12.KV"),
            ((38, 1), "F12.MW"),
        ):
            await seat.pilot.click("#body", offset=(start[0], 1 + start[1]))
            await seat.press("f12")
            await seat.click(f" {name} ")
        await seat.pilot.click("#body", offset=(24, 1))
        await seat.press("30")
    else:
        await seat.click("[ STORE ]" if step == "store" else "[ UPDATE SUPPRESSION LIST ]")
    if step == "update":
        await seat.click("Put online")


@pytest.mark.parametrize("do", [by_keys, by_mouse])
async def test_store_changes_no_alarm_and_update_ends_the_flood(do):
    station = drill(15, FLOOD)
    async with seated(station) as seat:
        await seat.sees("4 UNACK")
        await do(seat, "type")
        await seat.sees("1 row edited, not stored")
        await do(seat, "store")
        await seat.sees("1 row stored, not online")
        assert (await station.groups()).stored == (ROW,)
        station.play_to(35)
        await seat.sees("00:00:35")
        assert "4 UNACK" in seat.text
        await do(seat, "update")
        await seat.sees("Every row is stored and online")
        station.play_to(55)
        await seat.sees("SUPPRESSING 25s")
        await seat.press("1")
        assert "1 UNACK" in seat.text
        assert "+3" in seat.cursor
        assert "F12.AMPS" not in seat.text
    events = (await station.history(HistoryQuery())).rows
    assert [(row.point, row.priority) for row in events[:4]] == [
        ("F12.MW", 0),
        ("F12.KV", 0),
        ("F12.AMPS", 0),
        ("F12.BKR", 3),
    ]
    logged = [row for row in events if row.kind in ("store", "update")]
    assert [(row.who, "added F12.BKR > F12.AMPS" in row.detail) for row in logged] == [("trainee", True)] * 2


async def test_a_fault_blocks_store_and_nothing_typed_is_lost():
    station = drill(0, FLOOD)
    async with seated(station, display="SLAVED") as seat:
        await seat.press("enter", "F12.BRK", "tab", "-3", "escape", "1", "5", "S")
        assert 'no point is named "F12.BRK"; did you mean "F12.BKR"?' in seat.text
        assert "TIMEOUT: -3 is not a duration" in seat.text
        assert "the row has no slave" in seat.text
        assert "Not stored: row 1" in seat.text
        await seat.press("q")
        assert "1 edited row" in seat.text
    assert (await station.groups()).stored == ()


async def test_a_warning_does_not_block_but_a_loop_does():
    station = drill(0, FLOOD)
    async with seated(station, display="SLAVED") as seat:
        await seat.press("enter", "f12.kv", *["tab"] * 4, "f12.bkr", "ctrl+s")
        assert "F12.KV can never suppress" in seat.text
        await seat.press("a", "f12.bkr", *["tab"] * 4, "f12.kv", "ctrl+s")
        assert "F12.KV > F12.BKR > F12.KV" in seat.text
    assert len((await station.groups()).stored) == 1


async def test_copy_erase_find_and_revert_among_5000_rows(tmp_path):
    names = [f"P{n:04}" for n in range(5001)]
    station = drill(
        0,
        scenario_file(tmp_path, status_points(*names) + "".join(group("P0000", name) for name in names[1:])),
    )
    async with seated(station, display="SLAVED") as seat:
        await seat.press("/", "p4321", "enter")
        assert "4321 P0000" in seat.cursor
        await seat.press("c", "p0007", "escape", "up", "x")
        assert "2 rows edited" in seat.text
        await seat.press("S", "x", "R", "y")
        assert "1 row stored, not online" in seat.text
        assert "edited" not in seat.text
    stored = (await station.groups()).stored
    assert (len(stored), stored[4320]) == (5000, GroupRow("P0007", ("P4321",)))


async def test_rows_stored_elsewhere_are_not_overwritten():
    station = drill(0, FLOOD)
    async with seated(station) as seat:
        await seat.press(*TYPE_THE_ROW)
        stale = (await station.groups()).version
        await station.submit(Request("store 1 F12.BKR F12.KV ack=Y"))
        await seat.sees("changed elsewhere")
        await seat.press("S")
        assert "Look them over" in seat.text
        await seat.press("S")
    assert (await station.groups()).stored == (GroupRow("F12.BKR", ("F12.KV",), ack=True), ROW)
    assert not (await station.submit(Request("update", version=stale))).ok


async def test_typed_names_never_become_action_keys():
    station = drill(15, FLOOD)
    async with seated(station) as seat:
        await station.submit(Request("store 1 F12.BKR F12.KV"))
        await seat.press("5", "enter", "enter", "enter", "enter", "enter", "enter")
        await station.submit(Request("store 1 F12.BKR F12.KV timeout=7"))
        await seat.sees("changed elsewhere")
        await seat.press("xS1a", "enter", "1a", "escape")
        assert "4 UNACK" in seat.text
        assert "F12.KV is also in row 1" in seat.text
    assert len((await station.groups()).stored) == 1


async def test_a_replay_saves_its_rows_under_a_new_name(tmp_path):
    before = FLOOD.read_bytes()
    async with seated(drill(0, FLOOD)) as seat:
        await seat.press(*TYPE_THE_ROW, "S", "W", str(tmp_path / "new.toml"), "enter")
    assert load_site(tmp_path / "new.toml").site.groups[0].slaves == ROW.slaves
    assert FLOOD.read_bytes() == before


ONLINE = [*TYPE_THE_ROW, "S", "U", "y", 55]
STORIES = {
    "flood": ((80, 24), []),
    "typed": ((80, 24), TYPE_THE_ROW),
    "long-names": ((80, 24), [*TYPE_THE_ROW[:-1], "tab", "under", "down", "down"]),
    "fault": (
        (80, 24),
        [*TYPE_THE_ROW, "S", "a", "f12.kv", *["tab"] * 4, "f12.bkr", "tab", "F12.WM", "ctrl+s"],
    ),
    "stored-same-flood": ((80, 24), [*TYPE_THE_ROW, "S", 35, "1"]),
    "online-wide": ((160, 50), ONLINE),
    "tree": ((80, 24), [*ONLINE, "T"]),
    "one-alarm": ((80, 24), [*ONLINE, "1"]),
    "history": ((80, 24), [*ONLINE, "2"]),
    "update-preview": ((80, 24), [*ONLINE, "x", "S", "U"]),
}


@pytest.mark.parametrize("story", STORIES)
def test_story(snap_compare, story):
    (size, steps), station = STORIES[story], drill(15, FLOOD)

    async def play(pilot):
        seat = Seat(pilot)
        await seat.sees("Quit")
        for step in steps:
            if isinstance(step, int):
                station.play_to(step)
                await seat.sees(f"00:00:{step}")
            else:
                await seat.press(step)

    assert snap_compare(ConsoleApp(station, still=True), terminal_size=size, run_before=play)
