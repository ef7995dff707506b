"""Cuts a stretch out of a record, as a drill that stands alone."""

import csv
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from alarmdesk.commands.command import Goal
from alarmdesk.commands.parsing import parse
from alarmdesk.drills.incident import IncidentEngine, count_raises
from alarmdesk.drills.incident_script import drill_text
from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import Scenario, load_scenario
from alarmdesk.drills.script import Line
from alarmdesk.drills.site_text import site_text
from alarmdesk.drills.start_state import remove_names_and_notes, start_state_of
from alarmdesk.engine.config import PointConfig
from alarmdesk.journal.export import escape_formula
from alarmdesk.private import make_private
from alarmdesk.recorder.export import exported_value
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND, condition_text, count, first_few, stopwatch, to_datetime

FILES = ("drill.toml", "site.toml", "state.json", "samples.csv")
LONGEST_DRILL = 24 * 3600 * SECOND


class Cut(NamedTuple):
    """What was written."""

    files: list[str]
    length: int
    samples: int
    alarms: int
    goals: int
    warnings: list[str]


def cut_drill(
    source: Scenario,
    start: int,
    end: int,
    folder: Path,
    names_and_notes: bool,
    progress: Callable[[float], object],
) -> Cut:
    """Write the drill of what lies between two engine times. If that fails, no file is left. Raises BadInput."""
    folder.mkdir(0o700 if names_and_notes else 0o777, parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as scratch:
        cut = _write_files(source, start, end, Path(scratch), names_and_notes, progress)
        for name in cut.files:
            if names_and_notes:
                with suppress(OSError):  # Some disks have no way to say who may read a file.
                    make_private(Path(scratch, name))
            Path(scratch, name).rename(folder / name)
    return cut


def _write_files(
    source: Scenario,
    start: int,
    end: int,
    folder: Path,
    names_and_notes: bool,
    progress: Callable[[float], object],
) -> Cut:
    player = Player(source, engine=IncidentEngine)
    incident, samples = player.engine, 0
    assert isinstance(incident, IncidentEngine)
    player.skip_to(start)
    state, site, groups = start_state_of(incident), incident.site, incident.online.groups
    if not names_and_notes:
        remove_names_and_notes(state.state)
    with (folder / "samples.csv").open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(("time", "point", "value"))

        def write(elapsed: int, point: PointConfig, value: float | None) -> None:
            nonlocal samples
            samples += 1
            time = to_datetime(state.time + elapsed).isoformat(timespec="microseconds")
            rows.writerow(
                (time, escape_formula(point.name), "NaN" if value is None else exported_value(point, value))
            )

        incident.begin(write, keep_notes=names_and_notes)
        for _ in player.steps(end):
            progress((incident.now - start) / (end - start))
    if not samples:
        (folder / "samples.csv").unlink()
    links = tuple(point.name for point in incident.drill_points.values() if point.is_link)
    (folder / "state.json").write_text(replace(state, links=links).as_text(), encoding="utf-8")
    (folder / "site.toml").write_text(
        site_text(site, incident.drill_points.values(), groups), encoding="utf-8"
    )
    text = drill_text(incident, load_site(folder / "site.toml").site, state.time, end - start, bool(samples))
    (folder / "drill.toml").write_text(text, encoding="utf-8")
    drill = load_scenario(folder / "drill.toml")
    goals = sum(isinstance(line.command.wanted, Goal) for line in drill.lines)
    files = [name for name in FILES if (folder / name).exists()]
    return Cut(files, end - start, samples, incident.raised.total(), goals, list(_warnings(incident, drill)))


def _warnings(incident: IncidentEngine, drill: Scenario) -> Iterator[str]:
    for times, what, so in (
        (incident.restarts, "the station started again", "plays straight through"),
        (incident.edits, "the site was edited", "keeps the settings that it starts with"),
    ):
        if times:
            yield f"{what} at {first_few(list(map(stopwatch, times)), 5)}; the drill {so}"
    # Played with just what the operator did, the drill should give the record's alarms.
    lines = (Line(0, each.time, parse(each.text, drill.site)) for each in incident.acts)
    player = Player(replace(drill, lines=tuple(lines), triggers=()))
    found = count_raises(event for step in player.steps(drill.end) for event in step.events)
    for words, alarms in (("lacks", incident.raised - found), ("adds", found - incident.raised)):
        if alarms:
            names = [f"{point} {condition_text(condition or '')}" for point, condition in alarms]
            yield f"against the record, the drill {words} {count(alarms.total(), 'alarm')}: {first_few(names, 5)}"
