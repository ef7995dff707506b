"""A point that is renamed keeps its state and its history, by a reload or a restart."""

import json
from contextlib import nullcontext
from dataclasses import replace

import pytest

from alarmdesk.callout.rounds import Rounds
from alarmdesk.desk.views import HistoryQuery, Request
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Advance, Edit
from alarmdesk.remote import local_socket
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.whatif import of_latest, question_at
from alarmdesk.text import SECOND
from callouts.rig import NOWHERE, called, callout, calls_end, instant_calls
from cli.in_process import alarmdesk
from gem.test_equipment import ALL, CLEAR, SET
from gem.wire import equipment
from kit import analog_point, free_port, group, json_lines, site_warnings, status_points, until
from live.plant import Plant, running, saved_points
from live.test_editing import BOTH_WAYS
from live.test_recovering import refusing
from recorder.rig import archive_of, past_of, played, trend
from remote.rig import attached
from screens.seat import seated

pytestmark = pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\npath = "none"\n'


def edit(plant, text, by_restart):
    plant.edit(text)
    if by_restart:
        plant.station.close()
        plant.start()
    else:
        plant.do("reload")


def wired(name, address, **keys):
    return status_points(name, feed="rtu", address=address, **keys)


def renames(plant):
    return sorted((event.facts.old_name, event.point) for event in plant.events("rename"))


def replays_exactly(plant):
    plant.wait(0)
    (whole,) = past_of(plant.path, until=2**62)
    return not plant.events("fault") and played(whole) == plant.events()


@BOTH_WAYS
async def test_an_alarm_and_a_disable_follow_an_address_with_no_new_event(tmp_path, by_restart):
    plant = Plant(tmp_path, wired("A", "1") + wired("B", "2") + FEED)
    plant.do("set A ON", "set A OFF", "disable B for=100", "silence")
    before = plant.events("alarm", "return", "reset")
    edit(plant, wired("A2", "1") + wired("B2", "2") + FEED, by_restart)
    plant.do('expect A2 "ALARM, NOW NORMAL"')
    assert (plant.events("alarm", "return", "reset"), plant.station.engine.horn) == (before, False)
    assert saved_points(tmp_path / "site.state").keys() & {"a", "b", "a2", "b2"} == {"a2", "b2"}
    plant.wait(0)
    plant.crash()
    plant.start()
    assert (list(plant.station.engine.point("B2").flags), renames(plant)) == (
        ["method"],
        [("A", "A2"), ("B", "B2")],
    )
    plant.wait(100)
    assert [event.point for event in plant.events("enable")] == ["B2"]
    assert replays_exactly(plant)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("before", "after", "wanted"),
    [
        (status_points("A"), status_points("B", was="a"), [("A", "B")]),
        (status_points("A"), status_points("B"), []),
        (status_points("A", feed="rtu"), wired("B", "A"), [("A", "B")]),
        (wired("A", "1"), analog_point("B", feed="rtu", address="1"), []),
        # An address that two points share tells nothing.
        (wired("A", "1") + wired("X", "1"), wired("B", "1") + wired("X", "2"), []),
        (wired("A", "1") + wired("X", "2"), wired("B", "1") + wired("X", "1"), []),
        (wired("A", "1"), wired("B", "1") + wired("C", "1"), []),
        (wired("A", "1") + wired("X", "1"), wired("B", "1"), []),
        # Names that stay keep their state, whatever happens to their addresses.
        (wired("A", "1") + wired("B", "2"), wired("A", "2") + wired("B", "1"), []),
        (status_points("A"), status_points("A") + status_points("B", was="A"), []),
        (wired("A", "1"), wired("A", "2") + wired("B", "1", was="A"), [("A", "B")]),
        (status_points("A"), status_points("B", "C", was="A"), []),
        (wired("A", "1"), wired("B", "1") + wired("C", "2", was="A"), [("A", "C")]),
        (status_points("A", "B"), status_points("B", was="A"), [("A", "B")]),
        (
            status_points("A", "B"),
            status_points("B", was="A") + status_points("C", was="B"),
            [("A", "B"), ("B", "C")],
        ),
        # A `was` from long ago.
        (status_points("A") + status_points("B", was="A"), status_points("B", was="A"), []),
        (status_points("A", was="Z"), status_points("B", was="Z"), [("A", "B")]),
        (status_points("A", was="Z"), status_points("Z"), [("A", "Z")]),
    ],
    ids=range(18),
)
async def test_what_is_taken_for_a_rename(tmp_path, by_restart, before, after, wanted):
    plant = Plant(tmp_path, before + FEED)
    plant.do("disable A")
    edit(plant, after + FEED, by_restart)
    engine = plant.station.engine
    disabled = [point.config.name for point in engine.points.values() if point.flags]
    assert renames(plant) == wanted
    assert disabled == ([wanted[0][1]] if wanted else ["A"] * ("a" in engine.points))
    assert replays_exactly(plant)


