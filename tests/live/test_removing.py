"""An edit that takes points or alarms away is told of, and a point that comes back has its state."""

import re
from dataclasses import replace

import pytest

from alarmdesk.drills.changed import Change
from alarmdesk.engine.config import Limit, PointConfig
from alarmdesk.journal.removed_points import KEPT_FOR
from alarmdesk.station.live import reloading
from alarmdesk.station.live.own_alarms import HISTORY_NOTICE
from alarmdesk.station.whatif import of_scenario
from alarmdesk.text import SECOND
from callouts.rig import called, callout, calls_end, instant_calls
from gem.test_equipment import ALL, CLEAR, SET
from gem.wire import POINTS, equipment
from kit import analog_point, free_port, group, status_points
from live.plant import Plant
from live.test_editing import BOTH_WAYS
from live.test_recovering import refusing
from live.test_renaming import edit, replays_exactly
from recorder.rig import past_of, trend
from screens.seat import seated

pytestmark = pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")

OTHERS = status_points(*(f"P{n}" for n in range(19)))


def notice(plant):
    point = plant.station.engine.points.get("station.edit")
    return point.config.description if point and point.alarms["state"].unacknowledged else None


def kept_rows(plant):
    plant.wait(0)
    return plant.station.journal.db.execute(
        "SELECT count(*) FROM shared WHERE key LIKE 'removed %'"
    ).fetchone()[0]


@BOTH_WAYS
async def test_a_list_that_is_cut_to_its_header_is_told_of_and_its_alarm_comes_back(tmp_path, by_restart):
    points, header = tmp_path / "points.csv", "name,type,priority\n"
    points.write_text(whole := header + "MINOR,status,1\nFIRE,status,4\nC,status,1\nD,status,1\n")
    with instant_calls() as inbox:
        text = (
            status_points("KEPT")
            + callout(inbox.to, priority=4, areas=None)
            + '[site]\ninclude = "points.csv"\n'
        )
        plant = Plant(tmp_path, text)
        plant.do("set MINOR ON", "set FIRE ON")
        points.write_text(header)
        edit(plant, text, by_restart)
        assert notice(plant) == (
            "Edit removed 2 alarms (FIRE, MINOR) and 4 of 5 points (MINOR, FIRE, C and 1 more)"
        )
        plant.do("silence", "ack station.edit")
        plant.wait(0)
        plant.crash(outage=86400)
        plant.start()
        assert (notice(plant), plant.station.engine.horn) == (None, False)
        points.write_text(whole)
        edit(plant, text, by_restart)
        engine = plant.station.engine
        assert (engine.point("FIRE").report, engine.horn, notice(plant)) == (
            "FIRE ON (BAD), ALARM",
            True,
            None,
        )
        await calls_end(plant, 60)
    assert (called(plant), kept_rows(plant)) == ([("FIRE", "D1")], 0)
    plant.do("set FIRE OFF")
    assert [event.edge for event in plant.events() if event.point == "FIRE" and event.edge] == [
        "on",
        "off",
    ] * 2
    assert replays_exactly(plant)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("commands", "after", "wanted"),
    [
        ([], OTHERS, None),
        ([], OTHERS.replace(status_points("P0"), ""), None),
        ([], OTHERS.replace(status_points("P0", "P1"), ""), "3 of 20 points (T, P0, P1)"),
        (["set T 9", "ack T"], OTHERS, "1 alarm (T high)"),
        (["set T 9", "set T 1"], analog_point("T", low=0) + OTHERS, "1 alarm (T high)"),
        (["set T 9"], analog_point("U", was="T") + OTHERS, "1 alarm (T high)"),
        (["set T 9"], analog_point("U", was="T", high=5) + OTHERS, None),
        (["set T 9"], analog_point("T", high=50) + OTHERS, None),
        (["set T 9", "disable T"], OTHERS, None),
    ],
    ids=range(9),
)
def test_which_edits_raise_the_alarm(tmp_path, by_restart, commands, after, wanted):
    plant = Plant(tmp_path, analog_point("T", high=5) + OTHERS)
    plant.do(*commands)
    edit(plant, after, by_restart)
    assert notice(plant) == (wanted and f"Edit removed {wanted}")


def test_a_limit_that_goes_in_a_later_slice_of_a_reload_is_told_of(tmp_path, monkeypatch):
    monkeypatch.setattr(reloading, "EDITED_AT_ONCE", 1)
    plant = Plant(tmp_path, "".join(analog_point(name, high=5) for name in "ABC"))
    plant.do("set C 9")
    plant.edit("".join(analog_point(name) for name in "ABC"))
    assert "Edit removed 1 alarm (C high)" in plant.send("reload").text.splitlines()
    assert notice(plant) == "Edit removed 1 alarm (C high)"


