import re
import string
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
    await seat.press(*{"type": TYPE_THE_ROW, "store": ["ctrl+s"], "update": ["ctrl+o", "y"]}[step])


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
        await seat.press("escape", "1")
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
        await seat.press("enter", "F12.BRK", "tab", "-3", "escape", "escape", "1", "5", "ctrl+s")
        assert 'no point is named "F12.BRK"; did you mean "F12.BKR"?' in seat.text
        assert "TIMEOUT: -3 is not a duration" in seat.text
        assert "the row has no slave" in seat.text
        assert "Not stored: row 1" in seat.text
        await seat.press("ctrl+q")
        assert "1 edited row" in seat.text
    assert (await station.groups()).stored == ()


async def test_a_warning_does_not_block_but_a_loop_does():
    station = drill(0, FLOOD)
    async with seated(station, display="SLAVED") as seat:
        await seat.press("enter", "f12.kv", *["tab"] * 4, "f12.bkr", "ctrl+s")
        assert "F12.KV can never suppress" in seat.text
        await seat.press("ctrl+n", "f12.bkr", *["tab"] * 4, "f12.kv", "ctrl+s")
        assert "F12.KV > F12.BKR > F12.KV" in seat.text
    assert len((await station.groups()).stored) == 1


async def test_copy_erase_find_and_revert_among_5000_rows(tmp_path):
    names = [f"P{n:04}" for n in range(5001)]
    station = drill(
        0,
        scenario_file(tmp_path, status_points(*names) + "".join(group("P0000", name) for name in names[1:])),
    )
    async with seated(station, display="SLAVED") as seat:
        await seat.press("ctrl+f", "p4321", "enter")
        assert "4321 P0000" in seat.cursor
        await seat.press("ctrl+d", "p0007", "escape", "up", "ctrl+x")
        assert "2 rows edited" in seat.text
        await seat.press("ctrl+s", "ctrl+x", "ctrl+r", "y")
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
        await seat.press("ctrl+s")
        assert "Look them over" in seat.text
        await seat.press("ctrl+s")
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


async def test_a_name_is_simply_typed_and_none_of_its_keys_is_a_command():
    station = drill(15, FLOOD)
    printable = string.ascii_letters + string.digits + " " + re.sub("[:?]", "", string.punctuation)
    async with seated(station) as seat:
        await seat.press("5", "F11.a")
        assert "*1 F11.a" in seat.cursor
        await seat.press("escape", printable)
        assert seat.app.current.cursor.draft.texts[0] == printable
        assert "4 UNACK  HORN" in seat.text.replace("   HORN", "  HORN")
    assert (await station.debrief()).acts == ()


async def test_escape_leaves_the_field_and_then_the_display_and_a_chord_silences():
    station = drill(15, FLOOD)
    async with seated(station) as seat:
        await seat.press("3", "5", "f1")
        assert all(words in seat.text for words in ("HORN", "esc Leave field", "^G Silence"))
        await seat.press("ctrl+g", "escape")
        assert all(words in seat.text for words in ("*1 ✗f1", "esc Leave SLAVED", "^G Silence"))
        assert not (await station.banner()).horn
        await seat.press("escape")
        assert seat.app.current.name == "POINTS"


async def test_typing_goes_into_the_marked_field():
    station = drill(0, FLOOD)
    await station.submit(Request("store 1 F12.BKR F12.KV"))
    async with seated(station, display="SLAVED") as seat:
        await seat.press("right", "45", "escape", *["right"] * 4, "f12.mw", "ctrl+s")
    assert (await station.groups()).stored == (GroupRow("F12.BKR", ("F12.KV", "F12.MW"), 45_000_000),)


async def test_a_colon_opens_the_command_line_unless_a_name_goes_on_with_it(tmp_path):
    station = drill(0, scenario_file(tmp_path, status_points("SR:PUMP", "TANK")))
    async with seated(station, display="SLAVED") as seat:
        await seat.press("sr:p", "tab", "?")
        assert "ctrl+s  STORE: save the rows" in seat.text
        assert "Step to the next event" not in seat.text  # its key would be typed
        await seat.press("escape", *["tab"] * 3, "tank", ":note hello", "enter", "ctrl+s")
    assert (await station.groups()).stored == (GroupRow("SR:PUMP", ("TANK",)),)
    assert (await station.history(HistoryQuery(kinds=("note",)))).rows[0].detail == "hello"


async def test_a_replay_saves_its_rows_under_a_new_name(tmp_path):
    before = FLOOD.read_bytes()
    async with seated(drill(0, FLOOD)) as seat:
        await seat.press(*TYPE_THE_ROW, "ctrl+s", "ctrl+w", str(tmp_path / "new.toml"), "enter")
    assert load_site(tmp_path / "new.toml").site.groups[0].slaves == ROW.slaves
    assert FLOOD.read_bytes() == before


ONLINE = [*TYPE_THE_ROW, "ctrl+s", "ctrl+o", "y", 55]
STORIES = {
    "flood": ((80, 24), []),
    "typed": ((80, 24), TYPE_THE_ROW),
    "long-names": ((80, 24), [*TYPE_THE_ROW[:-1], "tab", "under", "down", "down"]),
    "fault": (
        (80, 24),
        [*TYPE_THE_ROW, "ctrl+s", "ctrl+n", "f12.kv", *["tab"] * 4, "f12.bkr", "tab", "F12.WM", "ctrl+s"],
    ),
    "stored-same-flood": ((80, 24), [*TYPE_THE_ROW, "ctrl+s", 35, "escape", "1"]),
    "online-wide": ((160, 50), ONLINE),
    "tree": ((80, 24), [*ONLINE, "ctrl+t"]),
    "one-alarm": ((80, 24), [*ONLINE, "escape", "1"]),
    "history": ((80, 24), [*ONLINE, "escape", "2"]),
    "update-preview": ((80, 24), [*ONLINE, "ctrl+x", "ctrl+s", "ctrl+o"]),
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
