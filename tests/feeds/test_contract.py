"""What every feed must do.

It is DOWN when its source is failing or says nothing valid, and UP when it is only quiet. As far as its protocol
allows, it loses no alarm to a break, a backlog or a late sample.
"""

import time
from itertools import chain
from typing import get_args

import pytest

from alarmdesk.site.feeds import FeedType
from feeds import sources
from feeds.plant_rig import feed
from feeds.rig import running
from feeds.sources import SOURCES
from kit import status_points, until
from live.plant import Plant
from live.plant import running as running_station

each_source = pytest.mark.parametrize("start", [*chain(*SOURCES.values())], ids=lambda start: start.__name__)
PATIENCE = 2.5  # seconds; an OPC UA server's keep-alives come once a second

# Each source is tried in each of these cases, unless it is listed here with the reason why it cannot have it.
NO_MEMORY = "A Modbus device has only its present values."
NO_STAMPS = "Modbus gives no time with a value."
NO_STORE = "A TCP stream keeps nothing between connections. What a sender resends by itself is a backlog."
LEFT_OUT = {
    "a pulse in a break": {
        sources.lines_over_tcp: NO_STORE,
        sources.lines_in_a_file: "A file has no connection to break, so its only break is a stop.",
        sources.modbus: NO_MEMORY,
    },
    "a pulse in a stop": {
        sources.lines_over_tcp: NO_STORE,
        sources.modbus: NO_MEMORY,
        sources.opcua: (
            "A server keeps changes only for a subscription, which ends with the station's session. "
            "Only one with the optional transfer of subscriptions could do more, and the feed does not use that."
        ),
    },
    "a backlog": {sources.modbus: NO_STAMPS},
    "a late sample": {sources.modbus: NO_STAMPS},
}


def each_source_that_can_have(case):
    starts = [start for start in chain(*SOURCES.values()) if start not in LEFT_OUT[case]]
    return pytest.mark.parametrize("start", starts, ids=lambda start: start.__name__)


def test_no_type_of_feed_is_left_out():
    assert set(SOURCES) == set(get_args(FeedType))


async def is_well(rig, source):
    await until(lambda: (rig.value("P"), rig.value("feed.plant")) == (source.value, "UP"))
    rig.logged.clear()


async def is_down_with_its_alarm_standing(rig):
    await until(lambda: rig.value("feed.plant") == "DOWN")
    assert rig.value("P") == "BAD"
    assert any(alarm.on for alarm in rig.engine.point("P").alarms.values())


async def stays(rig, is_up, seconds):
    end = time.monotonic() + seconds
    await until(lambda: time.monotonic() > end or rig.link.is_up is not is_up)
    assert (rig.link.is_up, rig.said("Link down" if is_up else "Link up")) == (is_up, False), rig.logged


@each_source
async def test_keep_alives_hold_it_up_and_silence_brings_it_down(tmp_path, start):
    async with start(tmp_path, PATIENCE) as source, running(tmp_path, source.site) as rig:
        await is_well(rig, source)
        await stays(rig, True, PATIENCE + 1)
        await source.behave("silent")
        await is_down_with_its_alarm_standing(rig)
        assert rig.said("nothing heard")
        await source.behave("well")
        await is_well(rig, source)


@each_source
async def test_garbage_is_no_sign_of_life(tmp_path, start):
    async with start(tmp_path, PATIENCE) as source, running(tmp_path, source.site) as rig:
        await is_well(rig, source)
        await source.behave("garbage")
        await is_down_with_its_alarm_standing(rig)
        await stays(rig, False, 1)
        await source.behave("well")
        await is_well(rig, source)


@each_source
async def test_a_failing_source_is_down_with_no_silent_after(tmp_path, start):
    async with start(tmp_path, 0) as source, running(tmp_path, source.site) as rig:
        await is_well(rig, source)
        await source.behave("failing")
        await is_down_with_its_alarm_standing(rig)
        await until(lambda: rig.said(source.failure))
        await stays(rig, False, 1)
        await source.behave("well")
        await is_well(rig, source)


