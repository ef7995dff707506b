"""An error in the engine is the station's fault, and says so."""

import asyncio

import pytest

from alarmdesk.engine.lifecycle import Lifecycle
from kit import status_points, until
from live.plant import Plant, line, lines_site, running, sender


@pytest.fixture(autouse=True)
def tripping_b_fails(monkeypatch):
    trip = Lifecycle.trip
    monkeypatch.setattr(
        Lifecycle, "trip", lambda life, alarm: 1 / 0 if alarm.point.key == "b" else trip(life, alarm)
    )


def alarms(plant):
    return sorted(event.point for event in plant.events("alarm"))


@pytest.mark.parametrize("stamp", [b"", b', "time": 5'])
async def test_an_error_on_one_sample_costs_no_other_and_is_not_blamed_on_the_link(tmp_path, stamp):
    path, port = lines_site(tmp_path, status_points("A", "B", "C"))
    plant = Plant(tmp_path, path.read_text())
    async with running(plant.station):
        await until(lambda: plant.station._feeds.links())
        with await asyncio.to_thread(sender, port) as feed:
            feed.sendall(b"".join(line(name, 1).replace(b"}", stamp + b"}") for name in "ABC"))
            await until(lambda: alarms(plant) == ["A", "C", "station.engine"])
        assert [event.text for event in plant.events("feed")] == ["Link up"]
        (fault,) = plant.events("fault")
        assert "Station fault: ZeroDivisionError on a sample of B, which is now BAD" in fault.text
        banner = await plant.station.banner()
        assert (banner.fault, banner.worst.id.point, banner.bad) == (fault.text, "station.engine", 1)
        plant.do("reload", "ack station.engine")
        assert (await plant.station.banner()).fault == ""
    plant.start()
    plant.do("expect station.engine NORMAL")


def test_an_error_in_one_timer_stops_no_other(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B", "C", trip_delay=5))
    plant.do("set A ON", "set B ON", "set C ON")
    plant.wait(10)
    assert alarms(plant) == ["A", "C", "station.engine"]


def test_an_error_in_a_command_is_not_called_a_refusal(tmp_path):
    plant = Plant(tmp_path, status_points("B"))
    answer = plant.send("set B ON")
    assert (answer.ok, "may not have been done" in answer.text, len(plant.events("fault"))) == (
        False,
        True,
        1,
    )


def test_an_error_in_a_listener_stops_no_commit(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    plant.station.runtime.before_commit.insert(0, lambda step: {}[0])
    plant.do("set A ON")
    assert alarms(plant) == ["A", "station.engine"]
