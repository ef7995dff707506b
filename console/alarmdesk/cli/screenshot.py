"""`replay --screenshot`: a display at a moment of a scenario, as SVG. The same inputs give the same bytes."""

import asyncio
import re
from collections.abc import Sequence
from pathlib import Path

from alarmdesk.cli.output import give_up
from alarmdesk.drills.scenario import Scenario
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.station.replay.still import still_station


def screenshot(
    scenario: Scenario,
    file: Path,
    at: str | None,
    display: str,
    select: str | None,
    size: str,
    press: Sequence[str],
    trainee: str | None,
) -> ReplayStation:
    from alarmdesk_screens.picture import StillConsole, picture

    found = re.fullmatch(r"([0-9]{2,3})x([0-9]{2,3})", size.lower())
    if not found or int(found[1]) < 80 or int(found[2]) < 24:
        give_up("--size is columns by rows, from 80x24 to 999x999")
    keys = [key.strip() for each in press for key in ([each] if each == "," else each.split(","))]
    try:
        station = still_station(scenario, at, select, trainee)
        svg = asyncio.run(
            picture(StillConsole(station, display, select), (int(found[1]), int(found[2])), keys)
        )
    except ValueError as error:
        give_up(f"--{error}")
    file.write_text(svg, encoding="utf-8", newline="\n")
    return station
