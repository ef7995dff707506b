"""On a short disk recording stops and an alarm says so. On a full one the journal gets what it needs, and no more."""

import asyncio
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress

import pytest

from alarmdesk.journal.migration import migrate
from alarmdesk.journal.store import Journal
from alarmdesk.problems import BadInput
from alarmdesk.recorder import folder
from alarmdesk.station.live import reserve, starting
from kit import analog_point
from live.plant import Plant, patiently, running
from recorder.rig import feed, past_of, played

TOTAL = 20 * 2**20  # bytes


class MountedDisk:
    """A small disk of the test's own, which really fills."""

    def __init__(self, path):
        self.path = path

    def fill(self, leaving=0):
        with suppress(OSError), (self.path / "other").open("ab", buffering=0) as file:
            while (left := shutil.disk_usage(self.path).free - leaving) > 0:
                file.write(bytes(left))

    def empty(self):
        (self.path / "other").unlink()


class PretendDisk:
    """This stands in where nothing can be mounted. Only the journal's commits are refused."""

    def __init__(self, path, monkeypatch):
        self.path, self._others, append = path, 0, Journal.append

        def append_if_room(journal, *arguments):
            is_on_disk = journal.db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
            if is_on_disk and self._free() <= 0:
                error = sqlite3.OperationalError("database or disk is full")
                error.sqlite_errorname = "SQLITE_FULL"
                raise error
            append(journal, *arguments)
            self._others += min(0, self._free())

        monkeypatch.setattr(Journal, "append", append_if_room)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(TOTAL, 0, self._free()))

    def _free(self):
        taken = 0
        for path in self.path.rglob("*"):
            with suppress(OSError):
                taken += path.stat().st_size
        return TOTAL - self._others - taken

    def fill(self, leaving=0):
        self._others += self._free() - leaving

    def empty(self):
        self._others = 0


@pytest.fixture(params=["mounted", "pretend"])
def disk(request, tmp_path, monkeypatch):
    monkeypatch.setattr(reserve, "PAUSE", 600)  # A test ends it by hand.
    if request.param == "pretend":
        yield PretendDisk(tmp_path, monkeypatch)
        return
    mount = ["mount", "-t", "tmpfs", "-o", f"size={TOTAL}", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True, check=False).returncode:
        pytest.skip("a disk cannot be mounted here")
    yield MountedDisk(tmp_path)
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def site(keys='record_age = "2h"'):
    return analog_point("T", high=90, stale_after="never") + f'[site]\ntimezone = "UTC"\n{keys}\n'


def plant_with_a_past(disk):
    plant = Plant(disk.path, site())
    feed(plant, "T", range(12), every=300)
    look_at_the_disk(plant)
    assert len(volumes(plant)) > 4
    return plant


def look_at_the_disk(plant):
    """The station's loop does this every second, and acts on a measurement at the next turn."""
    space = plant.station._disk_space
    for _ in range(3):
        space.poll()
        space._measuring.result()
    plant.wait(0)


def volumes(plant):
    return list(folder.volume_paths(plant.path.with_suffix(".state") / "record").values())


def enlarge(volume):
    """A real volume is far larger than a commit."""
    with volume.open("ab") as file:
        file.write(bytes(4 * 2**20))


def reserve_of(plant):
    return plant.path.with_suffix(".state") / reserve.NAME


def texts(plant, kind):
    return [event.text for event in plant.events(kind)]


def disk_alarm(plant):
    return [event.kind for event in plant.events("alarm", "return", "recur") if event.point == "station.disk"]


def write_notes(plant, until):
    """Make the journal grow."""
    for _ in range(1000):
        if until():
            return
        for _ in range(50):
            plant.station.runtime.log("note", "n" * 1000)
        plant.wait(1)
    pytest.fail("it never happened")


def take_all_that_is_freed(disk, patch):
    """Another program goes on filling the disk."""
    truncate = os.truncate
    patch.setattr(os, "truncate", lambda *arguments: (truncate(*arguments), disk.fill()))


