"""`replay --headless`: plays flat out, prints the events, and says how the checks came out."""

import asyncio
import math
import sys
from collections.abc import Callable, Sequence
from functools import partial

from alarmdesk.analysis.coverage import Coverage
from alarmdesk.cli.gem import play_to_host
from alarmdesk.cli.output import Progress, print_events, say
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario
from alarmdesk.drills.score import Result, failures_told
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Event
from alarmdesk.site.gem import GemConfig
from alarmdesk.text import count


def play_headless(
    scenario: Scenario, as_json: bool, speed: float, gem: GemConfig | None, coverage: Coverage | None
) -> list[Result]:
    player = Player(scenario, engine=coverage.engine_for(scenario) if coverage else Engine)
    show = partial(print_events, zone=scenario.site.zone, as_json=as_json)
    if gem:
        asyncio.run(play_to_host(player, gem, speed, show))
    else:
        _flat_out(player, show)
    say_checks(scenario, player.score.results)
    return player.score.results


def _flat_out(player: Player, show: Callable[[list[Event]], object]) -> None:
    scenario, done = player.scenario, False
    if scenario.record and scenario.record.has_lead_in:
        while not player.play(scenario.start - 1):
            player.engine.drain()
        player.engine.drain()
    with Progress(f"Playing {scenario.title}") as progress:
        while not done:
            done = player.play()
            if events := player.engine.drain().events:
                if sys.stdout.isatty():
                    progress.clear()
                show(events)
            progress.show(player.elapsed / (player.end - scenario.start or 1))


def say_checks(scenario: Scenario, results: Sequence[Result]) -> None:
    say(*(failures := failures_told(scenario.path, results)))
    if results:
        seed = "" if scenario.seed is None else f", with --seed {scenario.seed}"
        say(f"{scenario.path}: {len(results) - len(failures)} of {count(len(results), 'check')} passed{seed}")


def say_coverage(coverage: Coverage, floor: float | None) -> bool:
    """Returns whether it reaches the floor."""
    reached = floor is None or coverage.percent >= floor
    verdict = "" if floor is None else f", {'at or above' if reached else 'below'} the floor of {floor:g}%"
    say(*coverage.report(), f"Coverage: {math.floor(coverage.percent * 10) / 10:g}%{verdict}")
    return reached
