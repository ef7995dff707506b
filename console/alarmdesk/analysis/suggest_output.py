"""Suggestions as JSON, and as text that can be pasted into a site file."""

import json

from alarmdesk.desk.report import Suggestions, Trial, roughly
from alarmdesk.desk.slaved import GroupRow
from alarmdesk.text import SECOND, clean, count


def _keys(row: GroupRow) -> dict[str, object]:
    return {**row._asdict(), "slaves": list(row.slaves), "timeout": row.timeout // SECOND}


def as_json(found: Suggestions) -> dict[str, object]:
    """Return suggestions with lengths in seconds. `evidence` is in the order of `groups`."""
    evidence = [
        {
            "master": group.row.master,
            "slaves": [
                {
                    **vars(each),
                    "within": each.within / SECOND,
                    "median_lag": each.median_lag / SECOND,
                    "text": text,
                }
                for each, text in zip(group.followers, group.evidence, strict=True)
            ],
            "cautions": group.cautions,
        }
        for group in found.groups
    ]
    tuning = [
        {
            **vars(each),
            "clear_delay": each.clear_delay and each.clear_delay // SECOND,
            "trip_delay": each.trip_delay and each.trip_delay // SECOND,
            "tried": [{**vars(trial), "longest_lost": trial.longest_lost / SECOND} for trial in each.tried],
        }
        for each in found.tuning
    ]
    groups = [_keys(group.row) for group in found.groups]
    return {
        "alarms": found.alarms,
        "groups": groups,
        "evidence": evidence,
        "tuning": tuning,
        "notes": found.notes,
    }


def _trial(trial: Trial) -> str:
    lost = (
        f"{trial.lost:,} lost, which lasted up to {roughly(trial.longest_lost)}"
        if trial.lost
        else "none lost"
    )
    why = ""
    if trial.setting == "trip_delay" and trial.after > 1:
        why = ". One that recurs unacknowledged skips the delay"
    return f"{trial.setting}: {count(trial.before, 'alarm')} -> {trial.after:,}; {lost}{why}"


def as_text(found: Suggestions) -> str:
    lines = [f"# From {count(found.alarms, 'alarm')}. Nothing has been applied."]
    if found.groups:
        lines.append("# Coming first does not prove a cause: check each row against the plant.")
    else:
        lines.append("# No new rows: no alarm that can be a master reliably comes just before another.")
    for group in found.groups:
        lines += ["", *(f"# {text}" for text in group.evidence), *(f"# Note: {c}" for c in group.cautions)]
        lines.append("[[group]]")
        lines += [
            f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in _keys(group.row).items()
        ]
    if found.notes:
        lines += ["", *(f"# {note}" for note in found.notes)]
    for each in found.tuning:
        name = f"{each.point} {each.condition}".rstrip()
        lines += [
            "",
            f"# {name} chatters. To try, one at a time:",
            *(f"#   {text}" for text in each.evidence),
        ]
        if each.tried:
            lines.append(f"#   Played on the record from {found.tried_on}:")
            lines += [f"#     {_trial(trial)}" for trial in each.tried]
        if each.commands:
            lines.append("#   To apply one:")
            lines += [f"#     {command}" for command in each.commands]
    return "".join(f"{clean(line)}\n" for line in lines)
