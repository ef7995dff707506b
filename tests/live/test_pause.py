"""A station that is held up finds its samples waiting, and must not call their points stale."""

import asyncio
import signal
import time

import pytest

from alarmdesk.hold_ups import CATCH_UP, HoldUpWatcher
from alarmdesk.text import SECOND
from kit import analog_point, until
from live.plant import Hands, Plant, line, lines_site, patiently, running, send, sender, station_process

POINTS = "".join(analog_point(name, stale_after=3, quality_alarm=True) for name in ("ALIVE", "DEAD"))


@pytest.fixture
def plant(tmp_path, monkeypatch):
    given = Hands.clock

    def flowing(hands):
        clock = given(hands)
        clock.flows = True
        return clock

    monkeypatch.setattr(Hands, "clock", flowing)
    plant = Plant(tmp_path, POINTS)
    plant.station.runtime.receive(None, [("ALIVE", 1, None), ("DEAD", 1, None)])
    return plant


def stale(plant):
    return [event.point for event in plant.events("alarm")]


def test_waiting_samples_are_read_before_a_point_is_called_stale(plant):
    plant.wait(5)
    plant.station.runtime.receive(None, [("ALIVE", 1, None)])
    for _ in range(7):
        plant.wait(0.25)
    assert stale(plant) == []
    plant.wait(0.25)
    assert stale(plant) == ["DEAD"]


def test_a_station_that_is_always_late_still_finds_a_stale_point(plant):
    for _ in range(6):
        plant.wait(1)
    assert stale(plant) == ["ALIVE", "DEAD"]


def test_a_stopped_process_raises_no_alarm_for_the_samples_in_its_socket(tmp_path):
    site, port = lines_site(tmp_path, analog_point("ALIVE", stale_after=1.5, quality_alarm=True))
    site.write_text(site.read_text() + "silent_after = 1.5\n")
    with station_process(site) as process, sender(port) as connection:

        def both_are_normal():
            connection.sendall(line("ALIVE", 1))
            return all(send(site, f"expect {name} NORMAL").ok for name in ("ALIVE", "feed.rtu"))

        def settled():  # a slow start may have raised them
            return both_are_normal() or not [send(site, f"ack {name}") for name in ("ALIVE", "feed.rtu")]

        patiently(settled)
        process.send_signal(signal.SIGSTOP)
        time.sleep(2)  # the pause itself
        connection.sendall(line("ALIVE", 2))
        process.send_signal(signal.SIGCONT)
        assert both_are_normal()


@pytest.fixture
def just_held_up():
    """A watcher whose process was held up, and has a twentieth of a second left in which to catch up."""
    now = [0]
    watcher = HoldUpWatcher(lambda: now[0])
    now[0] = 5 * SECOND
    while now[0] < 5 * SECOND + CATCH_UP - SECOND // 20:
        watcher.check()
        now[0] += SECOND // 20
    return watcher


async def test_a_wait_for_a_message_goes_on_while_the_process_catches_up(just_held_up):
    queue = asyncio.Queue()
    asyncio.get_running_loop().call_later(0.01, queue.put_nowait, "it was in the socket")
    assert await just_held_up.get(queue, 0) == "it was in the socket"
    with pytest.raises(TimeoutError):
        await just_held_up.get(queue, 0)


async def test_so_does_a_sleep(just_held_up):
    heard = []
    asyncio.get_running_loop().call_later(0.01, heard.append, "it was in the socket")
    await just_held_up.sleep(0)
    assert heard


def held_up_for(plant, seconds):
    plant.hands.pass_time(seconds)
    plant.station.runtime.report_hold_up()
    plant.wait(0)
    return [event.facts.length / SECOND for event in plant.events("holdup")]


def test_a_hold_up_is_logged_past_two_seconds_and_raises_an_alarm_past_ten(plant):
    assert (held_up_for(plant, 2), held_up_for(plant, 2.5), held_up_for(plant, 10)) == ([], [2.5], [2.5, 10])
    assert "station.outage" not in stale(plant)
    held_up_for(plant, 25)
    assert plant.station.engine.point("station.outage").report == "Station held up for 25s UNREAD, ALARM"


async def test_a_running_station_notices_its_hold_up_but_not_the_time_that_it_took_to_start(plant):
    plant.hands.pass_time(30)
    async with running(plant.station):
        await until(lambda: plant.station.engine.wall == plant.hands.wall * SECOND)
        plant.hands.pass_time(11)
        await until(lambda: "station.outage" in stale(plant))
    plant.start()
    assert [event.facts.length for event in plant.events("holdup")] == [11 * SECOND]
