"""Setting points aside and bringing them back, the command line, and the replay's controls."""

import pytest

from alarmdesk_screens.app import ConsoleApp
from alarmdesk_screens.displays import DISPLAYS
from screens.seat import Seat, drill, seated, unacknowledged


async def test_shelving_a_row_needs_a_reason_and_hides_only_that_condition() -> None:
    station = drill()
    before = await unacknowledged(station)
    async with seated(station) as seat:
        await seat.press("x", "enter")
        assert "Give a reason" in seat.text
        await seat.press("sensor suspect", "tab", "soon", "enter")
        assert "not a duration" in seat.text
        assert "sensor suspect" in seat.text
        await seat.press("ctrl+u", "30m", "enter")
        assert before - await unacknowledged(station) == {"T1.OIL high_high"}
        assert "1 shelved" in seat.text
        await seat.press(":status t1.oil", "enter", "u")
        assert await unacknowledged(station) == before


async def test_disable_enable_manual_entry_and_release_from_points() -> None:
    station = drill()
    async with seated(station, display="POINTS") as seat:
        await seat.press("/", "battery", "enter", "d", "enter")
        assert "DISABLED" in seat.cursor
        await seat.press("e", "m", "127.5", "enter")
        assert "DISABLED" not in seat.cursor
        assert "MANUAL" in seat.cursor
        assert "127.5 V" in seat.cursor
        await seat.press("r")
        assert "MANUAL" not in seat.cursor


async def test_the_hidden_counts_open_the_handover_list() -> None:
    async with seated(drill()) as seat:
        await seat.click("1 disabled")
        assert "HANDOVER trainee on duty" in seat.text
        assert all(name in seat.text for name in ("F12.AMPS", "F12.KV", "DOOR", "SUMP.LEVEL"))


async def test_a_command_typed_ahead_is_never_taken_as_action_keys() -> None:
    station = drill()
    before = await unacknowledged(station)
    async with seated(station) as seat:
        seat.send(":ack bat", "tab", "enter", ":aeh", "tab", "enter")
        await seat.sees("following")
        assert before - await unacknowledged(station) == {"BATT.V low"}


async def test_a_mistaken_command_is_answered_and_can_be_recalled() -> None:
    async with seated(drill()) as seat:
        await seat.press(":ack NOWHERE", "enter")
        assert "✗" in seat.text or "Not done" in seat.text
        await seat.press("escape", ":", "up")
        assert ":ack NOWHERE" in seat.text


async def test_the_replay_is_steered_by_keys() -> None:
    station = drill()
    async with seated(station) as seat:
        before = (await station.banner()).playback
        await seat.press("space", "++-")
        after = (await station.banner()).playback
        assert before and after
        assert (after.playing, after.speed) == (not before.playing, 2)


@pytest.mark.parametrize("keys", [["end"], ["3", "end"], ["3", "end", "enter"], ["end", "g"], ["end", "m"]])
async def test_markup_and_escapes_in_a_point_show_as_plain_text(keys: list[str]) -> None:
    async with seated(drill(), (160, 50)) as seat:
        await seat.press(*keys)
        assert "\ufffd[31m[bold]Odd[/]" in seat.text
        assert "\x1b" not in seat.text


async def test_a_point_named_like_markup_is_completed_acknowledged_and_in_the_history() -> None:
    station = drill()
    async with seated(station) as seat:
        await seat.press(":ack [", "tab", "enter", "2")
        assert "[/] state" not in await unacknowledged(station)
        assert "[/]" in seat.cursor
        assert "\x1b" not in seat.text


async def test_every_display_and_dialog_survives_a_tiny_terminal() -> None:
    async with seated(drill()) as seat:
        await seat.pilot.resize_terminal(20, 9)
        seat.send("2341g", "escape", "x", "escape", "?", "escape", ":a", "tab", "escape")
        await seat.settle()
        await seat.pilot.resize_terminal(140, 30)
        await seat.sees("Disable Alarms")
        assert not seat.host.fault


async def test_the_console_can_open_on_a_points_status() -> None:
    async with ConsoleApp(drill(), display="STATUS", point="door", still=True).run_test() as pilot:
        seat = Seat(pilot)
        await seat.sees("Overall 1")
        assert "Cleaners on site" in seat.text


@pytest.mark.parametrize("point", [None, "T1.OIL"])
async def test_every_display_can_be_drawn_at_any_width(point: str | None) -> None:
    async with seated(drill()) as seat:
        if point:
            await seat.host.show_point(point)
        for size in [*((width, 24) for width in range(1, 22)), (80, 1), (130, 3)]:
            await seat.pilot.resize_terminal(*size)
            for display in DISPLAYS:
                seat.host.live.switch(display.name)
                await seat.app.update_screen()
                await seat.pilot.pause(0)
                assert (display.name, size, seat.host.fault) == (display.name, size, "")