def test_a_moment_of_full_disk_costs_a_gap_and_none_of_the_past(disk):
    plant = plant_with_a_past(disk)
    before = volumes(plant)
    disk.fill()
    feed(plant, "T", [95, 1, 95])
    look_at_the_disk(plant)
    assert plant.send("ack T").text.startswith("Acknowledged")
    assert (disk_alarm(plant), plant.station.runtime.writer.failure) == (["alarm"], "")
    disk.empty()
    look_at_the_disk(plant)
    feed(plant, "T", [1, 95] * 3, every=20)
    assert (volumes(plant)[: len(before)], disk_alarm(plant)) == (before, ["alarm", "return"])
    assert [text.split(",")[0] for text in texts(plant, "journal")] == [
        "Recording has stopped",
        "Recording has begun again",
    ]
    assert played(past_of(plant.path)[0])[-1] == plant.events()[-1]
    assert reserve_of(plant).stat().st_size == TOTAL // 20


@pytest.mark.parametrize("disk", ["mounted"], indirect=True)
def test_a_quiet_station_on_a_full_disk_does_not_run_down_its_reserve(disk):
    plant = plant_with_a_past(disk)
    disk.fill()
    for _ in range(100):
        plant.wait(10)
    assert reserve_of(plant).stat().st_size >= TOTAL // 20 - reserve.FIRST_STEP


