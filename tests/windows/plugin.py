"""What differs when the tests run on Windows. The skips for tests that only Unix can run are all here."""

import asyncio
import subprocess
import sys
from fnmatch import fnmatch
from types import ModuleType

import pytest

from alarmdesk.cli.event_loop import windows_loop
from windows import host

LEFT_OUT = {
    "tests/recorder/test_pictures.py": "the screens are not headless",
    "tests/screens": "the screens are not headless",
    "tests/terminal": "it needs ptys and Unix sockets",
    "tests/remote/test_local*.py": "it needs Unix sockets",
}
SKIPPED = {
    "*::test_run_send_history_and_a_clean_stop*": "`send` needs Unix sockets",
    "*::test_nothing_confirmed_is_lost_to_50_kills*": "`send` needs Unix sockets",
    "*::test_in_a_browser_at_a_phones_size*": "it needs Chromium and nginx",
    "*::test_a_certificate_and_a_public_url": "it needs openssl",
    "*::test_a_backup_of_a_busy_station_is_whole*": "`send` needs Unix sockets",
    "*::test_headless_output_says_when_recording_has_stopped": "it needs Unix sockets and /dev/full",
    "*::test_one_run_names_every_missing_flag": "it splits the command as a Unix shell does",
    "*::test_units_on_a_serial_line*": "it needs a pty",
    "*::test_one_spoilt_frame_is_asked_for_again*": "it needs a pty",
    "*::test_a_stopped_process_raises_no_alarm*": "it needs SIGSTOP",
    "tests/feeds/test_strict_tls.py::*": "it needs openssl",
    "tests/remote/test_kills.py::*": "it needs a pty",
    "*::test_a_host_sets_up_reporting_and_finds_it_again_after_a_kill*": "`send` needs Unix sockets",
    "*::test_the_water_example_runs_from_the_users_own_copy": "Windows ignores XDG_STATE_HOME",
    "*::test_nothing_is_confirmed_into_a_deleted_journal": "Windows does not let an open journal be deleted",
    "*::test_other_trouble_costs_a_gap*removed*": "Windows does not let an open volume be deleted",
}


class UnixOnly(ModuleType):
    """Can be imported, so that only the tests which use it are skipped, and not their whole file."""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        pytest.skip(f"Windows has no {self.__name__}.{name}")


sys.modules.update({name: UnixOnly(name) for name in ("pty", "resource")})
if host.UNDER_WINE:
    subprocess.Popen = host.Popen


def pytest_asyncio_loop_factories(config, item):
    """A live station's own loop, except where a test starts its peers through asyncio."""
    return {"loop": asyncio.ProactorEventLoop if item.path.name == "test_peers.py" else windows_loop}


def pytest_ignore_collect(collection_path, config):
    return any(collection_path.match(pattern) for pattern in LEFT_OUT) or None


def pytest_collection_modifyitems(items):
    for item in items:
        for pattern, reason in SKIPPED.items():
            if fnmatch(item.nodeid, pattern):
                item.add_marker(pytest.mark.skip(reason=reason))
