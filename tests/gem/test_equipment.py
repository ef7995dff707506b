import asyncio
import csv
from contextlib import closing

import pytest

from cli.in_process import alarmdesk
from gem.wire import ALID, OTHER, POINTS, STAMP, Wire, equipment, gone, hexed
from kit import free_port, until, write
from live.plant import NOON, Plant, running
from live.test_failing_journal import disk_full

OK, ALL = "210100", "0102 210180 b100"
SET, CLEAR = hexed(f"0103 210186 {ALID} 410454656d70"), hexed(f"0103 210106 {ALID} 410454656d70")
PRESSURE = hexed(f"0103 210102 {OTHER} 4108") + b"Pre high".hex()
ON_CEID, OFF_CEID = f"b104 {103001:08x}", f"b104 {203001:08x}"


@pytest.mark.parametrize("aled", ["210101", "210180"])
@pytest.mark.parametrize(
    "alid", ["b104 00000000", "b100", ALID, "a902 0bb9", "6902 0bb9", "6108 0000000000000bb9", "2102 0bb9"]
)
async def test_each_form_of_s5f3_enables_both_edges(tmp_path, aled, alid):
    async with equipment(tmp_path) as (plant, host):
        plant.do("set TEMP ON", "set TEMP OFF")  # reporting is off at first
        assert await host.ask(5, 3, f"0102 {aled} {alid}") == OK
        plant.do("disable TEMP", "set TEMP ON", "set TEMP OFF")
        assert [await host.take(), await host.take()] == [(5, 1, True, SET), (5, 1, True, CLEAR)]


