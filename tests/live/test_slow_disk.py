"""A commit is held at its last moment, as by a disk that is slow to answer, while the station runs on."""

import asyncio
import os
import threading
import time
from contextlib import asynccontextmanager, closing, nullcontext
from unittest.mock import patch

import pytest

from alarmdesk.desk.areas import AreaQuery
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.feeds.link import Link
from alarmdesk.journal import backlog, files, writer
from alarmdesk.recorder import writing
from alarmdesk.recorder.volume import Volume
from alarmdesk.station.live import reader, runtime
from alarmdesk.text import SECOND
from gem.test_equipment import ALL, SET
from gem.wire import equipment
from kit import status_points, until
from live.plant import NOON, Plant, running, saved_points
from live.test_failing_journal import disk_full, whole_history
from screens.seat import seated

SITE = status_points("A", "B", "C")


@asynccontextmanager
async def disk_held(plant):
    """Holds the first commit that has events. Gives a flag that is set once it waits, and one that lets it go."""
    await plant.station.runtime.save()
    await plant.station.banner()  # from now on the lists follow the engine, and are not made afresh
    has_events, waiting, free = (threading.Event() for _ in range(3))

    def hold(sql):
        if sql.startswith("INSERT INTO events"):
            has_events.set()
        elif sql == "COMMIT" and has_events.is_set():
            waiting.set()
            free.wait(30)

    plant.station.runtime.writer._on_disk.db.set_trace_callback(hold)
    try:
        yield waiting, free
    finally:
        free.set()


def trip(plant, *names, state="ON"):
    plant.station.runtime.receive(None, [(name, state, None) for name in names])


async def listed(station, number):
    async with asyncio.timeout(30):
        while (await station.banner()).unacknowledged != number:
            await station.changed()


async def test_alarms_are_shown_while_the_disk_is_slow_and_nothing_is_confirmed_or_printed(tmp_path):
    plant, printed = Plant(tmp_path, SITE), []
    plant.station.runtime.after_commit.append(lambda step: printed.extend(e.kind for e in step.events))
    async with running(plant.station) as station:
        async with disk_held(plant) as (waiting, _):
            trip(plant, "A")
            await until(waiting.is_set)
            trip(plant, "B")
            await listed(station, 2)
            request = Request("ack A")
            answers = [asyncio.create_task(station.submit(request)) for _ in ("first", "sent again")]
            await listed(station, 1)
            assert (printed, [answer.done() for answer in answers]) == ([], [False, False])
        assert [(await answer).ok for answer in answers] == [True, True]
        assert printed == [event.kind for event in plant.events()[1:]] == ["alarm", "alarm", "ack"]
        rows = saved_points(tmp_path / "site.state")
        assert [rows[key].alarms[0].acked for key in "ab"] == [True, False]


async def test_the_history_claims_no_event_that_it_lacks_and_passes_over_none(tmp_path):
    plant, minute = Plant(tmp_path, SITE), AreaQuery("", NOON * SECOND, 60 * SECOND, 1)
    async with running(plant.station) as station:
        async with disk_held(plant):
            trip(plant, "A")
            await listed(station, 1)
            page = await station.history(HistoryQuery(count=1))
            assert page.seen.seq == page.rows[0].seq < station.engine.seq
            assert (await station.areas(minute)).tracks[0].cells == ()
        assert not (await station.submit(Request("ack A", page.seen))).text.startswith("Acknowledged")
        assert (await station.areas(minute)).tracks[0].cells[0].alarms == 1