def test_the_alarm_stands_across_a_restart_until_there_is_room_to_spare(disk):
    plant = plant_with_a_past(disk)
    disk.fill(leaving=TOTAL // 20)
    look_at_the_disk(plant)
    plant.station.close()
    plant.start()
    disk.empty()
    disk.fill(leaving=TOTAL * 115 // 1000)
    look_at_the_disk(plant)
    assert disk_alarm(plant) == ["alarm"]
    disk.empty()
    look_at_the_disk(plant)
    assert disk_alarm(plant) == ["alarm", "return"]


@pytest.mark.parametrize("record", ["true", "false"])
def test_the_journal_has_its_reserve_first_and_then_the_oldest_of_the_record(disk, record):
    plant = plant_with_a_past(disk)
    plant.edit(site(f"record = {record}"))
    plant.do("reload")
    plant.wait(1)
    before = volumes(plant)
    enlarge(before[0])
    disk.fill()
    write_notes(plant, until=lambda: reserve_of(plant).stat().st_size < TOTAL // 20)
    assert volumes(plant) == before
    write_notes(plant, until=lambda: volumes(plant) != before)
    plant.wait(0)
    assert volumes(plant) == before[1:]
    assert texts(plant, "retention") == [
        "The record from 2026-03-02 12:00:00 to 12:10:00 was deleted, to make room for the journal on a full disk"
    ]
    assert not any("journal cannot be written" in text for text in texts(plant, "journal"))


def test_the_newest_volume_stays_and_so_does_one_that_has_another_name(disk):
    plant = plant_with_a_past(disk)
    first, *_, last = volumes(plant)
    os.link(first, disk.path / "copy")
    os.truncate(reserve_of(plant), 0)
    disk.fill()
    write_notes(plant, until=lambda: plant.station.runtime.writer.failure)
    assert volumes(plant) == [first, last]


def test_nothing_is_deleted_while_another_program_takes_what_is_freed(disk, monkeypatch):
    plant = plant_with_a_past(disk)
    before, writer = volumes(plant), plant.station.runtime.writer
    disk.fill()
    with monkeypatch.context() as patch:
        take_all_that_is_freed(disk, patch)
        write_notes(plant, until=lambda: writer.failure)
        feed(plant, "T", [95, 1, 95])
        assert reserve_of(plant).stat().st_size == TOTAL // 20 - reserve.FIRST_STEP
        for _ in range(20):
            plant.station._disk_space._reserve._paused_until = 0
            plant.wait(1)
    assert (reserve_of(plant).stat().st_size, volumes(plant), bool(writer.failure)) == (0, before, True)
    disk.empty()
    plant.wait(1)
    assert (writer.failure, [event.point for event in plant.events("recur")]) == ("", ["T"])


def test_the_reserve_is_given_again_once_the_other_program_has_stopped(disk, monkeypatch):
    plant = plant_with_a_past(disk)
    before, writer = volumes(plant), plant.station.runtime.writer
    disk.fill()
    with monkeypatch.context() as patch:
        take_all_that_is_freed(disk, patch)
        write_notes(plant, until=lambda: writer.failure)
    plant.station._disk_space._reserve._paused_until = 0
    plant.wait(1)
    assert writer.failure == ""
    write_notes(plant, until=lambda: volumes(plant) != before)


@pytest.mark.parametrize("trouble", ["a lock on a full disk", "a limit that is not the disk's"])
def test_a_commit_that_is_refused_for_another_reason_costs_no_space(disk, trouble):
    plant = plant_with_a_past(disk)
    before, writer = volumes(plant), plant.station.runtime.writer
    with closing(sqlite3.connect(plant.path.with_suffix(".state") / "journal.db")) as other:
        if trouble == "a lock on a full disk":
            other.execute("BEGIN IMMEDIATE")
            disk.fill(leaving=100_000)
        else:
            writer._on_disk.db.execute("PRAGMA max_page_count = 1")
        write_notes(plant, until=lambda: writer.failure)
    assert (reserve_of(plant).stat().st_size, volumes(plant)[: len(before)]) == (TOTAL // 20, before)


@pytest.mark.parametrize("has_reserve", [True, False])
def test_a_station_starts_on_a_full_disk(disk, has_reserve):
    plant = plant_with_a_past(disk)
    plant.station.close()
    before = volumes(plant)
    if not has_reserve:
        reserve_of(plant).unlink()
        enlarge(before[0])
    disk.fill()
    plant.start()
    look_at_the_disk(plant)
    assert (len(plant.events("start")), disk_alarm(plant)) == (2, ["alarm"])
    gone = 0 if has_reserve else 1
    assert (volumes(plant), len(plant.events("retention"))) == (before[gone:], gone)


def test_a_lower_limit_makes_room_while_recording_is_stopped(disk):
    plant = plant_with_a_past(disk)
    feed(plant, "T", range(6), every=300)
    before = volumes(plant)
    disk.fill(leaving=TOTAL // 20)
    feed(plant, "T", [1, 2])
    plant.edit(site('record_age = "1h"'))
    plant.do("reload")
    feed(plant, "T", [1, 2])
    assert len(plant.events("retention")) == len(before) - len(volumes(plant)) > 0


async def test_a_running_station_makes_its_reserve_and_raises_the_alarm(disk):
    plant = Plant(disk.path, site("record = false"))
    disk.fill(leaving=TOTAL // 20)

    def a_second_passes(until):
        plant.hands.pass_time(1)
        return until()

    async with running(plant.station):
        engine = plant.station.engine
        await asyncio.to_thread(patiently, lambda: a_second_passes(lambda: "station.disk" in engine.points))
        disk.empty()
        await asyncio.to_thread(patiently, lambda: a_second_passes(reserve_of(plant).exists))


@pytest.mark.parametrize("disk", ["mounted"], indirect=True)
def test_a_start_is_given_more_if_another_program_takes_the_first_of_it(disk, monkeypatch):
    plant = plant_with_a_past(disk)
    plant.station.close()
    plant.station.journal.close()
    before, truncate = volumes(plant), os.truncate
    for name in ("journal.db-shm", "journal.db-wal"):
        assert not (disk.path / "site.state" / name).exists()

    def truncate_and_lose_the_first_two(path, size):
        truncate(path, size)
        if size >= TOTAL // 20 - 3 * reserve.FIRST_STEP:
            disk.fill()

    disk.fill()
    monkeypatch.setattr(os, "truncate", truncate_and_lose_the_first_two)
    monkeypatch.setattr(starting, "migrate", lambda path: (migrate(path), disk.fill()))
    plant.start()
    assert (len(plant.events("start")), volumes(plant)) == (2, before)


@pytest.mark.parametrize("disk", ["mounted"], indirect=True)
def test_a_start_deletes_none_of_the_record_for_another_program_to_take(disk, monkeypatch):
    plant = plant_with_a_past(disk)
    plant.station.close()
    before = volumes(plant)
    disk.fill()
    take_all_that_is_freed(disk, monkeypatch)
    with pytest.raises(BadInput):
        plant.start()
    assert volumes(plant) == before
