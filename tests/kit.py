"""What tests in several folders share."""

import asyncio
import json
import os
import pickle
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from alarmdesk.site.loader import load_site
from windows import host

ROOT = Path(__file__).parents[1]
SEEMS_REMOTE = (
    "0x7f000001"  # It is 127.0.0.1, with no look-up, but `is_loopback` does not know that spelling.
)
COMMAND = [sys.executable, "-m", "alarmdesk"]


def alarmdesk(*args, **options):
    """Run the real command."""
    done = subprocess.run(
        [*COMMAND, *map(str, args)], capture_output=True, encoding="utf-8", timeout=120, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public recording {name} is not beside the checkout")
    return path


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def scenario_file(folder, site, script=""):
    return write(folder / "scenario.toml", f"{site}\n[scenario]\nscript = '''\n{script}\n'''\n")


def site_warnings(folder, text):
    return [problem.message for problem in load_site(write(folder / "site.toml", text)).warnings]


def status_points(*names, **keys):
    extra = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return "".join(f'[[point]]\nname = {json.dumps(name)}\ntype = "status"\n{extra}' for name in names)


def analog_point(name, **keys):
    return status_points(name, **keys).replace('"status"', '"analog"')


def group(master, *slaves, **keys):
    keys = {"master": master, "slaves": slaves, **keys}
    return "[[group]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def program(name):
    """The path of a server that tests start. CI allows no skip."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None and host.UNDER_WINE:
        path = host.which(name)
    if path is None:
        absent(f"{name} is not installed")
    return path


def absent(reason):
    if os.environ.get("ALARMDESK_ALL_SERVERS"):
        pytest.fail(reason)
    pytest.skip(reason)


async def until(condition, patience=30):
    """Wait for something to be true, and return it."""
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.01)
    return found


class ThreadWorker:
    """Takes `Worker.submit`'s jobs on a thread. They and their results are pickled, as they are for a process."""

    def __init__(self):
        self._thread = ThreadPoolExecutor(1)

    def submit(self, job):
        job = pickle.loads(pickle.dumps(job))
        return self._thread.submit(lambda: pickle.loads(pickle.dumps(job())))

    def close(self):
        self._thread.shutdown(wait=False, cancel_futures=True)
