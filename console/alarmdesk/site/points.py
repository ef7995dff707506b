"""A point's keys, from a `[[point]]` table or a row of a point list."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from difflib import get_close_matches
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from alarmdesk.engine.config import CONDITIONS, LIMITS, FollowingLimit, Limit, PointConfig, exact_sum
from alarmdesk.problems import BadInput, Problem
from alarmdesk.readers.tables import TRUTH, UnclearNumber, read_records
from alarmdesk.readers.tag_lists.headings import IN_A_POINT_LIST, NOTHING, key_of_heading
from alarmdesk.site import values as v
from alarmdesk.site.entries import MAX_POINTS, Entry, Findings, Source, too_many_points
from alarmdesk.text import format_duration

LARGEST_LIST = 200 * 2**20
MAX_TRIP_COUNT = 100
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


def _limit_or_leader(given: object) -> float | tuple[str, float]:
    if not isinstance(given, dict):
        return v.number(given)
    if "point" not in given or given.keys() - {"point", "plus"}:
        raise ValueError('a limit that follows a point is written { point = "NAME", plus = 5 }')
    return v.name(given["point"]), v.number(given.get("plus", 0))


_SHARED: dict[str, v.Reader] = {
    "name": v.name,
    "was": v.name,
    "type": v.one_of("status", "analog"),
    "description": v.text,
    "area": v.text,
    "guidance": v.lines,
    "cause": v.lines,
    "consequence": v.lines,
    "response_time": v.duration,
    "priority": v.whole(1, 4),
    "trip_delay": v.duration,
    "trip_count": v.whole(2, MAX_TRIP_COUNT),
    "trip_window": v.period,
    "clear_delay": v.duration,
    "reset_time": v.duration,
    "stale_after": v.duration_or_never,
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
        **dict.fromkeys(LIMITS, _limit_or_leader),
        "rate": v.not_negative,
        "deadband": v.not_negative,
        "emergency_priority": v.whole(1, 4),
    },
}
KEYS = _SHARED | _OWN["status"] | _OWN["analog"]
TIMING = ("trip_delay", "trip_count", "trip_window", "clear_delay", "reset_time")
_CAN_DIFFER = {
    **dict.fromkeys(("priority", "guidance", "cause", "consequence", "response_time"), CONDITIONS),
    **dict.fromkeys(TIMING, tuple(each for each in CONDITIONS if each != "control")),
    "deadband": LIMITS,
}
BY_CONDITION = {f"{key}_{each}": (key, each) for key, some in _CAN_DIFFER.items() for each in some}
KEYS |= {own: KEYS[key] for own, (key, _) in BY_CONDITION.items()}


def read_point(entry: Entry) -> PointConfig | None:
    """Make a point from the keys that are valid, so that one mistake does not set off others."""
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
    by_condition = {key: given.pop(key) for key in sorted(given.keys() & BY_CONDITION.keys())}
    if kind == "analog":
        given["limits"], given["following"] = _read_limits(entry, given, by_condition)
        given.setdefault("emergency_priority", _one_higher(given.get("priority", 2)))
    else:
        given.setdefault("states", DEFAULT_STATES)
    point = PointConfig(**given, by_condition=by_condition or None)
    if point.states is not None:
        if normal == []:
            entry.report("normal: name at least one state", "normal")
        states = [read_value(entry, point, each, "normal") for each in normal or ()]
        point.normal = _shared_set(
            *([state for state in states if state is not None] or list(point.states)[:1])
        )
    if initial is not None:
        point.initial = read_value(entry, point, initial, "initial")
    for key, alid in alids.items():
        if ALID_KEYS[key] in point.conditions:
            point.alids += ((ALID_KEYS[key], alid),)
        else:
            entry.report(f'{key}: "{point.name}" has no {ALID_KEYS[key]} alarm', key)
    for key in by_condition:
        _, condition = BY_CONDITION[key]
        if condition not in point.conditions:
            entry.report(f'{key}: "{point.name}" has no {condition} alarm', key)
    if by_condition or point.trip_count or point.trip_window:
        _check_counts(entry, point)
    return point


def follow_named_points(entry: Entry, point: PointConfig, points: Mapping[str, PointConfig]) -> None:
    """Check the points that a point's limits follow, and correct the case of their names."""
    spelled = []
    for limit in point.following:
        leader, key = points.get(limit.point.casefold()), limit.condition
        if leader is None:
            hint = entry.hint(limit.point, (each.name for each in points.values()))
            entry.report(f'{key}: no point is named "{limit.point}"{hint}', key)
        elif leader.states is not None:
            entry.report(f"{key}: a limit can follow only an analog point, and {leader.name} is status", key)
        elif leader.name == point.name:
            entry.report(f"{key}: a limit cannot follow its own point", key)
        spelled.append(limit._replace(point=leader.name) if leader else limit)
    point.following = tuple(spelled)


