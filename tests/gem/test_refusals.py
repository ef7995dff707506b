"""Reports that a host refuses, and reports that are waiting at a crash."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from alarmdesk.gem import outbox
from gem.test_equipment import ALL, CLEAR, OK, SET
from gem.test_reporting import ALL_EVENTS, SPOOL_ALARMS, back, host_link_is, told
from gem.wire import ALID, POINTS, equipment, gone, hexed
from kit import free_port, until
from live.plant import Plant

REFUSED = "210101"
OF_TEMP = "S5F1 for ALID 3001 set, of TEMP"


async def take_refusing(host, number):
    """Take the first report that does not hold `number`, and refuse those that do."""
    while True:
        head, body, system = host.unasked.pop(0) if host.unasked else await host.read()
        refusing = f"b104{number:08x}" in body
        stream, function = int(head[4:6], 16) & 0x7F, int(head[6:8], 16)
        host.write(f"0000 {stream:02x} {function + 1:02x} 0000", REFUSED if refusing else OK, system)
        if not refusing:
            return body


@asynccontextmanager
async def until_a_crash(plant):
    link = asyncio.create_task(plant.station.equipment.endpoint.run())
    yield await back(plant)
    plant.wait(0)
    plant.crash()
    link.cancel()
    await asyncio.wait([link])
    plant.start()


def plant_for_a_host(folder, keys=""):
    port = free_port()
    plant = Plant(folder, f"{POINTS}[gem]\nlisten = {port}\n{keys}\n")
    plant.port = port
    return plant


@pytest.mark.parametrize(
    ("head", "body", "why"), [("0502", REFUSED, "refused with ACKC5 1"), ("0500", "", "answered with S5F0")]
)
async def test_a_refused_report_is_sent_again_before_the_next_of_its_alarm(tmp_path, head, body, why):
    async with equipment(tmp_path, "t5 = 0.05") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON", "set TEMP OFF")
        for _ in range(3):
            _, report, system = await host.read()
            assert report == SET
            host.write(f"0000 {head} 0000", body, system)
        await host_link_is(plant, "ALERT")
        assert why in plant.station.link_notes(plant.station.engine.point("station.gem"))[0]
        assert [(await host.take())[3] for _ in range(2)] == [SET, CLEAR]
        await host_link_is(plant, "NORMAL")
        plant.wait(10)
        assert told(plant) == [f"1 report refused by the host, to be sent again: {OF_TEMP}"]
        assert plant.station.equipment.outbox.lost == 0


@pytest.mark.parametrize(
    ("keys", "enabling", "refused"),
    [
        *((f"configalarms = {form}", (5, 3, ALL), 3001) for form in range(3)),
        ("", (2, 37, ALL_EVENTS), 103001),
    ],
)
async def test_a_refusal_holds_up_no_other_alarm_and_keeps_the_link_down(tmp_path, keys, enabling, refused):
    async with equipment(tmp_path, f"t5 = 0.05\n{keys}") as (plant, host):
        await host.ask(*enabling)
        plant.do("set TEMP ON", "set TEMP OFF", "set P 9")
        taken = await take_refusing(host, refused)
        assert f"b104{refused - 3001 + 7:08x}" in taken
        await host.ask(1, 1)
        await host_link_is(plant, "ALERT")
        plant.wait(15)
        plant.do("expect station.gem ALARM")
        assert f"b104{refused:08x}" in (await host.take())[3]
        await host.take()
        await host_link_is(plant, "ALARM, NOW NORMAL")


async def test_an_event_that_overtook_a_refused_one_follows_it_again(tmp_path):
    async with equipment(tmp_path, "t5 = 0.05") as (plant, host):
        await host.ask(5, 3, ALL)
        await host.ask(2, 37, ALL_EVENTS)
        plant.do("set TEMP ON", "set TEMP OFF", "set TEMP ON")
        await host.take()
        _, first, system = await host.read()
        second = [(await host.take())[3] for _ in range(3)][1]
        host.write("0000 060c 0000", REFUSED, system)
        assert [(await host.take())[3] for _ in range(2)] == [first, second]


async def test_a_host_ends_the_tries_by_disabling_the_alid(tmp_path):
    async with equipment(tmp_path, "t5 = 0.05") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take(REFUSED)
        await host.ask(5, 3, f"0102 210100 {ALID}")
        await host.take(REFUSED)
        await until(lambda: f"1 report lost as the host refused and disabled it: {OF_TEMP}" in told(plant))
        await host_link_is(plant, "NORMAL")


async def test_refused_reports_are_lost_with_an_entry_if_too_many_wait_or_the_host_leaves(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(outbox, "MAX_REPORTS", 2)
    async with equipment(tmp_path, "t5 = 600") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take(REFUSED)
        plant.do("set TEMP OFF", "set TEMP ON")
        await until(lambda: len(told(plant)) == 2)
        await gone(plant, host)
        assert [text.split(" S5F1")[0] for text in told(plant)[1:]] == [
            "1 report lost as too many were waiting:",
            "2 reports lost with no host; the latest:",
        ]
        host = await back(plant)
        await host_link_is(plant, "NORMAL")


async def test_a_refused_report_that_is_spoolable_outlives_a_crash_and_holds_up_no_other_alarm(tmp_path):
    plant = plant_for_a_host(tmp_path, "t5 = 0.05")
    async with until_a_crash(plant) as host:
        await host.ask(5, 3, ALL)
        await host.ask(2, 43, SPOOL_ALARMS)
        plant.do("set TEMP ON", "set TEMP OFF")
        await host.take(REFUSED)
        await host.ask(1, 1)
    plant.do("set P 9")
    async with until_a_crash(plant) as host:
        await host.ask(6, 23, "a50100")
        assert hexed("b104 00000007") in await take_refusing(host, 3001)
        assert [(await host.take())[3] for _ in range(2)] == [SET, CLEAR]
        await until(lambda: not plant.station.equipment.outbox.sent)
    assert (len(plant.station.equipment.outbox.spool), [t for t in told(plant) if "lost" in t]) == (0, [])


async def test_reports_that_wait_at_a_crash_are_logged_once_at_the_next_start(tmp_path):
    plant = plant_for_a_host(tmp_path)
    async with until_a_crash(plant) as host:
        await host.ask(5, 3, ALL)
        plant.do("set P 9", "set P 0", "set TEMP ON")
        await host.take()
        await host.take(None)
    entries = [f"2 reports perhaps lost when the station stopped; the latest: {OF_TEMP}"]
    assert told(plant) == entries
    plant.crash()
    plant.start()
    assert told(plant) == entries


async def test_lost_reports_that_were_not_yet_logged_at_a_crash_are_logged_at_the_next_start(tmp_path):
    plant = plant_for_a_host(tmp_path)
    async with until_a_crash(plant) as host:
        await host.ask(5, 3, ALL)
        await gone(plant, host)
        plant.do("set P 9", "set TEMP ON")
        assert len(told(plant)) == 1
    assert told(plant)[1:] == [f"1 report lost with no host: {OF_TEMP}"]


async def test_reports_that_wait_when_the_table_is_taken_out_are_logged(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take(None)
        plant.edit(POINTS)
        plant.do("reload")
        await until(lambda: told(plant) == [f"1 report lost with no host: {OF_TEMP}"])
