"""How long alarms wait at a large headless station, while it is busy with something else."""

import json
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO

from benchmarks.tools import COMMAND, connect, line

POINTS, BETWEEN_TRIPS = 100_000, 0.005


class Trips:
    def __init__(self, sender: socket.socket, output: IO[bytes]) -> None:
        self.sender, self._output = sender, output
        self._names = (f"P{n}" for n in range(10, POINTS))  # the first few are left for others to use
        sender.sendall(b"".join(line(f"P{n}", 50.5) for n in range(POINTS)) + line("P0", 92.5))
        self._alarms_until("P0")

    def _alarms_until(self, last: str) -> dict[str, float]:
        """When each point's alarm was raised."""
        found = {}
        while last not in found:
            if (event := json.loads(self._output.readline()))["kind"] == "alarm":
                found[event["point"]] = datetime.fromisoformat(event["time"]).timestamp()
        return found

    def during(self, going: Callable[[], bool]) -> list[float]:
        """For each trip, the seconds until it was raised. One that was lost is a KeyError."""
        sent, last = {}, next(self._names)
        with ThreadPoolExecutor(1) as reader:
            heard = reader.submit(self._alarms_until, last)
            while going():
                sent[name := next(self._names)] = time.time()
                self.sender.sendall(line(name, 92.5))
                time.sleep(BETWEEN_TRIPS)
            self.sender.sendall(line(last, 92.5))
        return [heard.result()[name] - at for name, at in sent.items()]


@contextmanager
def tripping(site: Path, port: int) -> Iterator[Trips]:
    with subprocess.Popen([*COMMAND, "run", site, "--json"], stdout=subprocess.PIPE) as station:
        try:
            assert station.stdout
            yield Trips(connect(port), station.stdout)
        finally:
            station.kill()
