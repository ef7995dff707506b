"""Snapshot tests of your own site: `snap_compare(console("drill.toml", at=45), press=["a", "2"])`.

Only `console` is public.
"""

import sys
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from alarmdesk import examples
from alarmdesk.drills.scenario import DEFAULT_SEED, load_scenario
from alarmdesk.drills.score import describe_failures
from alarmdesk.problems import BadInput, Problem
from alarmdesk.site.loader import missing_file
from alarmdesk.station.replay.still import still_station
from alarmdesk_screens.picture import StillConsole

if TYPE_CHECKING:
    from textual.app import App

__all__ = ["console"]


def console(
    scenario: str | PathLike[str],
    at: float | str | None = None,
    *,
    display: str = "OPALRM",
    select: str | None = None,
    seed: int = DEFAULT_SEED,
    trainee: str | None = None,
) -> "App[None]":
    """The console, standing still at a moment of a scenario: by default its end.

    `scenario` is looked for beside the calling file, then in the working folder, then among the bundled drills.
    Its goals are carried out, and a failed check raises AssertionError, unless a `trainee` is named: then they are left to the keys.
    Raises BadInput for a file that cannot be used, and ValueError for another argument.
    """
    caller = Path(sys._getframe(1).f_globals.get("__file__") or ".").parent
    places = [caller / scenario, Path(scenario), examples.drills().get(str(scenario))]
    path = next((each for each in places if each and each.is_file()), None)
    if path is None:
        raise BadInput(Problem(str(scenario), None, missing_file(caller / scenario) or ""))
    station = still_station(load_scenario(path).drawn(seed), None if at is None else str(at), select, trainee)
    if not trainee and (failures := describe_failures(path, station.player.score.results)):
        raise AssertionError("\n".join(failures))
    return StillConsole(station, display, select)