def _one_higher(priority: int) -> int:
    return min(4, priority + 1)


def _check_counts(entry: Entry, point: PointConfig) -> None:
    counting = [
        [point.setting(key, condition) for key in ("trip_count", "trip_window", "trip_delay")]
        for condition in point.conditions
        if condition != "control"
    ]
    if any(bool(times) != bool(window) for times, window, _ in counting):
        # A key that was refused has been reported already.
        both = ("trip_count", "trip_window")
        if not all(any(key.startswith(each) for key in entry.data) for each in both):
            entry.report("trip_count and trip_window go together: give both", "trip_count", blame=both)
        elif not entry.source.findings.problems:
            entry.report(
                "each condition needs both trip_count and trip_window, or neither", "trip_count", blame=both
            )
    elif any(times and not delay for times, _, delay in counting):
        message = "trip_count changes nothing without a trip_delay, since the first violation trips"
        entry.report(message, "trip_count", warning=True)


@lru_cache(maxsize=256)
def _shared_set(*states: float) -> frozenset[int]:
    """Return a set of states that many points can share, to save memory."""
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


def _read_limits(
    entry: Entry, given: dict[str, Any], by_condition: Mapping[str, Any]
) -> tuple[tuple[Limit, ...], tuple[FollowingLimit, ...]]:
    limits = {key: given.pop(key) for key in LIMITS if key in given}
    following = tuple([FollowingLimit(key, *each) for key, each in limits.items() if type(each) is tuple])
    for limit in following:
        del limits[limit.condition]
    _check_order(entry, limits)
    for leader in {each.point.casefold() for each in following}:
        _check_order(
            entry, {each.condition: each.plus for each in following if each.point.casefold() == leader}
        )
    shared = given.get("deadband", 0.0)
    fixed = [_limit(key, at, by_condition.get(f"deadband_{key}", shared)) for key, at in limits.items()]
    return tuple(fixed), following


def _check_order(entry: Entry, limits: Mapping[str, float]) -> None:
    rising = [(key, limits[key]) for key in ("low_low", "low", "high", "high_high") if key in limits]
    for (lower, below), (upper, above) in pairwise(rising):
        if below >= above:
            entry.report(
                f"the limits are crossed: {lower} ({below:g}) must be below {upper} ({above:g})",
                upper,
                blame=(lower, upper),
            )


_limit = lru_cache(maxsize=4096)(Limit.at)
_PLAIN = [each for each in fields(PointConfig) if each.name in KEYS and each.name not in ("states", "normal")]
_ALID_KEY_OF = {condition: key for key, condition in ALID_KEYS.items()}


def point_keys(point: PointConfig, defaults: bool = False) -> dict[str, Any]:
    """Return the table that `read_point` would read as this point.

    With `defaults`, it also has the keys that could be left out.
    """
    keys: dict[str, Any] = {"type": "analog" if point.states is None else "status"}
    if point.states is not None:
        keys["states"] = {str(number): name for number, name in point.states.items()}
        keys["normal"] = [name for number, name in point.states.items() if number in point.normal]
    keys |= {limit.condition: limit.start for limit in point.limits}
    keys |= {limit.condition: {"point": limit.point, "plus": limit.plus} for limit in point.following}
    keys |= {_ALID_KEY_OF[condition]: alid for condition, alid in point.alids}
    for each in _PLAIN:
        value, default = getattr(point, each.name), each.default
        if each.name == "emergency_priority" and point.states is None:
            default = _one_higher(point.priority)
        elif each.name == "deadband" and point.limits and not (value or point.by_condition):
            # An old record has only the limits.
            value = abs(exact_sum(point.limits[0].start, -point.limits[0].end))
        if value is not None and (defaults or value != default):
            keys[each.name] = value
    keys |= point.by_condition or {}
    keys = {key: format_duration(value) if key in DURATIONS else value for key, value in keys.items()}
    if point.stale_after is None:
        keys["stale_after"] = "never"
    return keys


