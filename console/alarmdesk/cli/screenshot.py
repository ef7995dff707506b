"""`replay --screenshot`: a display at a moment of a scenario, as SVG. The same inputs give the same bytes."""

import asyncio
import os
import re
from pathlib import Path

from alarmdesk.cli.output import give_up
from alarmdesk.commands.words import Mistake
from alarmdesk.drills.scenario import Scenario, read_time
from alarmdesk.problems import nearest
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND


def screenshot(
    scenario: Scenario, file: Path, at: str | None, display: str, point: str | None, size: str
) -> None:
    for name in ("NO_COLOR", "TEXTUAL_THEME"):  # either would change the picture from machine to machine
        os.environ.pop(name, None)
    from alarmdesk_screens.displays import DISPLAYS
    from alarmdesk_screens.picture import picture

    names = [kind.name for kind in DISPLAYS]
    if display.upper() not in names:
        give_up(f'--display: "{display}" is not one of {", ".join(names)}{nearest(display, names)}')
    found = re.fullmatch(r"([0-9]{2,3})x([0-9]{2,3})", size.lower())
    if not found or int(found[1]) < 80 or int(found[2]) < 24:
        give_up("--size is columns by rows, from 80x24 to 999x999")
    if point is not None and not scenario.site.find(point):
        give_up(
            f'--select: no point is named "{point}"{nearest(point, (p.name for p in scenario.site.points.values()))}'
        )
    station = ReplayStation(scenario, "operator", attended=False)
    try:
        if at is None:
            elapsed = scenario.end - scenario.start
        else:  # a script's clock runs on past its end, and a record's does not
            elapsed = station.time_typed(at) - scenario.start if scenario.stretch else read_time(at, 0)
    except (Mistake, ValueError) as mistake:
        give_up(f"--at: {mistake}")
    station.play_to(elapsed / SECOND)
    station.transport.playing = False
    svg = asyncio.run(picture(station, display.upper(), point, (int(found[1]), int(found[2]))))
    file.write_text(svg, encoding="utf-8", newline="\n")
