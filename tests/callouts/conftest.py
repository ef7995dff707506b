import pytest


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def short_last_chance(monkeypatch):
    """The calls that a stop cuts short here would never have ended."""
    monkeypatch.setattr("alarmdesk.callout.caller.LAST_CHANCE", 0.1)
