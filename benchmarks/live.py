"""A live station fed as users feed it, with the recorder on, beside the least that any program could do."""

import json
import random
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from alarmdesk.journal import files
from benchmarks.tools import (
    COMMAND,
    Figure,
    analog_site,
    connect,
    cpu_seconds,
    free_port,
    lines_feed,
    side_by_side,
)

POINTS, SCANS = 5000, 400
TRIPS = 10_000  # one sample in so many crosses a limit


def _stamped_lines() -> list[bytes]:
    """Each point wanders, to two decimals, and is sampled once a second. No two samples have the same stamp."""
    dice, start, values = random.Random(1), datetime(2026, 3, 2, tzinfo=UTC), [50.0] * POINTS
    lines = []
    for number in range(POINTS * SCANS):
        point = number % POINTS
        values[point] = round(values[point] + dice.uniform(-0.5, 0.5), 2)
        value = 91.0 if dice.randrange(TRIPS) == 0 else values[point]
        at = (start + timedelta(microseconds=number * 200)).isoformat(timespec="microseconds")
        lines.append(
            json.dumps({"point": f"P{point}", "value": value, "time": at[:-6] + "Z"}).encode() + b"\n"
        )
    return lines


def _bare(lines: list[str]) -> float:
    began, outside = time.process_time(), 0
    for line in lines:
        message = json.loads(line)
        datetime.fromisoformat(message["time"])
        if message["value"] < 10 or message["value"] > 90:
            outside += 1
    return time.process_time() - began


@contextmanager
def station(site: Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([*COMMAND, "run", site, "--headless"], stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def cpu_when_idle(pid: int) -> float:
    """So that what the recorder has put off is counted too."""
    before = -1.0
    while (used := cpu_seconds(pid)) - before > 0.025:
        before = used
        time.sleep(0.5)
    return used


def must_hold(site: Path, *expected: object) -> None:
    subprocess.run(
        [*COMMAND, "send", site, "expect", *map(str, expected)], check=True, stdout=subprocess.DEVNULL
    )


def must_have_recorded_all(site: Path) -> None:
    """A recorder that gave up would make the station look faster."""
    with closing(files.open_to_read(site.with_suffix(".state"))) as journal:
        if stopped := journal.db.execute(
            "SELECT text FROM events WHERE text LIKE 'Recording has stopped%'"
        ).fetchone():
            raise RuntimeError(stopped[0])


def stamped_lines(folder: Path) -> Iterator[Figure]:
    lines = _stamped_lines()
    texts, first, rest = (
        [line.decode() for line in lines[POINTS:]],
        b"".join(lines[:POINTS]),
        b"".join(lines[POINTS:]),
    )
    runs = iter(range(100))

    def ours() -> float:
        (home := folder / str(next(runs))).mkdir()
        site = analog_site(home, POINTS, lines_feed(port := free_port()), rate=100)
        with station(site) as process, connect(port) as sender:
            sender.sendall(first)
            began = cpu_when_idle(process.pid)
            sender.sendall(rest + b'{"point": "P0", "value": 99}\n')
            used = cpu_when_idle(process.pid) - began
            must_hold(site, "P0", "ALARM", "condition=high_high")
            must_have_recorded_all(site)
        return used

    own, bare = side_by_side(ours, lambda: _bare(texts))
    yield Figure(
        "Stamped JSON lines over TCP, 5,000 points with limits and `rate`",
        f"{len(texts) / own:,.0f} a CPU second; {bare / own:.2f} times the speed of a bare loop",
        "at least as fast",
        own <= bare,
    )
