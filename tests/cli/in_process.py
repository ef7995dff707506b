"""Runs a command without starting a process, for the tests that are not about one."""

from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from subprocess import CompletedProcess

import pytest

from alarmdesk.cli import run_command


def alarmdesk(*args, cwd="."):
    """It returns what `kit.alarmdesk` would."""
    arguments = list(map(str, args))
    with (
        chdir(cwd),
        redirect_stdout(StringIO()) as out,
        redirect_stderr(StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        run_command(arguments)
    return CompletedProcess(arguments, ended.value.code or 0, out.getvalue(), err.getvalue())
