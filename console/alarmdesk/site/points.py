"""A point's keys, from a `[[point]]` table or a row of a point list."""

import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from alarmdesk.engine.config import CONDITIONS, LIMITS, Limit, PointConfig
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.tables import TRUTH, UnclearNumber, read_records
from alarmdesk.site import values as v
from alarmdesk.site.entries import MOST_POINTS, Entry, Findings, Source, too_many_points

LARGEST_LIST = 200 * 2**20
DEFAULT_STATES = {0: "OFF", 1: "ON"}
ALID_KEYS = {"alid" if each == "state" else f"alid_{each}": each for each in CONDITIONS}


def _states(given: object) -> dict[int, str]:
    if isinstance(given, list):
        states = dict(enumerate(map(v.name, given)))
    elif isinstance(given, dict) and all(re.fullmatch(r"-?[0-9]{1,15}", key) for key in given):
        states = {int(key): v.name(state) for key, state in given.items()}
    else:
        raise ValueError('give a list of names, or a table of numbers such as { 0 = "RUN", 1 = "STOP" }')
    if len(states) < 2:
        raise ValueError("a status point needs at least two states")
    if len({state.casefold() for state in states.values()}) < len(given):
        raise ValueError("a state is there twice")
    return states


_SHARED: dict[str, v.Reader] = {
    "name": v.name,
    "type": v.one_of("status", "analog"),
    "description": v.text,
    "area": v.text,
    "guidance": v.text,
    "priority": v.whole(1, 4),
    "trip_delay": v.duration,
    "clear_delay": v.duration,
    "reset_time": v.duration,
    "stale_after": v.duration,
    "quality_alarm": v.boolean,
    "feed": v.name,
    "source": v.label,
    "address": v.label,
    "initial": v.anything,
    "category": v.whole(1, 8),
    **dict.fromkeys(ALID_KEYS, v.whole(1, 2**32 - 1)),
}
_OWN: dict[str, dict[str, v.Reader]] = {
    "status": {
        "states": _states,
        "normal": lambda given: given if isinstance(given, list) else [given],
        "alarm": v.one_of("sustained", "momentary", "none"),
        "control_timeout": v.period,
    },
    "analog": {
        "units": v.text,
        "scale": v.number,
        "offset": v.number,
        **dict.fromkeys(LIMITS, v.number),
        "rate": v.not_negative,
        "deadband": v.not_negative,
        "emergency_priority": v.whole(1, 4),
    },
}
KEYS = _SHARED | _OWN["status"] | _OWN["analog"]


def read_point(entry: Entry) -> PointConfig | None:
    """A point with every key that is sound, so that one slip does not set off others."""
    given = entry.read(KEYS, "name", "type")
    if "name" not in given:
        return None
    kind = given.pop("type", None) or ("analog" if given.keys() & _OWN["analog"].keys() else "status")
    other = "analog" if kind == "status" else "status"
    for key in given.keys() & _OWN[other].keys():
        entry.report(f'{key} is for {other} points, and "{given["name"]}" is {kind}', key)
        del given[key]
    initial, normal = given.pop("initial", None), given.pop("normal", None)
    alids = {key: given.pop(key) for key in sorted(given.keys() & ALID_KEYS.keys())}
    if kind == "analog":
        given["limits"] = _read_limits(entry, given)
        given.setdefault("emergency_priority", min(4, given.get("priority", 2) + 1))
    else:
        given.setdefault("states", DEFAULT_STATES)
    point = PointConfig(**given)
    if point.states is not None:
        if normal == []:
            entry.report("normal: name at least one state", "normal")
        states = [read_value(entry, point, each, "normal") for each in normal or ()]
        point.normal = _normal(*([state for state in states if state is not None] or list(point.states)[:1]))
    if initial is not None:
        point.initial = read_value(entry, point, initial, "initial")
    for key, alid in alids.items():
        if ALID_KEYS[key] in point.conditions:
            point.alids += ((ALID_KEYS[key], alid),)
        else:
            entry.report(f'{key}: "{point.name}" has no {ALID_KEYS[key]} alarm', key)
    return point


