"""The alarms of an Ignition tag, as limits or states."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from alarmdesk.readers.tag_lists.row import TagRow, written

Properties = Mapping[str, Any]
_SIDES = {"AboveValue": ("high",), "BelowValue": ("low",), "OutsideValues": ("low", "high")}
_SETTINGS = {"timeOnDelaySeconds": "trip_delay", "timeOffDelaySeconds": "clear_delay", "notes": "guidance"}
KEYS = {"setpointA": "limits or normal", "priority": "priority", "deadband": "deadband", **_SETTINGS}
READ = {*KEYS, "name", "mode", "setpointB", "inclusiveA", "inclusiveB", "enabled", "deadbandMode"}


def plain(value: object) -> str:
    """Empty for a binding, whose value only a running gateway knows."""
    return str(value).strip() if isinstance(value, str | int | float) else ""


def _settings(alarm: Properties) -> dict[str, str]:
    found = {key: plain(alarm.get(own)) for own, key in _SETTINGS.items()}
    found["priority"] = plain(alarm.get("priority", "Low")) or "bound"
    return {key: value for key, value in found.items() if value}


def _is_raised(alarm: Properties, mode: str, limit: float, value: int) -> bool | None:
    inclusive = alarm.get("inclusiveA", True)
    tests: dict[str, Callable[[float, float], bool]] = {
        **dict.fromkeys(("Equality", "Equal"), operator.eq),
        "Inequality": operator.ne,
        "AboveValue": operator.ge if inclusive else operator.gt,
        "BelowValue": operator.le if inclusive else operator.lt,
        "WhenTrue": lambda value, _: value == 1,
        "WhenFalse": lambda value, _: value == 0,
    }
    return tests[mode](value, limit) if mode in tests else None


def add_alarms(row: TagRow, alarms: Sequence[Properties], is_boolean: bool) -> None:
    limits: dict[str, list[tuple[float, Properties]]] = {"low": [], "high": []}
    for alarm in alarms:
        mode = plain(alarm.get("mode", "Equality"))
        points = [row.read(plain(alarm.get(key, 0))) for key in ("setpointA", "setpointB")]
        shown = " ".join(filter(None, (plain(alarm.get("name")), mode, plain(alarm.get("setpointA")))))
        first, second = points
        if alarm.get("enabled") is False:
            row.leave("alarm", "the alarm is turned off in the list", shown)
        elif mode == "BadQuality":
            row.given["quality_alarm"] = "true"
        elif first is None or second is None:
            row.leave("alarm", "its setpoint is bound to something else", shown)
        elif is_boolean and (raised := [v for v in (0, 1) if _is_raised(alarm, mode, first, v)]):
            if len(raised) == 1 and "alarm_state" not in row.given:
                row.given |= {"alarm_state": str(raised[0]), **_settings(alarm)}
                row.given.setdefault("description", plain(alarm.get("label")) or plain(alarm.get("name")))
                if "setpointA" not in alarm and mode.startswith("Equal"):
                    row.assume(
                        "An alarm with no setpoint has Ignition's default, 0, so it stands while the tag is false"
                    )
            else:
                row.leave("alarm", "a status point has one alarm, and a normal state", shown)
        elif mode in _SIDES and not is_boolean:
            for side, limit in zip(
                _SIDES[mode], sorted((first, second)) if mode == "OutsideValues" else [first], strict=True
            ):
                limits[side].append((limit, alarm))
        else:
            row.leave("alarm", "its mode is no high or low limit, nor the state of a Boolean", shown)
        if isinstance(alarm.get("enabled"), dict):
            row.leave("enabled", "the alarm is carried over without it; a logic rule can do its work", shown)
    for side, found in limits.items():
        _add_side(row, side, sorted(found, key=lambda each: each[0], reverse=side == "low"))


def _add_side(row: TagRow, side: str, found: list[tuple[float, Properties]]) -> None:
    """The nearest limit comes first."""
    for limit, alarm in found[1:-1]:
        row.leave(
            "alarm", "a point has two limits on each side", f"{plain(alarm.get('name'))} {written(limit)}"
        )
    for key, (limit, alarm) in zip((side, f"{side}_{side}"), found[:1] + found[1:][-1:], strict=False):
        row.given |= {
            key: written(limit),
            **{f"{own}_{key}": value for own, value in _settings(alarm).items()},
        }
        if deadband := plain(alarm.get("deadband")):
            row.given[f"deadband_{key}"] = (
                f"{deadband}%" if alarm.get("deadbandMode") == "Percent" else deadband
            )
        if alarm.get("inclusiveA", True):
            row.assume("A value that equals its limit is in alarm in Ignition, and is not here")