@BOTH_WAYS
def test_each_kind_of_state_comes_back_and_what_had_a_time_limit_keeps_it(tmp_path, by_restart):
    site = status_points(*"ABCDEF") + OTHERS
    plant = Plant(tmp_path, site)
    plant.do("set A ON", "ack A", "set B ON", "set B OFF", "disable C", "set C ON", "manual F ON")
    plant.do("set D ON", "shelve D for=50 reason=x", "set E ON", "shelve E for=500 reason=x")
    edit(plant, OTHERS, by_restart)
    plant.wait(100)
    edit(plant, site, by_restart)
    points = [plant.station.engine.point(name) for name in "ABCDEF"]
    assert [(point.words, point.alarms["state"].listed) for point in points] == [
        ("ALARM, ACKNOWLEDGED", True),
        ("ALARM, NOW NORMAL", True),
        ("ALARM", False),
        ("ALARM", True),
        ("ALARM", False),
        ("ALARM", True),
    ]
    last_words = {event.point: event.words for event in plant.events() if event.condition}
    assert ([last_words[name] for name in "ABCDEF"], bool(points[5].manual)) == (
        [p.words for p in points],
        True,
    )
    assert replays_exactly(plant)


@BOTH_WAYS
def test_a_disable_by_a_rule_that_no_longer_applies_does_not_come_back(tmp_path, by_restart):
    site = status_points("A") + OTHERS + '[[logic]]\npoints = ["A"]\nwhen = [{ point = "P0", is = "ON" }]\n'
    plant = Plant(tmp_path, site)
    plant.do("set P0 ON", "set A ON")
    edit(plant, OTHERS, by_restart)
    plant.do("set P0 OFF")
    edit(plant, site, by_restart)
    assert plant.station.engine.point("A").alarms["state"].listed


@BOTH_WAYS
@pytest.mark.parametrize(
    ("rows", "slaves"),
    [
        (group("M", "S", "P0"), ("S", "P0")),
        (group("M", "S", "P0", "P1"), ("P0",)),
        (group("M", "P0"), ("P0",)),
    ],
    ids=["as it was", "with a slave that was never online", "without it"],
)
def test_its_online_groups_come_back_if_they_are_stored_as_they_were(tmp_path, by_restart, rows, slaves):
    plant = Plant(tmp_path, status_points("M", "S") + OTHERS + group("M", "S", "P0"))
    plant.do("set M ON", "set S ON")
    edit(plant, status_points("M") + OTHERS + group("M", "P0"), by_restart)
    edit(plant, status_points("M", "S") + OTHERS + rows, by_restart)
    plant.wait(60)
    assert [row.slaves for row in plant.station.engine.online.groups] == [slaves]
    assert plant.station.engine.point("S").words == ("ALARM, SUPPRESSED" if "S" in slaves else "ALARM")
    assert replays_exactly(plant)


@BOTH_WAYS
def test_a_was_that_comes_late_still_brings_the_state_and_the_history(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("A") + OTHERS)
    plant.do("set A ON")
    edit(plant, OTHERS, by_restart)
    edit(plant, status_points("B", was="A") + OTHERS, by_restart)
    plant.do("expect B ALARM")
    assert ([event.text for event in plant.events("rename")], kept_rows(plant)) == (["was A"], 0)
    assert replays_exactly(plant)


