import sys
from contextlib import suppress

import pytest
from hypothesis import settings

from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.recorder import disk, jobs
from alarmdesk.station.live import reader, reserve
from alarmdesk.station.live.occasional import OccasionalAlarms
from alarmdesk.station.live.own_alarms import EDIT_NOTICE, OUTAGE_NOTICE
from alarmdesk.workers import Worker
from kit import ThreadWorker, scenario_file

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = ["windows.plugin"] if sys.platform == "win32" else []


@pytest.fixture
def play(tmp_path):
    """Play a script headless, insist that its checks pass, and return the events."""

    def run(site, script):
        scenario = load_scenario(scenario_file(tmp_path, site, script))
        player = Player(scenario, "tester")
        while not player.play(scenario.end):
            pass
        assert [(each.line.command.text, each.failure) for each in player.score.results if each.failure] == []
        return player.engine.drain().events

    return run


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    """Either of these would change every snapshot."""
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.delenv("TEXTUAL_THEME", raising=False)


@pytest.fixture(autouse=True, scope="session")
def record_workers_as_threads():
    """Thousands of stations start in this process, and a worker process for each would take many minutes.

    A station that is run as a command has the real ones, and so do the tests that ask for `real_record_workers`.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(disk, "Worker", ThreadWorker)
        patch.setattr(reader, "Worker", ThreadWorker)
        yield


@pytest.fixture
def real_record_workers(monkeypatch):
    monkeypatch.setattr(disk, "Worker", Worker)
    monkeypatch.setattr(reader, "Worker", Worker)


@pytest.fixture(autouse=True)
def record_files_closed():
    """A worker's files close when its process ends. Here they would pile up, since many tests never stop their stations."""
    yield
    for kept in (jobs._folder_at, jobs._archive_at, jobs._recent_blocks):
        kept.cache_clear()


@pytest.fixture
def tmp_path(tmp_path):
    """pytest keeps each test's folder, and the reserves of hundreds of stations would come to gigabytes."""
    yield tmp_path
    for path in tmp_path.rglob(reserve.NAME):
        with suppress(OSError):
            path.unlink()


@pytest.fixture
def no_blind_alarms(monkeypatch):
    """For a test that lets time pass at a live station, and sets only the points that it is about."""
    monkeypatch.setattr("alarmdesk.engine.blindness.BLIND_AFTER", 10**15)


def never_raise(monkeypatch, notice):
    raise_alarm = OccasionalAlarms.raise_alarm

    def unless_notice(self, alarm, description=""):
        if alarm is not notice:
            raise_alarm(self, alarm, description)

    monkeypatch.setattr(OccasionalAlarms, "raise_alarm", unless_notice)


@pytest.fixture
def no_outage_notice(monkeypatch):
    """For a test that restarts a station by a crash, and is about something else."""
    never_raise(monkeypatch, OUTAGE_NOTICE)


@pytest.fixture
def no_edit_notice(monkeypatch):
    """For a test that removes points from a small site, and is about something else."""
    never_raise(monkeypatch, EDIT_NOTICE)
