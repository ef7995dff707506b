import re
import string
from pathlib import Path
from types import SimpleNamespace

import pytest
from textual import events

from alarmdesk.desk.slaved import GroupRow
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.site.loader import load_site
from alarmdesk.testing import console
from alarmdesk_screens.displays.slaved import name_lists
from kit import group, scenario_file, status_points
from screens.seat import drill, seated, steps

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
        for column, name in ((7, "F12.BKR"), (38, "F12.AMPS"), (49, "F12.KV"), (60, "F12.MW")):
            await seat.pilot.click("#body", offset=(column, 1))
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
        assert seat.host.current.cursor.draft.texts[0] == printable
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
        assert seat.host.current.name == "POINTS"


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


PHASES = [f"INT_PUMP{pump}_MOTOR_PHASE_{phase}_VOLTS" for pump in (3, 4, 5) for phase in "ABC"]
CABINETS = [f"Northgate/12kV/Bus 1/Feeder {n}/Recloser cabinet:Undervoltage A" for n in range(11, 19)]
LONGEST = "".join(f"W{n:03}" for n in range(50))
P3 = [f"P3.{n:02}" for n in range(20)]
MANY = [f"Q{n:03}" for n in range(201)]
AWKWARD = ["TANK", "TANK level", "Pump 1, east", "Pump 2, east", "A*B", "A*B2", "AxB", "SR:PUMP"]
TO_SLAVES = ["tab"] * 4


def plant(folder, groups=""):
    points = status_points("M", "INT_PUMP3_BREAKER", LONGEST, *PHASES, *CABINETS, *P3, *MANY, *AWKWARD)
    return drill(0, scenario_file(folder, points + groups))


def typed_rows(seat):
    return [draft.row for draft in seat.host.current.drafts.to_store()]


def row_area(seat):
    """Without the lines below the rows, which repeat the marked name."""
    top = next(y for y, line in enumerate(seat.lines) if "ROW MASTER POINT" in line)
    end = next(y for y, line in enumerate(seat.lines) if "[ STORE ]" in line)
    return "\n".join(seat.lines[top + 1 : end - 3])


async def send(seat, event):
    seat.app.post_message(event)
    await seat.settle()


async def paste(seat, text):
    await send(seat, events.Paste(text))


async def delete(seat):
    await send(seat, events.Key("delete", None))


@pytest.mark.parametrize("size", [(80, 24), (160, 50)])
async def test_long_names_stand_whole_at_rest_and_while_typed(tmp_path, size):
    station = plant(tmp_path, group("INT_PUMP3_BREAKER", *PHASES[:8]))
    async with seated(station, size, display="SLAVED") as seat:
        for keys in ([], ["enter"], TO_SLAVES):
            await seat.press(*keys)
            assert all(name in row_area(seat) for name in ("INT_PUMP3_BREAKER", *PHASES[:8]))
        for start in ([], ["ctrl+n"]):  # as a slave, and as a master
            await seat.press(*start)
            await paste(seat, LONGEST)
            lines = (line.partition("│")[0] for line in row_area(seat).splitlines())
            parts = (re.search(r"[W\d]{20,}|(?<= )\d*(W\d{3})*W049", line) for line in lines)
            assert LONGEST in "".join(part[0] for part in parts if part)


async def test_names_that_must_be_cut_keep_what_tells_them_apart(tmp_path):
    async with seated(plant(tmp_path, group("M", *CABINETS)), display="SLAVED") as seat:
        assert all(name in row_area(seat) for name in CABINETS)
        await seat.press("no such master, with a fault of two lines or more", "escape", *["right"] * 4)
        assert "no point is named" in row_area(seat)
        assert all(f"Feeder {n}…" in row_area(seat) for n in range(11, 19))
        assert f"SLAVE PT 1: {CABINETS[0]}" in seat.text


async def test_cut_names_that_differ_in_two_places_show_both(tmp_path):
    pairs = [(feeder, phase) for feeder in (11, 12) for phase in "AB"]
    between = "Recloser cabinet/" * 4
    names = [f"Northgate/Feeder {n}/{between}Phase {p}/{between}Trip" for n, p in pairs]
    station = drill(0, scenario_file(tmp_path, status_points("M", *names) + group("M", *names)))
    async with seated(station, display="SLAVED") as seat:
        assert re.findall(r"…(\d+)…(\w)…", row_area(seat)) == [(str(n), p) for n, p in pairs]