_YES_OR_NO = {"quality_alarm"}
_NUMBERS = {*LIMITS, *ALID_KEYS, "rate", "scale", "offset", "emergency_priority", "category"}
_NUMBERS |= {key for key in KEYS if key.startswith(("priority", "deadband", "trip_count"))}
DURATIONS = {key for key, reader in KEYS.items() if reader in (v.duration, v.duration_or_never, v.period)}
_MAYBE_NUMBERS = DURATIONS | {"initial"}
FOLLOWING = re.compile(r"(.+) ([-+]) +(\S+)")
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
    """Yield each row of a CSV or spreadsheet, with its cells as TOML would have given them."""
    if path.is_file() and path.stat().st_size > LARGEST_LIST:
        raise BadInput(Problem(str(path), None, f"a point list is at most {LARGEST_LIST // 2**20} MB"))
    records, source = read_records(path, KEYS, "name"), Source(path, findings)
    rows = []
    for row in records:
        rows.append(row)
        if len(rows) > MAX_POINTS:
            raise too_many_points(path)
    heading = Entry(source, records.header_line, {})
    for key in records.header:
        if key in KEYS:
            continue
        if meant := _key_meant(key):  # A limit must not be lost to a typing mistake.
            heading.report(f'unknown column "{key}"; did you mean "{meant}"?')
        else:
            heading.report(f'the column "{key}" is no key of a point, and is not read', warning=True)
    number = lru_cache(maxsize=4096)(records.number)
    rows.reverse()
    while rows:  # Each row is freed once it is read.
        line, cells = rows.pop()
        entry = Entry(source, line, {})
        yield entry._replace(data=typed_cells(entry, cells, number))


def _key_meant(heading: str) -> str | None:
    """Return the key that a heading is close to, in spelling or in meaning."""
    if meaning := key_of_heading(heading):
        return meaning if meaning in KEYS else IN_A_POINT_LIST[meaning]
    close = get_close_matches(heading[:99], KEYS.keys() - {"was"}, n=1, cutoff=0.75)  # "waste" is no slip.
    if close:
        return close[0]
    words = (key_of_heading(word) or word for word in re.split(r"[\W_]+", heading))
    return next((word for word in words if word in _NUMBERS | _MAYBE_NUMBERS), None)


def limit_in_text(text: str, number: Callable[[str], float]) -> float | dict[str, object]:
    """Read a number, or such as `SP + 5`. The spaces tell the sign from a hyphen in a name."""
    if " " in text and (found := FOLLOWING.fullmatch(text)):
        sign = 1 if found[2] == "+" else -1
        # Adding 0.0 turns -0.0 into 0.0.
        return {"point": found[1].strip(), "plus": sign * number(found[3]) + 0.0}
    return number(text)


def typed_cells(entry: Entry, cells: Mapping[str, str], number: Callable[[str], float]) -> dict[str, Any]:
    """Convert a row's cells to the values that TOML would have given."""
    data: dict[str, Any] = {}
    for key, cell in cells.items():
        if key in (*LIMITS, "rate", "deadband") and cell.casefold() in NOTHING:
            continue
        if key in _NUMBERS:
            try:
                data[key] = limit_in_text(cell, number) if key in LIMITS else number(cell)
            except ValueError as error:
                entry.report(f"{key}: {error}", key)
        elif key in _MAYBE_NUMBERS:
            try:
                data[key] = number(cell)
            except UnclearNumber as error:
                entry.report(f"{key}: {error}", key)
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
