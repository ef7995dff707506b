"""`alarmdesk replay`."""

import asyncio
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from alarmdesk import examples
from alarmdesk.cli import flags, screen
from alarmdesk.cli.gem import drill_config, play_to_host
from alarmdesk.cli.junit import Junit
from alarmdesk.cli.opening import live_site, open_past, open_scenario
from alarmdesk.cli.output import FAILED, UNUSABLE, Progress, give_up, print_events, say
from alarmdesk.cli.screenshot import screenshot as take_screenshot
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario, load_scenario
from alarmdesk.drills.score import Result
from alarmdesk.engine.events import Event
from alarmdesk.problems import BadInput
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site.gem import GemConfig
from alarmdesk.station.replay.station import FASTEST, ReplayStation
from alarmdesk.station.requests import login_name
from alarmdesk.text import SECOND, count


@flags.takes_recording_flags
def replay(
    options: RecordingOptions,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Scenarios, drill names or recordings; or a live site, with --since."
        ),
    ],
    site: Annotated[Path | None, typer.Option(help="The site to judge a recording against.")] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A date and time; or such as 8h: ago, or into a recording."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME")] = None,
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
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Headless: the checks as JUnit XML.")
    ] = None,
    debrief: Annotated[
        Path | None, typer.Option(metavar="FILE", help="At the end, the debrief as HTML.")
    ] = None,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A display as SVG, with no screen.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of the screenshot; default: the end.")
    ] = None,
    display: Annotated[str, typer.Option(metavar="NAME", help="Of the screenshot.")] = "OPALRM",
    select: Annotated[str | None, typer.Option(metavar="POINT", help="For a screenshot of STATUS.")] = None,
    size: Annotated[str, typer.Option(metavar="COLSxROWS", help="Of the screenshot.")] = "80x24",
    horn: screen.HornOption = None,
) -> None:
    """Play a scenario, a bundled drill, a recording, or a live site's past."""
    if not (0 < speed <= FASTEST or speed == math.inf):
        give_up(f"--speed must be above 0 and at most {FASTEST:,}, or inf")

    def host_link(scenario: Scenario) -> GemConfig | None:
        return drill_config(scenario, gem_listen) if gem or gem_listen else None

    headless = headless or as_json or junit is not None
    if len(files) > 1 and (screenshot or debrief or not headless):
        give_up("the screen, --screenshot and --debrief take one file; --headless alone plays several")
    horn_command = screen.horn_command(horn, on_screen=not (headless or screenshot))
    status, results = 0, Junit()

    def each_scenario() -> Iterator[Scenario]:
        nonlocal status
        for file in files:
            try:
                if not ((since or until) and (live := live_site(file))):
                    yield open_scenario(file, site, options, since, until)
                    continue
                if debrief:
                    give_up("--debrief is for a drill; `report` measures a live site")
                found = open_past(live, since, until)
            except BadInput as error:
                say(*error.problems)
                results.add_unusable(file, error)
                status = UNUSABLE
            else:  # one screen cannot go back in time by itself, so it has the last
                yield from found if headless and not screenshot else found[-1:]

    for scenario in each_scenario():
        if screenshot:
            take_screenshot(scenario, screenshot, at, display, select, size)
        station = None
        if headless:
            checked = _headless(scenario, as_json, speed, host_link(scenario))
            results.add(scenario.path, checked)
            status = max(status, FAILED if any(result.failure for result in checked) else 0)
        elif not screenshot:
            station = _on_screen(scenario, speed, host_link(scenario), horn_command)
        if debrief:
            _write_debrief(debrief, scenario, station)
    if junit:
        results.write(junit)
    raise typer.Exit(status)


def _write_debrief(path: Path, scenario: Scenario, station: ReplayStation | None) -> None:
    if station is None:
        station = ReplayStation(scenario, attended=False)
        station.play_to((scenario.end - scenario.start) / SECOND)
    path.write_text(asyncio.run(station.debrief_html()), encoding="utf-8")


def first_drill() -> None:
    _on_screen(load_scenario(examples.drills()[examples.FIRST_DRILL]), 1.0)


def _on_screen(
    scenario: Scenario, speed: float, gem: GemConfig | None = None, horn: Sequence[str] = ()
) -> ReplayStation:
    screen.need_terminal()
    station = ReplayStation(scenario, speed=speed)
    if gem:
        station.report_to_host(gem)
    asyncio.run(screen.show_replay(station, horn))
    return station


def _flat_out(player: Player, show: Callable[[list[Event]], object]) -> None:
    scenario = player.scenario
    end, done = scenario.end, False
    if (stretch := scenario.stretch) and stretch.start > stretch.blocks[0].header.first:
        while not player.play(stretch.start - 1):  # from the checkpoint before it
            player.engine.drain()
        player.engine.drain()
    with Progress(f"Playing {scenario.title}") as progress:
        while not done:
            done = player.play(end)
            if events := player.engine.drain().events:
                if sys.stdout.isatty():
                    progress.clear()
                show(events)
            progress.show((player.engine.now - scenario.start) / (end - scenario.start or 1))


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
