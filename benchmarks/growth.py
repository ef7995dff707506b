"""Whether ten times the site is about ten times the work."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from alarmdesk import Alarms, BadInput
from benchmarks.tools import Figure, side_by_side, timed

DAY = 86_400_000_000
LAYERS = 10


def _site(folder: Path, names: list[str], more: str) -> Path:
    (folder / "points.csv").write_text("name,type\n" + "".join(f"{name},status\n" for name in names))
    (folder / "site.toml").write_text(f'[site]\ninclude = ["points.csv"]\n{more}')
    return folder / "site.toml"


def _tenfold(measure: str, work: Callable[[int], float], size: int) -> Figure:
    small, large = side_by_side(lambda: work(size), lambda: work(10 * size))
    measured = f"{small:.3f} s to {large:.3f} s; {large / small:.1f} times"
    return Figure(measure, measured, "at most 15 times", large <= 15 * small)


def _layers(folder: Path, points: int) -> tuple[Path, list[str]]:
    """Each point is master of eight in the next layer, chosen at random."""
    dice, width = random.Random(1), points // LAYERS
    layers = [[f"L{layer}.{n}" for n in range(width)] for layer in range(LAYERS)]
    rows = "".join(
        f'[[group]]\nmaster = "{master}"\nslaves = {dice.sample(layers[layer + 1], 8)}\n'
        for layer in range(LAYERS - 1)
        for master in layers[layer]
    )
    names = [name for layer in layers for name in layer]
    return _site(folder, names, rows), names


def tenfold(folder: Path) -> Iterator[Figure]:
    def a_day(schedules: int) -> float:
        times = [
            f"{minute // 60:02}:{minute % 60:02}"
            for minute in random.Random(1).sample(range(1440), 2 * schedules)
        ]
        tables = "".join(
            f'[[schedule]]\npoints = "P{n}"\nfrom = "{times[2 * n]}"\nto = "{times[2 * n + 1]}"\n'
            for n in range(schedules)
        )
        alarms = Alarms(_site(folder, [f"P{n}" for n in range(schedules)], tables), 0)
        alarms.events()
        seconds = timed(lambda: alarms.advance(DAY))
        assert len(alarms.events()) >= 2 * schedules
        return seconds

    def load(rules: int) -> float:
        names = [
            f"Unit{n}.{part}" for n in range(rules) for part in ("Run", *(f"Alarm{k}" for k in range(9)))
        ]
        tables = "".join(
            f'[[logic]]\npoints = "{"*" * (n % 2)}Unit{n}.*"\nwhen = [{{ point = "Unit{n}.Run", is = 0 }}]\n'
            for n in range(rules)
        )
        site = _site(folder, names, tables)
        return timed(lambda: Alarms(site, 0))

    yield _tenfold("60 schedules to 600, one day played", a_day, 60)
    yield _tenfold("300 logic rules with patterns to 3,000, with ten points each, loaded", load, 300)
    for points in (500, 4000, 5000, 10_000):
        site, names = _layers(folder, points)
        loaded: list[Alarms] = []

        def try_to_load(site: Path = site, loaded: list[Alarms] = loaded) -> None:
            with suppress(BadInput):
                loaded.append(Alarms(site, 0))

        said = f"{timed(try_to_load):.1f} s"
        if loaded:
            tripping = timed(lambda: loaded[0].feed([(1, name, 1) for name in names]))  # noqa: B023
            said = f"loaded in {said}, and all trip in {tripping:.1f} s"
        yield Figure(
            f"{points:,} points in ten dense layers of groups", said if loaded else f"refused in {said}"
        )
