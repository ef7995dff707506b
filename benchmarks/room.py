"""Consoles attached to twenty stations, all on this machine."""

import random
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.tools import COMMAND, Figure, analog_site, connect, free_port, line, lines_feed, p95, terminal

STATIONS, POINTS, STANDING, TURNS = 20, 5000, 100, 60


def twenty_stations(folder: Path) -> Iterator[Figure]:
    binary = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")
    if binary is None:
        yield Figure("A control room", "not measured: nats-server is not installed")
        return
    port, dice, senders = free_port(), random.Random(9), {}
    url = f"nats://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(*command: object) -> None:
            process = stack.enter_context(
                subprocess.Popen(
                    list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)

        start(binary, "-a", "127.0.0.1", "-p", port, "-js", "-sd", folder)
        for name in (f"s{n:02}" for n in range(STATIONS)):
            (folder / name).mkdir()
            feed = free_port()
            site = analog_site(
                folder / name, POINTS, f'{lines_feed(feed)}[nats]\nurl = "{url}"\nstation = "{name}"\n'
            )
            start(*COMMAND, "run", site, "--headless")
            senders[name] = stack.enter_context(connect(feed))
            senders[name].sendall(
                b"".join(line(f"P{n}", 92.5 if n < STANDING else 50.5) for n in range(POINTS))
            )
        time.sleep(3)
        screen = stack.enter_context(terminal("attach", url, *senders))
        attach = screen.wait_for(f"{STATIONS * STANDING:,} UNACK")
        title = f"{STATIONS} stations of {POINTS:,} points"
        yield Figure(f"Attach to {title}, whole process to first paint", f"{attach:.1f} s")
        other = stack.enter_context(terminal("attach", url, *senders))
        other.wait_for("UNACK")
        events, acks = [], []
        for n in range(STANDING, STANDING + TURNS):
            name = dice.choice(list(senders))
            senders[name].sendall(line(f"P{n}", 99.5))
            events.append(screen.wait_for(f"Measurement {n} high-high"))
            other.press(f":@{name} ack P{n}")
            for _ in range(20):  # An alarm must have been on screen for half a second.
                screen.idle(0.02)
                other.idle(dice.uniform(0.01, 0.03))
            other.press("\r")
            acks.append(screen.wait_for(f"{STATIONS * STANDING:,} UNACK"))
            other.idle(0.1)
        yield Figure("Sample at one of them to a painted row", f"p95 {p95(events) * 1000:.0f} ms")
        yield Figure(
            "An acknowledgement at one desk, painted at another",
            f"p95 {p95(acks) * 1000:.0f} ms",
            "within 250 ms",
            p95(acks) < 0.25,
        )
