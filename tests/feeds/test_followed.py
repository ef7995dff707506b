"""A followed file, held open as on Unix and visited as on Windows. Each system can run the second."""

import os
import sys
import threading

import pytest

from alarmdesk.feeds.lines import followed, following
from feeds.rig import running
from feeds.test_lines import append, line, site, values
from kit import until


@pytest.fixture
def path(tmp_path):
    append(tmp_path / "in.jsonl", line(0))
    return tmp_path / "in.jsonl"


@pytest.fixture(params=["this system's way", "visited"])
async def rig(request, path, monkeypatch):
    if request.param == "visited":
        monkeypatch.setattr(following, "follow", followed.ReopenedFile)
    async with running(path.parent, site('path = "in.jsonl"')) as rig:
        await until(lambda: rig.link.is_up)
        yield rig


async def test_no_byte_is_translated_or_taken_for_the_end(rig, path):
    append(path, line(1).replace(b"\n", b"\r\n") + b"\x1a\r\n" + line(2))
    await until(lambda: values(rig) == [1, 2])
    append(path, line(3))
    await until(lambda: values(rig) == [1, 2, 3])
    assert rig.link.counts == {"malformed": 1}


async def test_the_writer_may_delete_replace_and_rename_it(rig, path):
    path.unlink()
    append(path, line(1))
    await until(lambda: values(rig) == [1])
    append(path.with_name("new"), line(2))
    path.with_name("new").replace(path)
    await until(lambda: values(rig) == [1, 2])
    append(path, line(3))
    path.rename(path.with_name("old"))
    await until(lambda: values(rig) == [1, 2, 3])
    append(path.with_name("old"), line(4))
    append(path, line(5))
    await until(lambda: values(rig) == [1, 2, 3, 4, 5])


def test_the_writer_may_rename_it_in_the_middle_of_a_read(path):
    with followed._open(path) as file:
        path.rename(path.with_name("old"))
        assert file.read() == line(0)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has share modes")
async def test_a_writer_that_shares_nothing_gets_in_and_only_delays_the_feed(rig, path):
    import _winapi

    append(path, line(1))
    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    await until(lambda: rig.link.is_up is False)
    _winapi.CloseHandle(handle)
    append(path, line(2))
    await until(lambda: values(rig) == [1, 2])


def test_another_file_with_its_number_is_not_read(path):
    file = followed.ReopenedFile(path)
    path.rename(path.with_name("other")).write_bytes(line(7) + line(8))
    assert file.read(len(line(0)), 100, line(0)) == line(0)


def test_no_other_file_is_read_where_files_have_no_numbers(path, monkeypatch):
    def unnumbered(real):
        def call(*args, **options):
            status = real(*args, **options)
            return os.stat_result((status.st_mode, 0, *status[2:]))

        return call

    append(path.with_name("other"), line(7))
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", unnumbered(os.stat))
        patch.setattr(os, "fstat", unnumbered(os.fstat))
        file = followed.ReopenedFile(path)
        path.unlink()
        assert file.read(0, 100) == b""


async def test_history_is_not_replayed_when_the_first_read_fails(path, monkeypatch):
    read = followed._read

    def locked_once(*_):
        monkeypatch.setattr(followed, "_read", read)
        raise PermissionError("another process has locked a part of the file")

    monkeypatch.setattr(followed, "_read", locked_once)
    async with running(path.parent, site('path = "in.jsonl"')) as rig:
        await until(lambda: rig.link.is_up)
        append(path, line(1))
        assert await until(lambda: values(rig)) == [1]


async def test_a_drive_that_hangs_does_not_hold_up_the_loop(rig, path, monkeypatch):
    hung, freed, read = threading.Event(), threading.Event(), followed._read

    def hang(*arguments):
        hung.set()
        assert freed.wait(10)
        return read(*arguments)

    monkeypatch.setattr(followed, "_read", hang)
    await until(hung.is_set)
    append(path, line(1))
    freed.set()
    await until(lambda: values(rig) == [1])
    assert not rig.said("Link down")
