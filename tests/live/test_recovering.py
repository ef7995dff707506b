"""What a station told of, and its journal never saved, comes back from the record or is owned up to."""

import sqlite3
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.engine.config import PointConfig
from alarmdesk.gem.equipment import ALIDS
from alarmdesk.journal import files
from alarmdesk.journal.ahead import AheadFile, read_ahead
from alarmdesk.journal.saved import read_saved
from alarmdesk.recorder import live
from alarmdesk.recorder.stretch import Stretch
from alarmdesk.station.live import recovering
from alarmdesk.station.live.own_alarms import OUTAGE_NOTICE
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.live.station import LiveStation
from engine.random_sites import random_site
from kit import alarmdesk, analog_point, free_port, status_points, until
from live.plant import Plant
from live.test_failing_journal import disk_full
from live.test_slow_disk import disk_held, trip
from recorder.rig import RandomPlant, feed, past_of, played

pytestmark = pytest.mark.usefixtures("no_blind_alarms")

SITE = status_points("A", "B") + analog_point("T", high=90)
UNRECORDED = SITE + '[site]\ntimezone = "UTC"\nrecord = false\n'


def state_of(plant):
    return plant.path.with_suffix(".state")


@contextmanager
def refusing(plant):
    """The journal takes no event, and the rest of the disk works."""
    with closing(sqlite3.connect(state_of(plant) / files.NAME)) as db:
        db.execute("CREATE TRIGGER no BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'refused'); END")
        yield
        db.execute("DROP TRIGGER no")


def listen(plant):
    """Return a list that gathers every event which the station tells of."""
    told = []
    plant.station.runtime.after_commit.append(lambda step: told.extend(step.events))
    return told


def work(plant, *commands):
    for text in commands:
        assert plant.send(text).text.startswith("done, not saved")
    plant.wait(1)


def owned_up(plant):
    """Return the `gap` events' texts, once sure that the alarm stands if there is any."""
    gaps, notice = plant.events("gap"), plant.station.engine.points.get("station.history")
    assert bool(gaps) == bool(notice and notice.alarm("state").unacknowledged)
    return [gap.text for gap in gaps]


