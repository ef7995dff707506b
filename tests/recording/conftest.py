from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.engine.config import PointConfig, Site
from alarmdesk.readers.recording import Recording, RecordingOptions, open_recording


@pytest.fixture
def site() -> Site:
    points = [PointConfig("A"), PointConfig("B"), PointConfig("Flow", source="3")]
    points += [PointConfig(name, {0: "OPEN", 1: "CLOSED"}, frozenset({1})) for name in ("BKR", "TIE")]
    return Site("test", {point.name.casefold(): point for point in points})


@pytest.fixture
def load(tmp_path: Path, site: Site) -> Callable[..., Recording]:
    def opened(text: str, *, zone: str = "UTC", encoding: str = "utf-8", **options: Any) -> Recording:
        (path := tmp_path / "recording.csv").write_bytes(text.encode(encoding))
        return open_recording(path, replace(site, zone=ZoneInfo(zone)), RecordingOptions(**options))

    return opened