@BOTH_WAYS
@pytest.mark.parametrize(("late", "words"), [(0, "ALARM"), (1, "NORMAL")])
def test_the_state_is_kept_for_thirty_days(tmp_path, by_restart, late, words):
    plant = Plant(tmp_path, status_points("A", "B") + OTHERS)
    plant.do("set A ON")
    edit(plant, OTHERS, by_restart)
    plant.crash(outage=KEPT_FOR // SECOND + late)
    plant.start()
    edit(plant, status_points("A") + OTHERS, by_restart)
    assert (plant.station.engine.point("A").words, kept_rows(plant)) == (words, 1 - late)


async def test_a_gem_host_hears_of_a_removal_and_a_return_but_not_of_a_rename(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        whole = plant.path.read_text()
        await host.ask(5, 3, ALL)
        plant.do("set TEMP ON")
        for text in (whole.replace(POINTS, OTHERS), whole, whole.replace('"TEMP"', '"T2"\nwas = "TEMP"')):
            edit(plant, text, False)
        assert [(await host.take())[3] for _ in range(3)] == [SET, CLEAR, SET]
        await host.ask(1, 1)
        assert not host.unasked
        plant.do("set T2 OFF")
        assert (await host.take())[3] == CLEAR


@BOTH_WAYS
def test_a_tools_own_point_is_told_of_when_its_feed_goes_and_comes_back_when_it_is_adopted(
    tmp_path, by_restart
):
    tool = f'[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {free_port()}\n'
    adopted = PointConfig("tool.7", {0: "OFF", 1: "ON"}, frozenset({0}), feed="tool", address="7")
    plant = Plant(tmp_path, OTHERS + tool)
    plant.station.site.adopt([adopted])
    plant.do("set tool.7 ON")
    edit(plant, OTHERS, by_restart)
    assert notice(plant) == "Edit removed 1 alarm (tool.7)"
    edit(plant, OTHERS + tool, by_restart=True)
    plant.station.site.adopt([adopted])
    plant.do("expect tool.7 ALARM")


def test_a_master_that_comes_back_free_of_its_rule_suppresses_again(tmp_path):
    site = status_points("M") + OTHERS + group("M", "P1")
    plant = Plant(tmp_path, site + '[[logic]]\npoints = ["M"]\nwhen = [{ point = "P0", is = "ON" }]\n')
    plant.do("set P0 ON", "set M ON")
    edit(plant, OTHERS, False)
    edit(plant, site, False)
    plant.do("set M ON", "set P1 ON", 'expect P1 "ALARM, SUPPRESSED"')


def test_a_group_does_not_come_back_online_if_that_would_make_a_loop(tmp_path):
    site = status_points("M") + OTHERS + group("P0", "M") + group("M", "P1")
    plant = Plant(tmp_path, site)
    edit(plant, OTHERS + group("P1", "P0"), False)
    plant.do("update")
    edit(plant, site, False)
    assert [row.master for row in plant.station.engine.online.groups] == ["P1"]


def test_a_point_that_a_what_if_keeps_is_not_given_the_real_stations_state(tmp_path):
    site = analog_point("T", high=5) + OTHERS
    plant = Plant(tmp_path, site)
    plant.do("set T 9")
    edit(plant, OTHERS, False)
    edit(plant, site, False)
    plant.wait(1)
    config = plant.station.engine.site.find("T")
    wider = Change(points={"t": replace(config, limits=(Limit.at("high", 50, 0),))})
    (past,) = past_of(plant.path)
    assert not [e for (side,) in of_scenario(past, [wider]) for e in side if e.point == "T" and e.edge]


def test_a_trend_shows_no_value_for_the_time_that_its_point_was_away(tmp_path):
    site = analog_point("T") + OTHERS
    plant = Plant(tmp_path, site)
    plant.do("set T 9")
    for text in (OTHERS, site):
        plant.wait(2)
        edit(plant, text, False)
    assert [each.last for each in trend(plant.station, "T", 0, 1, 5).intervals] == [9, 9, None, None, None]


@BOTH_WAYS
@pytest.mark.parametrize("comes_back", [False, True])
def test_a_point_that_goes_while_the_journal_fails_keeps_its_state(tmp_path, by_restart, comes_back):
    def edit_unsaved(text):
        plant.edit(text)
        if by_restart:
            plant.station.close()
            plant.start()
        else:
            plant.send("reload")
        plant.wait(1)

    plant = Plant(tmp_path, status_points("A") + OTHERS)
    plant.do("set A ON", "disable A")
    with refusing(plant):
        edit_unsaved(OTHERS)
        if comes_back:
            edit_unsaved(status_points("A") + OTHERS)
        plant.station.close()
    plant.start()
    assert kept_rows(plant) == (not comes_back)
    edit(plant, status_points("A") + OTHERS, False)
    plant.do("expect A ALARM disabled=method")


async def test_a_notice_keeps_its_first_words_on_a_narrow_screen(tmp_path):
    plant = Plant(tmp_path, analog_point("WELL.2.LEVEL", high=5) + status_points(*"ABCDE"))
    plant.do("set WELL.2.LEVEL 6")
    edit(plant, status_points(*"ABCDE"), False)
    text = "History has lost events, from 2026-03-02 12:00:00 on"
    plant.station.runtime.occasional.raise_alarm(HISTORY_NOTICE, text)
    plant.wait(0)
    async with seated(plant.station) as seat:
        assert re.search(r"station\.history +History has lost events", seat.text.split("POINT ")[1])
        assert re.search(r"station\.edit +Edit removed 1 alarm", seat.text)
