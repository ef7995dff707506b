"""A replay that stands at one moment, for a picture. Nothing of the machine or its speed shows in it."""

import math

from alarmdesk.commands.words import Mistake
from alarmdesk.drills.player import NOBODY
from alarmdesk.drills.scenario import DEFAULT_SEED, Scenario
from alarmdesk.drills.script import read_time
from alarmdesk.problems import nearest
from alarmdesk.station.replay.attempt import Terms
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND


def still_station(
    scenario: Scenario, at: str | None, select: str | None, trainee: str | None
) -> ReplayStation:
    """A station paused `at` a typed time, or at the end. Raises ValueError, whose text starts with the argument's name."""
    if select is not None and not scenario.site.find(select):
        hint = nearest(select, (point.name for point in scenario.site.points.values()))
        raise ValueError(f'select: no point is named "{select}"{hint}')
    terms = Terms(seed=DEFAULT_SEED if scenario.seed is None else scenario.seed)
    station = ReplayStation(scenario, trainee or NOBODY, attended=bool(trainee), terms=terms)
    station.patience = math.inf  # Nothing would carry on a seek behind the screen.
    try:
        if at is None:
            elapsed = None
        elif scenario.stretch:
            elapsed = station.steering.read_target(at) - scenario.start
        else:  # A script's clock runs on past its end, so any length is allowed.
            elapsed = read_time(at, 0)
    except (Mistake, ValueError) as mistake:
        raise ValueError(f"at: {mistake}") from None
    station.play_to(None if elapsed is None else elapsed / SECOND)
    station.transport.playing = False
    return station
