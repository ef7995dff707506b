"""The settings that `tune` changes: how they are typed, and what a point becomes under them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from alarmdesk.desk.report import Tuning
from alarmdesk.engine.config import LIMITS, FollowingLimit, PointConfig, Site, exact_sum
from alarmdesk.engine.events import Refused
from alarmdesk.site import points
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry, Findings, Source
from alarmdesk.text import format_duration

Settings = Mapping[str, Any]  # by key, each as TOML would give it; None takes the key out

_SHARED = ("priority", "deadband", *points.TIMING)
_PLAIN = ("rate", "emergency_priority", *_SHARED)
TUNABLE = (*LIMITS, *_PLAIN, *(own for own, (key, _) in points.BY_CONDITION.items() if key in _SHARED))
_FIELDS = ("limits", "following", "by_condition", *_PLAIN)


def _number(text: str) -> float:
    try:
        value = v.number(float(text.replace("_", "?")))
    except ValueError:
        raise ValueError(f"{v.shown(text)} is not a number") from None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def read_setting(key: str, typed: str) -> Any:
    """Convert a typed setting to what TOML would give, or to None if it is empty. Raises ValueError."""
    typed = typed.strip()
    if not typed:
        return None
    if key in points.DURATIONS:
        value: object = typed if typed[-1].isalpha() else _number(typed)
    else:
        value = points.limit_in_text(typed, _number) if key in LIMITS else _number(typed)
    points.KEYS[key](value)
    return value


def as_typed(value: Any) -> str:
    """Format a setting as `read_setting` and a point list take it."""
    if isinstance(value, dict):
        return str(FollowingLimit("", value["point"], value["plus"]))
    if value is None:
        return ""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def settings_of(point: PointConfig) -> dict[str, str]:
    """Return a point's usual settings, and any others that it has, as they are typed.

    One that is left to its default is empty.
    """
    usual = ["priority", "trip_delay", "clear_delay", "trip_count", "trip_window", "reset_time"]
    if point.states is None:
        usual = ["high_high", "high", "low", "low_low", "deadband", *usual, "emergency_priority", "rate"]
    keys = points.point_keys(point) | {"priority": point.priority}
    return {key: as_typed(keys.get(key)) for key in (*usual, *(key for key in keys if key in TUNABLE))}


def tuned(site: Site, point: PointConfig, settings: Settings) -> PointConfig:
    """Return a point with some settings changed. Raises Refused if a site file could not have it so."""
    if point.is_link or point.is_own:
        whose = "its [[feed]] table sets its priority" if point.is_link else "it is the station's own"
        raise Refused(f"{point.name} cannot be tuned: {whose}")
    keys = {
        key: value for key, value in (points.point_keys(point) | dict(settings)).items() if value is not None
    }
    findings = Findings()
    entry = Entry(Source(Path(), findings), 0, keys)
    read = points.read_point(entry)
    assert read
    points.follow_named_points(entry, read, site.points)
    if errors := [problem.message for problem in findings.problems if not problem.warning]:
        raise Refused(f"Not tuned: {errors[0]}")
    return replace(point, **{name: getattr(read, name) for name in _FIELDS})


def tuned_alike(first: PointConfig, second: PointConfig) -> bool:
    return all(getattr(first, name) == getattr(second, name) for name in _FIELDS)


def advised(point: PointConfig, advice: Tuning) -> dict[str, str]:
    """Return the advice for a chattering alarm, as settings that are each an alternative to the others."""
    keys = points.point_keys(point)

    def key_for(shared: str) -> str:
        own = f"{shared}_{advice.condition}"
        return own if own in keys else shared

    delays = {"clear_delay": advice.clear_delay, "trip_delay": advice.trip_delay}
    found = {key_for(key): format_duration(delay) for key, delay in delays.items() if delay}
    if advice.deadband and point.states is None:
        key = key_for("deadband")
        found[key] = as_typed(exact_sum(keys.get(key, 0), advice.deadband))
    return found