@BOTH_WAYS
async def test_a_point_whose_name_is_taken_is_removed_and_its_alarm_is_told_of(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("A", "B", "S") + group("B", "S"))
    plant.do("set B ON", "set S ON")
    edit(plant, status_points("B", was="A") + status_points("S"), by_restart)
    plant.do("expect B NORMAL", "expect station.edit ALARM")
    assert [(e.kind, e.point) for e in plant.events("return", "rename")] == [("return", "B"), ("rename", "B")]
    plant.wait(30)
    plant.do("expect S ALARM")


@BOTH_WAYS
async def test_two_names_are_swapped_once_and_their_groups_and_rules_go_with_them(tmp_path, by_restart):
    def site(master, slave, swapped):
        points = "".join(status_points(n, **({"was": o} if swapped else {})) for n, o in ("AB", "BA"))
        rule = f'[[logic]]\npoints = ["P"]\nwhen = [{{ point = "{master}", is = "ON" }}]\n'
        return points + status_points("P") + group(master, slave) + rule

    plant = Plant(tmp_path, site("A", "B", False))
    plant.do("set A ON", "set B ON")
    for _ in range(2):
        edit(plant, site("B", "A", True), by_restart)
        plant.wait(50)
        plant.do("expect B ALARM", 'expect A "ALARM, SUPPRESSED"')
    engine = plant.station.engine
    assert (engine.point("A").alarms["state"].masters, engine.online.groups) == (("B",), engine.site.groups)
    assert (len(plant.events("disable", "enable", "store")), len(renames(plant))) == (1, 2)
    plant.do("set B OFF")
    plant.wait(30)
    plant.do("expect A ALARM")
    assert (engine.point("P").flags, replays_exactly(plant)) == ({}, True)


@BOTH_WAYS
async def test_a_round_of_calls_and_its_follow_up_carry_on(tmp_path, by_restart):
    with instant_calls() as inbox:
        calls = callout(inbox.to, inbox.to, follow_up=True, areas=None)
        plant = Plant(tmp_path, status_points("A", priority=3) + calls)
        plant.do("set A ON")
        await calls_end(plant, 60)
        edit(plant, status_points("B", priority=3, was="A") + calls, by_restart)
        await calls_end(plant, 299)
        assert called(plant) == [("A", "D1")]
        await calls_end(plant, 1)
        assert called(plant) == [("A", "D1"), ("B", "D2")]
        plant.do("ack B")
        await calls_end(plant)
    assert sum("B acknowledged by tester" in text for text in inbox) == 2


