"""Each display as a short story. After `--snapshot-update`, look at the pictures."""

from collections.abc import Callable

import pytest
from textual.pilot import Pilot

from alarmdesk_screens.app import ConsoleApp
from screens.seat import Seat, drill

NARROW, WIDE = (80, 24), (160, 50)
# name: seconds into the drill, terminal size, keys
STORIES = {
    "opalrm-narrow": (20, NARROW, ["down", "down", "a"]),
    "opalrm-wide": (20, WIDE, []),
    "opalrm-empty": (0, NARROW, []),
    "opalrm-light-unheld": (35, NARROW, ["t"]),
    "opalrm-held": (20, NARROW, ["down", "right"]),
    "group-acknowledge": (20, NARROW, ["down", "a", "space"]),
    "shelve": (20, NARROW, ["x", "Sensor suspect"]),
    "command-line": (20, NARROW, [":ack f12", "tab"]),
    "help": (20, NARROW, ["?"]),
    "aehist-narrow": (20, NARROW, ["2"]),
    "aehist-wide": (20, WIDE, ["2", "down"]),
    "points-narrow": (20, NARROW, ["3"]),
    "points-wide-handover": (20, WIDE, ["3", "h"]),
    "status-narrow": (20, NARROW, [":status F12.AMPS", "enter"]),
    "status-wide": (20, WIDE, ["enter"]),
}


@pytest.mark.parametrize("story", STORIES)
def test_story(snap_compare: Callable[..., bool], story: str) -> None:
    seconds, size, keys = STORIES[story]

    async def play(pilot: Pilot[None]) -> None:
        seat = Seat(pilot)
        await seat.sees("Quit")
        await seat.press(*keys)

    assert snap_compare(ConsoleApp(drill(seconds), still=True), terminal_size=size, run_before=play)
