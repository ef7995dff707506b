"""The real console in a real pty, at 160x50 unless said."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from benchmarks.tools import (
    Figure,
    analog_site,
    cpu_seconds,
    megabytes,
    terminal,
)


def large_site(folder: Path) -> Iterator[Figure]:
    runs: dict[int, list[tuple[float, float]]] = {10_000: [], 50_000: [], 100_000: []}
    for turn, points in product(range(5), runs):  # in turn, so that a busy spell falls on all alike
        (home := folder / f"{points}-{turn}").mkdir()
        with terminal("run", analog_site(home, points)) as screen:
            seconds = screen.wait_for("UNACK")
            screen.idle(0.5)
            runs[points].append((seconds, megabytes(screen.pid)))
    found = {points: min(each) for points, each in runs.items()}
    seconds, memory = found[100_000]
    yield Figure(
        "100,000 points from CSV, to first paint",
        f"{seconds:.1f} s, {memory:.0f} MB",
        "under 5 s and 400 MB",
        seconds < 5 and memory < 400,
    )
    growth = [
        (found[100_000][n] - found[50_000][n]) / 5 / ((found[50_000][n] - found[10_000][n]) / 4)
        for n in (0, 1)
    ]
    measured = "; ".join(
        f"{found[points][0]:.1f} s, {found[points][1]:.0f} MB" for points in (10_000, 50_000)
    )
    yield Figure("The same for 10,000 and 50,000", measured, "linear", max(growth) < 1.5)


def start_and_idle(folder: Path) -> Iterator[Figure]:
    starts, shares = [], {}
    for size in ((80, 24), (160, 50)):
        with terminal(size=size) as screen:
            starts.append(screen.wait_for("UNACK"))
            screen.press("]")  # the drill's end: its alarms flash and the clock runs on
            screen.idle(2)
            before = cpu_seconds(screen.pid)
            screen.idle(20)
            shares[size] = (cpu_seconds(screen.pid) - before) / 20
    yield Figure(
        "Start of the example to first paint", f"{max(starts):.2f} s", "under 1.5 s", max(starts) < 1.5
    )
    measured = ", ".join(f"{share:.1%} at {columns}x{rows}" for (columns, rows), share in shares.items())
    yield Figure(
        "Idle CPU, with alarms flashing", measured, "under 3% of a core", max(shares.values()) < 0.03
    )
