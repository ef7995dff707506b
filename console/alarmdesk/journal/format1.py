"""Format 1's rows, which were bare lists, spelled as format 2 has them. Records hold the same rows.

It builds plain JSON values and none of today's classes, so that it stays right when those change.
Each function raises ValueError, TypeError or LookupError for a row that is damaged.
"""

from collections.abc import Callable
from typing import Any

Json = Any

_ALARM = (
    "condition on tripped violated acked masters via since seq changed_seq raised recurs last_state "
    "raised_withheld no_callout shelf"
)


def _named(names: str, row: Json) -> Json:
    return None if row is None else dict(zip(names.split(), row, strict=True))


def _set_aside(row: Json) -> Json:
    return _named("who since reason by_rule", row)


def _timers(rows: Json) -> Json:
    return [_named("kind detail due number", row) for row in rows]


def groups(rows: Json) -> Json:
    return [_named("master slaves timeout sup ack", row) for row in rows]


def point(row: Json) -> Json:
    name, alarms, timers, flags, analog, feed, armed_at, values, shown = row
    named = _named("value at bad manual typed fed rate_base wanted", values)
    if named.pop("typed") and not named["manual"]:  # Format 1 kept a released value until the next sample.
        named["value"], shown = named["fed"], None
    alarms = [_named(_ALARM, alarm) for alarm in alarms]
    return named | {
        "name": name,
        "analog": analog,
        "alarms": [alarm | {"shelf": _set_aside(alarm["shelf"])} for alarm in alarms],
        "timers": _timers(timers),
        "flags": {flag: _set_aside(aside) for flag, aside in flags},
        "feed": feed,
        "armed_at": armed_at,
        "state": None if analog else shown,
        "bad_sample": any(alarm["condition"] == "quality" and alarm["violated"] for alarm in alarms),
        "manual": _set_aside(named["manual"]),
        "rate_base": _named("time field_time value", named["rate_base"]),
    }


_SHARED: dict[str, Callable[[Json], Json]] = {
    "clock": lambda row: _named("now offset seq timers_started silenced", row),
    "stored": groups,
    "online": groups,
    "rules": lambda row: {
        key: {"applies": rule[0], "timers": _timers(rule[1])} for key, rule in dict(row).items()
    },
    "callouts": lambda row: {
        name: {key: _named("due made newest", turn) for key, turn in dict(turns).items()}
        for name, turns in dict(row).items()
    },
    "gem.alarms": lambda row: {
        "on": [_named("number point condition category text", alid) for alid in row[0]],
        "latest": _named("alid on serial", row[1]),
    },
}


def shared(key: str, row: Json) -> Json:
    """Convert a row of the table `shared`. Those that `_SHARED` does not list already had named fields."""
    return _SHARED[key](row) if key in _SHARED else row


def state(given: Json) -> Json:
    """Convert a record's starting state."""
    rows = {key: shared(key, row) for key, row in dict(given["shared"]).items()}
    return rows | {"points": {key: point(row) for key, row in dict(given["points"]).items()}}
