"""Recordings: speed, memory and seeking."""

import asyncio
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from alarmdesk.drills.scenario import recording_as_scenario
from alarmdesk.station.replay.station import ReplayStation
from benchmarks.live import must_have_recorded_all
from benchmarks.tools import (
    COMMAND,
    Figure,
    analog_site,
    connect,
    free_port,
    line,
    lines_feed,
    megabytes,
    side_by_side,
    timed,
)

BARE = """
import csv, sys
with open(sys.argv[1], newline="") as file:
    rows, outside = csv.reader(file), 0
    next(rows)
    for row in rows:
        for cell in row[1:]:
            if float(cell) > 90:
                outside += 1
"""


def _recording(path: Path, points: int, rows: int) -> Path:
    """A row a second. Every value moves, and one sample in a thousand is over a limit."""
    dice, start = random.Random(6), datetime(2026, 1, 1)
    pool = [f"{dice.uniform(20, 80):.2f}" if n % 1000 else "92.50" for n in range(100_000)]
    with path.open("w") as file:
        file.write(f"time,{','.join(f'P{n}' for n in range(points))}\n")
        for row in range(rows):
            first = dice.randrange(len(pool) - points)
            file.write(f"{start + timedelta(seconds=row)},{','.join(pool[first : first + points])}\n")
    return path


def _replay(recording: Path, site: Path) -> float:
    """Returns the process's peak memory."""
    command = [*COMMAND, "replay", str(recording), "--site", str(site), "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        peak = 0.0
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(0.01)
    assert process.returncode == 0
    return peak


def wide(folder: Path) -> Iterator[Figure]:
    site, recording = analog_site(folder, 50), _recording(folder / "wide.csv", 50, 40_000)
    own, bare = side_by_side(
        lambda: timed(lambda: _replay(recording, site)),
        lambda: timed(lambda: subprocess.run([sys.executable, "-c", BARE, recording], check=True)),
    )
    measured = f"{own:.1f} s; {own / bare:.1f} times a bare loop"
    yield Figure(
        "Headless replay of 2 million samples, whole process", measured, "within 10 times", own <= 10 * bare
    )


def _flat(measure: str, early: float, late: float) -> Figure:
    return Figure(
        measure,
        f"{early:.0f} MB at 2 million samples, {late:.0f} MB at 10 million",
        "flat",
        late < 1.1 * early,
    )


def memory(folder: Path) -> Iterator[Figure]:
    port = free_port()
    site = analog_site(folder, 100, lines_feed(port))
    yield _flat(
        "Memory in a replay",
        *(_replay(_recording(folder / "r.csv", 100, rows), site) for rows in (20_000, 100_000)),
    )
    dice, sizes = random.Random(7), []
    block = b"".join(
        line(f"P{n % 100}", 92.5 if dice.random() < 0.005 else round(dice.uniform(20, 80), 2))
        for n in range(100_000)
    )
    with subprocess.Popen([*COMMAND, "run", str(site), "--json"], stdout=subprocess.DEVNULL) as process:
        with connect(port) as sender:
            for _ in range(100):
                sender.sendall(block)
                sizes.append(megabytes(process.pid, "VmRSS"))
        process.terminate()
    must_have_recorded_all(site)
    yield _flat("Memory in a live soak", sizes[19], sizes[-1])


def seek(folder: Path) -> Iterator[Figure]:
    site, length, dice = analog_site(folder, 1000), 8 * 3600, random.Random(8)
    station = ReplayStation(recording_as_scenario(_recording(folder / "r.csv", 1000, length), site))
    station.play_to(length)

    def go() -> None:
        station.play_to(dice.uniform(0, length))
        asyncio.run(station.banner())

    worst = max(timed(go) for _ in range(50))
    yield Figure(
        "A seek in 8 hours of 1,000 points, a sample a second",
        f"worst of 50: {worst:.2f} s",
        "under 1 s",
        worst < 1,
    )