async def test_tall_rows_scroll_and_page_without_skipping_any(tmp_path):
    slaves = {master: [f"{name[2:]}_{n}" for name in PHASES[:5]] for n, master in enumerate(P3)}
    site = "".join(status_points(master, *names) + group(master, *names) for master, names in slaves.items())
    station = drill(0, scenario_file(tmp_path, site))
    async with seated(station, display="SLAVED") as seat:
        assert "… more below" in row_area(seat)
        await seat.press("pagedown")
        assert "3 P3.02" in seat.cursor
        shown = re.findall(r"P3\.\d+", row_area(seat))
        await seat.press("up")
        assert re.findall(r"P3\.\d+", row_area(seat)) == shown
        await seat.press("end")
        assert "21 ____" in seat.cursor
        assert "20 P3.19" in row_area(seat)


async def test_enter_on_an_empty_slave_starts_a_row_and_types_over_none(tmp_path):
    station = plant(tmp_path, group("M", "TANK") + group("P3.00", "P3.01"))
    async with seated(station, display="SLAVED") as seat:
        await seat.press(*["enter"] * 7, "p3.02", *["enter"] * 4, "p3.03", "enter", "enter")
        await seat.press("p3.04", *TO_SLAVES, "tab", "p3.05", "ctrl+s")  # Tab only passes over it
    assert (await station.groups()).stored == (
        GroupRow("M", ("TANK",)),
        GroupRow("P3.00", ("P3.01",)),
        GroupRow("P3.02", ("P3.03",)),
        GroupRow("P3.04", ("P3.05",)),
    )


@pytest.mark.parametrize("between", ["\n", "\r\n", "\r", "\t", ",", ", ", " "])
async def test_a_pasted_list_fills_rows_like_its_own(tmp_path, between):
    station = plant(tmp_path, group("M", "P3.00", timeout=30, ack=True) + group("P3.18", "P3.19"))
    added = ["TANK level", "Pump 1, east", "TANK", "A*B", CABINETS[0], *P3[1:6]]
    async with seated(station, display="SLAVED") as seat:
        await seat.press("enter", *TO_SLAVES)
        await paste(seat, between.join([*added, "m", "p3.00", "tank", ""]).lower())
        assert "✓ Added 10 slaves, with 1 new row. Left out: the master, 1 already there." in seat.text
        await paste(seat, between.join(added))
        assert "· Nothing added. Left out: 10 already there." in seat.text
        await seat.press("enter", "p3.10", "ctrl+s")
    assert (await station.groups()).stored == (
        GroupRow("M", ("P3.00", *added[:7]), 30_000_000, ack=True),
        GroupRow("M", (*added[7:], "P3.10"), 30_000_000, ack=True),
        GroupRow("P3.18", ("P3.19",)),
    )


async def test_a_list_is_read_on_a_site_of_more_points_than_one_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(name_lists, "BATCH", 5)
    names = [*MANY[::20], "TANK level", CABINETS[7], "TANK", "Pump 2, east"]
    async with seated(plant(tmp_path), display="SLAVED") as seat:
        await seat.press("m", *TO_SLAVES)
        await paste(seat, " ".join(names).lower())
        assert [slave for row in typed_rows(seat) for slave in row.slaves] == names


async def test_a_paste_that_is_no_list_goes_in_at_the_caret(tmp_path):
    async with seated(plant(tmp_path), display="SLAVED") as seat:
        await seat.press("m", *TO_SLAVES, "Pump")
        await paste(seat, "\n")
        await seat.press(" 1, ")
        await paste(seat, "east\n")
        assert typed_rows(seat) == [GroupRow("M", ("Pump 1, east",))]


async def test_what_a_list_misnames_is_kept_and_marked(tmp_path):
    async with seated(plant(tmp_path), display="SLAVED") as seat:
        await seat.press("m", *TO_SLAVES, "half")
        await paste(seat, "TANK no such, Pump 9 *, Pump ?, east P3.00")
        slaves = ("half", "TANK", "no such", "Pump 9 *", "Pump 1, east", "Pump 2, east", "P3.00")
        assert typed_rows(seat) == [GroupRow("M", slaves)]
        assert "✗no such" in row_area(seat)


@pytest.mark.parametrize("key", ["enter", "escape", "ctrl+s"])
async def test_a_pattern_fills_rows_when_its_field_is_left(tmp_path, key):
    async with seated(plant(tmp_path), display="SLAVED") as seat:
        await seat.press("p3.00", *TO_SLAVES, "p3.*", key)
        assert "✓ Added 19 slaves, with 2 new rows. Left out: the master." in seat.text
        assert typed_rows(seat) == [GroupRow("P3.00", tuple(P3[n : n + 8])) for n in (1, 9, 17)]


