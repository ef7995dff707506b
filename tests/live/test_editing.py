"""Editing a running site: timers, the audit, and `check`."""

import asyncio
from pathlib import Path

import pytest

from alarmdesk.desk.trend import TrendQuery
from alarmdesk.desk.views import AlarmQuery, PointQuery, Request
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Edit
from alarmdesk.problems import BadInput
from alarmdesk.station.live.loading import load_in_worker
from alarmdesk.station.live.site import load_live_site
from alarmdesk.text import SECOND
from alarmdesk.workers import Worker
from kit import ROOT, alarmdesk, analog_point, group, status_points, until, write
from live.plant import NOON, Plant
from recorder.rig import past_of, played

BOTH_WAYS = pytest.mark.parametrize("by_restart", [False, True])


def edit(plant, text, by_restart):
    plant.edit(text)
    if by_restart:
        plant.crash()
        plant.start()
    else:
        plant.do("reload")


def held(length):
    return status_points("M", "P") + group("M", "P") + f'[site]\ntimezone = "UTC"\nreraise_after = {length}\n'


def logic(length):
    return (
        status_points("M", "P")
        + f'[[logic]]\npoints = ["P"]\nwhen = [{{ point = "M", is = "ON" }}]\nrelease_delay = {length}\n'
    )


@BOTH_WAYS
@pytest.mark.parametrize(("before", "after", "ends"), [(3600, 20, 20), (20, 50, 50), (3600, 2, 10)])
@pytest.mark.parametrize(
    ("site", "commands", "kind"),
    [
        (lambda n: status_points("P", trip_delay=n), ["set P ON"], "alarm"),
        (lambda n: status_points("P", clear_delay=n), ["set P ON", "set P OFF"], "return"),
        (lambda n: status_points("P", reset_time=n), ["set P ON", "ack P", "set P OFF"], "reset"),
        (lambda n: status_points("P", control_timeout=n), ["control P ON"], "alarm"),
        (held, ["set M ON", "set P ON", "set M OFF"], "alarm"),
        (logic, ["set M ON", "set M OFF"], "enable"),
    ],
)
@pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")
def test_a_running_timer_takes_an_edited_length_from_its_own_start(
    tmp_path, by_restart, site, commands, kind, before, after, ends
):
    plant = Plant(tmp_path, site(before))
    plant.do(*commands)
    plant.wait(10)
    earlier = len(plant.events(kind))
    edit(plant, site(after), by_restart)
    plant.wait(100)
    assert [event.time // SECOND - NOON for event in plant.events(kind)[earlier:]] == [ends]


def test_stale_after_takes_an_edited_length_from_the_last_sample(tmp_path):
    plant = Plant(tmp_path, analog_point("P", stale_after=3600, quality_alarm=True))
    plant.wait(5)
    plant.do("set P 1")
    edit(plant, analog_point("P", stale_after=20, quality_alarm=True), False)
    plant.wait(100)
    assert [event.time // SECOND - NOON for event in plant.events("alarm")] == [25]


@BOTH_WAYS
def test_a_reset_time_that_is_turned_off_sounds_nothing(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("A", "B", reset_time=60))
    plant.do("set A ON", "ack A", "set B ON", "ack B", "set B OFF")
    edit(plant, status_points("A", "B"), by_restart)
    plant.do("expect B NORMAL")
    plant.wait(100)
    plant.do('expect A "ALARM, ACKNOWLEDGED" raised=1')


@BOTH_WAYS
async def test_a_quality_alarm_that_is_added_is_judged_at_once_but_not_for_a_lost_link(tmp_path, by_restart):
    feed = '[[feed]]\nname = "r"\ntype = "lines"\npath = "none"\n'
    plant = Plant(tmp_path, status_points("OWN", "LINK", feed="r") + feed)
    plant.do("bad OWN", "set feed.r DOWN")
    edit(plant, status_points("OWN", "LINK", feed="r", quality_alarm=True) + feed, by_restart)
    plant.do("expect OWN ALARM condition=quality", "expect LINK NORMAL")


@pytest.mark.usefixtures("no_outage_notice")
def test_a_timer_that_is_cut_while_stopped_ends_no_earlier_than_the_start(tmp_path):
    plant = Plant(tmp_path, status_points("P", trip_delay=3600))
    plant.do("set P ON")
    plant.edit(status_points("P", trip_delay=1))
    plant.crash(outage=100)
    plant.start()
    assert [event.time // SECOND - NOON for event in plant.events("alarm")] == [100]


@pytest.mark.parametrize("keys", [{"scale": 10}, {"offset": 540}])
async def test_a_value_is_not_judged_again_under_another_scale(tmp_path, keys):
    plant = Plant(tmp_path, analog_point("P", high=50))
    plant.do("set P 60", "ack P")
    edit(plant, analog_point("P", high=500, **keys), False)
    plant.do('expect P "ALARM, ACKNOWLEDGED"')
    assert (await plant.station.banner()).bad == 1


@BOTH_WAYS
async def test_a_point_whose_state_is_removed_is_bad(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("P", states=["OK", "WARN", "TRIP"]))
    plant.do("set P TRIP")
    edit(plant, status_points("P", states=["OK", "WARN"]), by_restart)
    plant.do("expect P ALARM")
    assert (await plant.station.banner()).bad == 1


def test_a_key_that_is_taken_out_is_logged_with_its_default(tmp_path):
    plant = Plant(tmp_path, status_points("P", alarm="momentary", trip_delay=5))
    edit(plant, status_points("P"), False)
    assert (
        plant.events("config")[0].text
        == 'Point changed: alarm "momentary" -> "sustained"; trip_delay 5s -> 0s'
    )


def site_text(*, low_low, priority, port, delay, url, extra):
    return (
        analog_point("T", low=2, **low_low, priority=priority, emergency_priority=4, area="Yard")
        + status_points("M", extra)
        + f'[[feed]]\nname = "r"\ntype = "lines"\nlisten = {port}\n'
        + f'[[logic]]\npoints = ["T"]\nwhen = [{{ point = "M", is = "ON" }}]\nrelease_delay = {delay}\n'
        + f'[[callout]]\nname = "Duty"\nfirst_delay = "9h"\nto = [{{ name = "Pager", url = "{url}" }}]\n'
    )


BEFORE = site_text(
    low_low={"low_low": 0.5}, priority=4, port=1, delay=5, url="json://127.0.0.1/hunter2", extra="OLD"
)
AFTER = site_text(low_low={}, priority=2, port=2, delay='"1m"', url="json://127.0.0.1/hunter3", extra="NEW")
CHANGES = {
    ("T", "Point changed: low_low 0.5 -> (not set); priority 4 -> 2"),
    ("NEW", 'Point added: type "status"; states {0 = "OFF", 1 = "ON"}; normal ["OFF"]; priority 2'),
    ("OLD", 'Point removed: type "status"; states {0 = "OFF", 1 = "ON"}; normal ["OFF"]; priority 2'),
    ("feed.r", "Feed r changed: listen 1 -> 2"),
    (None, 'Logic rule on ["T"] changed: release_delay 5 -> "1m"'),
    (None, 'Call-out list Duty changed: url of "Pager" (not shown) -> (not shown)'),
}


@BOTH_WAYS
async def test_each_edit_is_logged_once_with_who_and_no_secret_and_check_foretells_it(tmp_path, by_restart):
    plant = Plant(tmp_path, BEFORE)
    assert "would change" not in alarmdesk("check", plant.path).stdout
    plant.edit(AFTER + group("M", "T"))
    _, heading, *foretold = alarmdesk("check", plant.path).stdout.splitlines()
    assert (heading, foretold.pop()) == (
        "A reload would change:",
        "  Stored group added M > T timeout=0 sup=Y ack=N",
    )
    assert set(foretold) == {f"  {point}: {text}" if point else f"  {text}" for point, text in CHANGES}
    for way in (by_restart, False, True):
        edit(plant, AFTER + group("M", "T"), way)
    events = plant.events("config")
    assert sorted((event.point or "", event.text) for event in events) == sorted(
        (p or "", t) for p, t in CHANGES
    )
    assert {event.who for event in events} == {"site file" if by_restart else "tester"}
    assert next(event.area for event in events if event.point == "T") == "Yard"
    assert not any(
        b"hunter" in path.read_bytes() for path in (tmp_path / "site.state").iterdir() if path.is_file()
    )


@pytest.mark.usefixtures("no_edit_notice")
async def test_the_lists_follow_an_edit_and_keep_the_other_points_trends(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B") + analog_point("T"))
    await plant.station.banner()
    for value in (1, 2, 3):
        plant.wait(1)
        plant.do(f"set T {value}")
        plant.wait(1)
    plant.do("set A ON", "set B ON")
    edit(plant, status_points("NEW") + status_points("A", priority=4) + analog_point("T"), False)
    assert [(row.id.point, row.priority) for row in (await plant.station.alarms(AlarmQuery())).rows] == [
        ("A", 4)
    ]
    assert [row.name for row in (await plant.station.points(PointQuery())).rows][:3] == ["NEW", "A", "T"]
    trend = await plant.station.trend(TrendQuery("T", NOON * SECOND, 2 * SECOND, 3))
    assert [each.last for each in trend.intervals] == [1, 2, 3]


async def test_a_point_that_is_moved_to_another_address_is_bad_until_heard_there(tmp_path):
    plant = Plant(
        tmp_path,
        site := status_points("A", feed="r", address="x")
        + '[[feed]]\nname = "r"\ntype = "lines"\npath = "n"\n',
    )
    plant.do("set A OFF")
    edit(plant, site.replace('"x"', '"y"'), False)
    assert "(BAD)" in plant.send("status A").text


@pytest.mark.parametrize("name", ["water", "substation", "etcher"])
async def test_a_site_read_in_another_process_is_the_same_site_in_the_same_objects(name):
    running = load_live_site(ROOT / "configs" / name / "site.toml")
    with Worker() as worker:
        again = await load_in_worker(running, worker)
    assert again == running
    assert all(again.site.points[key] is point for key, point in running.site.points.items())


async def test_a_reload_answers_once_its_site_is_read_and_refuses_store_meanwhile(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.edit(status_points("A", "B", "C"))
    request = Request("reload")
    twice = [asyncio.create_task(plant.station.submit(request)) for _ in range(2)]
    await until(plant.station.commands._using_files.locked)
    assert "a reload or a tune is under way" in (await plant.station.submit(Request("store 1 A B"))).text
    plant.do("set A ON", "expect A ALARM")
    assert [answer.text for answer in await asyncio.gather(*twice)] == ["Site reloaded: 3 points"] * 2
    assert len(plant.events("reload")) == 1
    plant.edit(status_points("A") + "hihg = 3")
    assert 'site.toml:4: error: unknown key "hihg"' in (await plant.station.submit(Request("reload"))).text


@pytest.mark.parametrize("text", ["reload", "store 1 A B", "tune A priority=4 reason=r"])
async def test_a_worker_that_cannot_start_is_a_refusal(tmp_path, monkeypatch, text):
    plant = Plant(tmp_path, status_points("A", "B"))
    monkeypatch.setattr("sys.executable", str(Path(tmp_path, "gone")))
    answer = await plant.station.submit(Request(text))
    assert (answer.ok, "no process could be started" in answer.text) == (False, True)
    assert len(plant.events("refused")) == 1


@pytest.fixture
def slow_sync(tmp_path, monkeypatch):
    """A worker's fsync makes the file `syncing`, and then waits for the file `go`."""
    (folder := tmp_path / "slow").mkdir()
    write(
        folder / "sitecustomize.py",
        "import os, pathlib, time\n"
        "def fsync(handle, here=pathlib.Path(__file__).parent):\n"
        "    (here / 'syncing').touch()\n"
        "    while not (here / 'go').exists(): time.sleep(0.01)\n"
        "os.fsync = fsync\n",
    )
    monkeypatch.setenv("PYTHONPATH", str(folder))
    return folder


@pytest.mark.parametrize(
    ("text", "written"), [("store 1 A B", "[[group]]"), ("tune B priority=4 reason=r", "priority = 4")]
)
async def test_alarms_go_on_while_the_sites_file_is_being_synced(tmp_path, slow_sync, text, written):
    plant = Plant(tmp_path, status_points("A", "B"))
    version = plant.station.group_views.version
    answering = asyncio.create_task(plant.station.submit(Request(text, version=version)))
    await until((slow_sync / "syncing").exists)
    plant.do("set A ON", "expect A ALARM")
    assert not answering.done()
    (slow_sync / "go").touch()
    assert ((await answering).ok, written in plant.path.read_text()) == (True, True)
    assert "Site reloaded" in plant.send("reload").text
    assert plant.events("config") == []


async def test_an_update_from_another_console_does_not_part_a_store_from_its_file(tmp_path, slow_sync):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.do("store 1 B A sup=N")
    storing = asyncio.create_task(
        plant.station.submit(Request("store 2 A B", version=plant.station.group_views.version))
    )
    await until((slow_sync / "syncing").exists)
    plant.do("update")
    (slow_sync / "go").touch()
    assert (await storing).ok
    assert plant.station.engine.stored == load_live_site(plant.path).site.groups


async def test_a_stop_while_a_file_is_being_written_is_not_said_to_have_done_nothing(tmp_path, slow_sync):
    plant = Plant(tmp_path, status_points("A", "B"))
    storing = asyncio.create_task(plant.station.submit(Request("store 1 A B")))
    await until((slow_sync / "syncing").exists)
    plant.station.close()
    (slow_sync / "go").touch()
    assert "the site's files have the change" in (await storing).text
    plant.start()
    assert len(plant.station.engine.stored) == 1


async def test_two_stores_at_once_both_reach_the_file(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B", "C"))
    answers = await asyncio.gather(
        *(plant.station.submit(Request(text)) for text in ("store 1 A B", "store 1 A C"))
    )
    assert [answer.ok for answer in answers] == [True, True]
    assert [group.slaves for group in load_live_site(plant.path).site.groups] == [("C",)]


def test_a_release_delay_that_is_cut_while_stopped_ends_no_earlier_than_the_start(tmp_path):
    plant = Plant(tmp_path, logic(3600))
    plant.do("set M ON", "set M OFF")
    plant.edit(logic(1))
    plant.crash(outage=100)
    plant.start()
    assert [event.time // SECOND - NOON for event in plant.events("enable")] == [100]


def test_a_reloaded_edit_that_is_undone_while_stopped_is_logged_once_each_way(tmp_path):
    plant = Plant(tmp_path, status_points("P", priority=1))
    edit(plant, status_points("P", priority=4), False)
    for _ in range(2):
        edit(plant, status_points("P", priority=1), True)
    assert [event.text for event in plant.events("config")] == [
        "Point changed: priority 1 -> 4",
        "Point changed: priority 4 -> 1",
    ]


def test_a_kept_site_that_is_damaged_is_called_that(tmp_path):
    plant = Plant(tmp_path, status_points("P"))
    with plant.station.journal.db as db:
        db.execute("UPDATE site_points SET config = substr(config, 1, 20)")
    plant.crash()
    with pytest.raises(BadInput, match=r"damaged \(its site cannot be read"):
        plant.start()


@pytest.mark.parametrize("names", ["NABCDE", "BCDE", "EDCBA", "ACNEB"])
async def test_points_that_a_reload_moves_in_slices_end_in_the_files_order(tmp_path, monkeypatch, names):
    monkeypatch.setattr("alarmdesk.station.live.reloading.MOVED_AT_ONCE", 2)
    plant = Plant(tmp_path, status_points(*"ABCDE"))
    plant.do("set B ON", "disable C")
    await plant.station.points(PointQuery())
    plant.edit(status_points(*names))
    assert (await plant.station.submit(Request("reload"), by_send=True)).ok
    rows = (await plant.station.points(PointQuery())).rows
    notice = [] if {*"ABCDE"} <= {*names} else ["station.edit"]
    assert [row.name for row in rows] == [*names, "station.journal", "station.blind", *notice]
    plant.wait(1)
    plant.do("expect B ALARM")
    (scenario,) = past_of(plant.path)
    assert played(scenario) == plant.events()


def test_a_reload_is_planned_again_if_the_site_has_changed_meanwhile(tmp_path, monkeypatch):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.edit(status_points("N", "A"))
    plan_reload = plant.station.site.plan_reload

    async def plan_and_then_adopt(worker):
        plan = await plan_reload(worker)
        plant.station.runtime.apply(Edit((PointConfig("B2"),)))
        return plan

    monkeypatch.setattr(plant.station.site, "plan_reload", plan_and_then_adopt)
    plant.do("reload")
    assert list(plant.station.engine.points) == ["n", "a", "station.journal", "station.blind", "station.edit"]


def many_tanks(high, **keys):
    return "".join(analog_point(f"T{n}", high=high, **keys) for n in range(7))


@pytest.fixture
def tanks(tmp_path, monkeypatch):
    """Seven tanks at 50, in a station that edits two points at a time."""
    monkeypatch.setattr("alarmdesk.station.live.reloading.EDITED_AT_ONCE", 2)
    plant = Plant(tmp_path, many_tanks(high=90))
    plant.do(*(f"set T{n} 50" for n in range(7)))
    return plant


def edits_made(plant):
    sizes = []
    plant.station.runtime.before_commit.append(
        lambda step: step.edited and sizes.append(len(step.edited.points))
    )
    return sizes


def test_a_reload_of_many_limits_goes_in_slices_and_is_whole_by_its_answer(tanks):
    sizes = edits_made(tanks)
    tanks.edit(many_tanks(high=40))
    tanks.do("reload")
    names = [f"T{n}" for n in range(7)]
    assert max(sizes) < 7
    assert [[event.point for event in tanks.events(kind)] for kind in ("config", "alarm")] == [names, names]
    tanks.wait(1)
    assert played(*past_of(tanks.path)) == tanks.events()
    tanks.crash()
    tanks.start()
    assert len(tanks.events("config")) == 7


def test_new_scales_come_in_together_with_their_limits(tanks):
    sizes = edits_made(tanks)
    tanks.edit(many_tanks(high=900, scale=10))
    tanks.do("reload")
    assert sizes == [7]


def test_a_stop_between_a_reloads_slices_leaves_the_rest_for_the_next_start(tanks):
    tanks.station.runtime.before_commit.append(lambda step: step.edited and tanks.station.stop())
    tanks.edit(many_tanks(high=40))
    answer = tanks.send("reload")
    assert (answer.ok, "next start" in answer.text) == (False, True)
    tanks.station.close()
    tanks.start()
    edits = [(event.point, event.who) for event in tanks.events("config")]
    assert edits == [(f"T{n}", "tester" if n < 4 else "site file") for n in range(7)]
    assert {
        point.config.limits[0].start for point in tanks.station.engine.points.values() if point.limits
    } == {40}
