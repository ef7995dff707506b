"""A played drill, with what the trainee did, as a new scenario."""

from collections.abc import Sequence
from itertools import takewhile
from operator import eq
from pathlib import Path

import tomlkit

from alarmdesk.drills.player import Action
from alarmdesk.drills.scenario import Scenario
from alarmdesk.drills.starter import recording_table, relative_to, toml
from alarmdesk.engine.config import Group
from alarmdesk.engine.events import Event
from alarmdesk.text import command_text, format_seconds, to_datetime


def _store_lines(stored: Sequence[Group], rows: Sequence[Group]) -> list[str]:
    """Erase from the first row that differs and store from there, so that no step makes a loop."""
    same = sum(takewhile(bool, map(eq, stored, rows)))
    lines = [f"erase {number}" for number in range(len(stored), same, -1)]
    for number, row in enumerate(rows[same:], same + 1):
        flags = {"timeout": format_seconds(row.timeout), "sup": "NY"[row.sup], "ack": "NY"[row.ack]}
        lines.append(command_text("store", str(number), row.master, *row.slaves, **flags))
    return lines


def script_lines(
    action: Action, stored: Sequence[Group], events: Sequence[Event], left_unseen: bool
) -> list[str]:
    """What a script must say to do just what an action did. `stored` is as it was before."""
    command = action.command
    if command.verb == "store_all":
        return _store_lines(stored, command.args) if any(event.kind == "store" for event in events) else []
    if command.verb == "ack" and left_unseen:  # a script has no display, and would take those too
        acks = (event for event in events if event.kind == "ack")
        return [
            command_text("ack", e.point or "", condition=e.condition, only="", comment=e.text) for e in acks
        ]
    return [command.text]


def played_scenario(
    scenario: Scenario, acts: Sequence[tuple[Action, Sequence[str]]], until: int, folder: Path
) -> str:
    # A goal becomes a comment, since a headless run would carry it out on top of what the trainee did.
    script = [
        (2 * place + 1, line.time, "# " * (line.command.verb == "goal"), line.command.text)
        for place, line in enumerate(scenario.lines)
    ]
    script += [
        (2 * action.next_line, action.time - scenario.start, "", text)
        for action, texts in acts
        for text in texts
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
