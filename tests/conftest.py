import sys

import pytest
from hypothesis import settings

from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import load_scenario
from kit import scenario_file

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
