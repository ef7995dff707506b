"""Telling those who were called how it ended."""

import asyncio

import pytest

from alarmdesk.desk.views import Request
from callouts.rig import NOWHERE, SITE, callout, calls_end, texts, web_server
from kit import until
from live.plant import Plant, running


@pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")
async def test_those_who_were_reached_hear_once_of_the_acknowledgement_and_once_of_the_end(tmp_path):
    with web_server() as inbox, web_server() as spared:
        plant = Plant(tmp_path, SITE + callout(NOWHERE, inbox.to, spared.to, follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        plant.do('ack WELL comment="on my way"')
        await calls_end(plant)
        plant.crash()
        plant.start()
        await calls_end(plant, 1000)
        plant.do("set WELL 1", "set WELL 5", "set WELL 1", "ack WELL")
        await calls_end(plant)
    assert inbox[1:] == [
        "Wet well level 5.0 m, ALARM, ACKNOWLEDGED\nsite, WELL acknowledged by tester: on my way",
        "Wet well level 1.0 m, NORMAL\nsite, WELL cleared",
    ]
    assert (spared, [text for text in texts(plant) if "Follow" in text]) == (
        [],
        ["Follow-up to D2 (Duty)"] * 2,
    )


async def test_an_alarm_that_chatters_is_said_once_to_clear_and_once_to_be_back_and_only_if_the_list_asks(
    tmp_path,
):
    with web_server() as inbox, web_server() as plain:
        plant = Plant(tmp_path, SITE + callout(inbox.to, follow_up=True) + callout(plain.to, name="Plain"))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        for command in [*["set WELL 1", "set WELL 5"] * 2, "set WELL 1", "ack WELL comment=ok"]:
            plant.do(command)
            await calls_end(plant)
    assert ([text.splitlines()[1] for text in inbox[1:]], len(plain)) == (
        [
            "site, WELL cleared",
            "site, WELL is back in alarm",
            "site, WELL cleared and acknowledged by tester: ok",
        ],
        1,
    )


async def test_a_follow_up_does_not_take_a_removed_alarm_for_an_acknowledged_one(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, text := SITE + callout(inbox.to, follow_up=True))
        plant.do("set WELL 5", "ack WELL", "set WELL 1", "set WELL 5")
        await calls_end(plant, 60)
        plant.edit(text.replace("high = 4", ""))
        plant.do("reload")
        await calls_end(plant)
    assert inbox[1].endswith("site, WELL had its alarm removed from the site")


async def test_a_stop_answers_a_test_call_and_logs_the_follow_ups_that_it_drops(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(inbox.to, follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        inbox.dribbles = True
        async with running(plant.station) as station:
            testing = asyncio.create_task(station.submit(Request("testcall Duty")))
            plant.do("ack WELL", "set WELL 1")
            await until(lambda: len(inbox) == 3)
        assert testing.done()
        assert "D1: failed: the station stopped" in testing.result().text
    plant.start()
    assert texts(plant).count("Follow-up to D1 failed: the station stopped") == 2


async def test_who_acknowledged_during_a_call_is_told_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.callout.caller.LAST_CHANCE", 60)
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(inbox.to, follow_up=True))
        plant.do("set WELL 5")
        async with running(plant.station):
            plant.wait(60)
            plant.do("ack WELL comment=ok")
        assert len(inbox) == 1
        plant.start()
        await calls_end(plant)
    assert inbox[1].endswith("site, WELL acknowledged by tester: ok")


@pytest.mark.usefixtures("no_blind_alarms")
async def test_no_follow_up_wakes_someone_who_has_gone_off_duty(tmp_path):
    with web_server() as inbox:
        plant = Plant(tmp_path, SITE + callout(f'{inbox.to}, from = "08:00", to = "12:02"', follow_up=True))
        plant.do("set WELL 5")
        await calls_end(plant, 60)
        plant.wait(60)
        plant.do("ack WELL")
    assert texts(plant) == ["Calling D1 (Duty)"]
