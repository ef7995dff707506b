"""A station under systemd, whose part is played by a real datagram socket."""

import re
import shutil
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from alarmdesk.station.live.systemd import Systemd
from kit import status_points, until, write
from live.forking import forked_station
from live.plant import Plant, patiently, running, send

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
MANUAL = Path(__file__).parents[2] / "docs" / "watching.md"


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.settimeout(30)
        yield listener


def bind_abstract(manager):
    name = f"alarmdesk-test-{uuid.uuid4().hex}"
    manager.bind(f"\0{name}")
    return f"@{name}"


def waiting(manager):
    manager.setblocking(False)
    messages = []
    with suppress(BlockingIOError):
        while True:
            messages.append(manager.recv(100))
    return messages


@pytest.mark.parametrize("abstract", [False, True])
def test_a_station_says_that_it_is_ready_alive_and_stopping(tmp_path, manager, monkeypatch, abstract):
    if abstract:
        address = bind_abstract(manager)
    else:
        manager.bind(address := str(tmp_path / "notify"))
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", "2000000")
    site = write(tmp_path / "site.toml", status_points("A"))
    with forked_station(site) as station:
        assert manager.recv(100) == b"READY=1\nWATCHDOG=1"
        assert send(site, "note ready").ok
        assert manager.recv(100) == b"WATCHDOG=1"
        children = patiently(lambda: environments_of_workers(station.pid))
        assert not any(b"NOTIFY_SOCKET" in each or b"WATCHDOG_" in each for each in children)
        waiting(manager)
        station.send_signal(signal.SIGTERM)
        assert station.wait(30) == 0
        assert waiting(manager)[-1] == b"STOPPING=1"


def environments_of_workers(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [Path("/proc", child) for each in lists for child in each.read_text().split()]
    return [
        (each / "environ").read_bytes() for each in children if b"serve()" in (each / "cmdline").read_bytes()
    ]


async def test_the_watchdog_is_turned_off_before_the_last_commit(tmp_path, manager, monkeypatch):
    station, heard = Plant(tmp_path, status_points("A")).station, []
    station.systemd, close = Systemd(bind_abstract(manager)), station.close
    monkeypatch.setattr(station, "close", lambda: heard.extend(waiting(manager)) or close())
    assert waiting(manager) == []
    async with running(station):
        await until(lambda: waiting(manager))
    assert heard[-1] == b"STOPPING=1"


def test_a_manager_that_is_absent_or_deaf_holds_nothing_up_and_still_hears_of_the_start(tmp_path, manager):
    systemd = Systemd(str(tmp_path / "notify"), watchdog=1e-9)
    systemd.report_alive()
    manager.bind(str(tmp_path / "notify"))
    for _ in range(2000):
        systemd.report_alive()
    messages = waiting(manager)
    assert messages[0] == b"READY=1\nWATCHDOG=1"
    assert set(messages[1:]) == {b"WATCHDOG=1"}


def test_the_manuals_unit_is_valid(tmp_path):
    analyze = shutil.which("systemd-analyze") or pytest.skip("it needs systemd-analyze")
    (unit,) = re.findall(r"```ini\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    assert {"Type=notify", "WatchdogSec=60", "TimeoutStartSec=1h", "TimeoutStopSec=10min"} <= set(
        unit.split()
    )
    path = write(tmp_path / "alarmdesk.service", unit.replace("/opt/alarmdesk/bin/alarmdesk", sys.executable))
    result = subprocess.run([analyze, "verify", path], capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert path.name not in result.stderr  # A key that it does not know is only warned of.
