"""The `drill.toml` of an incident: what its operator did, as goals for a trainer to edit."""

import math
from collections.abc import Iterator, Sequence

from alarmdesk.commands.labels import command_label
from alarmdesk.commands.parsing import parse
from alarmdesk.commands.verbs import MAX_WEIGHT
from alarmdesk.drills.incident import IncidentEngine, OperatorAct
from alarmdesk.drills.script import TENTH
from alarmdesk.drills.starter import toml_keys, toml_script
from alarmdesk.engine.config import Site
from alarmdesk.text import SECOND, command_text, format_seconds, format_span, format_tenths, quote, stopwatch

MIN_TIME_ALLOWED = 30 * SECOND  # for a goal
ROUNDED_TO = 10 * SECOND
LONGEST_LEAD = 300 * SECOND  # An older alarm is not taken to have led to an action.
PASS_MARK = 80

_HEAD = """\
# Cut from a record. Each goal is something that the operator did, with half as long again to do it in.
# Delete those that were mistakes, and reword the labels. Then try it: alarmdesk replay drill.toml

[scenario]
"""
_RECORDING = '\n[recording]\ntime = "time"\npoint = "point"\nvalue = "value"\ndecimal = "."\n'
_TRIGGERS = """
# A point follows the trainee's control as quickly as it followed the operator's. Its other samples stay as recorded.
"""


def _clock(time: int) -> str:
    return stopwatch(time) + format_seconds(time % SECOND).removeprefix("0")


def _round_up(time: int, step: int) -> int:
    return -(-time // step) * step


def _weight(acts: Sequence[OperatorAct]) -> int:
    """The weight of each goal that is no `ack`. It is enough that acknowledging alone does not pass."""
    acks = sum(1 for act in acts if act.is_ack)
    others = sum(1 for act in acts if act.prompted is not None) - acks
    return min(MAX_WEIGHT, math.ceil(acks / (2 * others))) if others else 0


def _lines(acts: Sequence[OperatorAct], site: Site, length: int) -> Iterator[tuple[int, str]]:
    """The time and text of a script line for each act."""
    weight = _weight(acts)
    last_acted: dict[str | None, int] = {}  # by point
    for act in acts:
        if act.prompted is None:
            yield act.time, act.text
            continue
        begins = act.prompted
        if not act.is_ack:
            if act.time - act.prompted > LONGEST_LEAD:
                begins = act.time - MIN_TIME_ALLOWED
            begins = max(begins, last_acted.get(act.point, 0))  # It may undo the act before it.
            last_acted[act.point] = act.time
        took = act.time - begins
        within = max(MIN_TIME_ALLOWED, _round_up(min(took * 3 // 2, length - begins), ROUNDED_TO))
        label = quote(command_label(parse(act.text, site), site))
        weighs = f" weight={weight}" if weight > 1 and not act.is_ack else ""
        goal = f"goal within={within // SECOND} label={label}{weighs} {act.text}"
        yield _round_up(begins, TENTH), f"{goal}  # the operator took {format_tenths(took)}"


def drill_text(incident: IncidentEngine, site: Site, since: int, length: int, has_samples: bool) -> str:
    span = format_span(since, since + length, site.zone)
    has_goals = any(each.prompted is not None for each in incident.acts)
    keys: dict[str, object] = {
        "title": f"{site.name}, {span}",
        "briefing": f"This is what happened at {site.name} from {span}. The console is as it stood then. Deal with what comes.",
        "site": "site.toml",
        "state": "state.json",
    }
    if has_samples:
        keys["recording"] = "samples.csv"
    if has_goals:
        keys["pass_mark"] = PASS_MARK
    timed = [(at, f"{_clock(at):<8} {text}") for at, text in _lines(incident.acts, site, length)]
    timed += [
        (at, f"# {_clock(_round_up(at, TENTH))}  The operator noted: {text}") for at, text in incident.notes
    ]
    if (first := incident.first_alarm) and first.point:
        at = _round_up(min(length, max(0, first.time - since)), TENTH)
        name = quote(first.point)
        timed += [
            (at, "# This was the first alarm. If it was the cause, these two may serve:"),
            (at, f"# {_clock(at):<6} goal within=120 weight=3 cause {name}"),
            (at, f"# {_clock(at):<6} never shelve {name}"),
        ]
    timed.append(
        (_round_up(length, TENTH), f"{_clock(_round_up(length, TENTH)):<8} note The record ends here.")
    )
    script = toml_script(text for _, text in sorted(timed, key=lambda each: each[0]))
    triggers = [
        "[[trigger]]\n"
        + toml_keys({"command": command_text("control", name, state), "repeat": True})
        + f"script = {toml_script([f'{_clock(_round_up(delay, TENTH))} ' + command_text('set', name, state)])}\n"
        for (name, state), delay in incident.control_delays.items()
    ]
    text = f"{_HEAD}{toml_keys(keys)}script = {script}\n"
    if triggers:
        text += _TRIGGERS + "\n".join(triggers)
    if has_samples:
        text += _RECORDING
    return text
