"""What the benchmarks share: figures, sites, and the real program in a real pty."""

import fcntl
import os
import platform
import pty
import re
import select
import socket
import sqlite3
import struct
import subprocess
import sys
import termios
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "alarmdesk"]
LIMITS = "analog,5,10,90,95,1"


class Figure(NamedTuple):
    measure: str
    measured: str
    target: str = ""
    met: bool | None = None


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores = len(os.sched_getaffinity(0))
    software = f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
    return f"{cores} cores of {model[1] if model else platform.machine()}, {platform.system()}, {software}"


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(*works: Callable[[], float], rounds: int = 3) -> list[float]:
    """Each one's best time, taking turns so that a busy spell falls on all alike."""
    return [min(times) for times in zip(*([work() for work in works] for _ in range(rounds)), strict=True)]


def p95(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return ordered[int(len(ordered) * 0.95)]


def analog_site(folder: Path, points: int, more: str = "", rate: float | None = None) -> Path:
    """Points P0, P1, ... with four limits."""
    heading, cell = (",rate", f",{rate}") if rate else ("", "")
    rows = "".join(f"P{n},{LIMITS},Measurement {n},Area {n % 50}{cell}\n" for n in range(points))
    (folder / "points.csv").write_text(
        f"name,type,low_low,low,high,high_high,deadband,description,area{heading}\n{rows}"
    )
    (folder / "site.toml").write_text(f'[site]\ninclude = ["points.csv"]\n{more}')
    return folder / "site.toml"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def lines_feed(port: int) -> str:
    return f'[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = {port}\ngrace = "1h"\nsilent_after = "1h"\n'


def line(point: str, value: float) -> bytes:
    return b'{"point": "%s", "value": %r}\n' % (point.encode(), value)


def connect(port: int) -> socket.socket:
    for _ in range(6000):
        try:
            connection = socket.create_connection(("127.0.0.1", port))
        except OSError:
            time.sleep(0.01)
        else:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return connection
    raise TimeoutError("nothing is listening")


def megabytes(pid: int, kind: str = "VmHWM") -> float:
    """Of a process and its workers."""
    statuses = "".join(Path(f"/proc/{each}/status").read_text() for each in _with_workers(pid))
    return sum(map(int, re.findall(rf"{kind}:\s*(\d+)", statuses))) / 1024


def cpu_seconds(pid: int) -> float:
    """Of a process and its workers, those that have ended too."""
    fields = [_status_fields(each) for each in _with_workers(pid)]
    return sum(int(ticks) for each in fields for ticks in each[11:15]) / os.sysconf("SC_CLK_TCK")


def _status_fields(pid: int) -> list[str]:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


def _with_workers(pid: int) -> list[int]:
    everyone = [int(name) for name in os.listdir("/proc") if name.isdecimal()]
    return [pid, *(each for each in everyone if _status_fields(each)[1:2] == [str(pid)])]


class Terminal:
    def __init__(self, handle: int, pid: int) -> None:
        self._handle, self.pid = handle, pid

    def press(self, keys: str) -> None:
        os.write(self._handle, keys.encode())

    def _read(self, until: float) -> bytes | None:
        ready = select.select([self._handle], [], [], max(0, until - time.perf_counter()))[0]
        if not ready:
            return None
        data = os.read(self._handle, 2**16)
        for place in re.findall(rb"\x1b\[(\d+;\d+)H\x1b\[6n", data):  # as a real terminal does
            os.write(self._handle, b"\x1b[%sR" % place)
        return data

    def idle(self, seconds: float) -> None:
        until = time.perf_counter() + seconds
        while self._read(until) is not None and time.perf_counter() < until:
            pass

    def wait_for(self, text: str, patience: float = 120) -> float:
        """Seconds until the program has written this."""
        began, seen = time.perf_counter(), b""
        while text.encode() not in seen:
            if (data := self._read(began + patience)) is None or time.perf_counter() > began + patience:
                raise TimeoutError(f"{text} was never painted")
            seen = seen[-200:] + data
        return time.perf_counter() - began


@contextmanager
def terminal(*args: object, size: tuple[int, int] = (160, 50)) -> Iterator[Terminal]:
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))
    environment = {k: v for k, v in os.environ.items() if k not in ("LINES", "COLUMNS")} | {
        "TERM": "xterm-256color"
    }
    process = subprocess.Popen(
        [*COMMAND, *map(str, args)], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    )
    os.close(theirs)
    try:
        yield Terminal(ours, process.pid)
    finally:
        process.kill()
        process.wait()
        os.close(ours)