def test_check_says_what_it_takes_for_a_rename_in_a_point_list(tmp_path):
    def write_list(*rows):
        (tmp_path / "points.csv").write_text("\n".join(["name,type,was,feed,address,priority", *rows]))

    write_list("A,status,,rtu,1,2", "B,status,,,,2", "C,status,,,,2")
    plant = Plant(tmp_path, FEED + group("A", "B") + '[site]\ninclude = "points.csv"\n')
    write_list("A2,status,,rtu,1,3", "B2,status,B,,,2", "C,status,,,,2", "D,status,C,,,2")
    plant.edit(FEED + group("A2", "B2") + '[site]\ninclude = "points.csv"\n')
    lines = [line.strip() for line in alarmdesk("check", plant.path).stdout.splitlines()[2:]]
    assert lines[:3] == [
        'D: was = "C" is not followed, since C is still in the site',
        "B2: Point renamed from B, as `was` says",
        "A2: Point renamed from A, which had the same feed and address; priority 2 -> 3",
    ]
    assert [line.split(":")[:2] for line in lines[3:]] == [["D", " Point added"]]
    plant.station.close()
    plant.start()
    assert {f"{event.point}: {event.text}" for event in plant.events("config")} == {*lines[1:]}


def feed(plant, name, values):
    for value in values:
        plant.station.runtime.receive(None, [(name, value, None)])
        plant.wait(1)


def chain(folder, by_restart):
    """One point is A, B and then C. Another is X, and takes the name A at the end."""
    plant = Plant(folder, analog_point("A", high=5) + analog_point("X", high=5))
    steps = [
        ("A", "X", analog_point("B", high=5, was="A") + analog_point("X", high=5)),
        ("B", "X", analog_point("C", high=5, was="B") + analog_point("A", high=5, was="X")),
        ("C", "A", None),
    ]
    for number, (name, other, text) in enumerate(steps):
        plant.wait(1)
        feed(plant, name, [6 + number, number])
        feed(plant, other, [-1 - number])
        plant.do(f"ack {name}")
        if text:
            edit(plant, text, by_restart)
    plant.wait(1)
    return plant


@BOTH_WAYS
def test_history_is_found_under_any_name_that_no_other_point_has_taken(tmp_path, by_restart):
    plant = chain(tmp_path, by_restart)

    def found(name, *flags):
        return json_lines(alarmdesk("history", plant.path, "--json", "--point", name, *flags).stdout)

    def values(name):
        good = [row["value"] for row in found(name, "--values") if row["quality"] == "good"]
        return list(dict.fromkeys(good)) if by_restart else good  # Each start lists the value that stood.

    for name in "bC":
        assert [event["point"] for event in found(name, "--kind", "alarm")] == ["A", "B", "C"]
        assert values(name) == [6, 0, 7, 1, 8, 2]
    for name in "AX":
        assert [event["kind"] for event in found(name)] == ["rename", "config"]
        assert values(name) == [-1, -2, -3]
    assert replays_exactly(plant)


@BOTH_WAYS
def test_a_trend_runs_on_through_renames(tmp_path, by_restart):
    plant = chain(tmp_path, by_restart)
    fine, whole = trend(plant.station, "C", 0, 1, 13), trend(plant.station, "C", 0, 13, 1)
    assert [each.last for each in fine.intervals] == [None, 6, 0, 0, 0, 7, 1, 1, 1, 8, 2, 2, 2]
    assert whole.intervals[0][:3] == (0, 8, 2)
    assert [mark.times for mark in whole.marks] == [3, 3]
    assert trend(plant.station, "A", 0, 13, 1).intervals[0][:3] == (-3, -1, -3)
    assert [each.last for each in trend(plant.station, "C", 0.5, 1, 2).intervals] == [6, 0]
    assert [each.last for each in trend(plant.station, "C", 9, 1, 2).intervals] == [8, 2]


