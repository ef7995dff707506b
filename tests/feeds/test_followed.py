"""A followed file, held open as on Unix and visited as on Windows. Each system can run the second."""

import dataclasses
import errno
import os
import shutil
import sys
import tempfile
import threading

import pytest

from alarmdesk.feeds.lines import followed, following, rotated
from alarmdesk.feeds.lines.place import Place
from feeds.rig import running
from feeds.test_lines import append, line, site, values
from kit import until


@pytest.fixture
def path(tmp_path):
    append(tmp_path / "in.jsonl", line(0))
    return tmp_path / "in.jsonl"


def refuse_link(*_):
    raise OSError(errno.EXDEV, "it is on another volume")


@pytest.fixture(params=["this system's way", "visited", "visited with no hard link"])
def way(request, monkeypatch, tmp_path_factory):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("links")))
    if "visited" in request.param:
        monkeypatch.setattr(followed, "MAY_KEEP_OPEN", False)
    if "no hard link" in request.param:
        monkeypatch.setattr(os, "link", refuse_link)
    yield request.param
    assert not os.listdir(tempfile.gettempdir())


@pytest.fixture
async def rig(way, path):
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


@pytest.fixture
def between_reads(monkeypatch):
    """Do something while the feed is not looking, however its threads are timed."""
    jobs, catch_up = [], following.Follower._catch_up

    async def catch_up_after_jobs(follower):
        while jobs:
            jobs.pop()()
        await catch_up(follower)

    monkeypatch.setattr(following.Follower, "_catch_up", catch_up_after_jobs)
    return jobs.append


async def test_the_last_lines_of_a_file_that_is_replaced_are_read_or_owned_up_to(
    between_reads, rig, path, way
):
    def replace():
        append(path, line(1))
        append(path.with_name("new"), line(2))
        path.with_name("new").replace(path)

    between_reads(replace)
    await until(lambda: 2 in values(rig))
    expected = ([2], True) if "no hard link" in way else ([1, 2], False)
    assert (values(rig), rig.said("lines may be missing")) == expected


@pytest.mark.parametrize("last", [[1], []])
async def test_only_the_rest_of_a_file_that_is_copied_and_truncated_is_read(between_reads, rig, path, last):
    def rotate():
        append(path, b"".join(map(line, last)))
        shutil.copy(path, path.with_name("in.jsonl.1"))
        later = path.stat().st_mtime + 1
        os.utime(path.with_name("in.jsonl.1"), (later, later))
        path.write_bytes(line(2))

    between_reads(rotate)
    await until(lambda: 2 in values(rig))
    assert (values(rig), rig.link.counts) == ([*last, 2], {})


async def test_a_writer_may_go_on_with_the_old_file_after_the_new_one_is_made(between_reads, rig, path):
    old = path.with_name("in.jsonl.1")
    between_reads(lambda: (append(path, line(1)), path.rename(old), path.touch()))
    await until(lambda: values(rig) == [1])
    between_reads(lambda: append(old, line(2)))
    await until(lambda: values(rig) == [1, 2])
    append(path, line(3))
    await until(lambda: values(rig) == [1, 2, 3])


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


def place_after(path):
    status = path.stat()
    return Place(str(path), status.st_mtime_ns, status.st_ino, status.st_size, path.read_bytes())


def test_another_file_with_its_number_is_not_read(path):
    place = place_after(path)
    path.rename(path.with_name("other")).write_bytes(line(7) + line(8))
    assert rotated.file_with(place, path) is None


def test_an_older_file_with_the_same_lines_is_not_taken_for_a_copy(path):
    append(path.with_name("in.jsonl.1"), line(0) + line(7))
    os.utime(path.with_name("in.jsonl.1"), (10**9, 10**9))
    place = place_after(path)
    path.write_bytes(b"")
    assert rotated.file_with(place, path) is None


@pytest.mark.parametrize(
    ("name", "is_rotated"),
    [("in.jsonl.1", True), ("in.jsonl-20260302", True), ("in.2.jsonl", True), ("in-2026-03-02T06.jsonl", True),
     ("in-2.jsonl", False), ("in2.jsonl", False), ("in.jsonl.tmp", False), ("in.jsonl.1.gz", False)],
)  # fmt: skip
def test_only_a_rotations_usual_names_are_read(path, name, is_rotated):
    append(path.with_name(name), line(1))
    assert rotated.next_file(Place(str(path), 0), path).name == (name if is_rotated else path.name)


def test_no_other_file_is_read_where_files_have_no_numbers(path, monkeypatch):
    def unnumbered(real):
        def call(*args, **options):
            status = real(*args, **options)
            return os.stat_result((status.st_mode, 0, *status[2:]))

        return call

    append(path.with_name("other"), line(0) + line(7))
    place = dataclasses.replace(place_after(path), inode=0)
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", unnumbered(os.stat))
        patch.setattr(os, "fstat", unnumbered(os.fstat))
        file = followed.ReopenedFile(path)
        path.unlink()
        assert (file.read(place, 100), rotated.file_with(place, path)) == (None, None)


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
