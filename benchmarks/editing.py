"""Reloads of a large headless station, as `alarmdesk send SITE reload` gives them."""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tools import COMMAND, LIMITS, Figure, analog_site, free_port, lines_feed
from benchmarks.trips import POINTS, Trips, tripping

ROUNDS = 3


def _reload_among(trips: Trips, site: Path) -> list[tuple[float, float]]:
    asked = subprocess.Popen([*COMMAND, "send", site, "reload"], stdout=subprocess.DEVNULL)
    waits = trips.during(lambda: asked.poll() is None)
    if asked.returncode:
        raise RuntimeError("the reload was refused")
    return waits


def reload(folder: Path) -> Iterator[Figure]:
    port = free_port()
    site, points = analog_site(folder, POINTS, lines_feed(port)), folder / "points.csv"
    edits = {  # what is replaced, and by what
        "one point edited": ("Measurement {n},", "Edited {n},"),
        "one added near the end": ("\nP99999,", f"\nEND{{n}},{LIMITS},New,Area 1\nP99999,"),
        "one added at the top": ("\nP0,", f"\nTOP{{n}},{LIMITS},New,Area 1\nP0,"),
    }
    with tripping(site, port) as trips:
        for what, (old, new) in edits.items():
            waits, began = [], time.perf_counter()
            for n in range(ROUNDS):
                points.write_text(points.read_text().replace(old.format(n=n), new.format(n=n)))
                waits += _reload_among(trips, site)
            whole = (time.perf_counter() - began) / ROUNDS
            raised, saved = map(max, zip(*waits, strict=True))
            yield Figure(
                f"`send reload` at 100,000 points, {what}: longest hold-up of an alarm",
                f"{raised * 1000:.0f} ms, and {saved * 1000:.0f} ms until on disk; in force after {whole:.1f} s",
                "under 100 ms" if what == "one point edited" else "",
                raised < 0.1 if what == "one point edited" else None,
            )
