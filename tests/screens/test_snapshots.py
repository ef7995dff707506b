"""Each display as a short story. After `--snapshot-update`, look at the pictures."""

import pytest

from alarmdesk.testing import console
from screens.seat import DRILL, steps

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
def test_story(snap_compare, story):
    seconds, size, words = STORIES[story]
    assert snap_compare(
        console(DRILL, seconds, trainee="trainee"), run_before=steps(*words), terminal_size=size
    )
