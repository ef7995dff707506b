"""Live stations for tests: in this process on a given clock, or as the real command."""

import asyncio
import json
import socket
import subprocess
import time
from contextlib import asynccontextmanager, closing, contextmanager, nullcontext
from unittest.mock import patch

from alarmdesk.desk.views import Request
from alarmdesk.journal import files
from alarmdesk.journal.saved import read_saved
from alarmdesk.remote import local_client, local_socket
from alarmdesk.station.live.clock import Clock
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from kit import COMMAND, free_port, status_points, write
from live.recording import abandon_recording, finish_recording
from live.submitting import submit_and_wait

NOON = 1_772_452_800  # 2026-03-02T12:00:00Z


class Hands:
    """Both of a machine's clocks, in seconds."""

    def __init__(self):
        self.steady, self.wall = 0, NOON

    def clock(self):
        return Clock(lambda: round(self.steady * 1e9), lambda: round(self.wall * 1e9))

    def pass_time(self, seconds):
        self.steady += seconds
        self.wall += seconds


class Plant:
    """A station that moves only when told to."""

    def __init__(self, folder, text, record=None):
        self.path, self.hands, self.record = folder / "site.toml", Hands(), record
        self.edit(text)
        self.start()

    def edit(self, text):
        write(self.path, text if "[site]" in text else f'{text}\n[site]\ntimezone = "UTC"\n')

    def start(self):
        self.station = LiveStation(load_live_site(self.path), self.record, self.hands.clock())
        self.wait(0)

    def crash(self, outage=0):
        """Let go of the files with nothing more written."""
        abandon_recording(self.station)
        self.station.runtime.writer.close()
        self.station._lock.release()
        self.hands.wall += outage
        self.hands.steady = 0

    def wait(self, seconds):
        self.hands.pass_time(seconds)
        self.station.runtime.tick()
        self.station.runtime.commit(force=True)
        finish_recording(self.station)

    def send(self, text, **keys):
        return self.answer(Request(text, who="tester", **keys))

    def answer(self, request, by_send=True, read=None):
        """Submit a request, and wait. If `read` is given, a reload takes its site from there and not from the file."""
        loader = "alarmdesk.station.live.loading.load_live_site"
        with patch(loader, lambda _: read()) if read else nullcontext():
            return submit_and_wait(self.station, request, by_send)

    def do(self, *commands):
        for text in commands:
            answer = self.send(text)
            assert answer.ok, f"{text}: {answer.text}"

    def events(self, *kinds):
        return [event for event in self.station.journal.events() if not kinds or event.kind in kinds]


@asynccontextmanager
async def running(station):
    task = asyncio.create_task(station.run())
    try:
        yield station
    finally:
        station.stopping.set()
        await task


def saved_points(folder):
    """The rows that a station would restart from."""
    with closing(files.open_to_read(folder)) as journal:
        state = read_saved(journal.db, folder).state
    return state.points if state else {}


def lines_site(folder, text=None):
    """A site with a feed of JSON lines, and that feed's port."""
    port = free_port()
    feed = f'[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = {port}\ngrace = "1h"\n'
    return write(folder / "site.toml", (text or status_points("A", "B")) + feed), port


def patiently(attempt, process=None):
    deadline = time.monotonic() + 60
    while True:
        try:
            if found := attempt():
                return found
        except OSError:
            pass
        assert process is None or process.poll() is None, "the station has exited"
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def wait_for_station(site, process):
    patiently(
        lambda: local_socket.connect(site.with_suffix(".state") / local_socket.OWN_SOCKET), process
    ).close()


def send(site, text):
    """As `alarmdesk send` does, without the time that it takes to start."""
    return asyncio.run(local_client.send(local_client.Sockets.of_site(site), Request(text)))


@contextmanager
def station_process(site, *flags, stdout=subprocess.DEVNULL):
    with subprocess.Popen(
        [*COMMAND, "run", str(site), *map(str, flags or ["--headless"])], stdout=stdout, text=True
    ) as process:
        try:
            wait_for_station(site, process)
            yield process
        finally:
            process.kill()


def sender(port):
    return patiently(lambda: socket.create_connection(("127.0.0.1", port)))


def line(point, value):
    return json.dumps({"point": point, "value": value}).encode() + b"\n"
