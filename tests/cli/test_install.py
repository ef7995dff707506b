"""What an install says of itself: its version, and an extra that is missing or will not load."""

import os
import re
import subprocess
import sys

from alarmdesk.site.extras import EXTRAS, why_unusable
from kit import ROOT, alarmdesk, status_points, write

CALLOUT = '[[callout]]\nname = "Duty"\nto = [{ name = "Ann", url = "json://127.0.0.1:1/" }]\n'
NEEDING = {
    "mqtt": '[[feed]]\nname = "f"\ntype = "mqtt"\nhost = "127.0.0.1"\nport = 1\n',
    "modbus": '[[feed]]\nname = "f"\ntype = "modbus"\nconnect = "127.0.0.1:1"\n',
    "opcua": '[[feed]]\nname = "f"\ntype = "opcua"\nurl = "opc.tcp://127.0.0.1:1"\n',
    "dnp3": '[[feed]]\nname = "f"\ntype = "dnp3"\nconnect = "127.0.0.1:1"\n',
    "callout": CALLOUT,
    "roster": CALLOUT.replace("Duty", "Rota").replace(" }", ', roster = "duty.ics" }'),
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


def test_each_extra_that_will_not_load_gives_its_own_error(tmp_path):
    tables = [NEEDING[extra].replace('"f"', f'"{extra}"') for extra in NEEDING if extra != "callout"]
    site = write(tmp_path / "site.toml", status_points("P") + "".join(tables))  # The phone's has a call-out.
    for extra in NEEDING:
        write(tmp_path / f"{EXTRAS[extra].library}.py", f'raise AttributeError("{extra} has changed")')
    for command, extras in (
        (["check"], NEEDING),
        (["run", "--headless"], NEEDING),
        (["simulate"], ["modbus"]),
    ):
        done = alarmdesk(
            *command, site, env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
        )
        assert (done.returncode, done.stdout) == (2, "")
        for extra in extras:
            name = EXTRAS[extra].part_of or extra
            assert (
                f"{name} is installed, but will not load: AttributeError: {extra} has changed" in done.stderr
            )


def test_a_missing_extra_stops_a_station_and_is_a_warning_from_check(tmp_path):
    site = write(tmp_path / "site.toml", status_points("P") + NEEDING["modbus"])
    checked, ran = without("pymodbus", "check", site), without("pymodbus", "run", "--headless", site)
    assert (checked.returncode, "warning: the extra modbus is not installed" in checked.stderr) == (0, True)
    assert (ran.returncode, "error: the extra modbus is not installed" in ran.stderr) == (2, True)
    attached = without("nats", "attach", "nats://127.0.0.1:1")
    assert (attached.returncode, "the extra nats is not installed" in attached.stderr) == (2, True)


def test_only_a_site_with_a_roster_needs_the_calendar_libraries(tmp_path):
    def warnings(table):
        site = write(tmp_path / "site.toml", status_points("P") + table)
        checked = without("recurring_ical_events", "check", site)
        assert checked.returncode == 0
        return checked.stderr

    assert warnings(CALLOUT) == ""
    assert "is not installed: from the checkout, run pip install '.[callout]'" in warnings(NEEDING["roster"])
