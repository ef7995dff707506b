"""A played drill, with what the trainee did, as a new scenario."""

from collections.abc import Sequence
from pathlib import Path

from alarmdesk.commands.command import Cause, Goal, Never
from alarmdesk.drills.player import GivenAct
from alarmdesk.drills.scenario import Scenario
from alarmdesk.drills.script import Line
from alarmdesk.drills.starter import recording_table, relative_to, toml_keys, toml_script
from alarmdesk.text import format_seconds, to_datetime


def _written(line: Line) -> str:
    # A goal becomes a comment, since a headless run would carry it out on top of what the trainee did.
    mark = "# " if isinstance(line.command.wanted, Goal | Never) else ""
    return f"{mark}{format_seconds(line.time):<10} {line.command.text}"


def played_scenario(scenario: Scenario, acts: Sequence[GivenAct], until: int, folder: Path) -> str:
    """The text of a scenario file for `folder`. Its ranges and choices are written as they were drawn."""
    # The script's lines sort by odd numbers, and each action by the even number before the line that followed it.
    script = [(2 * place + 1, _written(line)) for place, line in enumerate(scenario.lines)]
    script += [
        (2 * action.next_line, f"{format_seconds(action.time - scenario.start):<10} {text}")
        for action in acts
        for text in action.lines
        if not isinstance(action.command.wanted, Cause)
    ]
    lines = [text for _, text in sorted(script, key=lambda each: each[0])]
    lines.append(f"{format_seconds(max(until, scenario.end) - scenario.start):<10} pause")
    # A scenario may itself be named as a site, and so brings its own keys and groups along.
    site = scenario.path if scenario.path != scenario.recording_path else scenario.site_file.path
    keys = {
        "title": f"{scenario.title}, as played",
        "briefing": scenario.briefing,
        "site": relative_to(folder, site),
    }
    if scenario.recording_path:
        keys["recording"] = relative_to(folder, scenario.recording_path)
    if scenario.start_state_path:
        keys["state"] = relative_to(folder, scenario.start_state_path)
    times = {"start": scenario.start, "end": scenario.recording_end}
    if scenario.excerpt and scenario.recording:  # `start` then only dates a file that has no times.
        times = {"start": scenario.recording.first, "since": scenario.start, "until": scenario.recording_end}
    text = f"[scenario]\n{toml_keys(keys)}"
    for key, time in times.items():
        if time is not None:
            text += f"{key} = {to_datetime(time).isoformat()}\n"
    text += f"script = {toml_script(lines)}\n"
    for trigger in scenario.triggers:
        text += (
            f"\n[[trigger]]\n{toml_keys(trigger.keys)}script = {toml_script(map(_written, trigger.lines))}\n"
        )
    return text + recording_table(scenario.recording_options)
