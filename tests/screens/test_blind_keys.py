"""A key acts only on what was on the screen when it was pressed."""

import pytest
from textual import events

from alarmdesk.desk.views import Request
from screens.seat import drill, flood, seated, unacknowledged


def hold_receipts(seat):
    """From now on, frames are drawn but do not reach the operator."""
    seat.app.when_shown = lambda part, call: None


@pytest.mark.parametrize(
    ("display", "key"), [*(("1", key) for key in "aAgxudemr"), ("3", "a"), ("4", "e"), ("5", "ctrl+s")]
)
async def test_an_action_key_is_refused_for_half_a_second_after_a_change_of_display(display, key):
    station = drill()
    async with seated(station, display="AEHIST", still=False) as seat:
        await seat.press_at(0.0, display)
        await seat.press_at(0.49, key)
        assert "the display had just changed" in seat.text
        assert (seat.host.dialog, (await station.debrief()).acts) == (None, ())
        await seat.press_at(0.75, key)
        assert seat.host.dialog or "the display had just changed" not in seat.text


async def test_an_action_key_is_refused_until_the_terminal_has_the_display():
    station = drill()
    async with seated(station, still=False) as seat:
        hold_receipts(seat)
        await seat.press_at(0.0, "enter")
        await seat.press_at(5.0, "e")
        assert "STATUS was not on screen yet" in seat.text


async def test_an_acknowledgement_goes_by_the_painted_view_and_not_the_loaded_one():
    station = drill(41)
    async with seated(station) as seat:
        assert "SMOKE" in seat.cursor
        hold_receipts(seat)
        for text in ("set SMOKE OFF", "ack SMOKE", "set SMOKE ON"):
            assert (await station.submit(Request(text))).ok
        await seat.app.update_screen()
        await seat.press("a")
        assert "came too late to be seen" in seat.text
        assert "SMOKE state" in await unacknowledged(station)


async def test_no_action_is_taken_on_a_row_that_has_not_been_drawn(tmp_path):
    station = flood(tmp_path)
    station.play_to(100)
    async with seated(station) as seat:
        hold_receipts(seat)
        await seat.press("end", "a")
        assert "P001 was not on the screen yet" in seat.text
        assert len(await unacknowledged(station)) == 100


async def test_rows_that_came_behind_a_dialog_have_not_been_seen(tmp_path):
    station = flood(tmp_path)
    station.play_to(1)
    async with seated(station) as seat:
        await seat.press("?")
        station.play_to(3)
        await seat.sees("3 UNACK")
        seat.send("escape", "A")
        await seat.sees("Acknowledged")
        assert await unacknowledged(station) == {"P002 state", "P003 state"}


@pytest.mark.parametrize("keys", [[("alt+shift+a", "A")], [("replacement_character", "\ufffd"), ("A", "A")]])
async def test_a_garbled_key_does_not_act(keys):
    station = drill()
    async with seated(station, still=False) as seat:
        for key in keys:
            seat.app.post_message(events.Key(*key))
        await seat.sees("came garbled")
    assert (await station.debrief()).acts == ()


async def test_a_row_that_a_low_terminal_cuts_off_has_not_been_seen():
    station = drill()
    async with seated(station) as seat:
        await seat.pilot.resize_terminal(80, 11)
        seat.send("down", "A", "?")
        await seat.until(lambda: seat.host.dialog)
    assert (await station.debrief()).acts == ()


async def test_a_key_does_not_act_behind_a_box_that_opened_while_the_key_was_being_checked():
    station = drill()
    async with seated(station, still=False) as seat:

        async def a_long_refusal_comes_meanwhile(key, acts):
            seat.host.say("Not tuned. " * 20, ok=False)
            return False

        seat.host.guard.is_repeat = a_long_refusal_comes_meanwhile
        await seat.press_at(10, "A")
        assert seat.host.dialog.title == "Not done"
    assert (await station.debrief()).acts == ()
