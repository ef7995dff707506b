import pytest

from room.rig import USERS, Nats


@pytest.fixture
def server(tmp_path, monkeypatch):
    for user in USERS:
        monkeypatch.setenv(f"{user.upper()}_PASSWORD", f"secret-of-{user}")
    nats = Nats(tmp_path)
    nats.start()
    yield nats
    nats.kill()
