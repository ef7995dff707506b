import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from cli.in_process import alarmdesk
from gem.tool import ABORT, SILENT, UNKNOWN, serving
from gem.wire import ALID, OTHER, POINTS, STAMP, equipment, hexed
from kit import (
    free_port,
    group,
    site_warnings,
    status_points,
    until,
)
from live.plant import NOON, Plant, running

SITE = (
    status_points("TEMP", feed="tool", address=3001)
    + status_points("DOOR", feed="tool", address=7)
    + group("DOOR", "TEMP")
)


@asynccontextmanager
async def hosting(folder, tool, keys="", link="UP"):
    async with serving(tool) as port:
        plant = Plant(
            folder,
            f'{SITE}[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {port}\nt5 = 0.05\nt3 = 1\n{keys}\n',
        )
        plant.port = port
        async with running(plant.station):
            await shows(plant, "feed.tool", link)
            yield plant


def shows(plant, name, value):
    point = plant.station.engine.point(name)
    return until(lambda: point.config.plain(point.feed_value) == value)


def said(plant, words):
    plant.wait(0)
    return [event.text for event in plant.events("feed") if words in event.text]


def listed(tool, times=2):
    """Twice is the end of a connection's first round."""
    return until(lambda: tool.times_asked(5, 5) >= times)


def edges(plant):
    plant.wait(0)
    return [
        (event.point, event.kind)
        for event in plant.events("alarm", "return", "recur")
        if event.point != "feed.tool"
    ]


@pytest.mark.parametrize("first_form", [None, UNKNOWN, SILENT])
async def test_it_resynchronises_at_each_connect_with_masters_first(tmp_path, tool, first_form):
    tool.alarms, tool.answers[5, 5] = {3001: True, 7: True}, lambda body: body == "b100" and first_form
    async with hosting(tmp_path, tool) as plant:
        plant.do("expect DOOR ALARM", 'expect TEMP "ALARM, SUPPRESSED"')
        await listed(tool, 3 if first_form else 2)
        lists = [(5, 5, "b100"), (5, 5, "0100")][: 1 + bool(first_form)]
        enabling = [(5, 3, "0102210180b100"), (5, 7, "")]
        assert tool.asked == [(1, 13, "0100"), (6, 23, "a50100"), *lists, *enabling, lists[-1]]
        tool.alarms = {3001: False, 7: False}
        tool.wire.writer.close()
        await shows(plant, "DOOR", "OFF")
        plant.do('expect DOOR "ALARM, NOW NORMAL"', 'expect feed.tool "ALARM, NOW NORMAL" raised=1')


async def test_a_spool_is_drained_in_its_order_before_the_list(tmp_path, tool):
    tool.spool, tool.per_request = [(3001, True), (3001, False), (7, True)], 2
    tool.alarms[7] = True
    busy = ["210101"]
    tool.answers[6, 23] = lambda _: busy and busy.pop()
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        assert [each[:2] for each in tool.asked[:6]] == [(1, 13), *[(6, 23)] * 4, (5, 5)]
        assert edges(plant) == [("TEMP", "alarm"), ("TEMP", "return"), ("DOOR", "alarm")]


@pytest.mark.parametrize("answer", ["210100", UNKNOWN, SILENT, ABORT, "4100"])
async def test_a_tool_with_no_spool_to_give_is_listed_all_the_same(tmp_path, tool, answer):
    tool.answers[6, 23] = answer
    async with hosting(tmp_path, tool, "resync = 0.05") as plant:
        await listed(tool, 4)
        assert not said(plant, "down")
        assert (tool.times_asked(6, 23) == 1) == (answer == UNKNOWN)


async def test_a_tool_that_never_gives_its_spool_is_down(tmp_path, tool, monkeypatch):
    monkeypatch.setattr("alarmdesk.feeds.gem.feed.LONGEST_DRAIN", 0)
    tool.answers[6, 23] = "210101"
    async with hosting(tmp_path, tool, link="DOWN") as plant:
        await until(lambda: said(plant, "too busy to send its spool"))
        del tool.answers[6, 23]
        await shows(plant, "feed.tool", "UP")


