"""The console as it stood at an event, and a stretch of the record on screen."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial

import pytest

from alarmdesk.desk.trend import TrendQuery
from alarmdesk.desk.views import AlarmQuery, HistoryQuery, Moment, Request, Steer
from alarmdesk.remote import local_socket, wire
from alarmdesk.remote.desk import RemoteDesk
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.station import past_jobs
from alarmdesk.station.live import past
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from kit import analog_point, group, scenario_file, status_points, until
from live.plant import Plant, running
from recorder.night import FAILS, night
from recorder.rig import T0, feed, past_of
from screens.seat import seated


class ThreadForWorker:
    def __init__(self):
        self._thread = ThreadPoolExecutor(1)

    async def run(self, job):
        return await asyncio.wrap_future(self._thread.submit(job))

    def close(self):
        self._thread.shutdown()


@pytest.fixture
def no_processes(monkeypatch):
    """Play the past on threads, for the tests that are about the screen."""
    monkeypatch.setattr(past, "Worker", ThreadForWorker)
    monkeypatch.setattr(past_jobs, "_lower_priority", lambda: None)


def moment(plant, kind, place=0):
    event = plant.events(kind)[place]
    return Moment(event.seq, event.time)


async def rows(desk):
    return [(row.id.point, row.words) for row in (await desk.alarms(AlarmQuery())).rows]


@asynccontextmanager
async def console(plant, attached):
    async with running(plant.station):
        if not attached:
            yield plant.station
            return
        room = LocalRoom("site", partial(Sockets.of_site, plant.path))

        async def keep_talking():
            while True:
                plant.station.pulse.wake()
                await asyncio.sleep(0.1)

        tasks = [asyncio.create_task(room.run()), asyncio.create_task(keep_talking())]
        try:
            await until(lambda: all(station.live for station in room.stations.values()))
            yield RemoteDesk(room)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


@pytest.mark.parametrize(
    "attached",
    [False, pytest.param(True, marks=pytest.mark.skipif(not local_socket.AVAILABLE, reason="Unix"))],
)
@pytest.mark.usefixtures("no_blind_alarms")
async def test_one_key_opens_it_under_the_live_banner_and_horn_and_esc_comes_back(
    tmp_path, no_processes, attached
):
    plant = Plant(tmp_path, status_points("OLD", "NEW"))
    plant.do("set OLD ON")
    plant.wait(60)
    plant.do("ack OLD", "set OLD OFF")
    plant.wait(60)
    async with console(plant, attached) as desk, seated(desk) as seat:
        await seat.press("2", "J12:00:30", "enter", "P")
        await seat.sees("THE PAST  2026-03-02 12:00:00.000  alarm OLD")
        assert ("ALARM" in seat.cursor, "0 UNACK" in seat.lines[0], "HORN" in seat.text) == (
            True,
            True,
            False,
        )
        plant.do("set OLD ON", "set NEW ON")
        await seat.sees("HORN")
        assert ("2 UNACK" in seat.lines[0], seat.host.horn._rang_at_beat is not None) == (True, True)
        assert "1 listed, 1 unacknowledged" in seat.text
        for keys in (["a"], ["A"], [":ack OLD", "enter"], [":note x", "enter"]):
            await seat.press(*keys)
            await seat.sees("this is the past, which takes no command")
        await seat.press("2")
        assert ("ack" in "".join(seat.lines[6:-2]), "start" in seat.text) == (False, True)
        await seat.press("s")
        await seat.until(lambda: "HORN" not in seat.text)
        await seat.press("5", "escape")
        assert ("THE PAST" in seat.text, "Holding" in seat.text) == (False, True)
        assert [event.kind for event in plant.events()[-3:]] == ["alarm", "alarm", "silence"]


async def test_a_past_that_parts_from_the_journal_says_so(tmp_path, no_processes):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    with plant.station.journal.db as db:
        db.execute("UPDATE events SET priority = 4 WHERE seq = 2")
    async with running(plant.station), seated(plant.station) as seat:
        await seat.press("2", "P")
        await seat.sees("DO NOT TRUST THIS SCREEN. The replay parts from the journal at event 2")
        assert "had a fault." in " ".join(seat.text.split())
        await seat.press("escape")
        assert "DO NOT TRUST" not in seat.text


async def test_w_and_a_click_on_the_live_banner_come_back_too(tmp_path, no_processes):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    async with running(plant.station), seated(plant.station) as seat:
        for leave in (partial(seat.click, "1 UNACK"), partial(seat.press, "w")):
            await seat.press("2", "P")
            await seat.sees("THE PAST")
            await leave()
            assert "THE PAST" not in seat.text
        assert "On OPALRM" in seat.text


async def test_if_it_fails_the_live_displays_come_back_and_what_was_typed_there_is_dropped(
    tmp_path, no_processes, monkeypatch
):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    async with running(plant.station), seated(plant.station) as seat:
        await seat.press("2", "P")
        await seat.sees("THE PAST")

        async def broken(*_):
            return wire.Reply(error="gone")

        monkeypatch.setattr(seat.host.desk, "_send", broken)
        seat.host.desk._cache.clear()
        await seat.press(":")
        await seat.sees("the console has left it")
        assert (seat.host.dialog, seat.host.past) == (None, None)


async def test_closing_the_box_gives_up_and_a_moment_that_is_not_recorded_says_so(tmp_path):
    plant = Plant(tmp_path, status_points("A") + '[site]\ntimezone = "UTC"\nrecord = false\n')
    plant.station.close()
    plant.edit(status_points("A"))
    plant.start()
    async with running(plant.station), seated(plant.station) as seat:
        await seat.press("2", "P", "escape")
        await seat.until(lambda: len(seat.app.workers) == 2)
        assert seat.host.past is None
        await seat.press("end", "P")
        await seat.sees("that moment is not in the record")


def processes_of(plant):
    return [worker._process.popen for worker, _ in plant.station._past._moments.values()]


async def test_it_has_the_site_as_it_was_says_why_an_alarm_was_hidden_and_outlives_its_process(tmp_path):
    plant = night(tmp_path)
    plant.edit(status_points("OTHER"))
    plant.do("reload")
    suppressed = next(event for event in plant.events("alarm") if event.master)
    async with running(plant.station):
        then = await plant.station.past(Moment(suppressed.seq, suppressed.time))
        assert await rows(then) == [("CL2.PUMP", "ALARM")]
        for process in processes_of(plant):
            process.kill()
            process.wait()
        assert "CL2.PUMP" in (await then.status("FLOW")).reasons[0].text
        found = await then.trend(TrendQuery("FLOW", T0 + FAILS * SECOND, 10 * SECOND, 99))
        assert [each.last for each in found.intervals][2:] == [90]
        assert (await then.history(HistoryQuery(count=1))).rows[0].seq == suppressed.seq


async def test_only_a_few_are_open_at_once_and_none_outlives_the_station(tmp_path, monkeypatch):
    monkeypatch.setattr(past, "MAX_OPEN_MOMENTS", 1)
    plant, workers = Plant(tmp_path, status_points("A")), []
    plant.do("set A ON", "ack A")
    async with running(plant.station):
        for kind, words in (("alarm", "ALARM"), ("ack", "ALARM, ACKNOWLEDGED")):
            assert await rows(await plant.station.past(moment(plant, kind))) == [("A", words)]
            workers += processes_of(plant)
        await until(lambda: [worker.poll() is None for worker in workers] == [False, True])
        workers[1].stdin.close()  # as when the station is killed
        await until(lambda: workers[1].poll() is not None)
        reply = await plant.station.ask_past(moment(plant, "ack"), wire.pack_call("save", ("groups", "x")))
        assert reply.error == wire.OTHER_RELEASE


async def test_a_stretch_on_screen_goes_anywhere_takes_no_command_and_stops_at_its_end(tmp_path):
    plant = night(tmp_path)
    station = ReplayStation(*past_of(plant.path, T0 + 60 * SECOND, T0 + (FAILS + 50) * SECOND))
    async with seated(station) as seat:
        await seat.press("G13:40:30", "enter")
        assert (await rows(station), "HORN" in seat.text) == ([("CL2.PUMP", "ALARM")], True)
        seq = station.engine.seq
        await seat.press("a", "s")
        assert "HORN" not in seat.text
        await seat.press(":note x", "enter")
        assert ("takes no command" in seat.text, station.engine.seq) == (True, seq)
        assert not (await station.submit(Request("ack CL2.PUMP"))).ok
        await seat.press("G12:40:05", "enter", "2")
        assert ("TANK" in seat.text, "CL2.PUMP" in seat.text) == (True, False)
        await seat.press("G13:20", "enter")
        assert ("13:25:00" in seat.lines[0], "A gap: nothing was recorded" in seat.text) == (True, True)
        await seat.press(",")
        assert "13:15:00" in seat.lines[0]
        await seat.press("G14:30", "enter", "escape", "G2026-03-03 01:00", "enter")
        assert "is not in this replay" in seat.text
    await station.steer(Steer(seek=10**12, playing=True))
    station.transport.playing = True
    station.transport.pass_time(1)
    assert (station.engine.now, station.transport.playing) == (station.scenario.end, False)
    assert not (await station.steer(Steer(step=True))).ok


async def test_a_seek_in_a_stretch_starts_from_the_records_own_checkpoint(tmp_path):
    plant = Plant(tmp_path, analog_point("T"))
    feed(plant, "T", range(300), every=120)
    station = ReplayStation(*past_of(plant.path))
    await station.steer(Steer(seek=299 * 120 * SECOND))
    assert (station.engine.point("T").value, station.player.work < 100) == (299, True)


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [
        ("1:30", 90),
        ("90s", 90),
        ("+00:05", 5),
        ("06:05", 300),
        ("06:00:07", 7),
        ("10:30", 630),
        ("2026-03-02 06:01", 60),
    ],
)
async def test_any_replay_goes_to_a_typed_time(tmp_path, typed, seconds):
    path = scenario_file(tmp_path, status_points("A"), "1200 set A ON")
    path.write_text(path.read_text() + "start = 2026-03-02T06:00:00Z\n")
    station = ReplayStation.open(path)
    assert (await station.steer(Steer(go_to=typed))).ok
    assert station.engine.now - station.scenario.start == seconds * SECOND
    for wrong, words in (("soon", "is not a time"), ("", "is not a time"), ("2h", "is not in this replay")):
        assert words in (await station.steer(Steer(go_to=wrong))).text


async def test_in_a_drill_the_key_offers_to_go_back_to_the_event(tmp_path):
    station = ReplayStation.open(scenario_file(tmp_path, status_points("A"), "5.25 set A ON\n60 note end"))
    station.play_to(30)
    await station.submit(Request("ack A"))
    async with seated(station) as seat:
        await seat.press("2", "down", "P")
        assert "undoes what you did" in seat.text
        await seat.press("enter")
        assert (await rows(station), station.engine.now - station.scenario.start) == (
            [("A", "ALARM")],
            5_250_000,
        )


async def test_an_alarm_that_was_hidden_opens_on_why_and_one_of_an_outage_on_the_start(
    tmp_path, no_processes
):
    plant = Plant(tmp_path, status_points("M") + status_points("S", trip_delay=5) + group("M", "S"))
    plant.do("set M ON", "set S ON")
    plant.station.close()
    plant.hands.pass_time(60)
    plant.start()
    async with running(plant.station), seated(plant.station) as seat:
        await seat.press("2", "down", "P")
        await seat.sees("THE PAST  2026-03-02 12:01:00.000  the start after alarm")
        assert "Not on OPALRM" in seat.text


async def test_a_stretch_has_no_debrief(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    async with seated(ReplayStation(*past_of(plant.path))) as seat:
        await seat.press("7")
        assert ("Only a drill" in seat.text, "Save" in seat.text) == (True, False)
