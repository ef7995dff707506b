"""A site from a recording: a point for each signal."""

from datetime import tzinfo
from pathlib import Path

from alarmdesk.drills.starter import recording_table, relative_to, site_head, toml
from alarmdesk.importing.imported import Imported, on_trial
from alarmdesk.problems import Unmatched
from alarmdesk.readers.recording import RecordingOptions, Signal, open_recording, survey
from alarmdesk.site.loader import load_site
from alarmdesk.site.values import LONGEST_NAME
from alarmdesk.text import clean, count, first_few, format_number, format_span

_SHAPES = {
    "wide": "with a column for each signal",
    "long": "with a row for each sample",
    "intervals": "of alarms' starts and ends",
}


def _point(signal: Signal) -> str:
    name = clean(signal.name).strip()[:LONGEST_NAME]
    lines = ["", "[[point]]", f"name = {toml(name)}"]
    if signal.source or name != signal.name:
        lines.append(f"source = {toml(signal.source or signal.name)}")
    if signal.states is not None:
        normal = (
            [state for state in signal.states if state not in signal.faults]
            if signal.faults
            else signal.states[:1]
        )
        lines += [
            'type = "status"',
            f"states = {toml(signal.states)}",
            f"normal = {toml(normal if len(normal) > 1 else normal[0])}",
        ]
        if not signal.faults:
            lines.append('alarm = "none"   # without this line, any other state is an alarm')
        return "\n".join([*lines, ""])
    lines.append('type = "analog"')
    if signal.units:
        lines.append(f"units = {toml(signal.units)}")
    if signal.low is not None and signal.high is not None:
        lines.append(f"# low = {format_number(signal.low)}   # the lowest in the recording")
        lines.append(f"# high = {format_number(signal.high)}   # the highest")
    return "\n".join([*lines, ""])


def from_recording(path: Path, options: RecordingOptions, zone: tzinfo | None, folder: Path) -> Imported:
    """Make a site and a drill from a recording. Raises BadInput wherever a replay would."""
    found = survey(path, options)
    site_text = (
        site_head(path.stem, zone, with_list=False)
        + recording_table(found.options)
        + "".join(map(_point, found.signals))
    )
    with on_trial(path, {"site.toml": site_text}) as trial:
        written = load_site(trial / "site.toml")
    site = written.site
    recording = open_recording(path, site, written.recording)
    recording.close()
    drill = (
        "# Set limits in site.toml, then play the recording against them: alarmdesk replay drill.toml\n\n"
        f'[scenario]\ntitle = {toml(path.name)}\nsite = "site.toml"\nrecording = {toml(relative_to(folder, path))}\n'
    )
    summary = list(found.notes)
    if alarmed := [each.name for each in found.signals if each.faults and found.shape != "intervals"]:
        summary.append(f"With an alarm, since a name or a state says so: {first_few(alarmed, 8)}")
    if silent := [each.name for each in found.signals if each.states and not each.faults]:
        summary.append(f"Status points with no alarm: {first_few(silent, 8)}")
    span = format_span(recording.first, recording.last, site.zone)
    summary.append(
        f"{count(len(found.signals), 'point')}, {count(recording.rows, 'row')}, {span} {site.zone}."
    )
    warnings = [each for each in recording.warnings if not isinstance(each, Unmatched)]
    return Imported(
        f"a recording {_SHAPES[found.shape]}",
        {"site.toml": site_text, "drill.toml": drill},
        summary,
        warnings,
    )
