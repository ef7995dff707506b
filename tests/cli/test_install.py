"""What an install says of itself: its version, and an extra that is missing or will not load."""

import os
import re
import subprocess
import sys

import pytest

from alarmdesk.site.extras import EXTRAS, why_unusable
from kit import ROOT, alarmdesk, status_points, write

CALLOUT = '[[callout]]\nname = "Duty"\nto = [{ name = "Ann", url = "json://127.0.0.1:1/" }]\n'
NEEDING = {
    "mqtt": '[[feed]]\nname = "f"\ntype = "mqtt"\nhost = "127.0.0.1"\nport = 1\n',
    "modbus": '[[feed]]\nname = "f"\ntype = "modbus"\nconnect = "127.0.0.1:1"\n',
    "opcua": '[[feed]]\nname = "f"\ntype = "opcua"\nurl = "opc.tcp://127.0.0.1:1"\n',
    "dnp3": '[[feed]]\nname = "f"\ntype = "dnp3"\nconnect = "127.0.0.1:1"\n',
    "callout": CALLOUT,
    "phone": CALLOUT + "[phone]\nlisten = 1\n",
    "nats": '[nats]\nurl = "nats://127.0.0.1:1"\nstation = "north"\n',
}


def without(library, *args):
    """The real command, where a library cannot be found."""
    start = f"import sys; sys.modules[{library!r}] = None; from alarmdesk.cli import main; main()"
    return subprocess.run([sys.executable, "-c", start, *args], capture_output=True, text=True, timeout=120)


def test_the_version_is_the_changelogs_latest():
    latest = re.search(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1]
    assert alarmdesk("--version").stdout == f"alarmdesk {latest}\n"


def test_every_extra_loads():
    assert [why_unusable(extra) for extra in EXTRAS] == [""] * len(NEEDING)


@pytest.mark.parametrize("extra", NEEDING)
def test_an_extra_that_will_not_load_gives_its_own_error(tmp_path, extra):
    write(tmp_path / f"{EXTRAS[extra].library}.py", 'raise AttributeError("it has been renamed")')
    site = write(tmp_path / "site.toml", status_points("P") + NEEDING[extra])
    for command in (["check"], ["run", "--headless"], *[["simulate"]] * (extra == "modbus")):
        done = alarmdesk(*command, site, env={**os.environ, "PYTHONPATH": str(tmp_path)})
        assert (done.returncode, done.stdout) == (2, "")
        assert f"{extra} is installed, but will not load: AttributeError: it has been renamed" in done.stderr


def test_a_missing_extra_stops_a_station_and_is_a_warning_from_check(tmp_path):
    site = write(tmp_path / "site.toml", status_points("P") + NEEDING["modbus"])
    checked, ran = without("pymodbus", "check", site), without("pymodbus", "run", "--headless", site)
    assert (checked.returncode, "warning: the extra modbus is not installed" in checked.stderr) == (0, True)
    assert (ran.returncode, "error: the extra modbus is not installed" in ran.stderr) == (2, True)
    attached = without("nats", "attach", "nats://127.0.0.1:1")
    assert (attached.returncode, "the extra nats is not installed" in attached.stderr) == (2, True)