async def test_a_disk_that_does_not_answer_is_a_failing_one_until_it_does(tmp_path):
    plant = Plant(tmp_path, SITE)
    async with running(plant.station) as station:
        async with disk_held(plant) as (waiting, free):
            trip(plant, "A")
            await until(waiting.is_set)
            station.runtime.writer._late_at = 0  # as when its patience has run out
            with patch.object(station.runtime.hold_ups, "time_to_catch_up", lambda: 1):
                station.runtime.writer.poll_commit()
            assert not station.runtime.writer.failure  # The whole process was stopped meanwhile.
            answer = await station.submit(Request("silence"))
            assert answer.text.startswith("done, not saved")
            assert "the disk has not answered" in answer.text
            trip(plant, "B")
            await listed(station, 3)
            assert [row.seq for row in await whole_history(station)] == [1, 2, 3, 4, 5, 6]
            free.set()
            station.runtime.writer.wait(for_ever=True)  # it is on disk, and the station has yet to hear so
            assert [e.seq for e in (await station.find(HistoryQuery(after="0"))).events] == [1]
        await until(lambda: plant.events("return"))
        assert [row.seq for row in await whole_history(station)] == [1, 2, 3, 4, 5, 6, 7]
    plant.start()
    plant.do("expect A ALARM", "expect B ALARM", 'expect station.journal "ALARM, NOW NORMAL"')


async def test_the_banner_shows_a_new_alarm_while_a_key_waits_for_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk_screens.common.failures.PATIENCE", 60)
    monkeypatch.setattr(writer, "PATIENCE", 60)
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    async with seated(plant.station) as seat, disk_held(plant) as (waiting, _):
        seat.send("a")
        await until(waiting.is_set)
        trip(plant, "B", "C")
        plant.station.runtime.drain_and_commit()
        await seat.until(lambda: "2 UNACK" in seat.text)


async def test_a_command_waits_for_the_disk_only_so_long(tmp_path, monkeypatch):
    plant = Plant(tmp_path, SITE)
    async with disk_held(plant):
        monkeypatch.setattr(writer, "PATIENCE", 0.01)
        answer = await plant.station.submit(Request("disable A"))
    assert answer.text.startswith("done, not saved")


@pytest.mark.usefixtures("no_outage_notice")
async def test_a_commit_that_fails_late_loses_nothing_from_before_or_during_it(tmp_path):
    plant = Plant(tmp_path, SITE)
    station = plant.station
    async with disk_held(plant) as (waiting, free):
        trip(plant, "A", "B")
        station.runtime.drain_and_commit(batch=False)
        await until(waiting.is_set)
        trip(plant, "B", state="OFF")
        station.runtime.drain_and_commit()
        with disk_full():
            free.set()
            assert not station.runtime.commit()
    plant.wait(1)
    plant.crash()
    plant.start()
    plant.do("expect A ALARM", 'expect B "ALARM, NOW NORMAL"')
    assert [event.point for event in plant.events("alarm")] == ["A", "B", "station.journal"]


async def test_a_feed_that_is_faster_than_the_disk_is_slowed_while_the_station_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "MAX_UNCOMMITTED", 1)
    monkeypatch.setattr(runtime, "LONGEST_FEED_WAIT", 60)
    monkeypatch.setattr(writer, "PATIENCE", 60)
    plant = Plant(tmp_path, SITE + '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 1\n')
    link = Link(plant.station.site.file.feeds[0], plant.station._feeds)
    async with disk_held(plant) as (waiting, free):
        trip(plant, "A")
        plant.station.runtime.drain_and_commit(batch=False)
        await until(waiting.is_set)
        feeding = asyncio.create_task(link.deliver([("B", 1, None)]))
        await until(lambda: plant.station.engine.point("B").value == 1)
        assert not feeding.done()
        freed_at = time.monotonic()
        free.set()
        await feeding
    assert link._heard >= freed_at  # The wait does not count towards `silent_after`.


