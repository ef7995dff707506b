"""A scenario: a site, a script of timed commands, and perhaps a recording."""

import os
import re
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

from alarmdesk import examples
from alarmdesk.commands.command import Goal, Never
from alarmdesk.drills.excerpt import Excerpt, read_bound, read_date, take_excerpt
from alarmdesk.drills.script import Line, Script, Trigger, read_script
from alarmdesk.drills.start_state import StartState, read_start_state
from alarmdesk.engine.config import Site
from alarmdesk.problems import BadInput, Problem, nearest
from alarmdesk.readers.recording import Recording, RecordingOptions, open_recording
from alarmdesk.recorder.playing import Record
from alarmdesk.recorder.reading import JsonRecord
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry, Findings, read_toml
from alarmdesk.site.loader import SiteFile, gather, load_site, missing_file
from alarmdesk.text import format_span, in_zone, to_micros

DEFAULT_START = to_micros(datetime(2026, 1, 1, tzinfo=UTC))
DEFAULT_SEED = 1
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True)
class Scenario:
    path: Path
    site_file: SiteFile
    title: str
    start: int
    briefing: str = ""
    lines: tuple[Line, ...] = ()
    recording: Recording | None = None
    recording_path: Path | None = None
    recording_end: int | None = None
    warnings: tuple[Problem, ...] = ()
    recording_options: RecordingOptions = field(default_factory=RecordingOptions)
    record: Record | None = None  # A live station's inputs take the place of a script and a recording.
    excerpt: Excerpt | None = None  # the part of its recording that it takes
    triggers: tuple[Trigger, ...] = ()
    script: Script | None = None  # `lines` and `triggers` are drawn from it.
    seed: int | None = None  # None if nothing is left to chance
    pass_mark: int | None = None  # per cent
    start_state: StartState | None = None
    start_state_path: Path | None = None

    def drawn(self, seed: int) -> "Scenario":
        """The scenario with its ranges and choices settled by a seed."""
        if self.script is None:
            return self
        lines, triggers = self.script.draw(seed)
        return replace(self, lines=lines, triggers=triggers, seed=seed if self.script.varies else None)

    @cached_property
    def has_goals(self) -> bool:
        lines = [*self.lines, *(line for trigger in self.triggers for line in trigger.lines)]
        return any(isinstance(line.command.wanted, Goal | Never) for line in lines)

    @property
    def is_drill(self) -> bool:
        """Whether it is meant for a trainee, and so opens on its briefing and stops at its end."""
        return self.script is not None and (self.has_goals or bool(self.briefing))

    @property
    def site(self) -> Site:
        return self.site_file.site

    @property
    def stretch(self) -> Stretch | None:
        """Its record, if that is the one in a live site's state folder, whose replay takes no commands."""
        return self.record if isinstance(self.record, Stretch) else None

    @property
    def end(self) -> int:
        """When its record ends, or else its last line, ramp or recording."""
        if self.record:
            return self.record.end
        ends = [self.start + line.end for line in self.lines]
        if self.recording:
            ends.append(min(self.recording.last, self.recording_end or self.recording.last))
        return max([self.start, *ends])


def _paragraphs(given: object) -> str:
    """A blank line or a dash starts a new line. The screen does the wrapping."""
    return re.sub(r"(?<!\n)\n(?![\n-])", " ", v.lines(given))


_KEYS: dict[str, v.Reader] = {
    **dict.fromkeys(("title", "site", "recording", "state"), v.text),
    "briefing": _paragraphs,
    "pass_mark": v.whole(1, 100),
    **dict.fromkeys(("start", "end"), read_date),
    **dict.fromkeys(("since", "until"), read_bound),
    "script": v.raw_text,
}


def _overridden(options: RecordingOptions, flags: RecordingOptions | None) -> RecordingOptions:
    """A file's `[recording]` table, with each flag that was given in place of its key."""
    if flags is None:
        return options
    return replace(options, **{key: value for key, value in asdict(flags).items() if value is not None})


def find_scenario(given: Path) -> Path:
    """The file that a user means by a path, a drill's folder or a bundled drill's name. Raises BadInput."""
    drills = examples.drills()
    if str(given) not in drills and os.path.isfile(given / "drill.toml"):
        given /= "drill.toml"
    fault = missing_file(given)
    if not fault:
        return given
    if str(given) in drills:
        return drills[str(given)]
    if not given.suffix:
        fault = f"no file or drill has this name{nearest(str(given), drills)} (drills: {', '.join(drills)})"
    raise BadInput(Problem(str(given), None, fault))


