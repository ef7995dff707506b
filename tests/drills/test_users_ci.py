import html
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from alarmdesk import BadInput, examples
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.testing import console
from cli.in_process import alarmdesk
from drills.example_repository import write_example
from drills.rig import drill_file, failures, headless
from kit import ROOT, analog_point, group, status_points, write
from kit import alarmdesk as in_own_process

ELSEWHERE = {
    "TZ": "Asia/Tokyo",
    "LC_ALL": "C",
    "LANG": "de_DE.UTF-8",
    "USER": "other",
    "LOGNAME": "other",
    "NO_COLOR": "1",
    "TEXTUAL_THEME": "textual-light",
    "TEXTUAL_FILTERS": "dim",
    "TERM": "dumb",
    "COLUMNS": "40",
}


def text_of(svg):
    return html.unescape(re.sub(r"<[^>]*>", "", svg.read_text("utf-8"))).replace("\xa0", " ")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs sh")
def test_the_manuals_repository_passes_anywhere_and_can_fail(tmp_path, monkeypatch):
    for name in (
        "TEXTUAL_SNAPSHOT_TEMPDIR",
        "PYTEST_XDIST_WORKER",
    ):  # or its failures would be in our own report
        monkeypatch.delenv(name, raising=False)
    write_example(tmp_path)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(*command, **variables):
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | path | variables, capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    assert "run: sh ci.sh" in (tmp_path / ".github/workflows/ci.yml").read_text()
    assert run("pytest", "--snapshot-update")[0] == 0
    assert "ACKNOWLEDGED" in text_of(next(tmp_path.rglob("*acknowledgement.svg")))
    status, said = run("sh", "ci.sh", **ELSEWHERE)
    assert (status, "2 passed" in said) == (0, True), said
    site = tmp_path / "site.toml"
    write(site, site.read_text().replace("priority = 3", "priority = 4"))
    assert "2 failed" in run("sh", "ci.sh")[1]
    write(site, site.read_text() + status_points("NEW"))
    status, said = run("sh", "ci.sh")
    assert (status, "never raised: NEW" in said, "75%, below the floor" in said) == (1, True, True)


def test_a_screenshot_with_keys_is_the_same_anywhere(tmp_path):
    flags = ["--at", "47", "--size", "160x50", "--press", "a,enter", "--press", "8", "--screenshot"]
    assert alarmdesk("replay", "storm", *flags, here := tmp_path / "a.svg").returncode == 0
    elsewhere = os.environ | ELSEWHERE | {"TEXTUAL_THEME": "no-such-theme"}
    assert (
        in_own_process("replay", "storm", *flags, there := tmp_path / "b.svg", env=elsewhere).returncode == 0
    )
    assert here.read_bytes() == there.read_bytes()
    assert "10 min" in text_of(here)  # the report, which is worked out in the background


def test_no_picture_takes_a_name_of_a_day_or_month_from_the_locale():
    sources = (ROOT / "screens").rglob("*.py")
    assert [path.name for path in sources if re.search(r"%[aAbBcpxX]\b", path.read_text("utf-8"))] == []


def test_a_screenshot_tells_of_a_failed_check_and_of_a_wrong_key(tmp_path):
    path, svg = drill_file(tmp_path, "5 expect X ALARM"), tmp_path / "x.svg"
    done = alarmdesk("replay", path, "--screenshot", svg)
    assert (done.returncode, "drill.toml:4: expect failed" in done.stderr, svg.exists()) == (1, True, True)
    assert alarmdesk("replay", path, "--screenshot", svg, "--at", "4").returncode == 0
    for keys, words in (("entr", 'did you mean "enter"'), ("q", "closes the console")):
        done = alarmdesk("replay", path, "--screenshot", svg, "--press", keys)
        assert (done.returncode, words in done.stderr) == (2, True)


def test_the_console_names_what_is_wrong(tmp_path):
    path = drill_file(tmp_path, "5 expect X ALARM")
    with pytest.raises(AssertionError, match="expected ALARM, found NORMAL"):
        console(path)
    with pytest.raises(BadInput, match="there is no file"):
        console("nowhere.toml")
    for keys, words in (
        ({"at": "soon"}, "at: "),
        ({"display": "OPALARM"}, "OPALRM"),
        ({"select": "Y"}, "no point"),
    ):
        with pytest.raises(ValueError, match=words):
            console(path, **{"at": 1, **keys})


def test_coverage_is_over_all_the_files_of_a_site(tmp_path):
    site = status_points("TOP", "MID", "END", "A", "B", "IDLE") + analog_point("T", high=5, low=1)
    site += group("TOP", "MID") + group("MID", "END") + group("IDLE", "END") + group("MID", "T")
    site += group("A", "B", sup=False, ack=True) + group("B", "A", sup=False, ack=True)
    for point in ("A", "IDLE"):
        site += f'[[logic]]\npoints = ["T"]\nwhen = [{{ point = "{point}", is = "ON" }}]\n'
    for start in ("00:00", "09:00"):
        site += f'[[schedule]]\npoints = ["IDLE"]\nfrom = "{start}"\nto = "10:00"\n'
    write(tmp_path / "site.toml", site)
    scripts = ["1 set TOP ON\n2 set END ON", "1 set A ON\n1 set B ON\n1 ack A\n1 set A OFF\n2 set T 9"]
    files = [
        write(tmp_path / f"{n}.toml", f"[scenario]\nsite = 'site.toml'\nscript = '''{script}'''")
        for n, script in enumerate(scripts)
    ]
    done = alarmdesk("replay", *files, "--headless", "--coverage")
    assert (
        done.returncode,
        [line.strip().partition(" timeout")[0] for line in done.stderr.splitlines()],
    ) == (
        0,
        [
            "Coverage of site",
            "5 of 8 alarms raised",
            "never raised: MID",
            "never raised: IDLE",
            "never raised: T low",
            "3 of 6 SLAVED rows acted",
            "never acted: IDLE > END",
            "never acted: MID > T",
            "never acted: B > A",
            "2 of 4 rules acted",
            "never acted: logic rule when IDLE is ON, on T",
            "never acted: schedule from 09:00 to 10:00, on IDLE",
            "Coverage: 55.5%",
        ],
    )
    assert [alarmdesk("replay", *files, "--coverage-floor", floor).returncode for floor in (55, 56, 101)] == [
        0,
        1,
        2,
    ]


def test_the_manuals_drill_plays(tmp_path):
    shutil.copytree(examples.sites()["water"].parent, folder := tmp_path / "water")
    text = re.search(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "writing-drills.md").read_text("utf-8"))[1]
    path = write(folder / "drill.toml", text)
    assert load_scenario(path).seed == 1
    player = headless(path)
    assert (len(player.score.results), failures(player), player.engine.point("P3.RUN").value) == (3, [], 1)


@pytest.mark.parametrize(
    "flags", [["--exam"], ["--results", "r.csv"], ["--trainee", "Ann"], ["--instructor", "s"]]
)
def test_a_trainees_flags_are_refused_headless(tmp_path, flags):
    done = alarmdesk("replay", "storm", "--headless", *flags, cwd=tmp_path)
    assert (done.returncode, "for a drill on screen" in done.stderr, list(tmp_path.iterdir())) == (
        2,
        True,
        [],
    )
