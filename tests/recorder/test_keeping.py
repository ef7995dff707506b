"""The record keeps to its limits, gives way to the journal, holds up no alarm, and tells of what it lacks."""

import asyncio
import os
import random
import re
import shutil
import sqlite3
import threading
from contextlib import closing
from datetime import UTC
from functools import partial

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.recorder import disk, folder, live
from alarmdesk.recorder.volume import Volume
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND, format_time
from kit import ROOT, alarmdesk, analog_point, json_lines, write
from live.plant import Plant
from live.recording import finish_recording
from live.test_formats import without_facts
from recorder.rig import T0, archive_of, feed, past_of, played, trend

TANK = analog_point("T", high=90)


def site(**keys):
    return TANK + '[site]\ntimezone = "UTC"\n' + "".join(f"{key} = {value}\n" for key, value in keys.items())


def volumes(plant):
    return list(folder.volume_paths(archive_of(plant.path).path).values())


def told(plant):
    return [event.text for event in plant.events("journal")]


def gaps(plant):
    return [
        ((gap.since - T0) // SECOND, (gap.until - T0) // SECOND)
        for gap in past_of(plant.path)[0].stretch.gaps
    ]


def test_past_its_size_the_oldest_goes_and_the_rest_still_plays(tmp_path):
    plant, chance, largest = Plant(tmp_path, site(record_size='"10MB"')), random.Random(1), 0
    for second in range(70):
        junk = [(f"unknown {n}", chance.randbytes(1000).hex(), None) for n in range(200)]
        plant.station.runtime.receive("rtu", [*junk, ("T", 95 * (second % 2), None)])
        plant.wait(300)
        largest = max(largest, sum(map(folder.size_of, volumes(plant))))
    (past,) = past_of(plant.path)
    assert 6_000_000 < largest <= 10_000_000
    assert past.start > T0 + 20 * 300 * SECOND
    events = played(past)
    assert events == plant.events()[-len(events) :]
    assert len(events) > 20
    assert {event.text.split(", ")[-1] for event in plant.events("retention")} == {"as record_size asks"}


def test_past_its_age_the_oldest_goes_but_a_wrong_date_deletes_nothing(tmp_path):
    plant = Plant(tmp_path, site(record_age='"10h"'))
    feed(plant, "T", [1, 2] * 10, every=600)
    plant.station.close()
    plant.hands.wall += 3650 * 86400
    plant.start()
    feed(plant, "T", [1, 2], every=600)
    assert past_of(plant.path)[0].start == T0
    feed(plant, "T", [1, 2] * 40, every=600)
    (past,) = past_of(plant.path)
    assert 10 <= (past.end - past.start) / 3600 / SECOND <= 11.5


def test_each_stretch_that_goes_is_logged_even_at_a_stop(tmp_path):
    plant = Plant(tmp_path, site(record_age='"1h"'))
    feed(plant, "T", range(20), every=300)
    plant.hands.pass_time(900)
    plant.station.close()
    logged = [event["text"] for event in json_lines(alarmdesk("history", plant.path, "--json").stdout)]
    pattern = r"The record from 2026-03-02 (\S+) to (\S+) was deleted, as record_age asks"
    spans = [found.groups() for text in logged if (found := re.fullmatch(pattern, text))]
    begins = format_time(past_of(plant.path)[0].start, UTC)[-8:]
    assert len(spans) >= 3
    assert [since for since, _ in spans] + [begins] == ["12:00:00"] + [until for _, until in spans]


def test_a_value_that_came_before_the_oldest_volume_still_stands_in_a_trend(tmp_path):
    plant = Plant(tmp_path, site(record_age='"1h"') + analog_point("U"))
    feed(plant, "T", [42])
    feed(plant, "U", range(30), every=600)
    assert past_of(plant.path)[0].start > T0 + 3600 * SECOND
    assert [each.last for each in trend(plant.station, "T", 17000, 60, 2).intervals] == [42, 42]


def test_a_disk_that_hangs_holds_up_no_alarm_and_leaves_a_gap(tmp_path, monkeypatch):
    plant, freed, put = Plant(tmp_path, site()), threading.Event(), Volume.put_tail
    feed(plant, "T", [1, 2])
    monkeypatch.setattr(Volume, "put_tail", lambda *args: freed.wait(60) and put(*args))
    runtime = plant.station.runtime
    for second in range(disk.MAX_QUEUED_CHANGES + 10):
        plant.hands.pass_time(1)
        runtime.receive("rtu", [("T", 95 * (second % 2), None)])
        runtime.commit()
    assert len(plant.events("alarm", "recur")) == (disk.MAX_QUEUED_CHANGES + 10) // 2
    assert "the disk is not keeping up" in told(plant)[0]
    freed.set()
    feed(plant, "T", [1, 95] * 3, every=20)
    ((since, until),) = gaps(plant)
    before, *after = played(past_of(plant.path)[0])
    assert [before, *after] == [plant.events()[0], *plant.events()[-len(after) :]]
    assert plant.events()[-len(after) - 1].time <= T0 + until * SECOND <= after[0].time
    assert not any(
        each.gap for each in trend(plant.station, "T", 0, 1, 190).intervals
    )  # it is still in memory
    plant.station.close()
    plant.start()
    marks = trend(plant.station, "T", 0, 1, 190).intervals
    assert {place for place, each in enumerate(marks) if each.gap} == set(range(since, until))


@pytest.mark.parametrize("trouble", ["removed", "a bug"])
def test_other_trouble_costs_a_gap_and_no_alarm(tmp_path, monkeypatch, trouble):
    plant = Plant(tmp_path, site())
    feed(plant, "T", [1])
    with monkeypatch.context() as patch:
        if trouble == "removed":
            shutil.rmtree(archive_of(plant.path).path)
        else:
            patch.setattr(live, "encode", lambda _: 1 / 0)
        feed(plant, "T", [95, 1])
    feed(plant, "T", [95, 1, 95, 1, 1, 1], every=20)
    assert [text.split(",")[0] for text in told(plant)] == [
        "Recording has stopped",
        "Recording has begun again",
    ]
    assert (len(plant.events("alarm", "recur")), plant.events("fault")) == (3, [])
    assert played(past_of(plant.path)[0])[-1] == plant.events()[-1]


def test_a_reload_turns_it_off_and_on(tmp_path):
    plant = Plant(tmp_path, site())
    for keys in ({"record": "false"}, {}):
        feed(plant, "T", [1, 95], every=10)
        plant.edit(site(**keys))
        plant.do("reload")
        finish_recording(plant.station)
    feed(plant, "T", [1, 95, 1], every=10)
    assert gaps(plant) == [(20, 50)]
    done = alarmdesk("replay", plant.path, "--since", "2026-03-02 12:00", "--json")
    assert "nothing was recorded from 2026-03-02 12:00:20 to 12:00:50" in done.stderr
    assert json_lines(done.stdout)[-1] == plant.events()[-1].as_json()


def test_with_it_off_no_worker_is_started(tmp_path, monkeypatch):
    monkeypatch.setattr(disk.Worker, "submit", lambda *_: pytest.fail("the worker was given a job"))
    plant = Plant(tmp_path, site(record="false"))
    feed(plant, "T", [1, 95], every=60)
    plant.station.close()


def test_turning_it_off_lets_go_of_its_files(tmp_path):
    plant = Plant(tmp_path, site())
    plant.edit(site(record="false"))
    plant.do("reload")
    plant.wait(1)
    assert list(archive_of(plant.path).path.iterdir()) == volumes(plant)


def test_with_it_off_nothing_is_written_and_the_latest_trend_is_still_there(tmp_path):
    plant = Plant(tmp_path, site(record="false"))
    feed(plant, "T", range(100), every=60)
    assert not archive_of(plant.path).path.exists()
    assert [each.last for each in trend(plant.station, "T", 5760, 60, 4).intervals] == [96, 97, 98, 99]
    assert len(plant.station.runtime.recording.recorder.recent_blocks()) == live.MAX_UNWRITTEN_BLOCKS
    done = alarmdesk("replay", plant.path, "--since", "1h", "--json")
    assert (done.returncode, "record = false" in done.stderr) == (2, True)


def test_nothing_is_on_disk_that_the_journal_has_not_committed(tmp_path):
    plant = Plant(tmp_path, site())
    plant.hands.pass_time(900)
    plant.station.runtime.receive("rtu", [("T", 95, None)])
    finish_recording(plant.station)
    assert past_of(plant.path)[0].end == T0


def test_a_kill_at_any_moment_would_cost_less_than_two_seconds(tmp_path):
    plant, behind = Plant(tmp_path, site()), []
    runtime = plant.station.runtime
    for value in range(20):  # which raise no alarm, so the journal has no reason of its own to commit
        plant.hands.pass_time(0.25)
        runtime.receive("rtu", [("T", value, None)])
        runtime.commit()
        finish_recording(plant.station)
        behind.append(runtime.engine.now - past_of(plant.path)[0].end)
    assert 0 < max(behind) < SECOND


def test_what_a_crash_left_unpacked_is_packed_at_the_next_start(tmp_path):
    plant = Plant(tmp_path, site())
    feed(plant, "T", [1, 95])
    plant.crash(5)
    assert [block.header.shelves for block in archive_of(plant.path).blocks()] == [0]
    plant.start()
    assert [block.header.shelves for block in archive_of(plant.path).blocks()] == [1, 0]
    assert played(past_of(plant.path)[0]) == plant.events()


def test_a_block_that_a_crash_left_damaged_does_not_stop_the_next_run_from_recording(tmp_path):
    plant = Plant(tmp_path, site())
    feed(plant, "T", [1, 95])
    plant.crash(5)
    with closing(sqlite3.connect(volumes(plant)[0])) as db, db:
        db.execute("UPDATE tails SET entries = x'00'")
    plant.start()
    feed(plant, "T", [1, 95])
    assert told(plant) == []
    assert played(*past_of(plant.path, T0 + 8 * SECOND))[-1] == plant.events()[-1]


def test_a_worker_that_is_killed_is_started_again(tmp_path, real_record_workers):
    plant = Plant(tmp_path, site())
    feed(plant, "T", [1, 95])
    worker = plant.station.runtime.recording.recorder.disk._worker._process.popen
    worker.kill()
    worker.wait()
    feed(plant, "T", [1, 95], every=300)
    assert (told(plant), played(*past_of(plant.path))) == ([], plant.events())
    plant.station.close()


def test_a_trend_is_whole_after_its_worker_is_killed(tmp_path, real_record_workers):
    plant = Plant(tmp_path, site())
    feed(plant, "T", [1, 95])
    assert [each.high for each in trend(plant.station, "T", 0, 1, 2).intervals] == [1, 95]
    worker = plant.station._reader._worker._process.popen
    worker.kill()
    worker.wait()
    feed(plant, "T", [7])
    assert [each.high for each in trend(plant.station, "T", 0, 1, 3).intervals] == [1, 95, 7]
    plant.station.close()


def dying_in_a_write(job, *arguments):
    return partial(os._exit, 1) if job is disk.jobs.write else partial(job, *arguments)


def test_a_worker_that_dies_in_a_write_costs_a_gap_and_says_so(tmp_path, real_record_workers, monkeypatch):
    plant = Plant(tmp_path, site())
    with monkeypatch.context() as patch:
        patch.setattr(disk, "partial", dying_in_a_write)
        feed(plant, "T", [95])
    feed(plant, "T", [1, 95] * 2)  # It does not wait, as it would for a disk.
    assert "its process has ended" in told(plant)[0]
    assert (told(plant)[1:], len(gaps(plant))) == (["Recording has begun again"], 1)
    plant.station.close()


@pytest.mark.parametrize(("fault", "words"), [("junk", "it is damaged"), ("newer", "from a newer alarmdesk")])
def test_a_volume_that_cannot_be_read_is_left_as_it_is_and_named(tmp_path, fault, words):
    plant = Plant(tmp_path, site())
    plant.station.close()
    (path,) = volumes(plant)
    if fault == "junk":
        path.write_bytes(b"junk" * 1000)
    else:
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    plant.start()
    feed(plant, "T", [95])
    done = alarmdesk("replay", plant.path, "--since", "2026-03-02", "--json")
    assert f"{path}: warning: left out" in done.stderr
    assert words in done.stderr
    assert ([event["kind"] for event in json_lines(done.stdout)], path.read_bytes()) == (
        ["start", "alarm"],
        before,
    )


def test_a_damaged_block_is_a_gap_in_a_trend_and_an_error_that_names_its_time_in_a_replay(tmp_path):
    plant = Plant(tmp_path, site())
    feed(plant, "T", range(16), every=60)
    with closing(sqlite3.connect(volumes(plant)[0])) as db, db:
        db.execute("UPDATE shelves SET data = x'00' WHERE block = 2")
    assert [each.gap for each in trend(plant.station, "T", 0, 150, 6).intervals] == [0, 0, 1, 1, 0, 0]
    with pytest.raises(BadInput, match="from 2026-03-02 12:05:00 UTC cannot be read"):
        played(past_of(plant.path)[0])


@pytest.mark.usefixtures("no_outage_notice")
def test_after_a_backup_is_restored_each_run_plays_as_it_went(tmp_path):
    plant = Plant(tmp_path, site())
    assert alarmdesk("backup", plant.path, tmp_path / "b.db").returncode == 0
    feed(plant, "T", [95, 1, 95], every=10)
    plant.do("ack T")
    plant.station.close()
    assert alarmdesk("restore", plant.path, tmp_path / "b.db").returncode == 0
    plant.hands.wall -= 25
    plant.start()
    feed(plant, "T", [95], every=60)
    first, second = map(played, past_of(plant.path))
    assert [event.kind for event in first] == ["start", "alarm", "return", "recur", "ack", "stop"]
    assert second == plant.events()[-2:]
    assert "time goes back" in alarmdesk("replay", plant.path, "--since", "2026-03-02", "--json").stderr


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("record_size", "2000", 'not a size such as "500MB"'),
        ("record_size", '"1MB"', "under 10MB"),
        ("record_age", "30", 'give such as "30d"'),
        ("record", '"no"', "not true or false"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(tmp_path, key, value, words):
    with pytest.raises(BadInput, match=f"site.toml:7: error: .*{words}"):
        load_site(write(tmp_path / "site.toml", site(**{key: value})))


def test_the_limits_that_a_site_has_unless_it_says_otherwise(tmp_path):
    assert load_site(write(tmp_path / "site.toml", TANK)).record == (True, 2 * 10**9, 30 * 86400 * SECOND)


def test_a_record_of_format_1_plays_and_is_added_to(tmp_path):
    """Never edit that folder: every later release must read it."""
    kept = ROOT / "tests" / "recorder" / "format-1"
    (record := tmp_path / "site.state" / "record").mkdir(parents=True)
    with closing(sqlite3.connect(record / "000000000001.db")) as db:
        db.executescript((kept / "volume.sql").read_text())
    path = write(tmp_path / "site.toml", site())
    events = alarmdesk("replay", path, "--since", "2026-03-02", "--json").stdout
    assert without_facts(json_lines(events)) == json_lines((kept / "events.jsonl").read_text())
    values = alarmdesk("history", path, "--values", "--point", "T", "--point", "M", "--csv").stdout
    assert values == (kept / "values.csv").read_text()
    plant = Plant(tmp_path, site())
    plant.station.close()
    plant.hands.pass_time(3600)
    plant.start()
    assert trend(plant.station, "T", 0, 3600, 1).intervals[0][:2] == (-0.5, 96.25)
    assert len(volumes(plant)) == 1


async def test_a_feed_that_outruns_the_worker_is_slowed_but_not_by_one_that_hangs(tmp_path, monkeypatch):
    for module, name, value in (
        (live, "MAX_BLOCK_SAMPLES", 1),
        (disk, "MAX_WAITING_SAMPLES", 2),
        (disk, "HEALTHY_JOB", 60),
    ):
        monkeypatch.setattr(module, name, value)
    plant, freed, put = Plant(tmp_path, site()), threading.Event(), Volume.put_packed
    monkeypatch.setattr(Volume, "put_packed", lambda *args: freed.wait(60) and put(*args))
    runtime = plant.station.runtime
    for value in range(5):
        runtime.receive("rtu", [("T", value, None)])
        runtime.commit(force=True)
    waiting = asyncio.create_task(runtime.wait_for_room())
    await asyncio.sleep(0)
    assert not waiting.done()
    monkeypatch.setattr(disk, "HEALTHY_JOB", 0)
    await waiting
    assert runtime.recording.recorder.busy
    freed.set()
