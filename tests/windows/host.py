"""Lets tests under Wine start Linux's own servers. Wine starts such a program, but gives no hold on it."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

UNDER_WINE = sys.platform == "win32" and "ALARMDESK_HOST_PATH" in os.environ
_WATCH = (
    'to=$1; shift; exec </dev/null >"$to/log" 2>&1; "$@" & echo $! >"$to/pid"; wait $!; echo $? >"$to/status"'
)


class Program(str):
    """The Linux path of a Linux program."""


def which(name):
    paths = (f"{folder}/{name}" for folder in os.environ["ALARMDESK_HOST_PATH"].split(":"))
    return next((Program(path) for path in paths if Path(f"Z:{path}").is_file()), None)


def linux_path(path):
    convert = ctypes.cdll.kernel32.wine_get_unix_file_name
    convert.restype = ctypes.c_char_p
    return convert(str(path)).decode()


def _shell(script, *args, cwd=None):
    import _winapi

    line = subprocess.list2cmdline(["sh", "-c", script, "sh", *args])
    _winapi.CreateProcess("Z:/bin/sh", line, None, None, False, 0, None, cwd and str(cwd), None)


class Process:
    """As much of a Popen as the tests use."""

    def __init__(self, args, cwd=None, **_):
        self.args, self._folder = args, Path(tempfile.mkdtemp())
        words = [linux_path(each) if isinstance(each, Path) else each for each in (self._folder, *args)]
        _shell(_WATCH, *words, cwd=cwd)
        self.pid = self._await("pid")

    def _number(self, name):
        path = self._folder / name
        text = path.read_text() if path.exists() else ""
        return int(text) if text.endswith("\n") else None

    def _await(self, name):
        deadline = time.monotonic() + 60
        while (number := self._number(name)) is None:
            assert time.monotonic() < deadline, f"{self.args[0]} left no {name}"
            time.sleep(0.01)
        return number

    def poll(self):
        return self._number("status")

    def wait(self, timeout=None):
        return self._await("status")

    def communicate(self, input=None, timeout=None):
        self.wait()
        return None, None

    def kill(self):
        if self.poll() is None:
            _shell(f"kill -9 {self.pid}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()


class Popen(subprocess.Popen):
    def __new__(cls, args, *more, **options):
        return Process(args, **options) if isinstance(args[0], Program) else super().__new__(cls)
