"""The real console in a real pty, at 160x50 unless said."""

import random
import socket
import threading
import time
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

from benchmarks.tools import (
    Figure,
    Terminal,
    analog_site,
    connect,
    cpu_seconds,
    free_port,
    line,
    lines_feed,
    megabytes,
    p95,
    terminal,
)

LISTED, KEYS = 50_000, 200


def _chatter(sender: socket.socket, rate: int, stop: threading.Event, sent: list[int]) -> None:
    """Transitions among the listed alarms, which stay listed since nobody acknowledges."""
    dice, high, began = random.Random(3), [True] * LISTED, time.perf_counter()
    while not stop.wait(0.01):
        due = int((time.perf_counter() - began) * rate) - len(sent)
        lines = []
        for n in (dice.randrange(LISTED) for _ in range(due)):
            high[n] = not high[n]
            lines.append(line(f"P{n}", 92.5 if high[n] else 50.5))
            sent.append(n)
        sender.sendall(b"".join(lines))


def _keys(screen: Terminal) -> float:
    """Each key swaps OPALRM and AEHIST, which repaints every row."""
    dice, times = random.Random(4), []
    for turn in range(KEYS):
        screen.idle(dice.uniform(0.1, 0.2))
        screen.press("21"[turn % 2])
        times.append(screen.wait_for(("This point", "Ack page")[turn % 2]))
    return p95(times)


def _samples(screen: Terminal, sender: socket.socket) -> float:
    dice, times = random.Random(5), []
    for n in range(LISTED, LISTED + KEYS):
        screen.idle(dice.uniform(0.1, 0.2))
        sender.sendall(line(f"P{n}", 99.5))
        times.append(screen.wait_for(f"Measurement {n} high-high"))
    return p95(times)


def flood(folder: Path) -> Iterator[Figure]:
    port = free_port()
    site = analog_site(folder, LISTED + KEYS, lines_feed(port))
    with terminal("run", site) as screen, connect(port) as sender, connect(port) as other:
        threading.Thread(
            target=sender.sendall, args=(b"".join(line(f"P{n}", 92.5) for n in range(LISTED)),)
        ).start()
        screen.wait_for(f"{LISTED:,} UNACK")
        screen.idle(2)

        def under(rate: int, measure: Callable[[], float]) -> float:
            stop, sent = threading.Event(), list[int]()
            load = threading.Thread(target=_chatter, args=(sender, rate, stop, sent))
            load.start()
            try:
                return measure()
            finally:
                stop.set()
                load.join()

        idle, busy = _keys(screen), under(2000, lambda: _keys(screen))
        measured = f"p95 {busy * 1000:.0f} ms; idle {idle * 1000:.0f} ms"
        met = busy < 0.1 and busy <= 2 * idle
        yield Figure(
            "Key to paint: 50,000 listed, 2,000 transitions a second",
            measured,
            "under 100 ms, and within twice idle",
            met,
        )
        delay = under(20, lambda: _samples(screen, other))
        yield Figure(
            "Sample to painted row, at 20 transitions a second",
            f"p95 {delay * 1000:.0f} ms",
            "under 150 ms",
            delay < 0.15,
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
