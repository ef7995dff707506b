"""A scenario: a site, a script of timed commands, and perhaps a recording."""

import re
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from alarmdesk.commands.command import Command, Ramp
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.words import Mistake
from alarmdesk.drills.excerpt import Excerpt, in_zone, moment, place, take_excerpt
from alarmdesk.engine.config import Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.recording import Recording, RecordingOptions, open_recording
from alarmdesk.recorder.reading import Record
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry, Findings, read_toml
from alarmdesk.site.loader import SiteFile, gather, load_site, missing_file
from alarmdesk.text import (
    LONGEST,
    SECOND,
    format_seconds,
    format_span,
    parse_duration,
    to_micros,
)

DEFAULT_START = to_micros(datetime(2026, 1, 1, tzinfo=UTC))


class Line(NamedTuple):
    number: int  # in its file
    time: int  # from the start
    command: Command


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
    record: Record | None = None  # in place of a script and a recording
    stretch: Stretch | None = None  # of a live site's own record, likewise
    excerpt: Excerpt | None = None  # the part of its recording that it takes

    @property
    def site(self) -> Site:
        return self.site_file.site

    @property
    def end(self) -> int:
        """When its last line, ramp or recording ends."""
        if self.stretch:
            return self.stretch.end
        ends = [
            self.start
            + line.time
            + (line.command.wanted.over if isinstance(line.command.wanted, Ramp) else 0)
            for line in self.lines
        ]
        if self.recording:
            ends.append(min(self.recording.last, self.recording_end or self.recording.last))
        return max([self.record.last if self.record else self.start, *ends])


_KEYS: dict[str, v.Reader] = {
    **dict.fromkeys(("title", "briefing", "site", "recording"), v.text),
    **dict.fromkeys(("start", "end"), moment),
    **dict.fromkeys(("since", "until"), place),
    "script": v.raw_text,
}


def _with(options: RecordingOptions, flags: RecordingOptions | None) -> RecordingOptions:
    return replace(
        options, **{k: value for k, value in asdict(flags or options).items() if value is not None}
    )


def load_scenario(path: Path, flags: RecordingOptions | None = None, site_will_do: bool = False) -> Scenario:
    """Raises BadInput with every problem of the site, the script and the recording."""
    findings = Findings()
    top = read_toml(path, findings)
    site_file = gather(top)
    site, entry = site_file.site, top.table("scenario")
    if "scenario" not in top.data and not site_will_do:
        top.report(
            "this is a site file with no [scenario] table; to play a recording, give it as --site; "
            "to play what it has run live, give --since"
        )
    given = entry.read(_KEYS)
    lines = _read_script(entry, given.get("script", ""), site)
    start, end = (in_zone(given[key], site.zone) if key in given else None for key in ("start", "end"))
    if start is not None and end is not None and end < start:
        entry.report("end is before start", "end")
    recording, recording_path = None, entry.path_to(given["recording"]) if "recording" in given else None
    if recording_path and (fault := missing_file(recording_path)):
        entry.report(f"recording: {fault}", "recording")
    elif recording_path:
        try:
            recording = open_recording(recording_path, site, _with(site_file.recording, flags), start=start)
        except BadInput as error:
            findings.problems += error.problems
        else:
            findings.problems += recording.warnings
            if (start is not None and start > recording.last) or (end is not None and end < recording.first):
                entry.report("the recording has nothing between start and end", "recording", warning=True)
    if start is None:
        start = recording.first if recording else DEFAULT_START
    excerpt = _read_excerpt(entry, given, recording, site)
    title, briefing = given.get("title") or path.stem, given.get("briefing", "")
    warnings = tuple(findings.raise_errors())
    options = _with(site_file.recording, flags)
    whole = Scenario(
        path, site_file, title, start, briefing, lines, recording, recording_path, end, warnings, options
    )
    return _narrowed(whole, excerpt)


def _read_excerpt(
    entry: Entry, given: dict[str, Any], recording: Recording | None, site: Site
) -> Excerpt | None:
    if (key := next((key for key in ("since", "until") if key in given), None)) is None:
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
    return (
        replace(whole, start=excerpt.since, recording_end=excerpt.until, excerpt=excerpt)
        if excerpt
        else whole
    )


def recording_as_scenario(
    path: Path,
    site_path: Path,
    flags: RecordingOptions | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Scenario:
    site_file = load_site(site_path)
    recording = open_recording(path, site_file.site, _with(site_file.recording, flags))
    try:
        places = [None if each is None else place(each) for each in (since, until)]
        excerpt = take_excerpt(recording, site_file.site, *places) if since or until else None
    except ValueError as error:
        raise BadInput(Problem(str(path), None, f"--since or --until: {error}")) from None
    whole = Scenario(
        path, site_file, path.name, recording.first, recording=recording, recording_path=path,
        warnings=(*site_file.warnings, *recording.warnings), recording_options=_with(site_file.recording, flags),
    )  # fmt: skip
    return _narrowed(whole, excerpt)


def record_as_scenario(path: Path) -> Scenario:
    record = Record(path)
    site_file = SiteFile(record.site, path, path)
    return Scenario(path, site_file, path.name, record.first, warnings=tuple(record.warnings), record=record)


def stretch_as_scenario(path: Path, stretch: Stretch, zone: tzinfo) -> Scenario:
    """Raises BadInput."""
    site = stretch.first_site()
    title = f"{site.name} from {format_span(stretch.since, stretch.until, zone)}"
    briefing = "This is its record, with what its operators did, so it takes no command."
    return Scenario(path, SiteFile(site, path, path), title, stretch.start, briefing, stretch=stretch)


def read_time(word: str, before: int) -> int:
    text = word.removeprefix("+")
    try:
        if found := re.fullmatch(r"(?:(\d{1,6}):(?=[0-5]\d:))?(\d{1,6}):([0-5]\d(?:\.\d+)?)", text):
            length = (int(found[1] or 0) * 60 + int(found[2])) * 60 * SECOND + parse_duration(found[3])
        else:
            length = parse_duration(text)
    except ValueError:
        raise Mistake(f'"{word}" is not a time: start the line with such as 90, 1:30, 15m or +2.5') from None
    at = before + length if word.startswith("+") else length
    if at < before:
        raise Mistake(f"the time goes back, from {format_seconds(before)} s to {format_seconds(at)} s")
    if at > LONGEST:
        raise Mistake("a script lasts at most 3650d")
    return at


def _read_script(entry: Entry, script: str, site: Site) -> tuple[Line, ...]:
    if not script:
        return ()
    source, lines, at = entry.source, [], 0
    for number, text in enumerate(
        script.split("\n"), source.lines.first_line_of_text(("scenario", "script"))
    ):
        word, *command = text.split(None, 1) or ["#"]
        if word.startswith("#"):
            continue
        try:
            at = read_time(word, at)
            lines.append(Line(number, at, parse("".join(command), site)))
        except Mistake as mistake:
            source.findings.problems.append(Problem(str(source.path), number, str(mistake)))
    return tuple(lines)
