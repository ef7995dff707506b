import asyncio
import subprocess
from contextlib import asynccontextmanager, closing

import pytest

from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.site.loader import load_site
from alarmdesk.station.replay.station import ReplayStation
from gem.wire import ALID, OTHER, POINTS, STAMP, Wire, equipment, hexed
from kit import COMMAND, alarmdesk, free_port, group, json_lines, scenario_file, status_points, until
from live.plant import NOON, Plant, running

SITE = (
    status_points("TEMP", feed="tool", address=3001)
    + status_points("DOOR", feed="tool", address=7)
    + group("DOOR", "TEMP")
)
BOTH_SET = f"0102 0103 210186 {ALID} 4100 0103 210182 {OTHER} 4100"
BOTH_CLEAR = BOTH_SET.replace("210186", "210106").replace("210182", "210102")


async def settled(tool):
    """Frames are taken in order, so all that went before a link test has been judged."""
    await tool.exchange("ffff 0000 0005")


@asynccontextmanager
async def hosting(folder):
    port, tools = free_port(), asyncio.Queue()
    plant = Plant(
        folder, f'{SITE}[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {port}\nt5 = 0.05\nt3 = 1\n'
    )
    server = await asyncio.start_server(lambda *streams: tools.put_nowait(Wire(*streams)), "127.0.0.1", port)

    async def connected(listing, first_form="answered"):
        """With no listing, the tool is left before the first S5F5."""
        tool = await tools.get()
        tool.write("ffff 0000 0002", system=(await tool.read())[2])
        assert await tool.take("0102 210100 0100") == (1, 13, True, "0100")
        for after in (True, False) if listing else ():
            if not after and first_form != "answered":  # the form that failed is not tried again
                assert await tool.take(listing) == (5, 5, True, "0100")
                break
            head, body, system = await tool.read()
            assert (head, body) == ("000085050000", "b100")
            if first_form == "answered":
                tool.write("0000 0506 0000", listing, system)
            else:
                if first_form == "refused":
                    tool.write("0000 0907 0000", f"210a {head} {system:08x}")
                assert await tool.take(listing) == (5, 5, True, "0100")
            if after:
                assert await tool.take("210101") == (5, 3, True, "0102210180b100")
                assert await tool.take() == (5, 3, True, hexed("0102 210180 b104 00000000"))
        await settled(tool)
        return tool

    with closing(server):
        async with running(plant.station):
            yield plant, connected


@pytest.mark.parametrize("first_form", ["answered", "refused", "ignored"])
async def test_it_resynchronises_at_each_connect_with_masters_first(tmp_path, first_form):
    async with hosting(tmp_path) as (plant, connected):
        tool = await connected(BOTH_SET, first_form)
        plant.do("expect DOOR ALARM", 'expect TEMP "ALARM, SUPPRESSED"')
        tool.writer.close()
        await connected(BOTH_CLEAR)
        plant.do('expect DOOR "ALARM, NOW NORMAL"', 'expect feed.tool "ALARM, NOW NORMAL" raised=1')


async def test_an_alid_that_cannot_be_enabled_does_not_stop_the_others(tmp_path):
    async with hosting(tmp_path) as (_, connected):
        tool = await connected(None)
        await tool.take(BOTH_CLEAR)
        asked = [await tool.take("210101") for _ in range(3)]  # all, in both forms, and then the first
        assert asked[2] == (5, 3, True, hexed(f"0102 210180 {ALID}"))
        assert await tool.take() == (5, 3, True, hexed(f"0102 210180 {OTHER}"))


async def test_a_tool_that_has_lost_the_select_is_selected_again(tmp_path):
    async with hosting(tmp_path) as (_, connected):
        tool = await connected(None)
        tool.write("0000 0004 0007", system=(await tool.read())[2])
        head, _, system = await tool.read()
        assert head == "ffff00000001"
        tool.write("ffff 0000 0002", system=system)
        assert await tool.take(BOTH_CLEAR) == (5, 5, True, "b100")


async def test_a_list_does_not_undo_a_report_that_overtook_it(tmp_path):
    async with hosting(tmp_path) as (plant, connected):
        tool = await connected(None)
        await tool.take(BOTH_CLEAR)
        await tool.take()
        _, _, system = await tool.read()
        await tool.ask(5, 1, f"0103 210186 {ALID} 4100")
        tool.write("0000 0506 0000", BOTH_CLEAR, system)
        await settled(tool)
        plant.do("expect TEMP ALARM")


async def test_it_resynchronises_when_the_tool_comes_back_on_the_same_connection(tmp_path):
    async with hosting(tmp_path) as (plant, connected):
        tool = await connected(BOTH_CLEAR)
        await tool.ask(5, 1, f"0103 210102 {OTHER} 4100")
        await tool.ask(1, 1)  # as a tool does to go on-line
        assert (await tool.take(BOTH_SET))[:2] == (5, 5)
        await settled(tool)
        plant.do("expect DOOR ALARM")
        await tool.ask(1, 13, "0100")  # its software has restarted, perhaps without its enables
        asked = [(await tool.take(reply))[:2] for reply in (BOTH_CLEAR, "210100", BOTH_CLEAR)]
        assert asked == [(5, 5), (5, 3), (5, 5)]
        await settled(tool)
        plant.do('expect DOOR "ALARM, NOW NORMAL"')


