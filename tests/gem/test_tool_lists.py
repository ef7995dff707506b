"""Tools whose S5F6 does not show which alarms are set, or whose stamps go back."""

import asyncio

import pytest

from gem.test_host import edges, hosting, listed, said, shows
from gem.tool import UNKNOWN, serving
from gem.wire import ALID, STAMP
from kit import status_points, until
from live.plant import running


async def next_list(tool):
    """Wait until a list that is asked for from now on has been judged."""
    await listed(tool, tool.times_asked(5, 5) + 2)


@pytest.mark.parametrize("alarms_set", ["absent", "always empty"])
async def test_a_list_that_never_shows_a_set_alarm_clears_none(tmp_path, tool, alarms_set):
    tool.lists_set_bit, tool.has_alarms_set = False, alarms_set != "absent"
    tool.answers[1, 3] = "0101 0100"
    async with hosting(tmp_path, tool, "resync = 0.05") as plant:
        await listed(tool)
        tool.turn(3001, True)
        await until(lambda: said(plant, "list shows none set"))
        await next_list(tool)
        tool.wire.writer.close()
        await until(lambda: tool.connections == 2)
        await next_list(tool)
        assert edges(plant) == [("TEMP", "alarm")]
    plant.start()
    async with serving(tool, plant.port), running(plant.station):
        await next_list(tool)
        assert edges(plant) == [("TEMP", "alarm")]
        assert not any(plant.station.engine.point(name).bad for name in ("TEMP", "DOOR"))
        tool.turn(3001, False)
        await shows(plant, "TEMP", "OFF")
        await next_list(tool)
        assert edges(plant) == [("TEMP", "alarm"), ("TEMP", "return")]


@pytest.mark.parametrize("shown_by", ["S5F6", "AlarmsSet"])
async def test_what_has_shown_a_set_alarm_is_believed_after_a_restart(tmp_path, tool, shown_by):
    tool.lists_set_bit, tool.has_alarms_set = shown_by == "S5F6", shown_by == "AlarmsSet"
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        await tool.ask(2, 17)
        tool.turn(3001, True)
        await listed(tool, 3)  # It is asked for while the alarm is set.
        for _ in range(2):
            await tool.ask(2, 17)
    tool.alarms[3001] = False
    plant.start()
    async with serving(tool, plant.port), running(plant.station):
        await until(lambda: edges(plant) == [("TEMP", "alarm"), ("TEMP", "return")])
        assert said(plant, "list") == []


@pytest.mark.parametrize("s5f5", [None, UNKNOWN])
async def test_alarms_set_gives_the_alarms_that_stood_before_the_connection(tmp_path, tool, s5f5):
    tool.lists_set_bit, tool.has_alarms_set, tool.alarms[3001] = False, True, True
    tool.answers[5, 5] = s5f5
    async with hosting(tmp_path, tool) as plant:
        await shows(plant, "TEMP", "ON")
        await shows(plant, "DOOR", "OFF")
        assert tool.times_asked(1, 11) == 1


async def test_an_alarm_clears_by_the_list_when_the_tools_clock_has_gone_back(tmp_path, tool):
    tool.alarms[3001] = True
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        await tool.ask(5, 73, f"0103 {ALID} 250101 {STAMP}")
        tool.alarms[3001] = False
        await tool.ask(5, 73, f"0103 {ALID} 250100 4110" + b"2026030211000000".hex())
        await listed(tool, 3)
        await shows(plant, "TEMP", "OFF")


async def test_quiet_alarms_neither_go_stale_nor_blind(tmp_path, tool):
    tool.lists_set_bit = False
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        for times in range(3, 9):
            plant.wait(2)
            await tool.ask(1, 1)
            await listed(tool, times)
        plant.wait(600)
        assert (plant.station.engine.point("TEMP").bad, plant.events("alarm")) == (False, [])


async def test_one_point_stands_for_the_alids_that_there_is_no_room_for(tmp_path, tool, monkeypatch):
    monkeypatch.setattr("alarmdesk.feeds.gem.points.MAX_UNLISTED", 1)
    tool.alarms |= {98: False, 99: False}
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        tool.turn(98, True)
        tool.turn(99, True)
        await until(lambda: edges(plant) == [("tool.98", "alarm"), ("tool.others", "alarm")])
        assert said(plant, "ALID 99 is set")
        plant.do("reload")
    plant.start()
    plant.do("expect tool.others ALARM")
    tool.alarms[99] = False
    async with serving(tool, plant.port), running(plant.station):
        await shows(plant, "tool.others", "CLEAR")


async def test_a_point_of_the_site_named_as_that_one_is_left_alone(tmp_path, tool):
    async with hosting(tmp_path, tool, status_points("tool.others")) as plant:
        await shows(plant, "DOOR", "OFF")
        assert plant.station.engine.no_data(plant.station.engine.point("tool.others"))


async def test_a_report_that_comes_while_a_list_is_judged_has_the_last_word(tmp_path, tool):
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        await tool.ask(2, 17)
        link, slow_disk = plant.station.tools()[0], asyncio.Event()
        link.batch_size, link._receiver.wait_for_room = 1, slow_disk.wait
        tool.alarms[7] = True
        await tool.ask(1, 1)
        await shows(plant, "DOOR", "ON")  # The list has yet to say that TEMP is clear.
        tool.turn(3001, True)
        await until(lambda: any(message.name == (5, 1) for _, _, message in link.trace))
        slow_disk.set()
        await tool.ask(2, 17)
        assert edges(plant) == [("DOOR", "alarm"), ("TEMP", "alarm")]