def test_a_stop_while_the_journal_fails_loses_nothing_that_is_recorded(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("disable A")
    told = listen(plant)
    with refusing(plant):
        work(plant, "enable A", "set B ON", "set B OFF")
        plant.station.close()
    plant.hands.pass_time(5)
    plant.start()
    plant.do("set A ON", "expect A ALARM", 'expect B "ALARM, NOW NORMAL"')
    assert (plant.events()[2 : 2 + len(told)], told[-1].kind) == (told, "stop")
    assert [event.seq for event in plant.events()] == list(range(1, plant.station.engine.seq + 1))
    assert "after an outage of 5s: it was stopped at" in plant.events("start")[-1].text
    assert f"numbers 3 to {told[-1].seq}" in plant.events("journal")[-1].text
    assert (owned_up(plant), "station.outage" in plant.station.engine.points) == ([], False)
    plant.wait(1)
    assert played(*past_of(plant.path)) == plant.events()


def test_a_kill_while_it_fails_recovers_what_it_can_and_uses_no_number_again(tmp_path):
    plant = Plant(tmp_path, SITE)
    told = listen(plant)
    with refusing(plant):
        work(plant, "set A ON", "disable B")
        recorded = list(told)
        trip(plant, "A", state="OFF")
        plant.station.runtime.drain_and_commit()
        plant.crash(5)
    plant.start()
    assert len(told) > len(recorded)
    assert [event for event in plant.events()[1:] if event.seq <= told[-1].seq] == recorded
    (gap,) = owned_up(plant)
    assert gap.startswith(f"Events {recorded[-1].seq + 1} to ")
    assert plant.station.engine.point("B").flags
    plant.crash()
    plant.start()
    assert len(owned_up(plant)) == 1


@pytest.mark.parametrize("killed", [True, False])
def test_with_no_record_a_gap_and_an_alarm_say_what_may_be_missing(tmp_path, killed):
    plant = Plant(tmp_path, UNRECORDED)
    with refusing(plant):
        work(plant, "set A ON")
        plant.wait(3600)
        newest = plant.station.engine.seq + (not killed)
        plant.crash() if killed else plant.station.close()
    plant.hands.wall += 7
    plant.start()
    last, end = (newest + recovering.SPARE_NUMBERS, "the stop") if killed else (newest, "2026-03-02 13:00:01")
    period = f"from 2026-03-02 12:00:00 to {end}"
    assert owned_up(plant)[0].startswith(f"Events 2 to {last} may be missing, {period}: ")
    assert period in plant.station.engine.point("station.history").report
    assert (plant.events()[1].seq, plant.events("start")[-1].facts.length) == (last + 1, 7_000_000)


@pytest.mark.parametrize("killed", [True, False])
def test_a_disk_that_takes_not_even_the_note_still_leads_to_a_gap(tmp_path, killed):
    plant = Plant(tmp_path, SITE)
    with disk_full(writable_bytes=0):
        work(plant, "set A ON")
        plant.crash() if killed else plant.station.close()
    plant.start()
    assert len(owned_up(plant)) == 1


def test_the_note_is_on_disk_before_a_refused_commit_is_heard_of(tmp_path):
    plant = Plant(tmp_path, SITE)
    with refusing(plant):
        trip(plant, "A")
        plant.station.runtime.drain()
        plant.station.runtime.writer.start()
        plant.station.runtime.writer.wait()
        assert read_ahead(state_of(plant))


@pytest.mark.parametrize("note_hangs", [True, False])
async def test_on_a_slow_disk_telling_waits_for_the_note_but_only_a_moment(tmp_path, monkeypatch, note_hangs):
    plant, may_write, overwrite = Plant(tmp_path, SITE), threading.Event(), AheadFile._overwrite
    monkeypatch.setattr(AheadFile, "_overwrite", lambda *args: may_write.wait(30) and overwrite(*args))
    runtime = plant.station.runtime

    def is_told(after):
        plant.hands.pass_time(after)
        runtime.tick()
        runtime.drain_and_commit(batch=False)
        return runtime.tellable_seq == runtime.engine.seq

    async with disk_held(plant):
        trip(plant, "A")
        assert [is_told(0), is_told(0.46)] == [False, False]
        if note_hangs:
            assert is_told(0.11)
        may_write.set()
        await until(lambda: is_told(0) and read_ahead(state_of(plant)))
    plant.wait(1)
    plant.crash()
    plant.start()
    assert owned_up(plant) == []  # The journal had caught up.


async def test_a_commit_that_hangs_has_the_note_written_before_it_is_overdue(tmp_path):
    plant = Plant(tmp_path, SITE)
    runtime = plant.station.runtime
    async with disk_held(plant):
        trip(plant, "A")
        runtime.drain_and_commit(batch=False)
        runtime.writer._began -= 600  # as when most of its patience has gone
        runtime.drain_and_commit()
        assert (runtime.writer.ahead.is_open, runtime.writer.failure) == (True, "")


def test_the_note_stands_until_all_that_was_told_of_is_saved(tmp_path):
    plant = Plant(tmp_path, UNRECORDED)
    runtime = plant.station.runtime
    with refusing(plant):
        work(plant, "set A ON")
    runtime.writer.start()
    runtime.writer.wait()
    trip(plant, "B")
    runtime.drain()
    runtime.tellable_seq = runtime.engine.seq  # as when it came while that commit was under way
    runtime._poll_commit()
    plant.crash()
    plant.start()
    assert len(owned_up(plant)) == 1


def test_an_ordinary_kill_logs_no_gap_nor_does_one_after_the_journal_has_caught_up(tmp_path):
    plant = Plant(tmp_path, SITE)
    trip(plant, "A")
    plant.crash()
    plant.start()
    with refusing(plant):
        work(plant, "set B ON")
    plant.wait(1)
    plant.crash()
    plant.start()
    assert owned_up(plant) == []
    assert [event.seq for event in plant.events()] == list(range(1, plant.station.engine.seq + 1))


@pytest.mark.parametrize("second", ["killed before its first commit", "killed", "stopped"])
def test_a_start_that_cannot_save_what_it_recovered_loses_none_of_it(tmp_path, second):
    plant = Plant(tmp_path, SITE)
    first_run, second_run = listen(plant), []
    with refusing(plant):
        work(plant, "set A ON")
        plant.station.close()
        plant.hands.pass_time(5)
        plant.station = LiveStation(load_live_site(plant.path), None, plant.hands.clock())
        if second != "killed before its first commit":
            second_run = listen(plant)
            work(plant, "ack A")
        plant.station.close() if second == "stopped" else plant.crash(5)
    plant.start()
    told = first_run + second_run
    assert plant.events()[1 : 1 + len(told)] == told
    assert len(owned_up(plant)) == (second == "killed")


def test_a_first_run_that_saved_nothing_is_recovered_too(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.station.close()
    for path in state_of(plant).glob("journal.db*"):
        path.unlink()
    files.check_or_create(state_of(plant) / files.NAME)
    with refusing(plant):
        plant.start()
        work(plant, "set A ON")
        plant.station.close()
    plant.start()
    plant.do("expect A ALARM")
    assert (len(plant.events("start")), owned_up(plant)) == (2, [])


def test_a_restore_is_not_undone_from_the_record(tmp_path):
    plant = Plant(tmp_path, SITE)
    assert alarmdesk("backup", plant.path, tmp_path / "b.db").returncode == 0
    with refusing(plant):
        work(plant, *["note unwanted"] * 20)
        plant.station.close()
    assert alarmdesk("restore", plant.path, tmp_path / "b.db").returncode == 0
    assert read_ahead(state_of(plant)) is None
    plant.edit(UNRECORDED)
    with refusing(
        plant
    ):  # This run leaves a note, and the record still ends with the one before the restore.
        plant.start()
        plant.crash()
    plant.start()
    (gap,) = owned_up(plant)
    assert (plant.events("note"), "record" in gap) == ([], False)


def test_of_a_long_failure_the_end_and_the_state_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "CHECKPOINT_WORK", 100)
    monkeypatch.setattr(live, "CHECKPOINT_WORK_PER_POINT", 1)
    monkeypatch.setattr(recovering, "MAX_WORK", 300)
    plant = Plant(tmp_path, SITE)
    told = listen(plant)
    with refusing(plant):
        work(plant, "disable A")
        feed(plant, "T", [95, 1] * 20)
        plant.station.close()
    plant.start()
    kept = [event for event in plant.events()[1:] if event.seq <= told[-1].seq]
    assert (kept == told[-len(kept) :], 5 < len(kept) < 20) == (True, True)
    assert owned_up(plant)[0].startswith(f"Events 2 to {kept[0].seq - 1} may be missing")
    assert plant.station.engine.point("A").flags


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("damaged", "cannot be read"),
        ("unlike the journal", "parts from the journal at event 2"),
        ("other rules", "as many events"),
        ("a bug", "ZeroDivisionError"),
    ],
)
def test_a_record_that_does_not_play_true_is_not_believed(tmp_path, monkeypatch, fault, words):
    plant = Plant(tmp_path, SITE)
    plant.do("set B ON")
    with refusing(plant):
        work(plant, "set A ON")
        feed(plant, "T", [95])
        plant.station.close()
    if fault == "damaged":
        with closing(sqlite3.connect(next(state_of(plant).glob("record/*.db")))) as db, db:
            db.execute("UPDATE spines SET data = x'00'")
    elif fault == "unlike the journal":
        with closing(sqlite3.connect(state_of(plant) / files.NAME)) as db, db:
            db.execute("UPDATE events SET priority = 0 WHERE seq = 2")
    elif fault == "other rules":
        inputs = Stretch.inputs
        monkeypatch.setattr(
            Stretch, "inputs", lambda self: (r for r in inputs(self) if "95" not in str(r[1])[-20:])
        )
    else:
        monkeypatch.setattr(Stretch, "play", lambda *_: 1 / 0)
    plant.start()
    assert words in owned_up(plant)[0]
    assert [event.point for event in plant.events("alarm")] == ["B", "station.history"]