async def test_from_time_to_time_it_finds_a_new_spool_a_missed_edge_and_a_tool_gone_off_line(tmp_path, tool):
    async with hosting(tmp_path, tool, "resync = 0.1") as plant:
        await listed(tool)
        tool.spool = [(3001, True), (3001, False)]
        await until(lambda: len(edges(plant)) == 2)
        tool.alarms[7] = True
        await shows(plant, "DOOR", "ON")
        tool.online = False
        await until(lambda: said(plant, "Link down: the tool is off-line"))
        assert tool.times_asked(5, 3) == 1
        assert len(said(plant, "list differs")) == 0


async def test_a_spool_that_comes_late_does_not_have_the_last_word(tmp_path, tool):
    tool.alarms[7], tool.answers[6, 23] = True, "210100"
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        del tool.answers[6, 23]
        await tool.ask(5, 1, tool.entry(7, False))
        await until(lambda: edges(plant)[-1] == ("DOOR", "recur"))
        assert said(plant, "list is not as it last reported ALID 7")


async def test_alarms_that_are_disabled_at_the_tool_are_enabled_again(tmp_path, tool):
    async with hosting(tmp_path, tool, "resync = 0.05") as plant:
        await listed(tool)
        tool.enabled.remove(7)
        await until(lambda: 7 in tool.enabled and said(plant, "has disabled 1 ALID, such as 7"))
    plant.start()
    assert plant.events("alarm") == []  # nor does the stop raise one


async def test_a_message_that_cannot_be_read_is_no_sign_of_life(tmp_path, tool):
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        await tool.ask(2, 17)
        link = plant.station.tools()[0]
        heard = link._heard
        await tool.ask(6, 11, "ff")
        assert link._heard == heard
        await tool.ask(6, 11, "0100")
        assert link._heard > heard


async def test_an_off_line_tool_stays_selected_and_can_go_on_line(tmp_path, tool):
    tool.online, tool.alarms[7] = False, True
    async with hosting(tmp_path, tool, link="DOWN") as plant:
        await until(lambda: tool.times_asked(1, 1) > 2)
        assert (await plant.station.gem(0, 0, 0)).links[0].state == "SELECTED"
        assert await tool.ask(1, 1) == ("0102", "0100")
        assert not said(plant, "Link up")
        tool.online, tool.spool = True, [(3001, True), (3001, False)]
        await until(lambda: tool.enabled and len(edges(plant)) == 3)
        await shows(plant, "feed.tool", "UP")
        assert (tool.connections, len(said(plant, "Link down"))) == (1, 1)


@pytest.mark.parametrize("answer", [UNKNOWN, ABORT, "ff"])
async def test_a_tool_with_no_list_is_enabled_and_heard(tmp_path, tool, answer):
    tool.answers[5, 5] = answer
    async with hosting(tmp_path, tool, "resync = 0.05") as plant:
        tool.turn(7, True)
        await shows(plant, "DOOR", "ON")
        await listed(tool, 6)
        assert (tool.connections, len(said(plant, "no list")), said(plant, "Link down")) == (1, 1, [])
        assert plant.station.engine.no_data(plant.station.engine.point("TEMP"))


async def test_one_bad_entry_costs_no_other(tmp_path, tool):
    tool.answers[5, 5] = f"0103 0101 4100 0103 210186 {ALID} 0100 0103 210106 4100 4100"
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        plant.do("expect TEMP ALARM")
        assert (tool.connections, plant.station.engine.point("DOOR").bad) == (1, True)
        assert await tool.ask(5, 71, f"0102 a50100 0102 4100 0104 {OTHER} 250101 b104 00000001 {STAMP}") == (
            "0548",
            "0100",
        )
        plant.do("expect DOOR ALARM")
        await listed(tool, 3)  # for the edge that could not be read


def aleds(tool):
    return [(body[8:10], body[10:]) for *name, body in tool.asked if name == [5, 3]]


