"""The recorder: a day of 1,000 points through a real station on a given clock, and then that day read back."""

import os
import random
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from itertools import chain
from multiprocessing import get_context
from pathlib import Path

from alarmdesk.engine.inputs import Reading
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.runtime import Runtime
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from benchmarks.tools import COMMAND, Figure, Terminal, analog_site, megabytes, terminal, timed

POINTS, DAY, MONTH = 1000, 86400, 30 * 86400
NAMES = [f"P{n}" for n in range(POINTS)]
Batches = Callable[[float], Iterator[list[Reading]]]


def _polled() -> Batches:
    """Each point wanders, with noise of half a unit on top. Now and then one leaps past its limit."""
    chance = random.Random(1)
    levels = [chance.uniform(30, 70) for _ in NAMES]

    def second(_: float) -> Iterator[list[Reading]]:
        for n in chance.sample(range(POINTS), 20):
            levels[n] = min(80, max(20, levels[n] + chance.uniform(-1, 1)))
        values = [round((level + chance.random()) * 100) / 100 for level in levels]
        if chance.random() < 0.02:
            values[chance.randrange(POINTS)] = 92.5
        for first in range(0, POINTS, 100):
            yield [(NAMES[n], values[n], None) for n in range(first, first + 100)]

    return second


def _published() -> Batches:
    """As `_polled`, but one at a time, and each stamped to the millisecond by a device of its own."""
    chance, polled = random.Random(1), _polled()

    def second(wall: float) -> Iterator[list[Reading]]:
        for place, (name, value, _) in enumerate(chain.from_iterable(polled(wall))):
            yield [(name, value, (round(wall * 1000) + place // 2 - chance.randrange(20)) * 1000)]

    return second


def _scattered() -> Batches:
    """The least that compresses: one at a time, in any order, any value, and a stamp to the microsecond."""
    chance = random.Random(1)

    def second(wall: float) -> Iterator[list[Reading]]:
        for name in chance.sample(NAMES, POINTS):
            yield [(name, chance.randrange(1100, 8900) / 100, round((wall - chance.random()) * 1e6))]

    return second


def _run(site: Path, seconds: int, load: Callable[[], Batches]) -> tuple[float, list[float]]:
    """Until the present. Returns when it began, and the resident size at each hour."""
    # A process of its own, or what other benchmarks left would count as its memory.
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_run_here, site, seconds, load).result()


def _write_all(runtime: Runtime) -> None:
    runtime.commit()
    while runtime.recording.work():
        pass
    runtime.recording.recorder.disk.finish(runtime.engine.now)


def _run_here(site: Path, seconds: int, load: Callable[[], Batches]) -> tuple[float, list[float]]:
    began, chance, sizes, passed = time.time() - seconds, random.Random(2), [], 0.0
    clock = Clock(lambda: round(passed * 1e9), lambda: round((began + passed) * 1e9))
    station = LiveStation(load_live_site(site), clock=clock)
    runtime, batches = station.runtime, load()
    for second in range(seconds):
        passed = max(passed, second)
        for readings in batches(began + second):
            passed += chance.random() * len(readings) / POINTS
            runtime.receive("rtu", readings)
        _write_all(runtime)
        if second % 3600 == 3599:
            sizes.append(megabytes(os.getpid(), "VmRSS"))
    station.close()
    return began, sizes


def _bytes_a_sample(site: Path, seconds: int) -> float:
    return sum(path.stat().st_size for path in site.with_suffix(".state").glob("record/*")) / seconds / POINTS


def _opening(site: Path, began: float, seconds: int) -> float:
    """The worst of ten."""

    def replay(at: float) -> float:
        since = datetime.fromtimestamp(at, UTC).isoformat()
        command = [*COMMAND, "replay", str(site), "--since", since, "--until", since, "--json"]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))

    chance = random.Random(3)
    return max(replay(began + chance.uniform(1, seconds - 1)) for _ in range(10))


def _key(screen: Terminal, keys: str, shows: str) -> float:
    screen.idle(0.6)
    screen.press(keys)
    return screen.wait_for(shows)