def test_points_that_no_file_lists_keep_their_alarms(tmp_path):
    plant = Plant(tmp_path, SITE + f'[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {free_port()}\n')
    adopted = PointConfig("tool.7", {0: "OFF", 1: "ON"}, frozenset({0}), feed="tool", address="7")
    with refusing(plant):
        plant.station.site.adopt([adopted])
        plant.station.runtime.receive("tool", [("tool.7", 1, None)])
        plant.station.runtime.occasional.raise_alarm(OUTAGE_NOTICE, "Held up for a minute")
        plant.wait(1)
        plant.station.close()
    for _ in range(2):
        plant.start()
        assert plant.station.engine.point("tool.7").alarm("state").unacknowledged
        assert plant.station.engine.point("station.outage").report.startswith("Held up for a minute")
        plant.station.close()


def test_a_gem_host_gets_no_report_number_twice(tmp_path):
    plant = Plant(tmp_path, SITE + f"[gem]\nlisten = {free_port()}\n")
    with refusing(plant):
        work(plant, "set A ON", "set A OFF")
        plant.station.close()
        unsaved = plant.station.engine.seq - plant.station.runtime.writer.saved_seq
    plant.start()
    alids = read_saved(plant.station.journal.db, tmp_path).rows.get(ALIDS)
    assert alids == replace(alids, aser=unsaved, dataid=unsaved, latest=replace(alids.latest, serial=unsaved))


@settings(max_examples=5)
@given(st.randoms(use_true_random=True))
def test_random_runs_that_save_nothing_come_back_as_the_record_has_them(tmp_path_factory, random):
    plant = RandomPlant(tmp_path_factory.mktemp("plant"), random_site(random))
    plant.run_at_random(random, 20)
    with refusing(plant):
        plant.run_at_random(random, 40)
        plant.station.close()
    plant.start()
    plant.wait(1)
    assert played(*past_of(plant.path, until=2**62)) == plant.events()
