import asyncio
import subprocess

from alarmdesk.site.gem import GemConfig, Hsms
from alarmdesk.station.replay.station import ReplayStation
from gem.wire import POINTS, Wire
from kit import COMMAND, alarmdesk, free_port, json_lines, scenario_file, until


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
