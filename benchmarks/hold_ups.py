"""How long alarms wait at a large station with a long history, while it does a long job for its own screen."""

import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import count
from pathlib import Path

from alarmdesk.journal import files
from benchmarks.journal import fill_history
from benchmarks.live import must_hold, station
from benchmarks.tools import (
    COMMAND,
    LIMITS,
    Figure,
    Terminal,
    analog_site,
    connect,
    free_port,
    line,
    lines_feed,
    p95,
    terminal,
)
from benchmarks.trips import BETWEEN_TRIPS, POINTS

RELOADS = 3
EDITS = {  # what is replaced, and by what
    "one point edited": ("Measurement {n},", "Edited {n},"),
    "one added near the end": ("\nP99999,", f"\nEND{{n}},{LIMITS},New,Area 1\nP99999,"),
    "one added at the top": ("\nP0,", f"\nTOP{{n}},{LIMITS},New,Area 1\nP0,"),
    "one removed at the top": (f"\nTOP{{n}},{LIMITS},New,Area 1", ""),
}


class Jobs:
    def __init__(self, site: Path, screen: Terminal, sender: socket.socket) -> None:
        self._site, self._screen, self._sender = site, screen, sender
        self._turns = count()

    def _transition(self) -> bytes:
        """Each makes one event."""
        lap, point = divmod(next(self._turns), POINTS // 2)
        return line(f"P{POINTS // 2 + point}", 50.5 if lap % 2 else 92.5)

    def timed(self, what: str, job: Callable[[], object], within: float = 0.1) -> Figure:
        sent, stop = list[float](), threading.Event()

        def send() -> None:
            while not stop.wait(BETWEEN_TRIPS):
                sent.append(time.time())
                self._sender.sendall(self._transition())

        with closing(files.open_to_read(self._site.with_suffix(".state"))) as journal:
            before, began = journal.span()[1], time.perf_counter()
            (sending := threading.Thread(target=send)).start()
            try:
                job()
                took = time.perf_counter() - began
                self._screen.idle(1)  # for what the job has left to be done
            finally:
                stop.set()
                sending.join()
            self._screen.idle(2)
            # A point that a reload adds is never sent, and so raises the station's alarm for blind points.
            edges = (event for event in journal.events(before) if event.edge)
            judged = [event.time / 1e6 for event in edges if not (event.point or "").startswith("station.")]
        waits = [at - since for at, since in zip(judged, sent, strict=True)]
        return Figure(
            f"Longest wait of an alarm during {what}",
            f"{max(waits) * 1000:.0f} ms; p95 {p95(waits) * 1000:.0f} ms; the job took {took:.0f} s",
            f"under {within * 1000:.0f} ms",
            max(waits) < within,
        )

    def keys(self, keys: str, done: str) -> None:
        self._screen.idle(1)  # a key that acts is refused on a display that has just changed
        self._screen.press(keys)
        self._screen.wait_for(done)

    def command(self, *words: object) -> None:
        with subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                self._screen.idle(0.1)
        if process.returncode:
            raise RuntimeError(f"{words} failed")

    def what_if(self) -> None:
        self.keys("3", "Set aside")
        self.keys("\r", "Tune")
        self.keys("C", "Reason")
        self.keys("\x1596\x1b[Zbenchmark\r", "From 20")
        self._screen.press("n")
        self._screen.idle(0.3)
        self._screen.press("\x1b")

    def export(self, path: Path) -> None:
        self.keys(f"2E\x15{path}\r", "Exporting")
        self._screen.idle(30)
        if path.stat().st_size < 10_000_000:
            raise RuntimeError("the export has not got far")

    def reloads(self, old: str, new: str) -> None:
        points = self._site.with_name("points.csv")
        for n in range(RELOADS):
            text = points.read_text()
            assert old.format(n=n) in text
            points.write_text(text.replace(old.format(n=n), new.format(n=n)))
            self.command("send", self._site, "reload")

    def reloads_of_all(self) -> None:
        """Each changes every point's lowest limit."""
        for n in range(RELOADS):
            points = self._site.with_name("points.csv")
            points.write_text(points.read_text().replace(f"analog,{5 - n},", f"analog,{4 - n},"))
            self.command("send", self._site, "reload")


def during_jobs(folder: Path) -> Iterator[Figure]:
    site = analog_site(folder, POINTS, lines_feed(port := free_port()))
    with station(site), connect(port):
        must_hold(site, "P0", "NORMAL")
    fill_history(site.with_suffix(".state"), POINTS)
    with terminal("run", site) as screen, connect(port) as sender:
        screen.wait_for("UNACK")
        sender.sendall(b"".join(line(f"P{n}", 50.5) for n in range(POINTS)))
        screen.idle(15)
        jobs = Jobs(site, screen, sender)
        yield jobs.timed("no job", partial(screen.idle, 10))
        for what, (old, new) in EDITS.items():
            yield jobs.timed(f"three reloads, {what}", partial(jobs.reloads, old, new))
        yield jobs.timed("three reloads, every point edited", jobs.reloads_of_all, within=0.25)
        yield jobs.timed("a what-if", jobs.what_if)
        yield jobs.timed("`backup`", partial(jobs.command, "backup", site, folder / "backup.db"))
        yield jobs.timed("a report of 7 days", partial(jobs.keys, "8p", "in the last 7 days"))
        yield jobs.timed("the first 30 s of an export of all", partial(jobs.export, folder / "all.csv"))
