"""Reloads of a large headless station, as `alarmdesk send SITE reload` gives them."""

import json
import socket
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import IO

from benchmarks.tools import COMMAND, LIMITS, Figure, analog_site, connect, free_port, line, lines_feed

POINTS, ROUNDS, BETWEEN_TRIPS = 100_000, 3, 0.005


def _alarms_until(last: str, output: IO[bytes]) -> dict[str, tuple[float, float]]:
    """By point: when its alarm was raised, and when that was printed, which is after its commit."""
    found = {}
    while last not in found:
        if (event := json.loads(output.readline()))["kind"] == "alarm":
            found[event["point"]] = (datetime.fromisoformat(event["time"]).timestamp(), time.time())
    return found


def _reload_among_trips(
    site: Path, sender: socket.socket, output: IO[bytes], names: Iterator[str]
) -> list[tuple[float, float]]:
    """For each trip, the seconds until it was raised and until it was printed. One that was lost is a KeyError."""
    sent, last = {}, next(names)
    with ThreadPoolExecutor(1) as reader:
        heard = reader.submit(_alarms_until, last, output)
        asked = subprocess.Popen([*COMMAND, "send", site, "reload"], stdout=subprocess.DEVNULL)
        while asked.poll() is None:
            sent[name := next(names)] = time.time()
            sender.sendall(line(name, 92.5))
            time.sleep(BETWEEN_TRIPS)
        sender.sendall(line(last, 92.5))
    if asked.returncode:
        raise RuntimeError("the reload was refused")
    return [(heard.result()[name][0] - at, heard.result()[name][1] - at) for name, at in sent.items()]


def reload(folder: Path) -> Iterator[Figure]:
    port = free_port()
    site, points = analog_site(folder, POINTS, lines_feed(port)), folder / "points.csv"
    edits = {  # what is replaced, and by what
        "one point edited": ("Measurement {n},", "Edited {n},"),
        "one added near the end": ("\nP99999,", f"\nEND{{n}},{LIMITS},New,Area 1\nP99999,"),
        "one added at the top": ("\nP0,", f"\nTOP{{n}},{LIMITS},New,Area 1\nP0,"),
    }
    names = (f"P{n}" for n in range(ROUNDS, POINTS))
    with subprocess.Popen([*COMMAND, "run", site, "--json"], stdout=subprocess.PIPE) as station:
        try:
            assert station.stdout
            sender = connect(port)
            sender.sendall(b"".join(line(f"P{n}", 50.5) for n in range(POINTS)) + line("P0", 92.5))
            _alarms_until("P0", station.stdout)
            for what, (old, new) in edits.items():
                waits, began = [], time.perf_counter()
                for n in range(ROUNDS):
                    points.write_text(points.read_text().replace(old.format(n=n), new.format(n=n)))
                    waits += _reload_among_trips(site, sender, station.stdout, names)
                whole = (time.perf_counter() - began) / ROUNDS
                raised, saved = map(max, zip(*waits, strict=True))
                yield Figure(
                    f"`send reload` at 100,000 points, {what}: longest hold-up of an alarm",
                    f"{raised * 1000:.0f} ms, and {saved * 1000:.0f} ms until on disk; in force after {whole:.1f} s",
                    "under 100 ms" if what == "one point edited" else "",
                    raised < 0.1 if what == "one point edited" else None,
                )
        finally:
            station.kill()
