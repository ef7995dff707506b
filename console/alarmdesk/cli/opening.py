"""Opens what `replay` and `what-if` are given: a scenario, a drill, a recording, a record, or a live site's past."""

import os
from pathlib import Path

from alarmdesk import examples
from alarmdesk.cli.live import find_site, read_period
from alarmdesk.cli.output import Progress, say
from alarmdesk.drills.scenario import (
    Scenario,
    load_scenario,
    record_as_scenario,
    recording_as_scenario,
    stretch_as_scenario,
)
from alarmdesk.problems import BadInput, Problem, folded, nearest
from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.readers.tables.encoding import watching
from alarmdesk.recorder.archive import Archive
from alarmdesk.recorder.reading import is_record
from alarmdesk.recorder.stretch import describe_gaps, stretches
from alarmdesk.site.loader import missing_file
from alarmdesk.site.locate import is_scenario, live_zone, state_folder


def live_site(file: Path) -> Path | None:
    """The site that an argument names, if it is one. The file may be half edited: the record has its own copy."""
    path = find_site(file)
    return path if path.suffix.lower() == ".toml" and path.is_file() and not is_scenario(path) else None


def open_past(site: Path, since: str | None, until: str | None) -> list[Scenario]:
    """One, unless the station has started at an earlier time than it stopped. Raises BadInput."""
    zone, archive = live_zone(site), Archive(state_folder(site))
    asked = read_period(since, until, zone)
    found = stretches(archive, *asked, zone)
    scenarios = [stretch_as_scenario(site, stretch, zone) for stretch in found]
    say(
        *archive.warnings,
        *(Problem(str(site), None, text, warning=True) for text in describe_gaps(found, *asked, zone)),
    )
    return scenarios


def open_scenario(
    file: Path,
    site: Path | None,
    options: RecordingOptions,
    since: str | None = None,
    until: str | None = None,
) -> Scenario:
    if str(file) not in examples.drills() and os.path.isfile(
        file / "drill.toml"
    ):  # as `drill` and `init` write it
        file = file / "drill.toml"
    if fault := missing_file(file):
        drills = examples.drills()
        if str(file) not in drills:
            if not file.suffix:
                fault = f"no file or drill has this name{nearest(str(file), drills)} (drills: {', '.join(drills)})"
            raise BadInput(Problem(str(file), None, fault))
        file = drills[str(file)]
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
