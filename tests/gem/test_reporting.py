"""Reports on their way to a host that is slow, away or cut off, and what the operator is told of it."""

import asyncio

import pytest

from alarmdesk.gem import outbox
from gem.test_equipment import ALL, CLEAR, OK, SET
from gem.wire import POINTS, STAMP, Wire, equipment, gone, hexed
from kit import free_port, status_points, until
from live.plant import Plant

SPOOL_ALARMS, SPOOL_NOTHING, ALL_EVENTS = "0101 0102 a50105 0100", "0100", "0102 250101 0100"


def told(plant):
    plant.wait(0)
    return [event.text for event in plant.events("gem") if "report" in event.text and event.text[0].isdigit()]


def host_link_is(plant, words):
    return until(lambda: plant.send(f'expect station.gem "{words}"').ok)


async def back(plant):
    return await (await Wire.to(plant.port)).select()


async def test_the_operator_is_told_that_the_host_hears_nothing(tmp_path):
    async with equipment(tmp_path, "priority = 4") as (plant, host):
        await host.ask(5, 3, ALL)
        await host_link_is(plant, "NORMAL")
        await gone(plant, host)
        await host_link_is(plant, "ALERT")
        plant.do("set TEMP ON", "set TEMP OFF", "set P 9")
        plant.wait(15)
        plant.do("expect station.gem ALARM priority=4", "ack station.gem")
        assert told(plant) == [
            "1 report lost with no host: S5F1 for ALID 3001 set, of TEMP",
            "2 reports lost with no host; the latest: S5F1 for ALID 7 set, of P",
        ]
        assert plant.station.link_notes(plant.station.engine.point("station.gem")) == [
            "Host link down: the peer closed the connection",
            "Reports lost since start-up: 3; in the spool: 0",
        ]
        host = await back(plant)
        await host_link_is(plant, "NORMAL")
        await host.ask(1, 15)
        await host_link_is(plant, "ALERT")
        plant.do("set TEMP ON")
        assert told(plant)[2:] == ["1 report lost while off-line: S5F1 for ALID 3001 set, of TEMP"]
        await host.ask(1, 17)
        await host_link_is(plant, "NORMAL")
    plant.hands.pass_time(3600)  # an outage uses up none of the grace
    plant.start()
    plant.do("expect station.gem ALERT")


def test_the_host_alarm_comes_and_goes_with_its_table_and_gives_way_to_a_sites_point(tmp_path):
    plant, table = Plant(tmp_path, POINTS), f"[gem]\nlisten = {free_port()}\ngrace = 0\n"

    async def reload(text):
        plant.edit(text)
        return plant.send("reload").text

    assert asyncio.run(reload(POINTS + table)) == "Site reloaded: 2 points"
    plant.do("expect station.gem ALARM")
    asyncio.run(reload(POINTS))
    assert not plant.send("status station.gem").ok
    asyncio.run(reload(POINTS + status_points("station.gem") + table))
    plant.do("expect station.gem NORMAL")


async def test_a_host_that_does_not_answer_a_report_is_down_until_it_takes_one(tmp_path):
    async with equipment(tmp_path, "t3 = 1") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take(None)
        await host_link_is(plant, "ALERT")
        assert told(plant) == ["1 report not answered by the host: S5F1 for ALID 3001 set, of TEMP"]
        plant.do("set TEMP OFF")
        while (await host.take())[0] == 9:
            pass
        await host_link_is(plant, "NORMAL")


