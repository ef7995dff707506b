"""Opens what `replay` and `what-if` are given: a scenario, a drill, a recording, a record, or a live site's past."""

from pathlib import Path

from alarmdesk.cli.arguments import find_site, read_period
from alarmdesk.cli.output import Progress, say
from alarmdesk.drills.scenario import (
    Scenario,
    find_scenario,
    load_scenario,
    record_as_scenario,
    recording_as_scenario,
    stretch_as_scenario,
)
from alarmdesk.problems import BadInput, Problem, folded
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tables.encoding import watching
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.playing import Record
from alarmdesk.recorder.reading import is_record
from alarmdesk.recorder.stretch import stretches, warnings_of
from alarmdesk.site.locate import is_scenario, live_zone, state_folder


def live_site(file: Path) -> Path | None:
    """The site that an argument names, if it is one. The file may be half edited: the record has its own copy."""
    path = find_site(file)
    return path if path.suffix.lower() == ".toml" and path.is_file() and not is_scenario(path) else None


def open_past(site: Path, since: str | None, until: str | None) -> list[Scenario]:
    """A scenario of a live site's record; or several, if its time has gone back in the period. Raises BadInput."""
    zone, archive = live_zone(site), Archive(state_folder(site))
    asked = read_period(since, until, zone)
    found = stretches(archive, *asked, zone)
    scenarios = [stretch_as_scenario(site, stretch, zone) for stretch in found]
    say(*warnings_of(site, found, *asked, zone))
    return scenarios


def say_what_went_wrong(path: Path, record: Record | None) -> None:
    """Call this once a record has been played."""
    if record:
        say(*(Problem(str(path), None, text, warning=True) for text in record.check.warnings))


def open_scenario(
    file: Path,
    site: Path | None,
    options: RecordingOptions,
    since: str | None = None,
    until: str | None = None,
) -> Scenario:
    """Raises BadInput."""
    file = find_scenario(file)
    brings_its_site = is_record(file) or file.suffix.lower() == ".toml"
    if brings_its_site and (since or until):
        message = "--since and --until are for a live site or a recording; a scenario has keys of those names"
        raise BadInput(Problem(str(file), None, message))
    if site and brings_its_site:
        say(Problem(str(file), None, "--site is for recordings; this file brings its own", warning=True))
    with Progress(f"Reading {file.name}") as progress, watching(progress.show):
        if brings_its_site:
            scenario = record_as_scenario(file) if is_record(file) else load_scenario(file, options)
        elif site:
            scenario = recording_as_scenario(file, site, options, since, until)
        else:
            raise BadInput(
                Problem(str(file), None, "a recording needs --site; `alarmdesk init --from` writes one")
            )
    say(*folded(scenario.warnings))
    return scenario
