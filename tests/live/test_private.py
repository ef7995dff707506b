"""What a station writes is for its own user."""

import os
import sys
from pathlib import Path

import pytest

from kit import alarmdesk, status_points, write
from live.plant import Plant

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has access lists, and no modes")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def open_to_others(*paths):
    found = [each for path in paths for each in (path, *path.rglob("*"))]
    return sorted(path.name for path in found if path.stat().st_mode & 0o077)


def run_a_while(plant):
    plant.do("set A ON")
    plant.wait(600)
    plant.station._disk_space._reserve.fill()


def test_a_state_folder_that_was_there_is_closed_and_so_is_the_record_file(tmp_path):
    (state := tmp_path / "site.state").mkdir(0o755)
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    run_a_while(plant)
    assert open_to_others(state, plant.record) == []


def test_what_an_earlier_release_left_open_is_closed(tmp_path):
    plant, state = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl"), tmp_path / "site.state"
    run_a_while(plant)
    plant.station.close()
    assert alarmdesk("backup", plant.path, tmp_path / "b.db").returncode == 0
    assert alarmdesk("restore", plant.path, tmp_path / "b.db").returncode == 0
    write(state / "failures.log.1", "a traceback")
    for path in (plant.record, state, *state.rglob("*")):
        path.chmod(0o755 if path.is_dir() else 0o644)
    plant.start()
    assert open_to_others(state, plant.record) == []


def test_a_folder_that_holds_other_things_stays_open_and_so_do_they(tmp_path):
    (shared := tmp_path / "shared").mkdir(0o755)
    write(shared / "journal.txt", "mine")
    plant = Plant(shared, status_points("A") + '[site]\nstate = "."\n')
    run_a_while(plant)
    assert open_to_others(shared) == ["journal.txt", "shared", "site.toml"]


def test_files_are_private_from_the_moment_that_they_are_made(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.station.live.state_folder.make_private", lambda _: None)
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    run_a_while(plant)
    assert set(open_to_others(tmp_path / "site.state", plant.record)) <= {"lock"}  # which is empty


def test_a_pipe_that_is_recorded_to_keeps_its_mode(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe", 0o644)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    Plant(tmp_path, status_points("A"), pipe).station.close()
    os.close(reader)
    assert open_to_others(pipe) == ["pipe"]


def test_a_file_that_cannot_be_closed_is_named_and_alarms_go_on(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    (state := tmp_path / "site.state").mkdir(0o755)
    monkeypatch.setattr(Path, "chmod", refuse)
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    told = plant.events("start")[-1].text
    assert told.startswith(f"Other users may be able to read {state} (Operation not permitted)")
    assert len(plant.events("alarm")) == 1
