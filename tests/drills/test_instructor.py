import asyncio
import math
from contextlib import asynccontextmanager
from functools import partial

import pytest

from alarmdesk.desk.views import HistoryQuery, Request, Steer
from alarmdesk.problems import BadInput
from alarmdesk.remote.instructing import InstructingDesk
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.remote.local_socket import AVAILABLE
from alarmdesk.station.replay.instructor import instructors_seat
from alarmdesk.text import SECOND
from drills.rig import do, opened
from kit import until, write
from screens.seat import seated

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="it needs Unix sockets")
SCRIPT = "1 set M ON\n1 goal within=20 ack M\n0:08 set X OFF\n30 goal within=9 ack S\n60 note end"


@asynccontextmanager
async def attached(path):
    room = LocalRoom(path.name, partial(Sockets, path, None))
    task = asyncio.create_task(room.run())
    try:
        yield InstructingDesk(room)
    finally:
        task.cancel()
        await asyncio.wait([task])


@asynccontextmanager
async def instructed(tmp_path, **terms):
    """The replay's clock moves only when it is told to."""
    station = opened(tmp_path, SCRIPT, instructed=True, **terms)

    async def beat():
        while True:
            station.pulse.wake()
            await asyncio.sleep(0.2)

    beating = asyncio.create_task(beat())
    async with instructors_seat(station, tmp_path / "seat.sock"), attached(tmp_path / "seat.sock") as desk:
        await until(lambda: desk.room.stations["seat.sock"].live)
        yield station, desk
    beating.cancel()


async def test_the_instructor_watches_pauses_injects_and_rewinds_an_exam(tmp_path):
    async with instructed(tmp_path, exam=True) as (station, desk), seated(desk, (100, 40)) as seat:
        await do(station, 3, "ack M", 5)
        await seat.sees("ALARM, ACKNOWLEDGED")
        assert "INSTRUCTOR" in seat.text
        await seat.press("space", ":fault X ON", "enter")
        await seat.sees("Faults held: X ON.")
        assert "The instructor has paused" in station.playback().notice
        assert not (await station.steer(Steer(playing=True))).ok
        await seat.press("a")
        assert "for the trainee to do" in seat.text
        await do(station, 12)
        assert station.engine.point("X").words == "ALARM"  # though the script has set it OFF
        await seat.press(":clear", "enter", "7")
        await seat.sees("Clear every fault")
        assert all(words in seat.text for words in ("Acknowledge the feeder 12 breaker", "to come"))
        assert (await station.debrief()).instructed == ()  # not until the exam is over
        await seat.press("2")
        await seat.sees("NOW NORMAL")
        await seat.press("G4", "enter")
        await seat.until(lambda: "NOW NORMAL" not in seat.text and "0:04/1:00" in seat.text)
        await do(station, None)
        debrief = await station.debrief()
    assert [(act.at // SECOND, act.text) for act in debrief.instructed] == [
        (5, "Paused"),
        (5, "Hold X at ON"),
        (12, "Clear every fault"),
        (12, "Went back to 0:04"),
    ]
    assert (debrief.rewinds, len(debrief.acts)) == (0, 1)
    assert "What the instructor did" in await station.debrief_html()


async def test_neither_does_the_others_part(tmp_path):
    async with instructed(tmp_path) as (station, desk):
        await do(station, 5)
        assert "for the trainee" in (await desk.submit(Request("ack M"))).text
        assert "for the trainee" in (await desk.submit(Request("", groups=()))).text
        assert "at this console only" in (await desk.submit(Request("silence"))).text
        assert (await station.banner()).horn
        assert (await desk.submit(Request("fault X ON"))).ok
        await do(station, 9)
        assert not (await station.submit(Request("clear X"))).ok
        assert "before 0:05" in (await station.steer(Steer(seek=4 * SECOND))).text
        assert (await station.steer(Steer(seek=6 * SECOND))).ok
        assert station.engine.point("X").words == "ALARM"
        assert [mark for mark in station.playback().marks if mark.kind == "action"] == []
        assert (await desk.steer(Steer(speed=math.inf))).ok
        assert (await desk.banner()).playback.speed == station.transport.speed == math.inf


async def test_a_replay_that_has_gone_does_not_look_alive_and_the_next_one_is_found(tmp_path):
    path = tmp_path / "seat.sock"
    async with attached(path) as desk:
        for _ in range(2):
            await do(station := opened(tmp_path, SCRIPT, instructed=True), 2)
            async with instructors_seat(station, path):
                await until(lambda: desk.room.stations[path.name].live)
                assert path.stat().st_mode & 0o777 == 0o600
                assert len((await desk.history(HistoryQuery())).rows) == 1
                debrief = await desk.debrief()
                with pytest.raises(BadInput, match="another replay is using it"):
                    await instructors_seat(station, path).__aenter__()
            await until(lambda: desk.room.trouble)
            banner = await desk.banner()
            assert ("CONTACT LOST" in banner.fault, banner.playback.playing, path.exists()) == (
                True,
                False,
                False,
            )
            assert not (await desk.steer(Steer(playing=False))).ok
            assert await desk.debrief() is debrief


async def test_a_rewind_tells_the_instructors_displays_to_start_afresh(tmp_path):
    async with instructed(tmp_path) as (station, desk):
        await do(station, 5)
        await until(lambda: desk.room.stations["seat.sock"].banner.playback.elapsed)
        before = (await desk.banner()).seen.epoch
        await station.steer(Steer(seek=0))
        await until(lambda: desk.room.stations["seat.sock"].banner.playback.elapsed == 0)
        assert (await desk.banner()).seen.epoch != before


async def test_an_instructor_who_has_gone_does_not_keep_the_drill_paused(tmp_path):
    station, path = opened(tmp_path, SCRIPT, instructed=True, exam=True), tmp_path / "seat.sock"
    async with instructors_seat(station, path):
        async with attached(path) as desk:
            await until(lambda: desk.room.stations[path.name].live)
            assert (await desk.steer(Steer(playing=False))).ok
        await until(lambda: not station.terms.count_instructors())
        assert (await station.steer(Steer(playing=True))).ok


async def test_a_file_is_not_taken_for_the_socket(tmp_path):
    with pytest.raises(BadInput, match="a file has this name"):
        await instructors_seat(opened(tmp_path, ""), kept := write(tmp_path / "notes", "mine")).__aenter__()
    assert kept.read_text() == "mine"
