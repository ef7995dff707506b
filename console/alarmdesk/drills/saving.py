"""A played drill, with what the trainee did, as a new scenario."""

from collections.abc import Sequence
from pathlib import Path

import tomlkit

from alarmdesk.commands.command import Goal
from alarmdesk.drills.player import TraineeAct
from alarmdesk.drills.scenario import Scenario
from alarmdesk.drills.starter import recording_table, relative_to, toml
from alarmdesk.text import format_seconds, to_datetime


def played_scenario(scenario: Scenario, acts: Sequence[TraineeAct], until: int, folder: Path) -> str:
    # A goal becomes a comment, since a headless run would carry it out on top of what the trainee did.
    script = [
        (2 * place + 1, line.time, "# " * isinstance(line.command.wanted, Goal), line.command.text)
        for place, line in enumerate(scenario.lines)
    ]
    script += [
        (2 * action.next_line, action.time - scenario.start, "", text)
        for action in acts
        for text in action.lines
    ]
    lines = [
        f"{mark}{format_seconds(time):<10} {text}"
        for _, time, mark, text in sorted(script, key=lambda each: each[0])
    ]
    last = max([until, scenario.end]) - scenario.start
    text = "\n".join([*lines, f"{format_seconds(last):<10} pause", ""])
    # A scenario may itself be named as a site, and so brings its own keys and groups along.
    site = scenario.path if scenario.path != scenario.recording_path else scenario.site_file.path
    keys = {
        "title": f"{scenario.title}, as played",
        "briefing": scenario.briefing,
        "site": relative_to(folder, site),
    }
    if scenario.recording_path:
        keys["recording"] = relative_to(folder, scenario.recording_path)
    times = {"start": scenario.start, "end": scenario.recording_end}
    if scenario.excerpt and scenario.recording:  # `start` then only dates a file that has no times
        times = {"start": scenario.recording.first, "since": scenario.start, "until": scenario.recording_end}
    quoted = f"'''\n{text}'''" if "'''" not in text else tomlkit.string(text, multiline=True).as_string()
    return "".join(
        [
            "[scenario]\n",
            *(f"{key} = {toml(value)}\n" for key, value in keys.items()),
            *(
                f"{key} = {to_datetime(time).isoformat()}\n"
                for key, time in times.items()
                if time is not None
            ),
            f"script = {quoted}\n",
            recording_table(scenario.recording_options),
        ]
    )