def test_a_commit_that_fails_outside_sqlite_loses_nothing_either(tmp_path, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    plant = Plant(tmp_path, SITE)
    with monkeypatch.context() as failing:
        failing.setattr(plant.station.runtime.writer._on_disk, "append", out_of_memory)
        assert "The journal is failing: MemoryError" in plant.send("set A ON").text
    plant.wait(1)
    assert [event.point for event in plant.events("alarm")] == ["A", "station.journal"]


async def test_a_new_try_at_a_failing_disk_slows_no_feed(tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "MAX_UNCOMMITTED", 1)
    monkeypatch.setattr(runtime, "LONGEST_FEED_WAIT", 60)
    monkeypatch.setattr(writer, "PATIENCE", 60)
    plant = Plant(tmp_path, SITE)
    async with disk_held(plant) as (waiting, _):
        plant.station.runtime.writer._on_disk.db.execute("PRAGMA query_only = ON")
        assert not plant.send("set A ON").ok
        plant.station.runtime.writer._on_disk.db.execute("PRAGMA query_only = OFF")
        plant.station.runtime.drain_and_commit(force=True)
        await until(waiting.is_set)
        await plant.station.runtime.wait_for_room()
        assert plant.station.runtime.writer.state is writer.State.FAILING_AND_COMMITTING
        assert not plant.station.runtime.writer.under_way.done()


@pytest.mark.parametrize("saved_at_last", [True, False])
async def test_a_disk_that_hangs_stops_no_alarm_however_many_events_come(
    tmp_path, monkeypatch, saved_at_last
):
    monkeypatch.setattr(backlog, "MAX_EVENTS", 10)
    monkeypatch.setattr(runtime, "MAX_UNCOMMITTED", 10)
    plant = Plant(tmp_path, SITE + '[site]\ntimezone = "UTC"\nrecord = false\n')
    monkeypatch.setattr(writer, "PATIENCE", 0.01)
    station = plant.station
    async with disk_held(plant) as (waiting, free):
        trip(plant, "A")
        assert not await station.runtime.save()
        await until(waiting.is_set)
        for _ in range(50):
            trip(plant, "B")
            trip(plant, "B", state="OFF")
            station.runtime.drain_and_commit()
            await station.runtime.wait_for_room()
        trip(plant, "C")
        station.runtime.drain_and_commit()
        await listed(station, 5)  # with the alarms for the journal and the history
        assert [row.seq for row in await whole_history(station)] == [1, 2, *range(97, 107)]
        with nullcontext() if saved_at_last else disk_full():
            free.set()
            station.runtime.writer.wait(for_ever=True)
    monkeypatch.setattr(writer, "PATIENCE", 60)
    plant.wait(1)
    (gap,) = plant.events("gap")
    lost = "94 events lost" if saved_at_last else "95 events lost"
    assert (gap.text.startswith(lost), f"numbers {2 + saved_at_last} to 96" in gap.text) == (True, True), (
        gap.text
    )
    assert [event.seq for event in plant.events()] == [1, *[2] * saved_at_last, *range(96, 108)]
    plant.crash()
    plant.start()
    plant.do("expect A ALARM", 'expect B "ALARM, NOW NORMAL"', "expect C ALARM")


async def test_alarms_go_on_while_a_hosts_set_up_waits_for_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PATIENCE", 60)
    async with equipment(tmp_path) as (plant, host):
        async with disk_held(plant) as (waiting, _):
            plant.station.runtime.log("note", "so that the next commit is held")
            plant.station.runtime.drain_and_commit(force=True, batch=False)
            await until(waiting.is_set)
            asking = asyncio.create_task(host.ask(5, 3, ALL))
            await until(lambda: plant.station.equipment.view.settings.alarms)
            trip(plant, "TEMP")
            await listed(plant.station, 1)
            assert not asking.done()
        await asking
        assert await host.take() == (5, 1, True, SET)


async def test_the_record_is_not_written_ahead_of_the_journal(tmp_path):
    plant = Plant(tmp_path, SITE)
    disk = plant.station.runtime.recording.recorder.disk

    def recorded():
        with closing(Volume.to_read(next(disk.path.glob("*.db")))) as volume:
            return volume.headers()[-1].seq

    async with disk_held(plant):
        trip(plant, "A")
        plant.station.runtime.drain_and_commit(force=True)
        await until(lambda: disk.busy)
        plant.station.runtime.drain_and_commit()
        assert disk._job is None
        assert recorded() == plant.station.engine.seq - 1
    plant.wait(0)
    assert recorded() == plant.station.engine.seq


async def test_a_host_is_not_told_of_an_alarm_that_is_not_yet_on_disk(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(5, 3, ALL)
        async with disk_held(plant) as (waiting, _):
            trip(plant, "TEMP")
            await until(waiting.is_set)
            await host.ask(1, 1)
            assert host.unasked == []
        assert await host.take() == (5, 1, True, SET)


@asynccontextmanager
async def reads_held(monkeypatch):
    """Each read of the journal finds its events, and then hangs until the block ends."""
    hung, freed, read_with = threading.Event(), threading.Event(), files.read_with

    def hang(*arguments):
        found = read_with(*arguments)
        hung.set()
        assert freed.wait(60)
        return found

    monkeypatch.setattr(reader, "PATIENCE", 60)
    hang.__module__, hang.__qualname__ = files.__name__, "read_with"  # That lets it be pickled.
    monkeypatch.setattr(files, "read_with", hang)
    try:
        yield hung
    finally:
        freed.set()


async def test_a_read_that_hangs_holds_up_no_alarm_and_its_page_does_not_claim_what_came_meanwhile(
    tmp_path, monkeypatch
):
    plant = Plant(tmp_path, SITE)
    async with reads_held(monkeypatch) as hung:
        reading = asyncio.create_task(plant.station.history(HistoryQuery()))
        await until(hung.is_set)
        trip(plant, "A")
        assert await plant.station.runtime.save()
        await listed(plant.station, 1)
    page = await reading
    assert ([row.seq for row in page.rows], page.seen.seq) == ([1], 1)


async def test_areas_counts_each_alarm_once_however_the_reads_overlap(tmp_path, monkeypatch):
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    query = AreaQuery("", start=plant.station.engine.wall, step=60_000_000, count=1)
    async with reads_held(monkeypatch) as hung:
        readings = [asyncio.create_task(plant.station.areas(query))]
        await until(hung.is_set)
        trip(plant, "B")
        assert await plant.station.runtime.save()
    await readings[0]
    trip(plant, "C")
    assert await plant.station.runtime.save()
    for found in await asyncio.gather(plant.station.areas(query), plant.station.areas(query)):
        assert [cell.alarms for track in found.tracks for cell in track.cells] == [3]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")
def test_a_record_file_that_hangs_holds_up_no_alarm_and_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_WAITING", 200_000)
    os.mkfifo(pipe := tmp_path / "inputs.jsonl")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb"):  # Nothing is ever read from it.
        plant = Plant(tmp_path, SITE, record=pipe)
        for _ in range(10):
            plant.station.runtime.receive(None, [("x" * 100_000, 1, None)])
            plant.station.runtime.commit()
        plant.do("set A ON", "expect A ALARM")
    assert [event.text for event in plant.events("journal")] == [
        f"Recording to {pipe} has stopped: it is not keeping up"
    ]


async def test_a_point_that_is_removed_while_its_status_is_read_has_none(tmp_path, monkeypatch):
    plant = Plant(tmp_path, SITE)
    async with reads_held(monkeypatch) as hung:
        reading = asyncio.create_task(plant.station.status("A"))
        await until(hung.is_set)
        plant.edit(status_points("B"))
        plant.do("reload")
    assert await reading is None


async def test_the_alarm_list_goes_on_beside_its_panel_while_reads_hang(tmp_path, monkeypatch):
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    async with seated(plant.station, size=(160, 50)) as seat:
        async with reads_held(monkeypatch):
            monkeypatch.setattr(reader, "PATIENCE", 0.05)
            plant.do("set B ON")
            await seat.until(lambda: "The history cannot be read" in seat.text)
            monkeypatch.setattr(reader, "PATIENCE", 60)  # Only the first read waits.
            plant.do("set C ON")
            await seat.until(lambda: "3 UNACK" in seat.text)
            assert "DO NOT TRUST" not in seat.text
        await seat.until(lambda: plant.station.pulse.wake() or "cannot be read" not in seat.text)
