"""Trends and the past, as short stories. After `--snapshot-update`, look at the pictures."""

import pytest

from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from alarmdesk_screens.app import ConsoleApp
from recorder.night import night
from recorder.rig import T0, past_of
from screens.seat import Seat

NARROW, WIDE = (80, 24), (160, 50)
GROUP = [":status CL2.PUMP", "enter", "T", "S", "J110m", "enter", "jjj", "J20m", "enter"]
STORIES = {
    "status-narrow": (NARROW, [":status TANK", "enter"]),
    "docked-wide": (WIDE, []),
    "alarm-narrow": (NARROW, ["enter", "T"]),
    "alarm-wide": (WIDE, ["enter", "T", "j"]),
    "spike-narrow": (NARROW, [":status TANK", "enter", "T", "jjj", "J12:40", "enter"]),
    "fit-light-narrow": (NARROW, [":status TANK", "enter", "T", "f", "t"]),
    "group-narrow": (NARROW, GROUP),
    "group-wide": (WIDE, GROUP),
    "month-narrow": (NARROW, [":status TANK", "enter", "T", "j" * 20]),
    "past-narrow": (NARROW, ["2", "J13:45", "enter", "P"]),
    "past-wide": (WIDE, ["2", "J13:45", "enter", "P"]),
    "replay-narrow": (NARROW, ["G13:20", "enter"]),
}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    yield (made := night(tmp_path_factory.mktemp("night")))
    made.station.close()


@pytest.mark.parametrize("story", STORIES)
def test_story(snap_compare, plant, story):
    size, keys = STORIES[story]

    async def play(pilot):
        seat = Seat(pilot)
        await seat.sees("Quit")
        await seat.press(*keys)
        if story.startswith("past"):
            await seat.sees("THE PAST")

    plant.station.pulse.__init__()  # its event belongs to the last story's loop
    plant.station.changed = plant.station.pulse.changed
    desk = (
        ReplayStation(*past_of(plant.path, T0 + 600 * SECOND), "ann")
        if story.startswith("replay")
        else plant.station
    )
    assert snap_compare(ConsoleApp(desk, still=True), terminal_size=size, run_before=play)