def _pasts(screen: Terminal) -> Iterator[float]:
    screen.press("2")
    for minutes in random.Random(4).sample(range(30, 1400), 10):
        _key(screen, f"J{minutes}m\r", "Holding")
        yield _key(screen, "P", "THE PAST")
        _key(screen, "\x1b", "Export")


def _trends(screen: Terminal, names: list[str]) -> Iterator[float]:
    """Each span from a minute to a month."""
    screen.press(f":status {names[0]}\r")
    _key(screen, "T", "TREND")
    _key(screen, "/" + "\t".join(names) + "\r", names[-1])
    screen.press("k" * 20)
    screen.idle(2)
    for _ in range(14):
        yield _key(screen, "j", "TREND")


def _changes_of_points(screen: Terminal) -> Iterator[float]:
    """At each span, to four points of which nothing has been unpacked yet."""
    for first in range(400, 456, 4):
        _key(screen, "/" + "\t".join(f"\x15P{first + n}" for n in range(4)), f"P{first + 3}")
        yield _key(screen, "\r", f"Measurement {first + 3}")
        screen.press("k")


def _sparse_month(site: Path) -> None:
    """Twenty points, each sampled every ten seconds, until the present."""
    began, chance, passed = time.time() - MONTH, random.Random(1), 0
    clock = Clock(lambda: passed * 10**9, lambda: round((began + passed) * 1e9))
    station = LiveStation(load_live_site(site), clock=clock)
    runtime = station.runtime
    for passed in range(0, MONTH, 10):
        runtime.receive("rtu", [(name, chance.randrange(4000, 6000) / 100, None) for name in NAMES[:20]])
        if passed % 300 == 0:
            _write_all(runtime)
    station.close()


def a_month(folder: Path) -> Iterator[Figure]:
    _sparse_month(site := analog_site(folder, 20))
    with terminal("run", site) as screen:
        screen.wait_for("Quit")
        one, four = max(_trends(screen, ["P7"])), max(_trends(screen, ["P1", "P12", "P15", "P19"]))
    yield Figure(
        "A trend of a month of 20 points, key to paint, worst of the spans",
        f"one point {one * 1e3:.0f} ms; four {four * 1e3:.0f} ms",
        "under 200 ms",
        max(one, four) < 0.2,
    )


def a_day(folder: Path) -> Iterator[Figure]:
    site = analog_site(folder, POINTS)
    began, sizes = _run(site, DAY, _polled)
    size = _bytes_a_sample(site, DAY)
    yield Figure(
        "The record of 1,000 points for 24 hours, on disk",
        f"{size:.1f} bytes a sample",
        "at most 6",
        size <= 6,
    )
    early, late = max(sizes[:3]), max(sizes[-3:])
    yield Figure(
        "Memory of that station",
        f"{early:.0f} MB in the first hours, {late:.0f} MB in the last",
        "flat",
        late < 1.1 * early,
    )
    with terminal("run", site) as screen:
        screen.wait_for("Quit")
        past = max(_pasts(screen))
        one, four = max(_trends(screen, ["P7"])), max(_trends(screen, ["P1", "P20", "P300", "P999"]))
        afresh = max(_changes_of_points(screen))
    replay = _opening(site, began, DAY)
    yield Figure(
        "A moment of that day opens, worst of ten", f"from AEHIST {past:.2f} s; headless `replay --since` {replay:.2f} s",
        "under 2 s", max(past, replay) < 2,
    )  # fmt: skip
    yield Figure(
        "A trend of it, key to paint, worst of the spans", f"one point {one * 1e3:.0f} ms; four {four * 1e3:.0f} ms",
        "under 200 ms", max(one, four) < 0.2,
    )  # fmt: skip
    yield Figure("The same, on changing to four other points", f"{afresh * 1e3:.0f} ms")
    for kind, load in (
        ("each sample sent alone, stamped to the millisecond", _published),
        ("at its worst: random values, order and stamps", _scattered),
    ):
        site = analog_site(Path(tempfile.mkdtemp(dir=folder)), POINTS)
        began, _ = _run(site, 1800, load)
        size, opening = _bytes_a_sample(site, 1800), _opening(site, began, 1800)
        yield Figure(f"Half an hour, {kind}", f"{size:.1f} bytes a sample; a moment opens in {opening:.2f} s")
