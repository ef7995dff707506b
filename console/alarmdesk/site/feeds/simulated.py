"""A simulated plant."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alarmdesk.engine.config import PointConfig
from alarmdesk.site import values as v
from alarmdesk.site.entries import Entry


def _share(given: object) -> float:
    share = v.not_negative(given)
    if share > 1:
        raise ValueError(f"{given} is over 1: it is a share of the value, such as 0.01")
    return share


KEYS: dict[str, v.Reader] = {"script": v.text, "noise": _share, "seed": v.whole(0, 2**32 - 1)}
NEEDED = ("script",)


@dataclass(frozen=True)
class Simulated:
    script: Path  # a scenario file
    noise: float  # the most that an analog sample is out by, as a share of its value
    seed: int


def settings(entry: Entry, given: Mapping[str, Any]) -> Simulated:
    script = entry.path_to(given["script"])
    if not os.path.isfile(script):
        entry.report(f"script: there is no file {script}", "script")
    return Simulated(script, given.get("noise", 0.0), given.get("seed", 0))


def address(point: PointConfig) -> None:
    if point.address:
        raise ValueError("a simulated feed finds its points by name")
