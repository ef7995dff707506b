import pytest

from remote.rig import USERS, Nats


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr("alarmdesk.remote.stations.PATIENCE", 30)  # a busy machine is not a lost station
    monkeypatch.setattr("alarmdesk.remote.stations.SILENCE", 60)  # the given clock stands still


@pytest.fixture
def server(tmp_path, monkeypatch):
    for user in USERS:
        monkeypatch.setenv(f"{user.upper()}_PASSWORD", f"secret-of-{user}")
    monkeypatch.setattr("alarmdesk.remote.stations.PATIENCE", 30)  # a busy machine is not a lost station
    nats = Nats(tmp_path)
    nats.start()
    yield nats
    nats.kill()
