"""Runs `alarmdesk run` in a real process, forked from one that has done the imports. It starts several times as fast."""

import multiprocessing
import os
import sys
from contextlib import contextmanager

from alarmdesk.cli import main
from live.plant import wait_for_station

IMPORTED_ONCE = ["pytest", "alarmdesk.cli", "alarmdesk.cli.operating", "alarmdesk.station.live.station"]


def _run_headless(site, environment, prepare):
    if prepare:
        prepare()
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.argv = ["alarmdesk", "run", site, "--headless"]
    main()


class ForkedStation:
    """Has as much of `subprocess.Popen` as the tests use."""

    def __init__(self, site, prepare):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(IMPORTED_ONCE)
        self._process = context.Process(target=_run_headless, args=(str(site), dict(os.environ), prepare))
        self._process.start()
        self.kill, self.pid = self._process.kill, self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self._process.pid, number)


@contextmanager
def forked_station(site, prepare=None):
    """`prepare` is called in the new process, before the station starts."""
    process = ForkedStation(site, prepare)
    try:
        wait_for_station(site, process)
        yield process
    finally:
        process.kill()
        process.wait()