async def test_aehist_and_status_show_what_happened_under_the_old_name(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    edit(plant, status_points("B", was="A"), False)
    plant.do("ack B")
    for name in "ab":
        page = await plant.station.history(HistoryQuery(points=(name,), kinds=("alarm", "ack")))
        assert [row.point for row in page.rows] == ["B", "A"]
    assert "A" in [row.point for row in (await plant.station.status("B")).events]


@BOTH_WAYS
def test_a_report_takes_a_renamed_point_for_one(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.do("set A ON", "disable B")
    edit(plant, status_points("B", was="A") + status_points("A", was="B"), by_restart)
    plant.do("set B OFF")
    plant.wait(2 * 86400)
    plant.do("enable A")
    report = json_lines(
        alarmdesk("report", plant.path, "--json", "--until", "2026-03-03T13:00Z").stdout.replace("\n", "")
    )[0]
    assert (report["stale"], [each["point"] for each in report["set_aside"]]) == ([], ["A"])


@BOTH_WAYS
def test_a_what_if_holds_for_a_point_under_its_earlier_names(tmp_path, by_restart):
    plant = chain(tmp_path, by_restart)
    edited = tmp_path / "edited.toml"

    def lost(text):
        edited.write_text(text + analog_point("A", high=5, was="X") + '[site]\ntimezone = "UTC"\n')
        done = alarmdesk("what-if", plant.path, "--edited", edited, "--since", "2026-03-02T12:00Z", "--json")
        result = json_lines(done.stdout.replace("\n", ""))[0]
        return (
            result["old"]["presented"],
            result["new"]["presented"],
            [each["point"] for each in result["lost"]],
        )

    assert lost(analog_point("C", high=7.5, was="B")) == (3, 1, ["A", "B"])
    assert lost(analog_point("D", high=5, was="C")) == (3, 3, [])


def test_a_what_if_of_a_tuning_at_a_console_takes_in_the_earlier_names(tmp_path):
    plant = chain(tmp_path, False)
    config = plant.station.engine.site.find("C")
    question = question_at(plant.station.engine, (config, replace(config, limits=())))
    assert of_latest(archive_of(plant.path), question)[0].title == "3 alarms would have been lost"


def test_a_what_if_sees_an_alarm_return_under_its_new_name(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    edit(plant, status_points("B", was="A"), False)
    plant.wait(5)
    plant.do("set B OFF")
    plant.wait(5)
    config = plant.station.engine.site.find("B")
    question = question_at(plant.station.engine, (config, replace(config, alarm="none")))
    assert of_latest(archive_of(plant.path), question)[0].lines[0].endswith("A, on for 5s")


@pytest.mark.parametrize("since", ["12:00:02", "12:00:07"])
def test_a_report_counts_a_standing_alarm_once_whichever_side_of_its_start_the_rename_is(tmp_path, since):
    plant = Plant(tmp_path, status_points("A", "X"))
    plant.do("set A ON", "set X ON")
    plant.wait(5)
    edit(plant, status_points("B", was="A") + status_points("Y", was="X"), False)
    plant.wait(5)
    plant.do("set Y OFF")
    plant.wait(2 * 86400)
    plant.do("note end")
    report = json.loads(alarmdesk("report", plant.path, "--json", "--since", f"2026-03-02T{since}Z").stdout)
    assert [each["point"] for each in report["stale"]] == ["B"]


async def test_a_call_that_fails_after_a_rename_goes_on_to_the_next_person_at_once(tmp_path):
    calls = callout(NOWHERE, NOWHERE, areas=None)
    plant = Plant(tmp_path, status_points("A", priority=3) + calls)
    plant.do("set A ON")
    rounds = Rounds(engine := plant.station.engine, plant.station.site.file.callouts)
    engine.apply(Advance(engine.now + 60 * SECOND))
    (call,) = rounds.due()
    renamed = replace(engine.site.find("A"), name="B")
    engine.apply(Edit((renamed,), renamed={"A": "B"}))
    rounds.follow(engine.drain())
    rounds.ended(call, reached=False)
    assert [(each.key, each.to.name) for each in rounds.due()] == [("b", "D2")]


def test_a_rename_that_only_the_record_has_is_not_made_twice(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    plant.do("set A ON")
    with refusing(plant):
        plant.edit(status_points("B", was="A"))
        plant.send("reload")
        plant.wait(1)
        plant.station.close()
    plant.start()
    plant.do("expect B ALARM")
    assert (renames(plant), len(plant.events("config"))) == ([("A", "B")], 1)


def test_a_waiting_alarm_outlives_the_restore_of_a_backup_from_before_its_rename(tmp_path):
    plant = Plant(tmp_path, status_points("A"))
    assert alarmdesk("backup", plant.path, tmp_path / "old.db").returncode == 0
    edit(plant, status_points("B", was="A"), False)
    plant.do("set B ON")
    plant.station.close()
    assert alarmdesk("restore", plant.path, tmp_path / "old.db").returncode == 0
    plant.start()
    plant.do("expect B ALARM")


@BOTH_WAYS
async def test_a_tools_point_keeps_its_alarm_when_the_site_comes_to_list_it(tmp_path, by_restart):
    tool = f'[[feed]]\nname = "tool"\ntype = "gem"\nconnect = {free_port()}\n'
    plant = Plant(tmp_path, tool)
    plant.station.site.adopt(
        [PointConfig("tool.7", {0: "OFF", 1: "ON"}, frozenset({0}), feed="tool", address="7")]
    )
    plant.do("set tool.7 ON")
    plant.edit(status_points("DOOR", feed="tool", address="7") + tool)
    plant.station._feeds.configure = lambda *_: None  # There is no tool to connect to.
    edit(plant, plant.path.read_text(), by_restart)
    plant.do("expect DOOR ALARM")
    assert renames(plant) == [("tool.7", "DOOR")]


@pytest.mark.parametrize(("keys", "stays_good"), [({"address": "A"}, True), ({"was": "A"}, False)])
async def test_a_point_that_its_feed_found_by_name_needs_that_as_its_address(tmp_path, keys, stays_good):
    plant = Plant(tmp_path, analog_point("A", feed="rtu") + FEED)
    plant.station.runtime.receive("rtu", [("A", 1, None)])
    edit(plant, analog_point("B", feed="rtu", **keys) + FEED, False)
    assert plant.station.engine.point("B").trusted == stays_good


def test_a_sample_under_the_old_name_is_no_longer_the_points(tmp_path):
    plant = Plant(tmp_path, analog_point("A"))
    receive = plant.station.runtime.receive
    receive(None, [("A", 1, None)])
    edit(plant, analog_point("B", was="A"), False)
    assert (receive(None, [("A", 3, None)]), plant.station.engine.point("B").route) == (["A"], None)


@BOTH_WAYS
def test_a_rule_that_is_not_edited_disables_the_point_that_now_has_the_name(tmp_path, by_restart):
    rest = status_points("M") + '[[logic]]\npoints = ["A"]\nwhen = [{ point = "M", is = "ON" }]\n'
    plant = Plant(tmp_path, status_points("A", "B") + rest)
    plant.do("set M ON")
    edit(plant, status_points("B", was="A") + status_points("A", was="B") + rest, by_restart)
    plant.do("expect A NORMAL disabled=logic", "expect B NORMAL disabled=no")


async def test_a_round_carries_on_when_its_point_takes_the_name_of_one_that_goes(tmp_path):
    with instant_calls() as inbox:
        calls = callout(inbox.to, inbox.to, areas=None, priority=4)
        plant = Plant(tmp_path, status_points("A", "B", priority=4) + calls)
        plant.do("set A ON")
        await calls_end(plant, 60)
        edit(plant, status_points("B", priority=4, was="A") + calls, False)
        await calls_end(plant, 300)
    assert called(plant) == [("A", "D1"), ("B", "D2")]


async def test_a_gem_host_hears_of_an_alarm_that_came_and_went_just_before_a_rename(tmp_path):
    async with equipment(tmp_path) as (plant, host):
        await host.ask(5, 3, ALL)
        plant.edit(plant.path.read_text().replace('"TEMP"', '"T2"\nwas = "TEMP"'))
        site = plant.station.site
        plan = next(filter(None, site._plan_in_steps(load_live_site(plant.path))))
        plant.station.runtime.receive(None, [("TEMP", 1, None), ("TEMP", 0, None)])
        site.reload(lambda: plan, "tester")
        plant.wait(0)
        assert [(await host.take())[3] for _ in range(2)] == [SET, CLEAR]


def test_a_column_that_only_looks_like_was_is_no_error(tmp_path):
    (tmp_path / "points.csv").write_text("name,type,waste\nA,status,yes\n")
    (warning,) = site_warnings(tmp_path, '[site]\ninclude = "points.csv"\n')
    assert "is not read" in warning


@BOTH_WAYS
def test_a_swap_of_names_gives_neither_point_a_value_of_the_others(tmp_path, by_restart):
    plant = Plant(tmp_path, analog_point("A") + analog_point("B"))
    feed(plant, "A", [1])
    feed(plant, "B", [50])
    edit(plant, analog_point("A", was="B") + analog_point("B", was="A"), by_restart)
    plant.wait(1)
    feed(plant, "B", [2])
    feed(plant, "A", [60])
    for name, own in (("B", [1, 2]), ("A", [50, 60])):
        rows = json_lines(alarmdesk("history", plant.path, "--json", "--point", name, "--values").stdout)
        good = [row["value"] for row in rows if row["quality"] == "good"]
        assert (list(dict.fromkeys(good)) if by_restart else good) == own
        for step, count in ((6, 1), (1, 6), (1.5, 4)):
            intervals = trend(plant.station, name, 0, step, count).intervals
            assert {value for each in intervals for value in each[:3]} - {None} == {*own}


@pytest.mark.parametrize("is_attached", [False, True])
async def test_an_open_status_and_its_trend_follow_their_point(tmp_path, is_attached):
    if is_attached and not local_socket.AVAILABLE:
        pytest.skip("there are no local sockets")
    plant = Plant(tmp_path, analog_point("CL2", high=5))
    plant.do("set CL2 6")

    async def rename(old, new):
        plant.edit(analog_point(new, high=5, was=old))
        assert (await plant.station.submit(Request("reload"))).ok
        plant.hands.pass_time(5)
        seat.app.clock = lambda: plant.hands.steady
        await seat.press("home")
        # The first four lines are the frame's, and may name the point too.
        await until(lambda: new in seat.text.split("\n", 4)[4].lstrip().splitlines()[0])

    async with (
        running(plant.station),
        attached(plant) if is_attached else nullcontext(plant.station) as desk,
        seated(desk) as seat,
    ):
        await seat.press("enter")
        await rename("CL2", "CHLORINE")
        assert "There is no point" not in seat.text
        await seat.press("T")
        await rename("CHLORINE", "DOSE")
        assert ("TREND" in seat.text, "not known" in seat.text) == (True, False)
        await seat.press("escape")
        assert ("DOSE" in seat.text, "There is no point" in seat.text) == (True, False)


async def test_an_open_status_follows_a_rename_that_is_not_saved_yet(tmp_path):
    plant = Plant(tmp_path, analog_point("CL2", high=5))
    plant.do("set CL2 6")
    async with seated(plant.station) as seat:
        await seat.press("enter")
        with refusing(plant):
            plant.edit(analog_point("DOSE", high=5, was="CL2"))
            plant.send("reload")
            await seat.press("home")
            assert "There is no point" not in seat.text


async def test_a_value_ends_at_a_rename_that_also_changes_its_scale(tmp_path):
    plant = Plant(tmp_path, analog_point("A", feed="rtu", address="1") + FEED)
    feed(plant, "A", [1])
    edit(plant, analog_point("B", feed="rtu", address="1", scale=2) + FEED, False)
    plant.wait(1)
    rows = json_lines(alarmdesk("history", plant.path, "--json", "--point", "B", "--values").stdout)
    assert [row["quality"] for row in rows] == ["good", "bad"]
