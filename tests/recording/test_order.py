import random
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pytest

from alarmdesk.engine.config import Group, LogicRule, LogicTest, Site
from alarmdesk.readers.recording import Recording, RecordingOptions, open_recording, spool
from alarmdesk.readers.recording.order import scan_order
from alarmdesk.text import SECOND

Load = Callable[..., Recording]
BASE = 1_767_225_600


def long(rows: list[tuple[int, str, int]]) -> str:
    return "time,tag,value\n" + "".join(f"{BASE + time},{name},{value}\n" for time, name, value in rows)


def played(recording: Recording) -> list[tuple[int, str, object]]:
    return [(time // SECOND - BASE, name, value) for scan in recording.scans() for time, name, value in scan]


def test_logic_then_masters_then_left_to_right(site: Site) -> None:
    groups = (Group("Mid", ("Leaf",)), Group("Top", ("Absent",)), Group("Absent", ("Mid",)))
    logic = (LogicRule(("Z",), (LogicTest("Mode", "is", 1, "ON"),)),)
    order = scan_order(replace(site, groups=groups, logic=logic), ["Z", "Leaf", "Mid", "A", "Top", "Mode"])
    assert order == ["Mode", "Top", "Mid", "Z", "Leaf", "A"]


def test_late_rows_are_taken_at_the_present(load: Load) -> None:
    recording = load(long([(0, "A", 1), (9, "A", 2), (4, "A", 3), (5, "A", 4), (10, "A", 5)]))
    assert played(recording) == [(0, "A", 1), (9, "A", 2), (9, "A", 3), (9, "A", 4), (10, "A", 5)]
    [warning] = recording.warnings
    assert (warning.line, "2 rows" in warning.message) == (4, True)


@pytest.mark.parametrize("order", ["newest", "point", "point newest", "point by period"])
def test_other_orders_are_sorted(load: Load, monkeypatch: pytest.MonkeyPatch, order: str) -> None:
    monkeypatch.setattr(spool, "RUN", 50)  # enough runs to need merging twice
    rows = [(time, name, time) for time in range(600) for name in "AB"]
    saved = {
        "newest": rows[::-1],
        "point": sorted(rows, key=lambda row: row[1]),
        "point newest": sorted(rows, key=lambda row: (row[1], -row[0])),
        "point by period": sorted(rows, key=lambda row: (row[0] // 100, row[1])),
    }
    recording = load(long(saved[order]))
    assert (played(recording), recording.warnings) == (rows, [])
    assert (recording.first, recording.last) == (BASE * SECOND, (BASE + 599) * SECOND)


@pytest.mark.parametrize("wide", [True, False])
def test_seeking_agrees_with_playing(load: Load, wide: bool) -> None:
    rows = [(n // 7, "A", n) for n in range(15_000)]
    recording = load(long(rows).replace("tag,value", "A").replace(",A,", ",") if wide else long(rows))
    everything = list(recording.scans())
    assert (recording.wide, recording.rows) == (wide, 15_000)
    for second in (-1, 0, 2142, 2143, *random.Random(1).sample(range(2142), 8)):
        since = (BASE + second) * SECOND
        assert list(recording.scans(since)) == [scan for scan in everything if scan[0][0] >= since]


def test_memory_does_not_grow_with_the_file(tmp_path: Path, site: Site) -> None:
    def peak(rows: int) -> int:
        (path := tmp_path / "wide.csv").write_text(
            "time,A\n" + "".join(f"{BASE + n},{n}\n" for n in range(rows))
        )
        tracemalloc.start()
        try:
            assert sum(1 for _ in open_recording(path, site, RecordingOptions()).scans()) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(60_000) < 1.3 * peak(15_000)
