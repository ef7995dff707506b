"""`alarmdesk replay`: on screen, headless, or as a screenshot."""

import asyncio
import math
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from alarmdesk import examples
from alarmdesk.analysis.coverage import Coverage
from alarmdesk.cli import flags, screen
from alarmdesk.cli.arguments import need_local_sockets
from alarmdesk.cli.missing_flags import read_or_name_flags
from alarmdesk.cli.opening import live_site, open_past, open_scenario, say_what_went_wrong
from alarmdesk.cli.output import FAILED, UNUSABLE, Progress, give_up, print_events, say, write
from alarmdesk.drills.debrief_html import write_page
from alarmdesk.drills.junit import Junit
from alarmdesk.drills.player import Player
from alarmdesk.drills.results_file import HEADINGS, ResultsFile
from alarmdesk.drills.scenario import DEFAULT_SEED, LARGEST_SEED, Scenario, load_scenario
from alarmdesk.drills.score import Result, describe_failures
from alarmdesk.engine.engine import Engine
from alarmdesk.gem.hsms import LinkError
from alarmdesk.problems import BadInput, folded
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site import values
from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.station.replay.attempt import Terms
from alarmdesk.station.replay.gem import play_to_host
from alarmdesk.station.replay.instructor import instructors_seat
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.station.replay.steering import FASTEST
from alarmdesk.station.replay.still import still_station
from alarmdesk.text import count


@flags.takes_recording_flags
def replay(
    options: RecordingOptions,
    context: typer.Context,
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
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=LARGEST_SEED, help="Repeat a run that varies.")
    ] = None,
    trainee: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who plays; default: the login.")
    ] = None,
    results: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add each attempt to this CSV file.")
    ] = None,
    exam: Annotated[bool, typer.Option("--exam", help="No pause, rewind or look ahead.")] = False,
    instructor: Annotated[
        Path | None,
        typer.Option(metavar="SOCKET", help="Let an instructor in, with: alarmdesk attach SOCKET"),
    ] = None,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Headless: list the alarms, rows and rules that never acted.")
    ] = False,
    coverage_floor: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="As --coverage, and fail below this.")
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
    press: Annotated[
        list[str] | None, typer.Option(metavar="KEYS", help="Before the screenshot, such as a,enter,2")
    ] = None,
    horn: screen.HornOption = None,
) -> None:
    """Play a scenario, a bundled drill, a recording, or a live site's past."""
    if not (0 < speed <= FASTEST or speed == math.inf):
        give_up(f"--speed must be above 0 and at most {FASTEST:,}, or inf")
    if coverage_floor is not None and not 0 <= coverage_floor <= 100:
        give_up("--coverage-floor is from 0 to 100")
    covered = Coverage() if coverage or coverage_floor is not None else None
    headless = headless or as_json or junit is not None or covered is not None
    on_screen = not (headless or screenshot)
    if len(files) > 1 and (screenshot or debrief or not headless):
        give_up("the screen, --screenshot and --debrief take one file; --headless alone plays several")
    if not on_screen and (results or exam or instructor or (trainee is not None and headless)):
        give_up("--trainee, --results, --exam and --instructor are for a drill on screen")
    if press and not screenshot:
        give_up("--press is for --screenshot")
    if instructor:
        need_local_sockets("--instructor")
    if debrief:
        _check_debrief_file(debrief)
    if trainee is not None:
        trainee = flags.read_flag("--trainee", values.name, trainee)
    horn_command = screen.horn_command(horn, on_screen)
    terms = Terms(exam, bool(instructor), DEFAULT_SEED if seed is None and not on_screen else seed)
    cases = Junit()

    def open_file(file: Path) -> list[Scenario]:
        """Raises BadInput."""
        if (since or until) and (live := live_site(file)):
            for flag, given in (("--debrief", debrief), ("--exam", exam), ("--results", results)):
                if given:
                    give_up(f"{flag} is for a drill; `alarmdesk drill` makes one")
            found = open_past(live, since, until)
            # Where the station's time went back there are several, and a screen can show only one.
            return found if headless and not screenshot else found[-1:]

        def read(guesses: Mapping[str, Any]) -> Scenario:
            return open_scenario(file, site, replace(options, **guesses), since, until)

        # Naming the missing flags ends the run, which would lose the other files' results.
        return [read({}) if len(files) > 1 or junit else read_or_name_flags(context, read)]

    def play(scenario: Scenario) -> bool:
        """Returns whether its checks passed."""
        host_link = None
        if (gem or gem_listen) and (headless or on_screen):
            host_link = _gem_config(scenario, gem_listen)
        if on_screen:
            screen.need_terminal()
            own_terms = replace(terms, results=ResultsFile(results) if results else None)
            station = ReplayStation(scenario, trainee, speed, terms=own_terms)
            if host_link:
                station.report_to_host(host_link)
            station.wait_on_briefing()
            _show(station, horn_command, instructor)
            _write_debrief_and_results(station, debrief)
            return True
        checked: list[Result] = []
        pictured = None
        if screenshot:
            pictured = _take_screenshot(scenario, screenshot, at, display, select, size, press or (), trainee)
            if not (trainee or headless or _all_passed(pictured.player.score.results)):
                checked = pictured.player.score.results
        if headless:
            checked = _play_headless(scenario, as_json, speed, host_link, covered)
            cases.add(scenario.path, checked)
        _say_checks(scenario, checked)
        if debrief:
            _write_debrief(
                pictured if pictured and trainee else still_station(scenario, None, None, None), debrief
            )
        return _all_passed(checked)

    status = 0
    for file in files:
        try:
            scenarios = open_file(file)
        except BadInput as error:
            say(*folded(error.problems))
            cases.add_unusable(file, error)
            status = UNUSABLE
            continue
        for scenario in scenarios:
            if not play(terms.drawn(scenario)):
                status = max(status, FAILED)
            say_what_went_wrong(scenario.path, scenario.record)
    if covered and not _say_coverage(covered, coverage_floor):
        status = max(status, FAILED)
    if junit:
        cases.write(junit)
    raise typer.Exit(status)


