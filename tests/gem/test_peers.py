"""Against two implementations by other people, each in a process of its own."""

import asyncio
import json
import shutil
import signal
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from gem.wire import POINTS
from kit import absent, free_port, status_points, until, write
from live.plant import Plant, running, send, station_process

PEERS = Path(__file__).parent / "peers"
TOOL = [sys.executable, PEERS / "secsgem_tool.py"]
PRESSURE, SET, CLEAR = [0x02, 7, "Pre high"], [0x86, 3001, "Temp"], [0x06, 3001, "Temp"]
ON_CEID, OFF_CEID, RPTID = 103001, 203001, 5
ALARMS_SET, ALARM_ID, ALARM_STATE, CONFIGALARMS, WBITS5 = 1001, 1003, 1004, 2001, 2002


class Peer:
    def __init__(self, process):
        self.process = process
        self.heard = {"reply": [], "report": []}

    async def next(self, kind):
        async with asyncio.timeout(60):
            while not self.heard[kind]:
                line = await self.process.stdout.readline()
                assert line, "the peer has exited"
                for key, value in json.loads(line).items():
                    self.heard[key].append(value)
        return self.heard[kind].pop(0)

    async def ask(self, *request):
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        return await self.next("reply")

    async def reports(self, count):
        """An S5F1 as its body, and an S6F11 as its CEID and reports."""
        reports = [await self.next("report") for _ in range(count)]
        assert all(report[:2] in ([5, 1], [6, 11]) for report in reports), reports
        return [body if stream == 5 else body[1:] for stream, _, body in reports]


@asynccontextmanager
async def started(*command):
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*map(str, command), stdin=pipe, stdout=pipe)
    try:
        peer = Peer(process)
        assert await peer.next("reply") is True
        yield peer
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


@pytest.fixture(params=["secsgem", "secs4js"])
def host_command(request):
    if request.param == "secsgem":
        return [sys.executable, PEERS / "secsgem_host.py"]
    if not shutil.which("node"):
        absent("node is not installed")
    if not (PEERS / "node_modules" / "secs4js").is_dir():
        absent("secs4js is not installed: run `npm install --no-package-lock` in tests/gem/peers")
    return ["node", PEERS / "secs4js_host.js"]


@pytest.fixture
def short_first_try(monkeypatch):
    """The secsgem tool never answers one of the host's requests, which the host waits out at each connection."""
    monkeypatch.setattr("alarmdesk.gem.host.FIRST_TRY", 3 * SECOND // 2)


async def turn(site, state):
    answer = await asyncio.to_thread(send, site, f"set TEMP {state}")
    assert answer.ok, answer.text


async def test_a_host_sets_up_reporting_and_finds_it_again_after_a_kill(tmp_path, host_command):
    port = free_port()
    site = write(tmp_path / "site.toml", f"{POINTS}[gem]\nlisten = {port}\nwbits5 = false\n")
    linked = [ON_CEID, [[RPTID, [3001, True]]]]
    null = [OFF_CEID, []]

    with station_process(site) as station:
        async with started(*host_command, port) as host:
            assert await host.ask("identify") == ["alarmdesk", "1"]
            assert await host.ask("alarms") == [PRESSURE, CLEAR]
            assert await host.ask("enabled") == []
            assert [await host.ask("enable", alid) for alid in (3001, 9)] == [0, 1]
            assert await host.ask("enabled") == [CLEAR]
            assert await host.ask("set_constant", WBITS5, 1) == 0
            assert await host.ask("define", RPTID, [ALARM_ID, ALARM_STATE]) == 0
            assert await host.ask("link", ON_CEID, RPTID) == 0
            assert await host.ask("enable_events", ON_CEID, OFF_CEID) == 0

            await turn(site, "ON")
            assert await host.reports(2) == [SET, linked]
            assert await host.ask("alarms") == [PRESSURE, SET]
            await turn(site, "OFF")
            assert await host.reports(2) == [CLEAR, null]

            assert await host.ask("disable_all") == 0
            assert await host.ask("enabled") == []
            await turn(site, "ON")
            assert await host.reports(1) == [linked]  # an S5F1 would have come first

            assert await host.ask("enable", 3001) == 0
            station.kill()
            assert station.wait() == -signal.SIGKILL

    with station_process(site):
        async with started(*host_command, port) as host:
            assert await host.ask("enabled") == [SET]
            assert await host.ask("constants", CONFIGALARMS, WBITS5) == [0, 1]
            assert await host.ask("define", RPTID, [ALARMS_SET]) == 3  # already defined
            assert await host.ask("link", ON_CEID, RPTID) == 3  # already linked
            await turn(site, "OFF")
            await turn(site, "ON")
            assert await host.reports(4) == [CLEAR, null, SET, linked]


async def test_a_secsgem_tool_is_followed_through_its_restart(tmp_path, short_first_try):
    port = free_port()
    plant = Plant(
        tmp_path,
        status_points("TEMP", feed="tool", address=3001)
        + status_points("DOOR", feed="tool", address=7)
        + f'[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {port}\nt5 = 0.1\n',
    )

    def edges():
        plant.wait(0)
        events = plant.events("alarm", "return", "recur")
        return [(event.point, event.kind) for event in events if event.point != "feed.tool"]

    async def all_enabled(tool):
        async with asyncio.timeout(60):
            while await tool.ask("enabled") != [7, 99, 3001]:
                await asyncio.sleep(0.01)

    async with running(plant.station):
        async with started(*TOOL, port, 7) as tool:
            await all_enabled(tool)
            assert edges() == [("DOOR", "alarm")]
            for request in (("set", 3001), ("clear", 3001), ("set", 99)):
                await tool.ask(*request)
            assert edges()[1:] == [("TEMP", "alarm"), ("TEMP", "return"), ("tool.99", "alarm")]
            unlisted = plant.station.engine.point("tool.99").config
            assert (unlisted.description, unlisted.priority) == ("Fire", 4)
        await until(lambda: plant.send("expect feed.tool ALARM").ok)

        async with started(*TOOL, port, 3001) as tool:  # it has forgotten its enables too
            await all_enabled(tool)
            assert sorted(edges()[4:]) == [("DOOR", "return"), ("TEMP", "recur"), ("tool.99", "return")]
            await tool.ask("clear", 3001)
            assert edges()[7:] == [("TEMP", "return")]
            plant.do('expect feed.tool "ALARM, NOW NORMAL"')


async def test_init_lists_the_alarms_of_a_secsgem_tool(tmp_path, short_first_try):
    port = free_port()
    async with started(*TOOL, port):
        done = await asyncio.to_thread(alarmdesk, "init", tmp_path / "new", "--gem", port)
    assert done.returncode == 0, done.stderr
    points = load_site(tmp_path / "new" / "site.toml").site.points.values()
    assert [(point.address, point.description, point.priority) for point in points if point.address] == [
        ("7", "Door open", 4),
        ("99", "Fire", 4),
        ("3001", "Temp", 2),
    ]