async def test_each_form_of_the_list_requests(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        plant.do("set TEMP ON")
        for everything in ("", "0100", "b100"):
            assert await host.ask(5, 5, everything) == "0102" + PRESSURE + SET
        for two in (f"0102 {ALID} b104 00000009", "b108 00000bb9 00000009"):
            assert await host.ask(5, 5, two) == "0102" + SET + hexed("0103 2100 b104 00000009 4100")
        assert await host.ask(5, 3, "0102 210180 b104 00000009") == "210101"
        assert await host.ask(5, 7) == "0100"
        await host.ask(5, 3, f"0102 210180 {OTHER}")
        assert await host.ask(5, 7) == await host.ask(5, 7, "0100") == "0101" + PRESSURE
        assert await host.ask(1, 3, "0102 b104 000003e9 a902 03ea") == hexed(f"0102 0101 {ALID} 0101 {OTHER}")
        assert b"AlarmsSet".hex() in await host.ask(1, 11, "0100")


@pytest.mark.parametrize("texts", [("Temp", "Pr high"), ("Temp", "high"), ("Tem", "hig")])
async def test_altx_is_cut_to_its_length_and_keeps_its_condition(tmp_path, texts):
    async with equipment(tmp_path, f"altx_length = {len(texts[1])}") as (_, host):
        for alid, text in zip((ALID, OTHER), texts, strict=True):
            assert (await host.ask(5, 5, alid)).endswith(f"41{len(text):02x}{text.encode().hex()}")


async def test_configalarms_and_wbits5(tmp_path):
    async with equipment(tmp_path, "configalarms = 1") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        assert await host.take("0100") == (
            5,
            71,
            True,
            hexed(f"0102 a50100 0101 0104 {ALID} 250101 b104 00000001 {STAMP}"),
        )
        assert await host.ask(2, 15, "0102 0102 a902 07d2 a50100 0102 a902 07d1 a50103") == "210103"
        assert await host.ask(2, 15, "0101 0102 a50109 a50100") == "210101"
        assert await host.ask(2, 13, "0100") == "0102a50101a50101"
        assert await host.ask(2, 15, "0102 0102 a902 07d2 250100 0102 a902 07d1 a50102") == OK
        plant.do("set TEMP OFF")
        assert await host.take() == (5, 73, False, hexed(f"0103 {ALID} 250100 {STAMP}"))
        assert b"CONFIGALARMS".hex() in await host.ask(2, 29, "0100")


async def test_event_reports_follow_even_when_the_alarm_is_not_reported(tmp_path):
    define, link = (
        "0102 a50100 0101 0102 a50105 0102 a902 03eb a902 03ec",
        f"0102 a50100 0101 0102 {OFF_CEID} 0101 a50105",
    )
    async with equipment(tmp_path) as (plant, host):
        assert await host.ask(2, 37, f"0102 250101 0102 {ON_CEID} a50101") == "210101"
        assert await host.ask(2, 35, link) == "210105"
        assert await host.ask(2, 33, define.replace("03ec", "0001")) == "210104"
        assert await host.ask(2, 37, "0102 250101 0100") == OK
        assert [await host.ask(2, 33, define) for _ in range(2)] == [OK, "210103"]
        assert [await host.ask(2, 35, each) for each in (link.replace(OFF_CEID, "a50101"), link, link)] == [
            "210104",
            OK,
            "210103",
        ]
        plant.do("set TEMP ON", "set TEMP OFF")  # linking left the off event disabled
        assert await host.take() == (6, 11, True, hexed(f"0103 b104 00000001 {ON_CEID} 0100"))
        await host.ask(2, 37, f"0102 250101 0101 {OFF_CEID}")
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON", "set TEMP OFF")
        reports = [await host.take() for _ in range(4)]
        assert [report[:2] for report in reports] == [(5, 1), (6, 11), (5, 1), (6, 11)]
        assert reports[3][3] == hexed(
            f"0103 b104 00000003 {OFF_CEID} 0101 0102 b104 00000005 0102 {ALID} 250100"
        )
        assert await host.ask(2, 33, "0102 a50100 0100") == OK
        assert plant.station.equipment.view.settings.links == {}


async def test_off_line_and_stream_9(tmp_path):
    async with equipment(tmp_path) as (_, host):
        assert [await host.ask(1, 17), await host.ask(1, 15)] == ["210102", OK]
        assert await host.exchange("0000 8505 0000") == ("000005000000", "")
        assert await host.ask(1, 17) == OK
        cases = [
            ("0001 8101", "", 1),
            ("0000 8701", "", 3),
            ("0000 8563", "", 5),
            ("0000 8503", "4100", 7),
            ("0000 8505", "0101" * 999, 7),
        ]
        for head, body, function in cases:
            answer, quoted = await host.exchange(f"{head} 0000", body)
            assert (answer, quoted[:16]) == (f"000009{function:02x}0000", hexed(f"210a {head} 0000"))


async def test_hsms_control_messages(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        assert (await host.exchange("ffff 0000 0005"))[0] == "ffff00000006"
        assert (await host.exchange("ffff 0000 0001"))[0] == "ffff00010002"
        assert (await host.exchange("ffff 0000 0008"))[0] == "ffff08010007"
        assert (await host.exchange("ffff 0000 0300"))[0] == "ffff03020007"
        assert (await host.exchange("ffff 0000 0006"))[0] == "ffff06030007"
        assert (await host.exchange("ffff 0000 0003"))[0] == "ffff00000004"
        assert (await host.exchange("0000 8101 0000"))[0] == "000000040007"
        await host.select()
        host.write("ffff 0000 0009")
        assert await host.is_closed()
        assert "separated" in plant.station.equipment.trouble


@pytest.mark.parametrize(
    ("keys", "sent", "why"),
    [
        ("t8 = 0.05", "0000 0020 0000", "T8"),
        ("", "0000 0003 000000", "too short"),
        ("", "7fff ffff 0000 8505 0000 00000001", "over the limit"),
        ("linktest = 0.5\nt6 = 0.05", "", "T6"),
    ],
)
async def test_a_bad_frame_or_a_dead_host_ends_the_connection_and_the_port_works_on(
    tmp_path, keys, sent, why
):
    async with equipment(tmp_path, keys) as (plant, host):
        host.writer.write(bytes.fromhex(sent))
        assert await host.is_closed()
        await until(lambda: any(why in event.text for event in plant.events("gem")))
        assert await (await Wire.to(plant.port)).exchange("ffff 0000 0001") == ("ffff00000002", "")


async def test_a_second_connection_and_one_that_never_selects_are_closed(tmp_path):
    async with equipment(tmp_path, "t7 = 0.5") as (plant, host):
        assert await (await Wire.to(plant.port)).is_closed()
        assert await host.ask(5, 7) == "0100"
        await gone(plant, host)
        assert await (await Wire.to(plant.port)).is_closed()


async def test_a_silent_host_gets_s9f9_and_delays_no_alarm(tmp_path):
    async with equipment(tmp_path, "t3 = 0.5") as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        await host.take(None)
        plant.do("set P 9", "expect P ALARM")
        assert [(await host.take())[:2] for _ in range(2)] == [(9, 9), (5, 1)]


async def test_settings_and_the_spool_survive_a_crash_and_arrive_in_order(tmp_path):
    port = free_port()
    plant = Plant(tmp_path, f"{POINTS}[gem]\nlisten = {port}\n")
    link = asyncio.create_task(plant.station.equipment.endpoint.run())
    host = await (await Wire.to(port)).select()
    assert await host.ask(2, 43, "0102 0102 a50101 0100 0102 a50105 0101 a50102") == hexed(
        "0102 210101 0102 0103 a50101 210101 0100 0103 a50105 210104 0101 a50102"
    )
    assert await host.ask(2, 43, "0101 0102 a50105 0100") == "01022101000100"
    assert [await host.ask(5, 3, ALL), await host.ask(6, 23, "a50100")] == [OK, "210102"]
    plant.do("set TEMP ON")
    await host.take(None)  # sent, but never answered
    await gone(plant, host)
    plant.do("set TEMP OFF")
    link.cancel()
    await asyncio.wait([link])
    plant.crash()
    plant.start()
    async with running(plant.station):
        host = await (await Wire.to(port)).select()
        plant.do("set TEMP ON")
        assert (await host.ask(6, 23, "a50100"), host.unasked) == (OK, [])
        assert [(await host.take())[3] for _ in range(3)] == [SET, CLEAR, SET]
        await until(lambda: not plant.station.journal.db.execute("SELECT * FROM spool").fetchall())
        await gone(plant, host)
        plant.do("set TEMP OFF")
        host = await (await Wire.to(port)).select()
        assert [await host.ask(6, 23, each) for each in ("a50101", "a50100")] == [OK, "210102"]


async def test_its_system_bytes_are_far_from_a_hosts(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        assert 2**28 <= (await host.read())[2] < 2**31


async def test_aser_has_no_gap_and_dataid_goes_on_after_a_kill(tmp_path):
    port, reports = free_port(), []
    plant = Plant(tmp_path, f"{POINTS}[gem]\nlisten = {port}\nconfigalarms = 1\n")
    for value, state in ((9, "ON"), (0, "OFF")):
        link = asyncio.create_task(plant.station.equipment.endpoint.run())
        host = await (await Wire.to(port)).select()
        await host.ask(5, 3, f"0102 210180 {ALID}")
        await host.ask(2, 37, "0102 250101 0100")
        plant.do(f"set P {value}", f"set TEMP {state}")  # the first has only its event enabled
        reports += [await host.take() for _ in range(3)]
        link.cancel()
        await asyncio.wait([link])
        plant.crash()
        plant.start()
    assert [int(body[8:16], 16) for stream, _, _, body in reports if stream == 6] == [1, 2, 3, 4]
    assert [int(body[40:48], 16) for stream, _, _, body in reports if stream == 5] == [1, 2]


def ascii_item(text):
    return f"41{len(text):02x}{text.encode().hex()}"


async def test_a_hosts_time_moves_only_what_the_host_is_told(tmp_path):
    async with equipment(tmp_path, "configalarms = 2") as (plant, host):
        assert await host.ask(2, 17) == STAMP
        for near in ("260302120001", "2026030212000050"):
            assert (await host.ask(2, 31, ascii_item(near)), await host.ask(2, 17)) == (OK, STAMP)
        assert [await host.ask(2, 31, ascii_item(wrong)) for wrong in ("noon", "9999123100000000")] == [
            "210101"
        ] * 2
        assert await host.ask(2, 31, ascii_item("2026-03-02T14:00:00+01:00")) == OK
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        later = ascii_item("2026030213000000")
        assert (await host.take())[3].endswith(later)
        assert (await host.ask(2, 17), plant.events("alarm")[0].time) == (later, NOON * 10**6)
        assert sum("clock to 3,600 s ahead" in event.text for event in plant.events("gem")) == 1


async def test_a_host_asks_for_an_event_report_and_leaves_a_note(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(2, 33, "0102 a50100 0101 0102 a50105 0101 a902 03ef")
        await host.ask(2, 35, f"0102 a50100 0101 0102 {ON_CEID} 0101 a50105")
        assert await host.ask(6, 15, ON_CEID) == hexed(
            f"0103 b104 00000000 {ON_CEID} 0101 0102 b104 00000005 0101 a50105"
        )
        assert await host.ask(6, 15, "a50109") == "0100"
        assert await host.ask(10, 3, "0102 210100" + ascii_item("Lot 7 on hold\x1b[2J")) == OK
        plant.wait(0)
        assert [(event.who, event.text) for event in plant.events("note")] == [
            ("GEM host", "Lot 7 on hold\ufffd[2J")
        ]


def test_the_list_of_ids(tmp_path):
    site = write(tmp_path / "site.toml", POINTS.replace('"Temp"', '"=Temp, 1"'))
    assert "no [gem] table" in alarmdesk("gem-ids", site).stderr
    write(site, site.read_text(encoding="utf-8") + "[gem]\nlisten = 5000\nceid_on_base = 10000\n")
    rows = list(csv.DictReader(alarmdesk("gem-ids", site).stdout.splitlines()))
    assert [tuple(row.values())[:7] for row in rows[:4]] == [
        ("ALID", "7", "Pre high", "", "P", "high", "2"),
        ("ALID", "3001", "'=Temp, 1", "", "TEMP", "state", "6"),
        ("CEID", "10007", "Pre high set", "", "P", "high", ""),
        ("CEID", "13001", "'=Temp, 1 set", "", "TEMP", "state", ""),
    ]
    assert [int(row["id"]) for row in rows[4:]] == [200007, 203001, *range(1001, 1012), 2001, 2002]


async def test_a_change_that_cannot_be_saved_is_refused(tmp_path):
    async with equipment(tmp_path) as (_, host):
        with disk_full():
            answer = await host.ask(5, 3, ALL)
        assert (answer, await host.ask(5, 7)) == ("210101", "0100")


async def test_an_alid_that_leaves_the_site_goes_off(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        plant.edit(plant.path.read_text().replace('"TEMP"', '"NEW"').replace("alid = 3001", "alid = 3002"))
        plant.do("reload")
        assert [(await host.take())[3] for _ in range(2)] == [SET, CLEAR]


async def test_active_equipment_connects_and_tries_again_after_t5(tmp_path):
    port, hosts = free_port(), asyncio.Queue()
    plant = Plant(tmp_path, f"{POINTS}[gem]\nconnect = {port}\nt5 = 0.05\n")
    async with running(plant.station):
        await until(lambda: plant.events("gem"))
        with closing(
            await asyncio.start_server(lambda *streams: hosts.put_nowait(Wire(*streams)), "127.0.0.1", port)
        ):
            host = await hosts.get()
            head, _, system = await host.read()
            assert head == "ffff00000001"
            host.write("ffff 0000 0002", system=system)
            assert (await host.ask(1, 13, "0100")).startswith("0102210100" + "01024109" + b"alarmdesk".hex())