@pytest.mark.parametrize("habit", ["refuses 0x80", "reads 0x80 as disable", "refuses 0x80, and has no S5F7"])
async def test_a_tool_that_is_enabled_by_0x01(tmp_path, tool, habit):
    tool.answers[5, 3] = lambda body: (
        "210101" if body[8:10] == "80" and "refuses" in habit else tool.enable(body, 0x01)
    )
    tool.answers[5, 7] = UNKNOWN if "no S5F7" in habit else None
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        assert (tool.enabled, aleds(tool)[-1], said(plant, "enable")) == ({7, 3001}, ("01", "b100"), [])


@pytest.mark.parametrize("has_s5f7", [True, False])
async def test_0x01_never_reaches_an_alid_that_is_enabled(tmp_path, tool, has_s5f7):
    tool.answers[5, 3] = lambda body: (
        tool.enable(body) if body[8:10] == "01" or body.endswith("0bb9") else "210101"
    )
    tool.answers[5, 7] = None if has_s5f7 else UNKNOWN
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        await until(lambda: said(plant, "did not enable 1 ALID, such as 7"))
        assert tool.enabled == {3001}
        assert [alid for aled, alid in aleds(tool) if aled == "01"] == [hexed(OTHER)] * has_s5f7


async def test_a_tool_that_reads_0x01_as_disable_and_refuses_the_rest_is_down(tmp_path, tool):
    tool.alarms[7], tool.answers[5, 3] = True, lambda body: body[8:10] == "80" and "210101"
    async with hosting(tmp_path, tool, link="DOWN") as plant:
        await until(lambda: said(plant, "Link down: the tool has enabled none"))
        await listed(tool)
        await shows(plant, "DOOR", "ON")  # what it lists still counts


async def test_commack_is_heeded(tmp_path, tool):
    tool.answers[1, 13] = "0102 210101 0100"
    async with hosting(tmp_path, tool, link="DOWN") as plant:
        await until(lambda: said(plant, "refuses to communicate (COMMACK 1)") and len(tool.asked) > 2)
        assert {each[:2] for each in tool.asked} == {(1, 13)}
        await tool.ask(1, 13, "0100")  # its own request is enough
        await shows(plant, "feed.tool", "UP")
        assert tool.connections == 1


async def test_a_tool_that_has_lost_the_select_is_selected_again(tmp_path, tool):
    once = ["not selected"]
    tool.answers[5, 5] = lambda _: once and once.pop()
    async with hosting(tmp_path, tool):
        assert [each for each in tool.asked if each[:2] == (5, 5)][:2] == [(5, 5, "b100")] * 2


async def test_a_list_does_not_undo_a_report_that_overtook_it(tmp_path, tool):
    def overtaken(_):
        listing = tool.listing(tool.alarms)
        tool.turn(3001, bool(tool.enabled))
        return listing

    tool.answers[5, 5] = overtaken
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        await tool.ask(2, 17)
        plant.do("expect TEMP ALARM")


@pytest.mark.parametrize("on", [True, False])
async def test_a_list_that_lags_behind_a_report_does_not_undo_it(tmp_path, tool, on):
    tool.alarms[3001] = not on
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        await tool.ask(5, 1, tool.entry(3001, on))
        before = edges(plant)
        lagging = [tool.listing(tool.alarms)]
        tool.answers[5, 5], tool.alarms[3001] = lambda _: lagging and lagging.pop(), on
        await tool.ask(1, 1)
        await listed(tool, 3)
        await tool.ask(2, 17)
        assert edges(plant) == before
        await listed(tool, 4)
        await tool.ask(2, 17)
        assert (edges(plant), said(plant, "list differs")) == (before, [])


async def test_a_report_on_an_earlier_connection_casts_no_doubt_on_a_list(tmp_path, tool):
    async with hosting(tmp_path, tool, "resync = 0") as plant:
        await listed(tool)
        await tool.ask(5, 1, tool.entry(7, False))
        tool.alarms = {3001: True, 7: True}
        tool.wire.writer.close()
        await shows(plant, "TEMP", "ON")
        plant.do("expect DOOR ALARM", 'expect TEMP "ALARM, SUPPRESSED"')