async def test_typing_goes_on_after_a_pattern_and_an_exact_name_is_no_pattern(tmp_path):
    async with seated(plant(tmp_path), display="SLAVED") as seat:
        await seat.press("m", *TO_SLAVES, "p3.0*", "tab", "a*b", "tab", "*:pump", "tab", "q001,q002", "tab")
        await seat.press("z*", "tab")
        assert "✗ Nothing added: a pattern or name there matches no point." in seat.text
        assert typed_rows(seat)[1].slaves == ("P3.08", "P3.09", "A*B", "SR:PUMP", "Q001", "Q002", "z*")


async def test_a_pattern_that_fills_its_row_leads_to_a_new_one(tmp_path):
    station = plant(tmp_path, group("M", "TANK") + group("Q000", "Q001"))
    async with seated(station, display="SLAVED") as seat:
        await seat.press("enter", *TO_SLAVES, "north*", "enter", "q002")
        assert [row.master for row in typed_rows(seat)] == ["M", "Q000", "q002"]


async def test_past_the_limit_nothing_changes(tmp_path, monkeypatch):
    station, asked = plant(tmp_path), []
    names, refusal = station.names, "✗ Nothing added: a list or pattern may give at most 200 names."

    async def counted(typed, *limit, **chosen):
        asked.append(typed)
        return await names(typed, *limit, **chosen)

    monkeypatch.setattr(station, "names", counted)
    async with seated(station, display="SLAVED") as seat:
        await seat.press("m", *TO_SLAVES, "q*", "tab")
        assert refusal in seat.text
        for between, start in (("\n", "Q"), (" ", "Q"), (" ", "unknown")):
            asked.clear()
            await paste(seat, between.join(f"{start}{n:03}" for n in range(5000)))
            assert refusal in seat.text
            assert len(asked) < 15
            assert typed_rows(seat) == [GroupRow("M", ("q*",))]
        await seat.press("ctrl+n", "p3.00", *TO_SLAVES)
        await paste(seat, "\n".join(MANY[:200]))
        assert "✓ Added 200 slaves, with 24 new rows." in seat.text


async def test_delete_clears_a_field_and_only_ctrl_x_erases(tmp_path):
    async with seated(plant(tmp_path, group("M", *P3[:3], timeout=30)), display="SLAVED") as seat:
        for answer in ("✓ Cleared TIMEOUT, which was 30.", "· SUP is Y or N", "· ACK is", "which was P3.00."):
            await seat.press("right")
            await delete(seat)
            assert answer in seat.text
        await delete(seat)
        assert "· SLAVE PT 1 is clear already" in seat.text
        await seat.press("right", "enter")
        await delete(seat)  # all of a field just entered
        await seat.press("tab", "home")
        await delete(seat)  # otherwise one character
        assert typed_rows(seat) == [GroupRow("M", ("3.02",))]
        await seat.press("ctrl+x")
        assert typed_rows(seat) == []
        await delete(seat)
        assert "✗ This row is erased" in seat.text
        await seat.press("ctrl+x")
        assert typed_rows(seat) == [GroupRow("M", ("P3.02",))]  # completed as the field was left


async def test_an_action_that_did_nothing_shows_no_tick(monkeypatch):
    station = drill(0, FLOOD)

    async def suggestions():
        return SimpleNamespace(groups=[SimpleNamespace(row=ROW, evidence=(), cautions=())], notes=())

    monkeypatch.setattr(station, "suggestions", suggestions)
    async with seated(station, display="SLAVED") as seat:
        for key, answer in (
            ("ctrl+s", "· Nothing is edited, so"),
            ("ctrl+o", "· Every stored row is already online."),
            ("ctrl+r", "· Nothing is edited."),
            ("ctrl+x", "· This row is blank"),
        ):
            await seat.press(key)
            assert answer in seat.text
        for answer in ("✓ Added 1 edited row.", "· Every suggested row is here already."):
            await seat.press("ctrl+k")
            await seat.sees("Take as edited rows")
            await seat.press("y")
            assert answer in seat.text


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
    size, given = STORIES[story]
    assert snap_compare(console(FLOOD, 15, trainee="trainee"), terminal_size=size, run_before=steps(*given))
