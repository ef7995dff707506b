"""Keys in a flood: the real console in a 160x50 pty, on its station's own screen and attached."""

import random
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.live import station
from benchmarks.tools import (
    Figure,
    Terminal,
    analog_site,
    connect,
    cpu_seconds,
    free_port,
    line,
    lines_feed,
    p95,
    terminal,
)

LISTED, KEYS, RUNS, SPARE = 100_000, 100, 3, 250
MOST_BEHIND = 1.0  # seconds; or the station has made time for keys by leaving samples unread
OPALRM = ("1", "Ack page")  # a display's key, and words from its footer
OTHERS = {"AEHIST": ("2", "This point"), "AREAS": ("9", "Closer")}


class Flood:
    def __init__(self, screen: Terminal, sender: socket.socket, station: int) -> None:
        self._screen, self._sender, self._station = screen, sender, station
        self._dice, self._high = random.Random(3), [True] * LISTED
        self._spare = iter(range(LISTED, LISTED + SPARE))
        self._sending = threading.Lock()
        standing = b"".join(line(f"P{n}", 92.5) for n in range(LISTED))
        standing += b"".join(line(f"P{n}", 50.5) for n in range(LISTED, LISTED + SPARE))
        threading.Thread(target=sender.sendall, args=(standing,)).start()
        screen.wait_for(f"{LISTED:,} UNACK")
        screen.idle(2)

    def _chatter(self, rate: int, stop: threading.Event) -> None:
        """Transitions among the listed alarms, which stay listed since nobody acknowledges."""
        began, sent = time.perf_counter(), 0
        while not stop.wait(0.01):
            lines = []
            for _ in range(int((time.perf_counter() - began) * rate) - sent):
                n = self._dice.randrange(LISTED)
                self._high[n] = not self._high[n]
                lines.append(line(f"P{n}", 92.5 if self._high[n] else 50.5))
            sent += len(lines)
            with self._sending:
                self._sender.sendall(b"".join(lines))

    @contextmanager
    def chattering(self, rate: int) -> Iterator[None]:
        load = threading.Thread(target=self._chatter, args=(rate, stop := threading.Event()))
        load.start()
        try:
            yield
        finally:
            stop.set()
            load.join()

    def keys(self, other: str) -> float:
        """Each key swaps OPALRM and another display, which repaints every row."""
        dice, times = random.Random(4), []
        for turn in range(KEYS):
            key, words = OPALRM if turn % 2 else OTHERS[other]
            self._screen.idle(dice.uniform(0.1, 0.2))
            self._screen.press(key)
            times.append(self._screen.wait_for(words))
        return p95(times)

    def _settle(self, other: str) -> None:
        """Until the display has read the history, and the recorder has caught up, so that idle means idle."""
        self._screen.press(OTHERS[other][0])
        before = -1.0
        while (used := cpu_seconds(self._station)) - before > 0.15:
            before = used
            self._screen.idle(1)
        self._screen.press(OPALRM[0])

    def new_alarm(self) -> float:
        """Seconds until it is painted, behind all that was sent before it."""
        began, n = time.perf_counter(), next(self._spare)
        with self._sending:
            self._sender.sendall(line(f"P{n}", 99.5))
        self._screen.wait_for(f"Measurement {n} high-high")
        return time.perf_counter() - began

    def against_idle(self, other: str, where: str, rate: int = 10_000) -> Figure:
        runs, behind = [], 0.0
        for _ in range(RUNS):
            self._settle(other)
            idle = self.keys(other)
            with self.chattering(rate):
                runs.append((self.keys(other), idle))
                behind = max(behind, self.new_alarm())
        each = ", ".join(f"{busy * 1000:.0f} ms against {idle * 1000:.0f}" for busy, idle in runs)
        return Figure(
            f"Key to paint, OPALRM and {other}, {where}: {LISTED:,} listed, {rate:,} transitions a second",
            f"p95 {each} idle; a new alarm within {behind * 1000:.0f} ms",
            "under 100 ms, and within twice idle, in each run",
            behind < MOST_BEHIND and all(busy < 0.1 and busy <= 2 * idle for busy, idle in runs),
        )

    def samples(self) -> Figure:
        dice, times = random.Random(5), []
        with self.chattering(20):
            for _ in range(200):
                self._screen.idle(dice.uniform(0.1, 0.2))
                times.append(self.new_alarm())
        measure = "Sample to painted row, at 20 transitions a second"
        return Figure(measure, f"p95 {p95(times) * 1000:.0f} ms", "under 150 ms", p95(times) < 0.15)


def own_screen(folder: Path) -> Iterator[Figure]:
    site = analog_site(folder, LISTED + SPARE, lines_feed(port := free_port()))
    with terminal("run", site) as screen, connect(port) as sender:
        flood = Flood(screen, sender, screen.pid)
        yield flood.against_idle("AEHIST", "on the station's screen", 2000)
        yield from (flood.against_idle(other, "on the station's screen") for other in OTHERS)
        yield flood.samples()


def attached(folder: Path) -> Iterator[Figure]:
    site = analog_site(folder, LISTED + SPARE, lines_feed(port := free_port()))
    with station(site) as process, connect(port) as sender, terminal("attach", site) as screen:
        flood = Flood(screen, sender, process.pid)
        yield flood.against_idle("AEHIST", "attached", 2000)
        yield from (flood.against_idle(other, "attached") for other in OTHERS)
