"""`alarmdesk replay`."""

import asyncio
import math
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples
from alarmdesk.cli import flags, screen
from alarmdesk.cli.output import FAILED, UNUSABLE, Progress, give_up, print_events, say
from alarmdesk.problems import BadInput, Problem, nearest
from alarmdesk.recording import RecordingOptions
from alarmdesk.script.player import Player
from alarmdesk.script.record import is_record
from alarmdesk.script.scenario import Scenario, load_scenario, record_as_scenario, recording_as_scenario
from alarmdesk.script.score import Result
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
    if not (headless or as_json):
        if len(files) > 1:
            give_up("the screen plays one file; add --headless to play several")
        _on_screen(open_scenario(files[0], site, options), speed)
        return
    status = 0
    for file in files:
        try:
            scenario = open_scenario(file, site, options)
        except BadInput as error:
            say(*error.problems)
            status = UNUSABLE
            continue
        if any(result.failure for result in _headless(scenario, as_json)):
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


def _on_screen(scenario: Scenario, speed: float) -> None:
    screen.need_terminal()
    asyncio.run(screen.show(ReplayStation(scenario, speed=speed)))


def _headless(scenario: Scenario, as_json: bool) -> list[Result]:
    player, progress = Player(scenario, login_name()), Progress(scenario.title)
    end, done = scenario.end, False
    while not done:
        done = player.play(end)
        if events := player.engine.take().events:
            progress.clear()
            print_events(events, scenario.site.zone, as_json)
        progress.show((player.engine.now - scenario.start) / (end - scenario.start or 1))
    progress.clear()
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
