import logging
import sys

import pytest

from alarmdesk import failure_log


@pytest.fixture
def log(tmp_path, monkeypatch):
    for name in ("alarmdesk", "asyncio"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [])
    failure_log.keep_in(tmp_path, lambda text: text.replace("hunter2", "***"))
    return tmp_path / failure_log.NAME


def fail(text):
    try:
        raise ValueError(text)
    except ValueError as error:
        failure_log.record("It failed", error)


def test_a_failure_is_kept_once_privately_and_without_secrets(log):
    assert not log.exists()
    for _ in range(5):
        fail("the password is hunter2")
    assert (log.read_text().count("ValueError: the password is ***"), "hunter2" in log.read_text()) == (
        1,
        False,
    )
    if sys.platform != "win32":  # where the folder's access list decides
        assert log.stat().st_mode & 0o077 == 0


def test_the_file_is_bounded(log, monkeypatch):
    monkeypatch.setattr(failure_log, "SAME_AGAIN_AFTER", 0)
    for _ in range(20):
        fail("é" * 300_000)
    sizes = [path.stat().st_size for path in log.parent.iterdir()]
    assert (len(sizes), max(sizes) <= failure_log.MAX_BYTES) == (2, True)
