"""`alarmdesk replay`."""

import asyncio
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples
from alarmdesk.cli import flags, screen
from alarmdesk.cli.gem import drill_config, play_to_host
from alarmdesk.cli.output import FAILED, UNUSABLE, Progress, give_up, print_events, say
from alarmdesk.engine.events import Event
from alarmdesk.problems import BadInput, Problem, nearest
from alarmdesk.recording import RecordingOptions
from alarmdesk.script.player import Player
from alarmdesk.script.record import is_record
from alarmdesk.script.scenario import Scenario, load_scenario, record_as_scenario, recording_as_scenario
from alarmdesk.script.score import Result
from alarmdesk.site.gem import GemConfig
from alarmdesk.site.loader import missing_file
from alarmdesk.station.replay import FASTEST, ReplayStation
from alarmdesk.station.station import login_name
from alarmdesk.text import count


def replay(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Scenarios, drill names or recordings.")
    ],
    site: Annotated[Path | None, typer.Option(help="The site to judge a recording against.")] = None,
    speed: Annotated[
        float, typer.Option(metavar="N", help="On screen, N times as fast; inf is flat out.")
    ] = 1.0,
    headless: Annotated[bool, typer.Option("--headless", help="Run flat out and print the events.")] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="As --headless, with one JSON event a line.")
    ] = False,
    gem: Annotated[bool, typer.Option("--gem", help="Play to a GEM host, in time, as [gem] says.")] = False,
    gem_listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="As --gem, listening there.")
    ] = None,
    time: flags.Time = None,
    end: flags.End = None,
    point: flags.PointColumn = None,
    value: flags.Value = None,
    quality: flags.Quality = None,
    time_format: flags.TimeFormat = None,
    day_first: flags.DayFirst = None,
    every: flags.Every = None,
    decimal: flags.DecimalMark = None,
    sheet: flags.Sheet = None,
    good_quality: flags.GoodQuality = None,
) -> None:
    """Play a scenario, a bundled drill or a recording."""
    options = flags.recording_options(context)
    if not (0 < speed <= FASTEST or speed == math.inf):
        give_up(f"--speed must be above 0 and at most {FASTEST:,}, or inf")

    def host_link(scenario: Scenario) -> GemConfig | None:
        return drill_config(scenario, gem_listen) if gem or gem_listen else None

    if not (headless or as_json):
        if len(files) > 1:
            give_up("the screen plays one file; add --headless to play several")
        scenario = open_scenario(files[0], site, options)
        _on_screen(scenario, speed, host_link(scenario))
        return
    status = 0
    for file in files:
        try:
            scenario = open_scenario(file, site, options)
        except BadInput as error:
            say(*error.problems)
            status = UNUSABLE
            continue
        if any(result.failure for result in _headless(scenario, as_json, speed, host_link(scenario))):
            status = max(status, FAILED)
    raise typer.Exit(status)


def first_drill() -> None:
    _on_screen(load_scenario(examples.drills()[examples.FIRST_DRILL]), 1.0)


def open_scenario(file: Path, site: Path | None, options: RecordingOptions) -> Scenario:
    if fault := missing_file(file):
        drills = examples.drills()
        if str(file) not in drills:
            if not file.suffix:
                fault = f"no file or drill has this name{nearest(str(file), drills)} (drills: {', '.join(drills)})"
            raise BadInput(Problem(str(file), None, fault))
        file = drills[str(file)]
    if is_record(file):
        if site:
            raise BadInput(Problem(str(file), None, "a record holds its own site, so it takes no --site"))
        scenario = record_as_scenario(file)
    elif file.suffix.lower() == ".toml":
        if site:
            raise BadInput(
                Problem(str(file), None, "--site is for recordings; a scenario names its own site")
            )
        scenario = load_scenario(file, options)
    elif site:
        scenario = recording_as_scenario(file, site, options)
    else:
        raise BadInput(
            Problem(str(file), None, "a recording needs --site; `alarmdesk init --from` writes one")
        )
    say(*scenario.warnings)
    return scenario


def _on_screen(scenario: Scenario, speed: float, gem: GemConfig | None = None) -> None:
    screen.need_terminal()
    station = ReplayStation(scenario, speed=speed)
    if gem:
        station.report_to_host(gem)
    asyncio.run(screen.show(station))


def _flat_out(player: Player, show: Callable[[list[Event]], object]) -> None:
    scenario, progress = player.scenario, Progress(player.scenario.title)
    end, done = scenario.end, False
    while not done:
        done = player.play(end)
        if events := player.engine.take().events:
            progress.clear()
            show(events)
        progress.show((player.engine.now - scenario.start) / (end - scenario.start or 1))
    progress.clear()


def _headless(scenario: Scenario, as_json: bool, speed: float, gem: GemConfig | None) -> list[Result]:
    player, show = (
        Player(scenario, login_name()),
        partial(print_events, zone=scenario.site.zone, as_json=as_json),
    )
    if gem:
        asyncio.run(play_to_host(player, gem, speed, show))
    else:
        _flat_out(player, show)
    results = player.score.results
    failures = [result for result in results if result.failure]
    say(
        *(
            f"{scenario.path}:{each.line.number}: {each.line.command.verb} failed: {each.failure}"
            for each in failures
        )
    )
    if results:
        say(f"{scenario.path}: {len(results) - len(failures)} of {count(len(results), 'check')} passed")
    return results
