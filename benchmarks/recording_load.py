"""Whether the recorder holds up alarms: a large, busy station with its record on and off."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from alarmdesk.recorder.archive import Archive
from benchmarks.tools import COMMAND, Figure, analog_site, free_port, line, lines_feed, p95
from benchmarks.trips import POINTS, Trips, tripping

# Under 20,000 samples a second: past what a machine can take, it is the queue that would be measured.
AT_ONCE, SAMPLES = 100, 5_500_000  # before each trip, and in all: enough for a checkpoint to fall due


def _under_load(trips: Trips, samples: int) -> list[float]:
    quiet = range(POINTS // 2, POINTS - AT_ONCE, AT_ONCE)  # points that no trip reaches
    batches = cycle(
        [b"".join(line(f"P{n}", 40 + n % 997 / 100) for n in range(at, at + AT_ONCE)) for at in quiet]
    )
    left = iter(range(samples // AT_ONCE, -1, -1))

    def going() -> bool:
        trips.sender.sendall(next(batches))
        return next(left) > 0

    return trips.during(going)


def _during_what_if(trips: Trips, site: Path) -> list[float]:
    edited = site.with_name("edited.toml")
    edited.write_text(site.read_text())
    with subprocess.Popen(
        [*COMMAND, "what-if", site, "--edited", edited], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as asked:
        until = time.monotonic() + 30
        waits = trips.during(lambda: asked.poll() is None and time.monotonic() < until)
        if asked.poll():
            raise RuntimeError("the what-if failed")
        asked.kill()
    return waits


def _checkpoints(site: Path) -> int:
    return sum(each.header.checkpoint for each in Archive(site.with_suffix(".state")).blocks())


def _said(waits: list[float]) -> str:
    return f"p95 {p95(waits) * 1000:.0f} ms, longest {max(waits) * 1000:.0f} ms"


def hold_ups(folder: Path) -> Iterator[Figure]:
    said = []
    for record in ("true", "false"):
        port = free_port()
        site = analog_site(
            Path(tempfile.mkdtemp(dir=folder)), POINTS, f"record = {record}\n{lines_feed(port)}"
        )
        with tripping(site, port) as trips:
            waits, give_up = _under_load(trips, SAMPLES), time.monotonic() + 120
            while record == "true" and _checkpoints(site) < 2:  # a slow machine takes longer over it
                if time.monotonic() > give_up:
                    raise RuntimeError("no checkpoint was taken")
                waits += _under_load(trips, SAMPLES // 10)
            said.append(_said(waits))
            if record == "true":
                what_if = _said(_during_what_if(trips, site))
    measure = "Hold-up of an alarm at 100,000 points, with 100 samples between alarms, through a checkpoint"
    yield Figure(measure, "{}; with the record off, {}".format(*said))
    yield Figure("The same station during a what-if", what_if)