async def test_it_resynchronises_when_the_tool_comes_back_on_the_same_connection(tmp_path, tool):
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        tool.turn(7, False)
        tool.alarms[7] = True
        await tool.ask(1, 1)  # as a tool does to go on-line
        await shows(plant, "DOOR", "ON")
        tool.alarms[7], tool.enabled = False, set()
        await tool.ask(1, 13, "0100")  # its software has restarted, without its enables
        await until(lambda: tool.enabled)
        await shows(plant, "DOOR", "OFF")
        plant.do('expect DOOR "ALARM, NOW NORMAL"')


async def test_each_form_of_report_becomes_a_sample(tmp_path, tool):
    async with hosting(tmp_path, tool) as plant:
        await listed(tool)
        assert await tool.ask(5, 1, "0103 210186 a902 0bb9 4100", wait=False) == ("0502", "210100")
        assert await tool.ask(5, 71, f"0102 a50100 0101 0104 {ALID} 250100 b104 00000001 {STAMP}") == (
            "0548",
            "0100",
        )
        assert await tool.ask(5, 73, f"0103 {ALID} 250101 {STAMP}") == ("054a", "210100")
        tool.alarms[3001] = True
        assert await tool.ask(5, 1, "0100") == ("0500", "")
        plant.wait(0)
        found = [(event.kind, event.field_time) for event in plant.events("alarm", "return", "recur")]
        assert found == [("alarm", None), ("return", NOON * 10**6), ("recur", NOON * 10**6)]


async def test_it_tells_the_time_and_takes_every_report_of_stream_6(tmp_path, tool):
    async with hosting(tmp_path, tool):
        name, body = await tool.ask(2, 17)
        told = datetime.strptime(bytes.fromhex(body)[2:].decode(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
        assert (name, body[:4], abs(told - datetime.now(UTC)).total_seconds() < 600) == ("0212", "4110", True)
        for function in (1, 3, 5, 9, 11, 13):
            assert await tool.ask(6, function, "0100") == (f"06{function + 1:02x}", "210100")


@pytest.mark.parametrize(
    ("keys", "altx", "text"),
    [("", b"Fire\x1b", "Fire\ufffd"), ('encoding = "shift_jis"', "火災".encode("shift_jis"), "火災")],
)
async def test_an_unlisted_alid_is_shown_and_outlives_a_restart(tmp_path, tool, keys, altx, text):
    async with hosting(tmp_path, tool, keys) as plant:
        await listed(tool)
        await tool.ask(5, 1, f"0103 210181 a50163 41{len(altx):02x} {altx.hex()}")
        plant.wait(0)
        worst = (await plant.station.banner()).worst
        assert (worst.id.point, worst.text, worst.priority) == ("tool.99", text, 4)
        plant.do("reload", "ack tool.99")
    plant.start()
    plant.do('expect tool.99 "ALARM, ACKNOWLEDGED"')


async def test_init_takes_an_encoding(tmp_path, tool):
    tool.answers[5, 5] = f"0101 0103 210106 {ALID} 4104" + "温度".encode("gbk").hex()
    async with serving(tool) as port:
        done = await asyncio.to_thread(alarmdesk, "init", tmp_path, "--gem", port, "--encoding", "gbk")
    assert done.returncode == 0, done.stderr
    loaded = load_site(tmp_path / "site.toml")
    assert (loaded.site.find("tool.3001").description, loaded.feeds[0].settings.encoding) == ("温度", "gbk")


def test_doubtful_keys(tmp_path):
    site = f'{SITE}[[feed]]\nname = "tool"\ntype = "gem"\nconnect = 5000\n'
    assert "nothing to report will be DOWN" in site_warnings(tmp_path, site + "silent_after = 20")[0]
    assert site_warnings(tmp_path, site + "silent_after = 40") == []
    for codec in ("klingon", "hex", "idna"):
        with pytest.raises(BadInput, match="is not an encoding"):
            site_warnings(tmp_path, f'{site}encoding = "{codec}"')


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
    assert (
        await asyncio.to_thread(alarmdesk, "init", tmp_path / "none", "--gem", plant.port)
    ).returncode == 2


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