async def test_a_spool_that_waits_is_told_of_and_has_its_variables(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_REPORTS", 2)
    asked = "0104" + "".join(f"a902{vid:04x}" for vid in range(1008, 1012))
    async with equipment(tmp_path) as (plant, host):
        assert await host.ask(1, 3, asked) == hexed("0104 b10400000000 b10400000000 4100 4100")
        await host.ask(5, 3, ALL)
        await host.ask(2, 43, SPOOL_ALARMS)
        await gone(plant, host)
        plant.do("set TEMP ON", "set TEMP OFF", "set TEMP ON")
        host = await back(plant)
        assert await host.ask(1, 3, asked) == hexed(f"0104 b10400000002 b10400000003 {STAMP} {STAMP}")
        plant.wait(15)
        plant.do("expect station.gem ALARM")
        assert [text.split(":")[0] for text in told(plant)] == [
            "1 report spooled until the host asks",
            "1 report lost as too many were waiting",
            "2 reports spooled until the host asks; the latest",
        ]
        assert [await host.ask(6, 23, "a50100") for _ in range(2)] == [OK, OK]
        plant.wait(0)
        assert sum("asked for" in event.text for event in plant.events("gem")) == 1
        assert [(await host.take())[3] for _ in range(2)] == [CLEAR, SET]
        await host_link_is(plant, "ALARM, NOW NORMAL")


async def test_unanswered_event_reports_hold_up_no_alarm_report(tmp_path):
    async with equipment(tmp_path, "t3 = 600") as (plant, host):
        await host.ask(5, 3, ALL)
        await host.ask(2, 37, ALL_EVENTS)
        plant.do(*["set TEMP ON", "set TEMP OFF"] * 10)
        for body in [SET, CLEAR] * 9:
            assert (await host.take())[3] == body
            assert (await host.take(None))[:2] == (6, 11)


async def test_an_answered_event_follows_an_older_one_into_the_spool(tmp_path):
    async with equipment(tmp_path, "t3 = 2") as (plant, host):
        await host.ask(5, 3, ALL)
        await host.ask(2, 37, ALL_EVENTS)
        await host.ask(2, 43, "0101 0102 a50106 0100")
        plant.do("set TEMP ON", "set TEMP OFF", "set P 9")
        events = [(await host.take(answer))[3] for answer in (OK, None, OK, OK, OK)][1::2]
        await until(lambda: plant.station.equipment.outbox.spool)
        assert [each.body.hex() for each in plant.station.equipment.outbox.spool][:2] == events


async def test_with_no_link_tests_a_report_with_no_w_bit_is_had_once_it_is_sent(tmp_path):
    async with equipment(tmp_path, "wbits5 = false\nlinktest = 0") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take()
        await host.ask(1, 1)
        assert (host.unasked, plant.station.equipment.outbox.sent) == ([], {})


async def test_with_no_alarm_report_behind_them_event_reports_go_one_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.gem.sending.EVENT_PATIENCE", 0)
    async with equipment(tmp_path) as (plant, host):
        await host.ask(2, 37, ALL_EVENTS)
        plant.do("set TEMP ON", "set TEMP OFF")
        system = (await host.read())[2]
        await host.ask(1, 1)
        assert host.unasked == []
        host.write("0000 060c 0000", OK, system)
        assert (await host.take())[:2] == (6, 11)


@pytest.mark.parametrize(
    "meanwhile", ["spooling is turned off", "off-line", "away again", "cut off before it answers"]
)
async def test_the_last_word_on_an_alarm_is_never_an_old_one_from_the_spool(tmp_path, meanwhile):
    async with equipment(tmp_path) as (plant, host):
        plant.do("set TEMP ON")
        await host.ask(5, 3, ALL)
        await host.ask(2, 43, SPOOL_ALARMS)
        if meanwhile == "cut off before it answers":
            plant.do("set TEMP OFF")
            await host.take(None)
        else:
            await gone(plant, host)
            plant.do("set TEMP OFF")
            host = await back(plant)
        await (host.ask(1, 15) if meanwhile == "off-line" else host.ask(2, 43, SPOOL_NOTHING))
        if meanwhile == "away again":
            await gone(plant, host)
        plant.do("set TEMP ON")
        if meanwhile == "spooling is turned off":
            assert (await host.take())[3] == SET  # at once, too
        await gone(plant, host)
    plant.start()
    link = asyncio.create_task(plant.station.equipment.endpoint.run())
    host = await back(plant)
    await host.ask(6, 23, "a50100")
    assert [(await host.take())[3] for _ in range(2)] == [CLEAR, SET]
    assert await host.ask(6, 23, "a50100") == "210102"
    link.cancel()
    await asyncio.wait([link])


@pytest.mark.parametrize("cable", ["whole", "pulled"])
async def test_with_no_w_bit_a_report_is_kept_until_a_link_test_has_followed_it(tmp_path, cable):
    async with equipment(tmp_path, "wbits5 = false\nt6 = 1") as (plant, host):
        await host.ask(5, 3, ALL)
        await host.ask(2, 43, SPOOL_ALARMS)
        plant.do("set TEMP ON")
        assert await host.take() == (5, 1, False, SET)
        head, _, system = await host.read()
        assert head == "ffff00000005"
        if cable == "whole":
            host.write("ffff 0000 0006", system=system)
            await until(lambda: not plant.station.journal.db.execute("SELECT * FROM spool").fetchall())
            return
        plant.do("set TEMP OFF")
        await until(lambda: plant.station.equipment.state == "LISTENING")
        host = await back(plant)
        assert await host.ask(6, 23, "a50100") == OK
        reports = [await host.take() for _ in range(3)]  # with a link test among them
        assert [body for stream, _, _, body in reports if stream == 5] == [SET, CLEAR]
