"""`alarmdesk replay`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from alarmdesk import examples
from alarmdesk.analysis.coverage import Coverage
from alarmdesk.cli import flags, screen, training
from alarmdesk.cli.gem import drill_config
from alarmdesk.cli.headless import play_headless, say_checks, say_coverage
from alarmdesk.cli.junit import Junit
from alarmdesk.cli.live import need_local_sockets
from alarmdesk.cli.missing_flags import read_or_name_flags
from alarmdesk.cli.opening import live_site, open_past, open_scenario
from alarmdesk.cli.output import FAILED, UNUSABLE, give_up, say
from alarmdesk.cli.screenshot import screenshot as take_screenshot
from alarmdesk.drills.results_file import ResultsFile
from alarmdesk.drills.scenario import DEFAULT_SEED, LARGEST_SEED, Scenario, load_scenario
from alarmdesk.drills.score import Result
from alarmdesk.problems import BadInput, folded
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.site import values
from alarmdesk.station.replay.attempt import Terms
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.station.replay.steering import FASTEST
from alarmdesk.station.replay.still import still_station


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
        training.check_debrief_file(debrief)
    try:
        trainee = None if trainee is None else values.name(trainee)
    except ValueError as error:
        give_up(f"--trainee: {error}")
    horn_command = screen.horn_command(horn, on_screen)
    status, cases = 0, Junit()

    def opened_file(file: Path) -> Scenario:
        def read(more: Mapping[str, Any]) -> Scenario:
            return open_scenario(file, site, replace(options, **more), since, until)

        # Naming the flags ends the run, which would lose the other files' results.
        return read({}) if len(files) > 1 or junit else read_or_name_flags(context, read)

    def each_scenario() -> Iterator[Scenario]:
        nonlocal status
        for file in files:
            try:
                if not ((since or until) and (live := live_site(file))):
                    yield opened_file(file)
                    continue
                if debrief or results or exam:
                    give_up(
                        f"{'--debrief' if debrief else '--exam' if exam else '--results'} is for a drill; `alarmdesk drill` makes one"
                    )
                found = open_past(live, since, until)
            except BadInput as error:
                say(*folded(error.problems))
                cases.add_unusable(file, error)
                status = UNUSABLE
            else:  # one screen cannot go back in time by itself, so it has the last
                yield from found if headless and not screenshot else found[-1:]

    for opened in each_scenario():
        terms = Terms(exam, bool(instructor), DEFAULT_SEED if seed is None and not on_screen else seed)
        scenario, station, checked = terms.drawn(opened), None, list[Result]()
        host_link = (
            drill_config(scenario, gem_listen) if (gem or gem_listen) and (headless or on_screen) else None
        )
        if screenshot:
            pictured = take_screenshot(scenario, screenshot, at, display, select, size, press or (), trainee)
            if trainee:
                station = pictured
            elif not headless and any(each.failure for each in pictured.player.score.results):
                say_checks(scenario, checked := pictured.player.score.results)
        if headless:
            cases.add(scenario.path, checked := play_headless(scenario, as_json, speed, host_link, covered))
        if on_screen:
            screen.need_terminal()
            terms = replace(terms, results=ResultsFile(results) if results else None)
            station = ReplayStation(scenario, trainee, speed, terms=terms)
            if host_link:
                station.report_to_host(host_link)
            station.wait_on_briefing()
            training.sit(station, horn_command, instructor)
        try:
            if debrief:
                training.write_debrief(debrief, station or still_station(scenario, None, None, None))
        finally:
            if terms.results:
                training.finish_results(terms.results)
        status = max(status, FAILED if any(each.failure for each in checked) else 0)
    if covered and not say_coverage(covered, coverage_floor):
        status = max(status, FAILED)
    if junit:
        cases.write(junit)
    raise typer.Exit(status)


def first_drill() -> None:
    """It plays at once, so that there is something to see."""
    screen.need_terminal()
    training.sit(
        ReplayStation(load_scenario(examples.drills()[examples.FIRST_DRILL]), terms=Terms(seed=None))
    )