def load_scenario(path: Path, flags: RecordingOptions | None = None, site_will_do: bool = False) -> Scenario:
    """Raises BadInput with every problem of the site, the script and the recording."""
    findings = Findings()
    top = read_toml(path, findings)
    site_file = gather(top)
    entry = top.table("scenario")
    if "scenario" not in top.data and not site_will_do:
        top.report(
            "this is a site file with no [scenario] table; to play a recording, give it as --site; "
            "to play what it has run live, give --since"
        )
    given = entry.read(_KEYS)
    if state := _read_state(entry, given, site_file.site):
        site_file = replace(site_file, site=state.with_links(site_file.site))
    site = site_file.site
    script = read_script(top, given.get("script", ""), site)
    start, end = (in_zone(given[key], site.zone) if key in given else None for key in ("start", "end"))
    if state:
        if start not in (None, state.time) or "since" in given:
            entry.report(
                "state sets when the drill starts: leave start and since out, or cut it again", "state"
            )
        start = state.time
    if start is not None and end is not None and end < start:
        entry.report("end is before start", "end")
    options = _overridden(site_file.recording, flags)
    recording_path = entry.path_to(given["recording"]) if "recording" in given else None
    recording = _read_recording(entry, recording_path, site, options, start, end) if recording_path else None
    if start is None:
        start = recording.first if recording else DEFAULT_START
    excerpt = _read_excerpt(entry, given, recording, site)
    warnings = tuple(findings.raise_errors())
    whole = Scenario(
        path=path,
        site_file=site_file,
        title=given.get("title") or path.stem,
        start=start,
        briefing=given.get("briefing", ""),
        recording=recording,
        recording_path=recording_path,
        recording_end=end,
        warnings=warnings,
        recording_options=options,
        script=script,
        pass_mark=given.get("pass_mark"),
        start_state=state,
        start_state_path=entry.path_to(given["state"]) if state else None,
    ).drawn(DEFAULT_SEED)
    if whole.pass_mark and not whole.has_goals:
        entry.report("pass_mark changes nothing, since there is no goal", "pass_mark", warning=True)
        whole = replace(whole, warnings=tuple(findings.raise_errors()))
    return _narrowed(whole, excerpt)


def _read_recording(
    entry: Entry, path: Path, site: Site, options: RecordingOptions, start: int | None, end: int | None
) -> Recording | None:
    if fault := missing_file(path):
        entry.report(f"recording: {fault}", "recording")
        return None
    try:
        recording = open_recording(path, site, options, start=start)
    except BadInput as error:
        entry.source.findings.problems += error.problems
        return None
    entry.source.findings.problems += recording.warnings
    if (start is not None and start > recording.last) or (end is not None and end < recording.first):
        entry.report("the recording has nothing between start and end", "recording", warning=True)
    return recording


def _read_state(entry: Entry, given: dict[str, Any], site: Site) -> StartState | None:
    if "state" not in given:
        return None
    path = entry.path_to(given["state"])
    if fault := missing_file(path):
        entry.report(f"state: {fault}", "state")
    elif all(problem.warning for problem in entry.source.findings.problems):
        # It is tried on the site, which must be sound.
        try:
            return read_start_state(path, site)
        except BadInput as error:
            entry.source.findings.problems += error.problems
    return None


def _read_excerpt(
    entry: Entry, given: dict[str, Any], recording: Recording | None, site: Site
) -> Excerpt | None:
    key = "since" if "since" in given else "until"
    if key not in given:
        return None
    if "recording" not in given:
        entry.report(f"{key} takes a stretch out of a recording, and this scenario has none", key)
    elif "end" in given:
        entry.report(f"end does not go with {key}: write until in its place", "end")
    elif recording:
        try:
            return take_excerpt(recording, site, given.get("since"), given.get("until"))
        except ValueError as error:
            entry.report(str(error), key)
    return None


def _narrowed(whole: Scenario, excerpt: Excerpt | None) -> Scenario:
    if excerpt is None:
        return whole
    if whole.start_state:  # The state sets the start, and has the values that stood then.
        return replace(whole, recording_end=excerpt.until)
    return replace(whole, start=excerpt.since, recording_end=excerpt.until, excerpt=excerpt)


def recording_as_scenario(
    path: Path,
    site_path: Path,
    flags: RecordingOptions | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Scenario:
    """A scenario that only plays a recording. Raises BadInput."""
    site_file = load_site(site_path)
    options = _overridden(site_file.recording, flags)
    recording = open_recording(path, site_file.site, options)
    try:
        bounds = [None if each is None else read_bound(each) for each in (since, until)]
        excerpt = take_excerpt(recording, site_file.site, *bounds) if since or until else None
    except ValueError as error:
        raise BadInput(Problem(str(path), None, f"--since or --until: {error}")) from None
    whole = Scenario(
        path,
        site_file,
        path.name,
        recording.first,
        recording=recording,
        recording_path=path,
        warnings=(*site_file.warnings, *recording.warnings),
        recording_options=options,
    )
    return _narrowed(whole, excerpt)


def record_as_scenario(path: Path) -> Scenario:
    """A scenario that plays a file of `run --record`. Raises BadInput."""
    record = JsonRecord(path)
    site_file = SiteFile(record.first_site(), path, path)
    return Scenario(path, site_file, path.name, record.start, warnings=tuple(record.warnings), record=record)


def stretch_as_scenario(path: Path, stretch: Stretch, zone: tzinfo) -> Scenario:
    """A scenario that plays a stretch of a live site's record. Raises BadInput."""
    site = stretch.first_site()
    title = f"{site.name} from {format_span(stretch.since, stretch.until, zone)}"
    briefing = "This is its record, with what its operators did, so it takes no command."
    return Scenario(path, SiteFile(site, path, path), title, stretch.start, briefing, record=stretch)
