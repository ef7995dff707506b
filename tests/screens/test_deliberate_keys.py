"""A key acts once for each press, and only on what there was time to see. Times are the console's, in seconds."""

import asyncio

import pytest
from textual import events

from alarmdesk_screens.frame.key_guard import KeyGuard
from kit import group, status_points
from live.plant import Plant
from screens.seat import seated, unacknowledged

NAMES = [f"P{n:02}" for n in range(40)]
TOO_SOON = "had only just been shown"


@pytest.fixture
def plant(tmp_path):
    site = (
        status_points(*NAMES, "M", "S")
        + status_points("FIRE", priority=4)
        + group("M", "S", sup=False, ack=True)
    )
    yield (made := Plant(tmp_path, site))
    made.station.close()


def trip(plant, *names):
    plant.do(*(f"set {name} ON" for name in names))


def acknowledged(plant):
    return [event.point for event in plant.events("ack")]


async def at(seat, time, plant, *commands):
    """Give commands from elsewhere, and let the console draw what comes of them."""
    await seat.wait_until(time)
    plant.do(*commands)
    await seat.wait_until(time)


async def hold(seat, start, key, delay=0.5, every=0.033):
    """For three seconds. Like a keyboard, it waits before the first repeat."""
    await seat.press_at(start, key)
    await seat.wait_until(start + delay)
    for n in range(int(2.5 / every)):
        seat.send_at(start + delay + n * every, key)
    await seat.settle()


async def click_at(seat, text, down, up):
    y, line = [(y, line) for y, line in enumerate(seat.lines) if text in line][-1]
    x = line.index(text)
    for kind, time in ((events.MouseDown, down), (events.MouseUp, up)):
        event = kind(None, x, y, 0, 0, 1, False, False, False, x, y)
        event.time = time
        seat.app.post_message(event)
    await seat.settle()


@pytest.mark.parametrize(("delay", "every"), [(0.25, 0.033), (0.66, 0.04), (1, 0.15)])
@pytest.mark.parametrize(("key", "taken"), [("a", 1), ("A", 16)])
async def test_a_held_key_acts_once(plant, key, taken, delay, every):
    trip(plant, *NAMES)
    async with seated(plant.station, still=False) as seat:
        await hold(seat, 10, key, delay, every)
        assert (len(acknowledged(plant)), "✓ Acknowledged" in seat.text) == (taken, True)


async def test_a_first_repeat_is_known_by_the_one_that_comes_while_it_waits():
    guard = KeyGuard(lambda: guard.input_at)
    guard.input_at = 10
    assert not await guard.is_repeat("a", acts=True)
    guard.input_at = 10.5
    asyncio.get_running_loop().call_soon(guard.note_arrival, "a", 10.53)
    assert await guard.is_repeat("a", acts=True)


