"""A drill on screen, and the files that it leaves."""

import asyncio
import os
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import count
from pathlib import Path

from alarmdesk.cli import screen
from alarmdesk.cli.output import give_up, say, write
from alarmdesk.drills.results_file import HEADINGS, ResultsFile
from alarmdesk.station.replay.instructor import instructors_seat
from alarmdesk.station.replay.station import ReplayStation


def sit(station: ReplayStation, horn: Sequence[str] = (), instructor: Path | None = None) -> None:
    """Run until the trainee quits."""

    async def show() -> None:
        async with instructors_seat(station, instructor) if instructor else nullcontext():
            await screen.show_replay(station, horn)

    try:
        asyncio.run(show())
    finally:
        station.attempt.leave()


def finish_results(results: ResultsFile) -> None:
    """Rows that the file would not take are printed, so that no attempt is lost."""
    if results.trouble and not results.flush():
        write(",".join(HEADINGS) + "\n" + results.unwritten())
        give_up(f"{results.path}: {results.trouble}. The rows are printed above")


def check_debrief_file(path: Path) -> None:
    """Before the drill, and not after it."""
    if path.is_dir():
        give_up(f"--debrief: {path} is a folder")
    if not (path.exists() or os.access(path.parent, os.W_OK)):
        give_up(f"--debrief: {path.parent} is no folder that can be written to")


def write_debrief(path: Path, station: ReplayStation) -> None:
    page = asyncio.run(station.debrief_html())
    if path.is_file() and not path.is_symlink() and path.read_bytes() not in (b"", page.encode()):
        names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
        kept = path.rename(next(name for name in names if not os.path.lexists(name)))
        say(f"{path} was there already, and is kept as {kept.name}")
    path.write_text(page, encoding="utf-8", newline="\n")