def plant_at(folder, site):
    """A station whose clock stands still, after all the stamps that a test gives."""
    plant = Plant(folder, site)
    plant.hands.wall = sources.START + 3600
    return plant


def edges(plant):
    plant.wait(0)
    return [event.kind for event in plant.events("alarm", "return", "recur") if event.point == "P"]


def shows(plant, name, value):
    point = plant.station.engine.point(name)
    return until(lambda: not point.bad and point.config.plain(point.value) == value)


async def become_normal(plant, source):
    """Leave P with no alarm, and with 10 as its newest stamp."""
    await shows(plant, "P", source.value)
    await until(source.is_ready)
    await source.change(False, 10)
    await shows(plant, "P", source.normal)
    plant.send("ack P")
    plant.do("expect P NORMAL")


async def pulse(source):
    await until(source.is_alone)
    await source.change(True, 20)
    await source.change(False, 30)


async def has_new_alarm_that_returned(plant, before):
    await until(lambda: len(edges(plant)) >= len(before) + 2)
    assert edges(plant) == [*before, "alarm", "return"]
    plant.do('expect P "ALARM, NOW NORMAL"')


@each_source_that_can_have("a pulse in a break")
async def test_a_pulse_while_the_link_is_broken_gives_its_alarm(tmp_path, start):
    async with start(tmp_path, 0) as source:
        plant = plant_at(tmp_path, source.site)
        async with running_station(plant.station):
            await become_normal(plant, source)
            before = edges(plant)
            await source.cut(True)
            await shows(plant, "feed.plant", "DOWN")
            await pulse(source)
            await source.cut(False)
            await has_new_alarm_that_returned(plant, before)


@each_source_that_can_have("a pulse in a stop")
async def test_a_pulse_while_the_station_is_stopped_gives_its_alarm(tmp_path, start):
    async with start(tmp_path, 0) as source:
        plant = plant_at(tmp_path, source.site)
        async with running_station(plant.station):
            await become_normal(plant, source)
            before = edges(plant)
        await pulse(source)
        plant.start()
        async with running_station(plant.station):
            await has_new_alarm_that_returned(plant, before)


@each_source_that_can_have("a backlog")
async def test_a_backlog_trips_if_its_stamps_show_that_the_delay_ran_out(tmp_path, start):
    async with start(tmp_path, 0) as source:
        plant = plant_at(tmp_path, source.site.replace('name = "P"', 'name = "P"\ntrip_delay = 60'))
        async with running_station(plant.station):
            await become_normal(plant, source)
            for in_alarm, stamp in ((True, 100), (False, 159), (True, 200), (False, 261)):
                await source.change(in_alarm, stamp)
            await has_new_alarm_that_returned(plant, [])
            assert [each.field_time for each in plant.events("alarm") if each.point == "P"] == [
                (sources.START + 260) * 10**6
            ]


@each_source_that_can_have("a late sample")
async def test_a_late_sample_clears_no_alarm(tmp_path, start):
    async with start(tmp_path, 0) as source:
        plant = plant_at(tmp_path, source.site)
        async with running_station(plant.station):
            await become_normal(plant, source)
            await source.change(True, 2000)
            await shows(plant, "P", source.value)
            plant.do("ack P")
            before = edges(plant)
            await (source.send_late or source.change)(False, 200)
            await until(lambda: plant.station.engine.point("P").late)
            plant.do('expect P "ALARM, ACKNOWLEDGED"')
            assert edges(plant) == before


async def test_a_simulated_plant_with_no_script_is_down(tmp_path):
    (tmp_path / "plant.toml").write_text("[scenario", encoding="utf-8")
    async with running(tmp_path, feed("simulated", script="plant.toml") + status_points("P")) as rig:
        await until(lambda: rig.value("feed.plant") == "DOWN")
