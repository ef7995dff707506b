"""`alarmdesk simulate`, polled by the real feed."""

import asyncio
import socket

import pytest

from alarmdesk.drills.scenario import load_scenario
from alarmdesk.feeds.modbus.devices import Devices
from alarmdesk.problems import BadInput
from feeds.plant_rig import feed
from feeds.rig import running
from kit import analog_point, free_port, scenario_file, status_points, until, write

ANALOG = {
    "a": ("holding:0:int16", {"scale": 0.5, "offset": 10}, -20),
    "b": ("holding:1:float32", {}, 0.1),
    "c": ("input:300:int32:high-first", {}, -70000),
    "d": ("input:65535", {}, 9),
}
STATUS = {"e": "coil:0", "f": "coil:17", "g": "discrete:40", "h": "holding:5.0", "i": "holding:5.15"}


def site(connect):
    text = feed("modbus", connect=connect, device_id=7, poll=0.05, word_order="low-first")
    text += "".join(
        analog_point(name, feed="plant", address=at, **keys) for name, (at, keys, _) in ANALOG.items()
    )
    text += "".join(status_points(name, feed="plant", address=at) for name, at in STATUS.items())
    text += status_points("off", feed="plant", address="coil:16") + status_points(
        "on", feed="plant", address="holding:5.1", normal="ON"
    )
    return text + analog_point("quiet", feed="plant", address="holding:9", low=10, high=20)


async def test_a_feed_reads_what_the_script_sets(tmp_path):
    wanted = {name: value for name, (*_, value) in ANALOG.items()} | dict.fromkeys(STATUS, "ON")
    text = site(f"127.0.0.1:{free_port()}")
    devices = Devices(
        load_scenario(scenario_file(tmp_path, text, "\n".join(f"0 set {n} {v}" for n, v in wanted.items())))
    )
    wanted |= {"off": "OFF", "on": "ON", "quiet": 15}
    told = []
    async with devices.serving(), running(tmp_path, text) as rig:
        await until(lambda: rig.readings)
        assert rig.value("e") == "OFF"
        playing = asyncio.create_task(devices.play(lambda point, _: told.append(point.name)))
        await until(lambda: {name: rig.value(name) for name in wanted} == wanted)
        playing.cancel()
    assert told == [*ANALOG, *STATUS]


def test_only_this_machine_is_served(tmp_path):
    with pytest.raises(BadInput, match="this machine"):
        Devices(load_scenario(scenario_file(tmp_path, site("plc.invalid:502"))))


def test_what_cannot_be_played_into_registers(tmp_path):
    with pytest.raises(BadInput, match="ramp from now"):
        Devices(load_scenario(scenario_file(tmp_path, site(5020), "0 set a 1\n1 ramp a now 5 over=2")))
    write(tmp_path / "a.csv", "time,a\n2026-03-14 08:00,1\n")
    with pytest.raises(BadInput, match="no recording"):
        Devices(load_scenario(write(tmp_path / "b.toml", site(5020) + '[scenario]\nrecording = "a.csv"\n')))


async def test_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        devices = Devices(load_scenario(scenario_file(tmp_path, site(taken.getsockname()[1]))))
        with pytest.raises(BadInput, match="in use"):
            async with devices.serving():
                pass
