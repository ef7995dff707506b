import pytest

from gem.tool import Tool


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.setattr("alarmdesk.feeds.gem.feed.SPOOL_PAUSE", 0.2)
    monkeypatch.setattr("alarmdesk.feeds.gem.feed.LIST_LAG", 0.05)
    return Tool()