async def test_a_held_key_is_not_typed_into_the_box_that_it_opened(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await hold(seat, 10, "d")
        await seat.press_at(20, "d", "d", "enter")
        assert plant.events("disable")[0].text.endswith("User: dd")


async def test_a_reason_may_begin_with_the_letter_that_opened_its_box(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(10, "d")
        await seat.press_at(10.1, "drained", "enter")
        assert plant.events("disable")[0].text.endswith("User: drained")


@pytest.mark.parametrize("key", ["s", "ctrl+g"])
async def test_a_held_key_does_not_silence_a_new_alarm(plant, key):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(10, key)
        await at(seat, 10.05, plant, "set FIRE ON")
        await seat.press_at(10.1, key)
        assert (await plant.station.banner()).horn


async def test_a_held_enter_does_not_go_from_a_form_through_its_list(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(5, "v", "x", "why")
        await hold(seat, 10, "enter")
        assert ("Enter takes 1 point" in seat.text, plant.events("shelve")) == (True, [])


@pytest.mark.parametrize("typed_ahead", [False, True])
async def test_presses_a_quarter_of_a_second_apart_each_count(plant, typed_ahead):
    trip(plant, *NAMES)
    async with seated(plant.station, still=False) as seat:
        for n in range(5):
            seat.send_at(10 + n / 4, "a")
            if not typed_ahead:
                await seat.wait_until(10.2 + n / 4)
        await seat.settle()
        assert len(acknowledged(plant)) == 5


@pytest.mark.parametrize(("second", "taken"), [((10.2, 10.3), 1), ((10.35, 10.35), 2)])
async def test_a_double_click_acts_once(plant, second, taken):
    trip(plant, *NAMES)
    async with seated(plant.station, still=False) as seat:
        await click_at(seat, "a Ack", 10, 10.1)
        await click_at(seat, "a Ack", *second)
        assert len(acknowledged(plant)) == taken


async def test_quick_clicks_in_two_places_are_no_double_click(plant):
    trip(plant, "P00", "P01")
    async with seated(plant.station, still=False) as seat:
        await click_at(seat, "12:00:00 P00", 10, 10.05)
        await click_at(seat, "a Ack", 10.2, 10.25)
        assert acknowledged(plant) == ["P00"]


async def test_a_double_click_on_a_row_opens_its_status(plant):
    trip(plant, "P00", "P01")
    async with seated(plant.station, still=False) as seat:
        await click_at(seat, "12:00:00 P00", 10, 10.05)
        await click_at(seat, "12:00:00 P00", 10.1, 10.15)
        assert seat.host.current.name == "STATUS"


@pytest.mark.parametrize(
    ("display", "keys"),
    [
        ("OPALRM", ["a"]),
        ("OPALRM", ["A"]),
        ("OPALRM", ["g", "enter"]),
        ("OPALRM", [":ack P00", "enter"]),
        ("OPALRM", [":ack P0*", "enter", "shift+tab", "enter"]),
        ("POINTS", ["a"]),
        ("STATUS", ["a"]),
    ],
)
async def test_no_key_acknowledges_an_alarm_in_its_first_half_second_on_screen(plant, display, keys):
    async with seated(plant.station, display=display, still=False) as seat:
        if display == "STATUS":
            await seat.press(":status P00", "enter")
        await at(seat, 10, plant, "set P00 ON")
        await seat.press_at(10.49, *keys)
        assert (acknowledged(plant), "✗" in seat.text) == ([], True)
        await seat.press_at(11, *(["enter"] if seat.host.dialog else keys))
        assert acknowledged(plant) == ["P00"]


async def test_a_page_leaves_the_alarm_that_has_just_come(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        await seat.press_at(10.083, "A")
        assert (acknowledged(plant), f"Left 1 that {TOO_SOON}" in seat.text) == (["P00"], True)


async def test_a_key_that_comes_before_a_box_has_gone_takes_no_alarm_that_the_box_soon_covered(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        await seat.press_at(10.1, "?")
        seat.app.when_shown = lambda part, call: None
        await seat.press_at(20, "escape", "A")
        assert acknowledged(plant) == ["P00"]


async def test_time_behind_a_box_does_not_count_as_time_on_screen(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        await seat.press_at(10.1, "?")
        await seat.press_at(20, "escape")
        await seat.press_at(20.3, "A")
        assert acknowledged(plant) == ["P00"]
        await seat.press_at(22, "A")
        assert acknowledged(plant) == ["P00", "FIRE"]


async def test_an_alarm_that_is_raised_again_in_its_own_row_is_new(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "ack P00", "set P00 OFF", "set P00 ON")
        await seat.press_at(10.3, "a")
        assert await unacknowledged(plant.station) == {"P00 state"}


@pytest.mark.parametrize("keys", [("A", "A"), ("end", "a")])
async def test_old_alarms_that_have_just_come_into_view_are_not_acknowledged(plant, keys):
    trip(plant, *NAMES)
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(10, keys[0])
        before = acknowledged(plant)
        await seat.press_at(10.3, keys[1])
        assert (acknowledged(plant), TOO_SOON in seat.text) == (before, True)


async def test_a_box_needs_time_only_for_what_the_display_had_not_shown(plant):
    trip(plant, "S", "M", "FIRE")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(10, "g", "enter")
        assert acknowledged(plant) == ["FIRE"]
        await seat.press_at(11, "a", "enter")
        assert (acknowledged(plant), TOO_SOON in seat.text) == (["FIRE"], True)
        await seat.press_at(11.5, "enter")
        assert acknowledged(plant) == ["FIRE", "M", "S"]


async def test_a_page_of_a_list_that_was_flicked_past_is_left(plant):
    trip(plant, *NAMES)
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(10, ":ack P*", "enter")
        await seat.press_at(11, "space")
        await seat.press_at(11.1, "space")
        await seat.press_at(12, "enter")
        assert sorted(set(NAMES) - set(acknowledged(plant))) == NAMES[14:26]


async def test_a_cursor_that_nobody_moved_goes_to_the_top_row_once_that_has_been_seen(plant):
    plant.station.changed = asyncio.Event().wait  # The station never asks for the screen to be drawn again.
    trip(plant, "P00", "P01")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "disable P01")
        await seat.wait_until(10.4)
        assert seat.cursor == ""
        seat.app.clock = lambda: 10.5
        await seat.until(lambda: "P00" in seat.cursor)
        seat.send_at(10.45, "a")  # It was meant for the row that left, and has waited its turn.
        await seat.sees("the list had just changed")
        await seat.press_at(12, "a")
        assert acknowledged(plant) == ["P00"]


async def test_a_cursor_that_was_moved_waits_to_be_put_on_a_row_until_its_list_empties(plant):
    trip(plant, "P00", "P01")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(5, "down")
        await at(seat, 10, plant, "disable P00")
        await seat.wait_until(15)
        await seat.press_at(15, "a")
        assert "P00 has left this page" in seat.text
        await at(seat, 20, plant, "disable P01")
        await seat.press_at(20, "a")
        assert "the list is empty" in seat.text
        await at(seat, 25, plant, "set P02 ON")
        await seat.wait_until(26)
        await seat.press_at(26, "a")
        assert acknowledged(plant) == ["P02"]


async def test_a_cursor_that_nobody_moved_goes_to_a_worse_alarm_but_takes_no_key_meant_for_the_last(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        await seat.wait_until(10.4)
        assert "P00" in seat.cursor
        await seat.wait_until(10.5)
        assert "FIRE" in seat.cursor
        await seat.press_at(10.7, "a")
        assert (acknowledged(plant), "the list had just changed" in seat.text) == ([], True)
        await seat.press_at(11, "a")
        assert acknowledged(plant) == ["FIRE"]


async def test_a_jump_of_the_cursor_that_is_still_on_its_way_takes_no_key(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        on_their_way = {}
        seat.app.when_shown = on_their_way.setdefault
        await seat.wait_until(10.1)
        await seat.wait_until(11)
        for confirm in on_their_way.values():  # These frames were drawn before the jump.
            confirm(11)
        await seat.press_at(13, "a")
        assert ("FIRE" in seat.cursor, acknowledged(plant)) == (True, [])


async def test_a_row_that_is_chosen_just_after_a_jump_takes_the_next_key(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await at(seat, 10, plant, "set FIRE ON")
        await seat.wait_until(11)
        await seat.press_at(11.1, "down", "a")
        assert acknowledged(plant) == ["P00"]


async def test_a_cursor_stays_with_an_alarm_that_was_opened_until_that_is_acknowledged(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(5, "enter")
        await at(seat, 10, plant, "set FIRE ON")
        await seat.press_at(11, "escape")
        await seat.wait_until(15)
        await seat.press_at(15, "a")
        assert (acknowledged(plant), "FIRE" in seat.cursor) == (["P00"], True)


async def test_the_cursor_stays_on_the_last_alarm_that_it_acknowledged(plant):
    trip(plant, "FIRE", "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(5, "a")
        await seat.press_at(7, "a")
        await seat.wait_until(10)
        assert "P00" in seat.cursor


@pytest.mark.parametrize("keys", [["s"], [":silence", "enter"]])
async def test_horn_silenced_goes_as_the_horn_sounds_again(plant, keys):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(1, *keys)
        await seat.wait_until(2)
        assert "✓ Horn silenced" in seat.text
        await at(seat, 2, plant, "set FIRE ON")
        assert (" HORN " in seat.text, "Horn silenced" in seat.text) == (True, False)


async def test_an_answer_stays_until_something_has_happened_and_it_has_been_read(plant):
    trip(plant, "P00")
    async with seated(plant.station, still=False) as seat:
        await seat.press_at(1, "a")
        await seat.wait_until(100)
        assert "Acknowledged P00" in seat.text
        await at(seat, 100, plant, "unack P00")
        assert "Acknowledged P00" not in seat.text
        await seat.press_at(101, "a")
        await at(seat, 102, plant, "unack P00")
        assert "Acknowledged P00" in seat.text
        await seat.wait_until(105)
        assert "Acknowledged P00" not in seat.text


async def test_a_refusal_and_word_of_work_under_way_outlast_later_events(plant):
    async with seated(plant.station, still=False) as seat:
        await seat.host.submit("ack NOBODY", None)
        await at(seat, 100, plant, "set P00 ON")
        assert "no point is named" in seat.text
        seat.host.show_answer_later(asyncio.Future(), "Exporting…", "Not exported.")
        await at(seat, 200, plant, "set P01 ON")
        assert "Exporting…" in seat.text
