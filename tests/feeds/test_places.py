"""A real station follows a file across stops, kills, reloads and rotations. Each line changes a state, and so is logged."""

import asyncio
import gzip
import os
import random
import shutil
import subprocess
import time
from contextlib import asynccontextmanager, closing

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.feeds import link
from alarmdesk.journal import files
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from kit import COMMAND, until, write
from live.plant import line, patiently, running

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\npath = "in.jsonl"\n'
STATES = ", ".join(f'{number} = "S{number}"' for number in range(1000))
POINT = f'[[point]]\nname = "N"\ntype = "status"\nalarm = "none"\nnormal = "S0"\nstates = {{{STATES}}}\n'


def numbers(events):
    return [int(event.value[1:]) for event in events if (event.kind, event.point) == ("change", "N")]


class Folder:
    def __init__(self, path):
        self.site, self.file = write(path / "site.toml", FEED + POINT), path / "in.jsonl"
        self._time = time.time() + 60
        self.add(999)

    def add(self, *values, data=b""):
        """Each write is given a later time, since a file system's clock is coarse."""
        with self.file.open("ab") as file:
            file.write(b"".join(line("N", value) for value in values) + data)
        self._time += 1
        os.utime(self.file, (self._time, self._time))

    def rotate(self, how):
        first = self.file.with_name("in.jsonl.1")
        if first.exists():
            first.rename(first.with_suffix(".2"))
        if how == "rename":
            self.file.rename(first)
        else:
            shutil.copy2(self.file, first)
        self.file.write_bytes(b"")

    @asynccontextmanager
    async def station(self):
        async with running(LiveStation(load_live_site(self.site))) as station:
            await until(lambda: [each.is_up for each in station._feeds.links()] == [True])
            yield station

    async def run(self, *values, data=b""):
        """Run until these have been added and judged. Returns all that were ever judged, and what is said to be missing."""
        async with self.station() as station:
            self.add(*values, data=data)
            await until(lambda: not values or station.engine.point("N").value == values[-1])
        events = self.events()
        return numbers(events), [event.text for event in events if "may be missing" in (event.text or "")]

    def events(self):
        with closing(files.open_to_read(self.site.with_suffix(".state"))) as journal:
            return list(journal.events())


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


async def test_what_is_written_during_a_stop_is_judged_once_even_half_a_line(folder):
    await folder.run(1, data=line("N", 2)[:9])
    folder.add(data=line("N", 2)[9:] + line("N", 3))
    assert await folder.run(4) == ([1, 2, 3, 4], [])


async def test_the_place_is_kept_though_no_line_has_come(folder):
    await folder.run()
    folder.add(1)
    assert await folder.run(2) == ([1, 2], [])


async def test_a_file_that_first_appears_during_a_stop_is_read_from_its_start(folder):
    folder.file.unlink()
    async with running(LiveStation(load_live_site(folder.site))) as station:
        await until(lambda: station._feeds.places)
    folder.add(1)
    assert await folder.run(2) == ([1, 2], [])


@pytest.mark.parametrize("how", ["rename", "copy"])
@pytest.mark.parametrize("was_empty", [False, True])
async def test_two_rotations_during_a_stop_lose_nothing(folder, how, was_empty):
    if was_empty:
        folder.file.write_bytes(b"")
    await folder.run()
    for value in (1, 2):
        folder.add(value)
        folder.rotate(how)
    async with folder.station() as station:
        await until(lambda: station.engine.point("N").value == 2)
    folder.add(3)
    assert await folder.run(4) == ([1, 2, 3, 4], [])


@pytest.mark.parametrize("how", ["truncated", "deleted", "compressed"])
async def test_the_history_says_when_the_rest_of_the_old_file_is_not_to_be_had(folder, how):
    await folder.run(1)
    folder.add(2)
    if how == "compressed":
        folder.file.with_name("in.jsonl.1.gz").write_bytes(gzip.compress(folder.file.read_bytes()))
        shutil.copystat(folder.file, folder.file.with_name("in.jsonl.1.gz"))
    folder.file.write_bytes(b"") if how == "truncated" else folder.file.unlink()
    folder.add(3)
    judged, (missing,) = await folder.run(4)
    assert judged == [1, 3, 4]
    assert f"in.jsonl was not found, to be read on from byte {len(line('N', 999) + line('N', 1))}" in missing
    assert ("in.jsonl.1.gz is compressed" in missing) == (how == "compressed")


async def test_a_site_that_is_copied_to_another_folder_carries_on(tmp_path):
    (tmp_path / "old").mkdir()
    folder = Folder(tmp_path / "old")
    await folder.run(1)
    folder.add(2)
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    folder.site, folder.file = tmp_path / "new/site.toml", tmp_path / "new/in.jsonl"
    assert await folder.run(3) == ([1, 2, 3], [])


async def test_a_renamed_feed_keeps_its_place_and_another_file_is_read_from_its_end(folder):
    await folder.run(1)
    folder.add(2)
    write(folder.site, FEED.replace("rtu", "plc") + POINT)
    async with folder.station() as station:
        assert list(station._feeds.places) == ["plc"]
        folder.file = folder.file.with_name("other.jsonl")
        folder.add(998, 997)
        write(folder.site, FEED.replace("rtu", "plc").replace("in.jsonl", "other.jsonl") + POINT)
        assert (await station.submit(Request("reload", who="tester"))).ok
        await until(lambda: station._feeds.places["plc"].path.endswith("other.jsonl"))
    assert await folder.run(3) == ([1, 2, 3], [])


async def test_each_commit_has_the_place_of_the_last_line_whose_event_it_has(folder, monkeypatch):
    monkeypatch.setattr(link, "CHUNK", 7)
    monkeypatch.setattr(link, "BUSY_CHUNK", 7)
    # Each line now makes two readings, and so a batch of lines makes more than a batch of readings.
    write(folder.site, FEED + POINT + POINT.replace('"N"', '"TWIN"\nfeed = "rtu"\naddress = "N"'))
    async with folder.station() as station:
        runtime, pairs = station.runtime, []

        def look_and_receive(feed, readings):
            saved = station._feeds.places["rtu"].tail.splitlines(keepends=True)[-1]
            pairs.append((saved, line("N", int(readings[-1][1]))))
            return runtime.receive(feed, readings)

        station._feeds.receive = look_and_receive
        folder.add(*range(1, 40))
        await until(lambda: station.engine.point("N").value == 39)
    assert len(pairs) > 5
    assert [saved for saved, _ in pairs] == [judged for _, judged in pairs]


def test_kills_at_random_lose_no_line_and_repeat_none(folder):
    asyncio.run(folder.run(1))
    dice, last = random.Random(1), 1
    for how in ("rename", "copy", None):
        with subprocess.Popen(
            [*COMMAND, "run", str(folder.site), "--headless"], stdout=subprocess.DEVNULL
        ) as process:
            try:
                patiently(lambda last=last: numbers(folder.events())[-1] == last, process)
                kill_at = last + dice.randrange(20, 200)
                while last < 950 and numbers(folder.events())[-1] < kill_at:
                    folder.add(*range(last + 1, last + 11))
                    last += 10
                    time.sleep(0.01)
            finally:
                process.kill()
        folder.add(last := last + 1)
        if how:
            folder.rotate(how)
    assert asyncio.run(folder.run(last + 1)) == ([*range(1, last + 2)], [])
