"""What every feed must do: be DOWN when its source is failing or says nothing valid, and UP when it is only quiet."""

import time
from itertools import chain
from typing import get_args

import pytest

from alarmdesk.site.feeds import FeedType
from feeds.plant_rig import feed
from feeds.rig import running
from feeds.sources import SOURCES
from kit import status_points, until

each_source = pytest.mark.parametrize("start", [*chain(*SOURCES.values())], ids=lambda start: start.__name__)
PATIENCE = 2.5  # seconds; an OPC UA server's keep-alives come once a second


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


async def test_a_simulated_plant_with_no_script_is_down(tmp_path):
    (tmp_path / "plant.toml").write_text("[scenario", encoding="utf-8")
    async with running(tmp_path, feed("simulated", script="plant.toml") + status_points("P")) as rig:
        await until(lambda: rig.value("feed.plant") == "DOWN")