def first_drill() -> None:
    """This is `alarmdesk` with no command. It plays at once, so that there is something to see."""
    screen.need_terminal()
    _show(ReplayStation(load_scenario(examples.drills()[examples.FIRST_DRILL]), terms=Terms(seed=None)))


def _gem_config(scenario: Scenario, listen: str | None) -> GemConfig:
    config = scenario.site_file.gem
    if listen:
        address = flags.read_flag("--gem-listen", values.address, listen)
        config = config or GemConfig(Hsms(address, passive=True))
        config = replace(config, hsms=replace(config.hsms, address=address, passive=True))
    if config is None:
        give_up(f"{scenario.path} has no [gem] table; add one, or give --gem-listen ADDRESS")
    return config


# On screen


def _show(station: ReplayStation, horn: Sequence[str] = (), instructor: Path | None = None) -> None:
    """Run until the trainee quits."""

    async def show() -> None:
        async with instructors_seat(station, instructor) if instructor else nullcontext():
            await screen.show_replay(station, horn)

    try:
        asyncio.run(show())
    finally:
        station.attempt.leave()


def _check_debrief_file(path: Path) -> None:
    """A file that cannot be written is refused before the drill, and not after it."""
    if path.is_dir():
        give_up(f"--debrief: {path} is a folder")
    if not (path.exists() or os.access(path.parent, os.W_OK)):
        give_up(f"--debrief: {path.parent} is no folder that can be written to")


def _write_debrief(station: ReplayStation, path: Path) -> None:
    if kept := write_page(path, asyncio.run(station.debrief_html())):
        say(f"{path} was there already, and is kept as {kept.name}")


def _write_debrief_and_results(station: ReplayStation, debrief: Path | None) -> None:
    """Rows that the results file will not take are printed, so that no attempt is lost."""
    results = station.terms.results
    try:
        if debrief:
            _write_debrief(station, debrief)
    finally:
        if results and results.trouble and not results.flush():
            write(",".join(HEADINGS) + "\n" + results.unwritten())
            give_up(f"{results.path}: {results.trouble}. The rows are printed above")


# With no screen


def _play_headless(
    scenario: Scenario, as_json: bool, speed: float, gem: GemConfig | None, coverage: Coverage | None
) -> list[Result]:
    player = Player(scenario, engine=coverage.engine_for(scenario) if coverage else Engine)
    show = partial(print_events, zone=scenario.site.zone, as_json=as_json)
    if gem:
        try:
            asyncio.run(play_to_host(player, gem, speed, show, say))
        except LinkError as error:
            give_up(str(error))
        return player.score.results
    if scenario.record and scenario.record.has_lead_in:
        player.skip_to(scenario.start - 1)
    with Progress(f"Playing {scenario.title}") as progress:
        for step in player.steps():
            if step.events:
                if sys.stdout.isatty():
                    progress.clear()
                show(step.events)
            progress.show(player.elapsed / (player.end - scenario.start or 1))
    return player.score.results


def _all_passed(results: Sequence[Result]) -> bool:
    return not any(result.failure for result in results)


def _say_checks(scenario: Scenario, results: Sequence[Result]) -> None:
    failures = describe_failures(scenario.path, results)
    say(*failures)
    if results:
        seed = "" if scenario.seed is None else f", with --seed {scenario.seed}"
        say(f"{scenario.path}: {len(results) - len(failures)} of {count(len(results), 'check')} passed{seed}")


def _say_coverage(coverage: Coverage, floor: float | None) -> bool:
    """Returns whether it reaches the floor."""
    reached = floor is None or coverage.percent >= floor
    verdict = "" if floor is None else f", {'at or above' if reached else 'below'} the floor of {floor:g}%"
    say(*coverage.report(), f"Coverage: {math.floor(coverage.percent * 10) / 10:g}%{verdict}")
    return reached


def _take_screenshot(
    scenario: Scenario,
    file: Path,
    at: str | None,
    display: str,
    select: str | None,
    size: str,
    press: Sequence[str],
    trainee: str | None,
) -> ReplayStation:
    """Write a display as SVG, and return the station that it shows. The same inputs give the same bytes."""
    from alarmdesk_screens.picture import StillConsole, picture  # It is slow to import.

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