@lru_cache(maxsize=256)
def _normal(*states: float) -> frozenset[int]:
    return frozenset(map(int, states))


def value_fault(point: PointConfig, given: object, hint: Callable[[str, list[str]], str]) -> str:
    if point.states is None:
        return f"{v.shown(given)} is not a finite number"
    states = list(point.states.values())
    listing = ", ".join(states[:12]) + (", ..." if len(states) > 12 else "")
    return f"{v.shown(given)} is not a state of {point.name} ({listing}){hint(str(given), states)}"


def read_value(entry: Entry, point: PointConfig, given: object, key: str) -> float | None:
    value = point.read(given)
    if value is None:
        entry.report(f"{key}: {value_fault(point, given, entry.hint)}", key)
    return value


def _read_limits(entry: Entry, given: dict[str, Any]) -> tuple[Limit, ...]:
    rising = [(key, given[key]) for key in ("low_low", "low", "high", "high_high") if key in given]
    for (lower, below), (upper, above) in pairwise(rising):
        if below >= above:
            entry.report(
                f"the limits are crossed: {lower} ({below:g}) must be below {upper} ({above:g})", upper
            )
    deadband = given.pop("deadband", 0.0)
    return tuple([_limit(key, given.pop(key), deadband) for key in LIMITS if key in given])


@lru_cache(maxsize=4096)
def _limit(condition: str, limit: float, deadband: float) -> Limit:
    upper = condition.startswith("high")
    # In decimal, so that 0.3 less 0.1 is 0.2.
    end = float(Decimal(repr(limit)) + Decimal(repr(-deadband if upper else deadband)))
    return Limit(condition, limit, end, upper)


_YES_OR_NO = {"quality_alarm"}
_NUMBERS = {
    *LIMITS,
    *ALID_KEYS,
    "rate",
    "deadband",
    "scale",
    "offset",
    "priority",
    "emergency_priority",
    "category",
}
_MAYBE_NUMBERS = {key for key, reader in KEYS.items() if reader in (v.duration, v.period)} | {"initial"}
_YES_NO = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}


def point_list(path: Path, findings: Findings) -> Iterator[Entry]:
    """Each row of a CSV or spreadsheet, with its cells as TOML would have given them."""
    if path.is_file() and path.stat().st_size > LARGEST_LIST:
        raise BadInput(Problem(str(path), None, f"a point list is at most {LARGEST_LIST // 2**20} MB"))
    records, source = read_records(path, KEYS, "name"), Source(path, findings)
    rows = []
    for row in records:
        rows.append(row)
        if len(rows) > MOST_POINTS:
            raise too_many_points(path)
    heading = Entry(source, records.header_line, {})
    for key in records.header:
        if key and key not in KEYS:
            heading.report(f'unknown column "{key}"{heading.hint(key, KEYS)}')
    number = lru_cache(maxsize=4096)(records.number)
    rows.reverse()
    while rows:  # each row is freed once it is read
        line, cells = rows.pop()
        entry = Entry(source, line, {})
        yield entry._replace(data=_typed(entry, cells, number))


def _typed(entry: Entry, cells: Mapping[str, str], number: Callable[[str], float]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, cell in cells.items():
        if key in _NUMBERS:
            try:
                data[key] = number(cell)
            except ValueError as error:
                entry.report(f"{key}: {error}")
        elif key in _MAYBE_NUMBERS:
            try:
                data[key] = number(cell)
            except UnclearNumber as error:
                entry.report(f"{key}: {error}")
            except ValueError:
                # A duration such as 1,5h has a decimal comma, unless it could be 1,500s.
                data[key] = cell if key == "initial" else re.sub(r"(?<=\d),(?=\d\d?(?!\d))", ".", cell)
        elif key in _YES_OR_NO:
            data[key] = _YES_NO.get(cell.lower(), TRUTH.get(cell.lower(), cell))
        elif key in ("states", "normal"):
            parts = [part.strip() for part in cell.split("|")]
            numbered = [re.fullmatch(r"(-?\d+)\s*=\s*(.+)", part) for part in parts]
            data[key] = {found[1]: found[2] for found in numbered if found} if all(numbered) else parts
        elif key in KEYS:
            data[key] = cell
    return data