async def test_each_form_of_report_becomes_a_sample(tmp_path):
    async with hosting(tmp_path) as (plant, connected):
        tool = await connected(BOTH_CLEAR)
        assert await tool.exchange("0000 0501 0000", "0103 210186 a902 0bb9 4100") == (
            "000005020000",
            "210100",
        )
        assert await tool.ask(5, 71, f"0102 a50100 0101 0104 {ALID} 250100 b104 00000001 {STAMP}") == "0100"
        assert await tool.ask(5, 73, f"0103 {ALID} 250101 {STAMP}") == "210100"
        assert (await tool.exchange("0000 8501 0000", "0100"))[0] == "000005000000"
        plant.wait(0)
        edges = [(event.kind, event.field_time) for event in plant.events("alarm", "return", "recur")]
        assert edges == [("alarm", None), ("return", NOON * 10**6), ("recur", NOON * 10**6)]


async def test_an_unlisted_alid_is_shown_and_outlives_a_restart(tmp_path):
    async with hosting(tmp_path) as (plant, connected):
        tool = await connected(BOTH_CLEAR)
        await tool.ask(5, 1, "0103 210181 a50163 4105" + b"Fire\x1b".hex())
        plant.wait(0)
        worst = (await plant.station.banner()).worst
        assert (worst.id.point, worst.text, worst.priority) == ("tool.99", "Fire\ufffd", 4)
        plant.do("reload", "ack tool.99")
    plant.start()
    plant.do('expect tool.99 "ALARM, ACKNOWLEDGED"')


async def test_init_writes_the_point_list_from_a_tool(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        host.writer.close()
        done = await asyncio.to_thread(alarmdesk, "init", tmp_path / "new", "--gem", plant.port)
    assert done.returncode == 0, done.stderr
    points = load_site(tmp_path / "new" / "site.toml").site.points
    assert [(p.address, p.description, p.priority) for p in points.values()][:2] == [
        ("7", "Pre high", 4),
        ("3001", "Temp", 2),
    ]
    assert alarmdesk("init", tmp_path / "none", "--gem", plant.port).returncode == 2


async def test_a_drill_plays_to_a_host_only_when_asked(tmp_path):
    port = free_port()
    drill = scenario_file(tmp_path, f"{POINTS}[gem]\nlisten = {port}", "0 set TEMP ON\n60 set TEMP OFF")
    alone = alarmdesk("replay", drill, "--json").stdout
    with subprocess.Popen(
        [*COMMAND, "replay", drill, "--json", "--gem", "--speed", "600"], stdout=subprocess.PIPE, text=True
    ) as run:
        host = await (await Wire.to(port)).select()
        await host.ask(5, 3, "0102 210180 b100")
        assert [(await host.take())[3][8:10] for _ in range(2)] == ["86", "06"]
        await until(lambda: run.poll() is not None)
        assert (run.returncode, json_lines(run.stdout.read())) == (0, json_lines(alone))


async def test_a_host_hears_every_edge_of_a_seek_on_and_only_the_outcome_of_a_seek_back(tmp_path):
    port = free_port()
    station = ReplayStation.open(
        scenario_file(tmp_path, POINTS, "1 set TEMP ON\n2 set TEMP OFF\n3 set TEMP ON\n4 set TEMP OFF")
    )
    station.report_to_host(GemConfig(Hsms(("127.0.0.1", port), passive=True)))
    link = asyncio.create_task(station.equipment.endpoint.run())
    host = await (await Wire.to(port)).select()
    await host.ask(5, 3, "0102 210180 b100")
    for seconds in (4, 3, 4):
        station.play_to(seconds)
    assert [(await host.take())[3][8:10] for _ in range(6)] == ["86", "06"] * 3
    await host.ask(1, 1)
    assert host.unasked == []
    second = await asyncio.to_thread(alarmdesk, "replay", "dry-pump", "--headless", "--gem-listen", port)
    assert (second.returncode, "cannot listen" in second.stderr) == (2, True)
    link.cancel()
    await asyncio.wait([link])


async def test_a_listening_host_takes_a_tool_that_connects(tmp_path):
    port = free_port()
    tool_folder = tmp_path / "tool"
    tool_folder.mkdir()
    tool = Plant(tool_folder, f"{POINTS}[gem]\nconnect = {port}\nt5 = 0.05\n")
    host = Plant(tmp_path, f'{SITE}[[feed]]\nname = "tool"\ntype = "gem"\nlisten = {port}\n')
    tool.do("set TEMP ON")
    async with running(tool.station), running(host.station):
        await until(lambda: host.send("expect TEMP ALARM").ok and tool.station.equipment.view.settings.alarms)
        tool.do("set TEMP OFF")
        await until(lambda: host.send('expect TEMP "ALARM, NOW NORMAL"').ok)
