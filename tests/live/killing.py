"""Kills a real station at random, and checks that its history has all that anyone was told, or owns up to a gap.

PYTHONPATH=tests python -m live.killing 1000    # that many kills
"""

import asyncio
import random
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

from alarmdesk.callout import caller
from alarmdesk.desk.views import Request
from alarmdesk.journal import files
from alarmdesk.journal.store import Journal
from alarmdesk.remote import local_client
from callouts.rig import NOWHERE, callout
from kit import status_points, until
from live.forking import forked_station
from live.plant import line, lines_site, sender
from remote.rig import attached

LIVES = 10  # on one state folder
PULSES = 25  # in one life, at most
LOAD = [f"L{n}" for n in range(20)]
LOAD_IS_DISABLED = '[[schedule]]\npoints = "L*"\nfrom = "00:00"\nto = "00:00"\n'


def prepare_station(pager_port):
    """This runs in the station's process. A call goes out at once, where Apprise's start would hide a race."""
    pager = socket.socket(type=socket.SOCK_DGRAM)

    def call(to, message, now):
        for report in message.reports:
            pager.sendto(report.details[2].split()[0].encode(), ("127.0.0.1", pager_port))
        return SimpleNamespace(poll=lambda now: "")

    def hang_commits(*_):
        Journal.append = lambda *_: time.sleep(60)

    caller.Sending = call
    signal.signal(signal.SIGUSR1, hang_commits)


# What can go wrong with the disk. Each lasts until the station has been killed.


@contextmanager
def refusing(state, process):
    with closing(sqlite3.connect(state / files.NAME, timeout=30)) as db:
        db.execute("CREATE TRIGGER no BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'refused'); END")
        yield
        db.execute("DROP TRIGGER no")


@contextmanager
def hanging(state, process):
    process.send_signal(signal.SIGUSR1)
    yield


@contextmanager
def unwritable(state, process):
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))
    yield


@contextmanager
def full(state, process):
    """Another program takes all the space, and goes on taking whatever is freed."""

    async def fill(file):
        while True:
            for size in (2**20, 4096):
                with suppress(OSError):
                    while file.write(bytes(size)):
                        pass
            await asyncio.sleep(0.001)

    with tempfile.TemporaryFile(buffering=0, dir=state.parent) as file:
        filling = asyncio.create_task(fill(file))
        yield
        filling.cancel()


def sound(state, process):
    return nullcontext()


@contextmanager
def small_disk(folder):
    """Yields whether one could be mounted there."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", folder]
    mounted = shutil.which("mount") and not subprocess.run(mount, capture_output=True, check=False).returncode
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


class Life:
    """One run of the station, with what people were told during it."""

    def __init__(self, site, port, number):
        self.site, self.port, self.number = site, port, number
        self.began, self.confirmed, self.horns, self.calls = time.time_ns() // 1000, set(), set(), set()

    async def send(self, text):
        return (await local_client.send(local_client.Sockets.of_site(self.site), Request(text))).ok

    async def give_commands(self):
        for number in count():
            if await self.send(f"note {self.number} {number}"):
                self.confirmed.add(f"{self.number} {number}")
            await asyncio.sleep(0.02)

    async def send_load(self, dice):
        with sender(self.port) as feed:
            while True:
                feed.sendall(b"".join(line(name, dice.randrange(2)) for name in LOAD))
                await asyncio.sleep(0.02)

    async def answer_alarms(self, desk, dice):
        """One fleeting alarm waits at a time, so that it is clear which rang the horn."""
        unused = iter(range(self.number * PULSES, (self.number + 1) * PULSES))
        with sender(self.port) as feed:
            while True:
                banner = await desk.banner()
                if banner.horn:
                    if banner.unacknowledged == 1:
                        self.horns.add(banner.worst.id.point)
                    await self.send(f"ack {banner.worst.id.point}")
                elif not banner.unacknowledged and (number := next(unused, None)) is not None:
                    await asyncio.sleep(dice.uniform(0, 0.03))
                    feed.sendall(line(f"P{number}", 1) + line(f"P{number}", 0))
                await desk.changed()

    async def live_and_die(self, process, fault, dice):
        async with attached(SimpleNamespace(path=self.site)) as desk:
            work = (self.give_commands(), self.send_load(dice), self.answer_alarms(desk, dice))
            tasks = [asyncio.create_task(each) for each in work]
            await until(lambda: self.horns or any(task.done() and task.result() for task in tasks))
            await asyncio.sleep(dice.uniform(0, 0.2))
            with fault(self.site.with_suffix(".state"), process):
                await asyncio.sleep(dice.uniform(0, 0.1 if fault is sound else 0.9))
                process.kill()
                process.wait()
                self.ended = time.time_ns() // 1000
                await asyncio.sleep(0.01)  # What was already on its way counts too.
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def check(self, events, tally):
        """`events` go up to the next start's first commit."""
        since = [event for event in events if event.time >= self.began]
        assert self.confirmed <= {event.text for event in since if event.kind == "note"}
        raised = {event.point for event in events if event.kind == "alarm"}
        called = {event.point for event in since if event.facts and event.facts.called}
        missing = (self.horns | self.calls) - raised | self.calls - called
        has_gap = any(event.kind == "gap" and event.time > self.ended for event in events)
        assert has_gap or not missing, f"{missing} are lost, with no gap"
        tally.update(kills=1, commands=len(self.confirmed), horns=len(self.horns), calls=len(self.calls))
        tally.update(gaps=has_gap, owned_up_to=len(missing))


def take_calls(pager):
    with suppress(BlockingIOError):
        while True:
            yield pager.recv(100).decode()


async def kill_again_and_again(folder, seed, faults):
    """Returns a tally for each kind of disk. It kills the station once for each of `faults`."""
    dice, tallies = random.Random(seed), {}
    points = status_points(*(f"P{n}" for n in range(len(faults) * PULSES)), *LOAD)
    calls = callout(NOWHERE, priority=1, areas=None, first_delay=0)
    site, port = lines_site(folder, points + calls + LOAD_IS_DISABLED)
    with socket.socket(type=socket.SOCK_DGRAM) as pager:
        pager.bind(("127.0.0.1", 0))
        pager.setblocking(False)
        last = last_fault = None
        for number, fault in enumerate([*faults, None]):
            life = Life(site, port, number)
            with forked_station(site, partial(prepare_station, pager.getsockname()[1])) as process:
                assert await life.send("note started")
                if last:
                    with closing(files.open_to_read(site.with_suffix(".state"))) as journal:
                        last.check(list(journal.events()), tallies.setdefault(last_fault.__name__, Counter()))
                if fault:
                    await life.live_and_die(process, fault, dice)
            life.calls, last, last_fault = set(take_calls(pager)), life, fault
    return tallies


def main(kills, first_seed=0):
    totals = {}
    for seed in range(first_seed, first_seed + kills // LIVES):
        with tempfile.TemporaryDirectory() as folder, small_disk(folder) as mounted:
            kinds = [sound, sound, refusing, hanging, unwritable, *([full] if mounted else [])]
            faults = random.Random(seed).choices(kinds, k=LIVES)
            print(f"seed {seed}", end="\r", flush=True)
            for name, tally in asyncio.run(kill_again_and_again(Path(folder), seed, faults)).items():
                totals.setdefault(name, Counter()).update(tally)
    for name, tally in totals.items():
        print(f"{name:<12}", ", ".join(f"{number:,} {what}" for what, number in tally.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
