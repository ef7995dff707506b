"""The engine, through the public API."""

import random
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

from alarmdesk import Alarms
from benchmarks.tools import Figure, analog_site, side_by_side, timed

POINTS, SCANS = 10_000, 100
Batches = list[list[tuple[int, str, float]]]


def _scans() -> Batches:
    """One sample in a hundred crosses the high limit, one way or the other."""
    dice, names, high = random.Random(1), [f"P{n}" for n in range(POINTS)], [False] * POINTS
    scans = []
    for scan in range(SCANS + 1):
        for n in dice.sample(range(POINTS), POINTS // 100):
            high[n] = not high[n]
        scans.append(
            [
                (scan, name, dice.uniform(91, 94) if up else dice.uniform(20, 80))
                for name, up in zip(names, high, strict=True)
            ]
        )
    return scans


def _bare(scans: Batches) -> int:
    limits, outside = {name: (10.0, 90.0) for _, name, _ in scans[0]}, 0
    for scan in scans[1:]:
        for _, name, value in scan:
            low, high = limits[name]
            if value < low or value > high:
                outside += 1
    return outside


def _alerta(scans: Batches) -> None:
    from alerta.models.alarms.isa_18_2 import StateMachine
    from flask import Flask

    app = Flask("bench")
    app.config.update(
        dict.fromkeys(("SEVERITY_MAP", "COLOR_MAP", "DEFAULT_NORMAL_SEVERITY", "DEFAULT_PREVIOUS_SEVERITY"))
    )
    machine = StateMachine(app)
    alert = SimpleNamespace(severity="OK", previous_severity="OK", status="NORM")
    limits = {name: (5.0, 10.0, 90.0, 95.0) for _, name, _ in scans[0]}
    states = dict.fromkeys(limits, ("OK", "NORM"))
    with app.app_context():
        for scan in scans[1:]:
            for _, name, value in scan:
                low_low, low, high, high_high = limits[name]
                alert.severity = (
                    "OK" if low <= value <= high else "High" if low_low <= value <= high_high else "Critical"
                )
                alert.previous_severity, status = states[name]
                states[name] = machine.transition(alert, status)


def judging(folder: Path) -> Iterator[Figure]:
    site, scans = analog_site(folder, POINTS), _scans()

    def ours() -> float:
        alarms = Alarms(site, 0)
        alarms.feed(scans[0])
        alarms.events()
        events: list[int] = []
        seconds = timed(
            lambda: events.extend(len(alarms.feed(scan)) + len(alarms.events()) for scan in scans[1:])
        )
        assert sum(events) == POINTS * SCANS // 100
        return seconds

    own, bare, alerta = side_by_side(
        ours, lambda: timed(lambda: _bare(scans)), lambda: timed(lambda: _alerta(scans))
    )
    rate = f"{POINTS * SCANS / own / 1e6:.1f} million a second"
    yield Figure(
        "Samples judged", f"{rate}; 1/{own / bare:.1f} of a bare loop", "at least 1/10", own <= 10 * bare
    )
    yield Figure(
        "The same, against Alerta", f"{alerta / own:.1f} times as fast", "at least 6 times", alerta >= 6 * own
    )


def rates(folder: Path) -> Iterator[Figure]:
    scans = [[(time * 1_000_000, name, value) for time, name, value in scan] for scan in _scans()]

    def ours(rate: float | None) -> float:
        alarms = Alarms(analog_site(folder, POINTS, rate=rate), 0)
        alarms.feed(scans[0])
        return timed(lambda: [(alarms.feed(scan), len(alarms.events())) for scan in scans[1:]])

    limited, plain = side_by_side(lambda: ours(100), lambda: ours(None))
    measured = (
        f"{POINTS * SCANS / limited / 1e6:.1f} million a second; 1/{limited / plain:.1f} of that without"
    )
    yield Figure("The batch API with `rate` limits", measured, "at least 1/5", limited <= 5 * plain)


def hierarchy(folder: Path) -> Iterator[Figure]:
    sizes, levels, rows = (1, 5, 30, 200, 1200, 8565), [], []
    for size in sizes:
        first = sum(map(len, levels))
        levels.append([f"P{n}" for n in range(first, first + size)])
    for above, below in pairwise(levels):
        rows += [
            f'[[group]]\nmaster = "{master}"\nslaves = {below[n :: len(above)]}\n'
            for n, master in enumerate(above)
        ]
    names = [name for level in levels for name in level]
    (folder / "points.csv").write_text("name,type\n" + "".join(f"{name},status\n" for name in names))

    def flood(groups: str, suppressed: int) -> float:
        (folder / "site.toml").write_text(f'[site]\ninclude = ["points.csv"]\n{groups}')
        alarms = Alarms(folder / "site.toml", 0)
        alarms.feed([(0, name, 0) for name in names])
        samples = [(time, name, value) for time, value in ((1, 1), (2, 0)) for name in names]
        seconds = timed(lambda: alarms.feed(samples))
        assert sum(event.kind == "alarm" and event.priority == 0 for event in alarms.events()) == suppressed
        return seconds

    grouped, plain = side_by_side(lambda: flood("".join(rows), 10_000), lambda: flood("", 0), rounds=5)
    measured = f"{grouped * 1000:.0f} ms; {grouped / plain:.1f} times the cost with no groups"
    yield Figure(
        "One master over 10,000 slaves, tripping and returning",
        measured,
        "within 3 times",
        grouped <= 3 * plain,
    )
