"""A scenario: a site, a script of timed commands, and perhaps a recording."""

import re
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, date, datetime, time, tzinfo
from pathlib import Path
from typing import NamedTuple

from alarmdesk.commands.command import Command, Ramp
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.words import Mistake
from alarmdesk.engine.config import Site
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.recording import Recording, RecordingOptions, open_recording
from alarmdesk.recorder.reading import Record
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry, Findings, read_toml
from alarmdesk.site.loader import SiteFile, gather, load_site, missing_file
from alarmdesk.text import LONGEST, SECOND, format_seconds, parse_duration, to_micros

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

    @property
    def site(self) -> Site:
        return self.site_file.site

    @property
    def end(self) -> int:
        """When its last line, ramp or recording ends."""
        ends = [
            self.start
            + line.time
            + (line.command.wanted.over if isinstance(line.command.wanted, Ramp) else 0)
            for line in self.lines
        ]
        if self.recording:
            ends.append(min(self.recording.last, self.recording_end or self.recording.last))
        return max([self.record.last if self.record else self.start, *ends])


def _moment(given: object) -> datetime:
    if isinstance(given, str):
        try:
            given = datetime.fromisoformat(given)
        except ValueError:
            given = None
    if not isinstance(given, date) or not 1900 <= given.year <= 2999:
        raise ValueError("give a date and time from 1900 to 2999, such as 2026-03-02T06:00:00Z")
    return given if isinstance(given, datetime) else datetime.combine(given, time())


_KEYS: dict[str, v.Reader] = {
    **dict.fromkeys(("title", "briefing", "site", "recording"), v.text),
    **dict.fromkeys(("start", "end"), _moment),
    "script": v.raw_text,
}


def _with(options: RecordingOptions, flags: RecordingOptions | None) -> RecordingOptions:
    return replace(
        options, **{k: value for k, value in asdict(flags or options).items() if value is not None}
    )


def _in_zone(moment: datetime | None, zone: tzinfo) -> int | None:
    return None if moment is None else to_micros(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def load_scenario(path: Path, flags: RecordingOptions | None = None, site_will_do: bool = False) -> Scenario:
    """Raises BadInput with every problem of the site, the script and the recording."""
    findings = Findings()
    top = read_toml(path, findings)
    site_file = gather(top)
    site, entry = site_file.site, top.table("scenario")
    if "scenario" not in top.data and not site_will_do:
        top.report("this is a site file with no [scenario] table; to play a recording, give it as --site")
    given = entry.read(_KEYS)
    lines = _read_script(entry, given.get("script", ""), site)
    start, end = _in_zone(given.get("start"), site.zone), _in_zone(given.get("end"), site.zone)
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
    title, briefing = given.get("title") or path.stem, given.get("briefing", "")
    warnings = tuple(findings.raise_errors())
    return Scenario(
        path,
        site_file,
        title,
        start,
        briefing,
        lines,
        recording,
        recording_path,
        end,
        warnings,
        _with(site_file.recording, flags),
    )


def recording_as_scenario(path: Path, site_path: Path, flags: RecordingOptions | None = None) -> Scenario:
    site_file = load_site(site_path)
    recording = open_recording(path, site_file.site, _with(site_file.recording, flags))
    return Scenario(
        path, site_file, path.name, recording.first, recording=recording, recording_path=path,
        warnings=(*site_file.warnings, *recording.warnings), recording_options=_with(site_file.recording, flags),
    )  # fmt: skip


def record_as_scenario(path: Path) -> Scenario:
    record = Record(path)
    site_file = SiteFile(record.site, path, path)
    return Scenario(path, site_file, path.name, record.first, warnings=tuple(record.warnings), record=record)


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
