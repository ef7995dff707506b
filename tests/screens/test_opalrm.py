"""Acknowledging: the right alarm, and only what the operator has seen."""

from pathlib import Path

import pytest

from alarmdesk.desk.views import Request
from screens.seat import drill, flood, seated, unacknowledged


async def test_a_acknowledges_one_condition_and_steps_to_the_next_alarm() -> None:
    station = drill()
    before = await unacknowledged(station)
    async with seated(station) as seat:
        await seat.press("a")
        assert before - await unacknowledged(station) == {"T1.OIL high_high"}
        assert "F12.BKR" in seat.cursor


async def test_a_slave_can_be_left_out_of_a_group() -> None:
    station = drill()
    before = await unacknowledged(station)
    async with seated(station) as seat:
        await seat.press("down", "a")
        assert await unacknowledged(station) == before
        await seat.press("space", "tab", "crew called", "enter")
        assert before - await unacknowledged(station) == {"F12.BKR state", "F12.LOCKOUT state"}
        await seat.press("2")
        assert "crew called" in seat.text


async def test_the_page_leaves_alone_what_a_filter_hides_even_slaves() -> None:
    station = drill()
    before = await unacknowledged(station)
    async with seated(station) as seat:
        await seat.press("f", "breaker", "enter")
        assert "FILTER  hides 5 of 6" in seat.text
        await seat.press("A")
        assert before - await unacknowledged(station) == {"F12.BKR state"}


async def test_the_page_is_only_the_rows_on_the_screen(tmp_path: Path) -> None:
    station = flood(tmp_path)
    station.play_to(100)
    async with seated(station) as seat:
        before = await unacknowledged(station)
        shown = {alarm for alarm in before if alarm.split()[0] in seat.text}
        await seat.press("A")
        assert 10 < len(shown) < 24
        assert before - await unacknowledged(station) == shown


async def test_an_alarm_raised_again_behind_a_dialog_is_not_acknowledged() -> None:
    station = drill(41)
    async with seated(station) as seat:
        await seat.press("g")
        await seat.sees("Acknowledge SMOKE")
        for text in ("set SMOKE OFF", "ack SMOKE", "set SMOKE ON"):
            assert (await station.submit(Request(text))).ok
        await seat.press("enter")
        assert "SMOKE state" in await unacknowledged(station)


async def test_the_cursor_keeps_to_its_alarm_as_rows_come() -> None:
    station = drill()
    async with seated(station) as seat:
        await seat.press("down", "up")
        station.play_to(41)
        await seat.sees("SMOKE")
        assert "T1.OIL" in seat.cursor


async def test_when_the_chosen_alarm_leaves_no_key_acts_on_another() -> None:
    station = drill()
    async with seated(station) as seat:
        await seat.press("down", "up")
        await station.submit(Request("disable T1.OIL"))
        await seat.until(lambda: not seat.cursor)
        before = await unacknowledged(station)
        await seat.press("a", "a")
        assert "T1.OIL has left this page" in seat.text
        assert await unacknowledged(station) == before
        await seat.press("down")
        assert "F12.BKR" in seat.cursor


async def test_a_flood_does_not_drag_an_untouched_window_from_the_top(tmp_path: Path) -> None:
    station = flood(tmp_path)
    station.play_to(1)
    async with seated(station) as seat:
        station.play_to(100)
        await seat.sees("1–13 of 100")
        assert "P100" in seat.cursor


async def test_the_window_follows_a_cursor_that_was_moved(tmp_path: Path) -> None:
    station = flood(tmp_path)
    station.play_to(50)
    async with seated(station) as seat:
        await seat.press("pagedown", "down")
        assert "P036" in seat.cursor
        station.play_to(100)
        await seat.sees("of 100")
        assert "P036" in seat.cursor
        await seat.press("end")
        assert "P001" in seat.cursor
        await seat.press("home")
        assert "P100" in seat.cursor


async def test_a_master_opens_onto_what_it_holds_and_then_they_get_a_line_of_their_own() -> None:
    station = drill()
    async with seated(station) as seat:
        await seat.click("+2")
        assert "2 alarms held by F12.BKR" in seat.text
        assert seat.text.count(" SUPPRESSED ") == 3
        await seat.press("escape")
        assert "F12.BKR" in seat.cursor
        station.play_to(35)
        await seat.click("2 suppressed alarms that no master holds: raised in 25s")
        assert "F12.AMPS" in seat.text


async def test_the_mouse_selects_acknowledges_and_silences() -> None:
    station = drill()
    async with seated(station) as seat:
        await seat.click("BATT.V")
        await seat.click("a Ack")
        assert "BATT.V low" not in await unacknowledged(station)
        await seat.click("HORN")
        assert not (await station.banner()).horn


@pytest.mark.parametrize(
    ("command", "shown", "worst"),
    [
        ("ack T1.OIL condition=high_high", "high (high-high ✓)", "Oil temp high  96.0"),
        ("set T1.OIL 90", "high-high→high", "Oil temp high  90.0"),
    ],
)
async def test_a_shared_row_has_the_priority_of_the_alarm_whose_state_it_shows(command, shown, worst):
    station = drill()
    for text in (command, "ack F12.BKR"):
        assert (await station.submit(Request(text))).ok
    banner = await station.banner()
    assert (banner.by_priority[3], banner.horn_priority) == (1, 2 if command.startswith("ack") else 4)
    async with seated(station, (120, 30)) as seat:
        assert seat.cursor.split()[1:4] == ["■2", "06:00:12", "T1.OIL"]
        assert (shown in seat.cursor, "■2" in seat.lines[1], worst in seat.lines[1]) == (True, True, True)
