"""`tune` on a live site, and the files that it writes."""

import asyncio
import os

import openpyxl
import pytest

from alarmdesk.desk.views import Request
from alarmdesk.journal.kept_site import pending_changes
from alarmdesk.station.live.site import load_live_site
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.workers import Worker
from kit import analog_point, group, status_points, write
from live.plant import Plant
from recorder.rig import past_of
from shift.waterworks import feed

TOML = (
    """[site]
timezone = "UTC"

[[point]]  # the wet well
name = "LT"
type = "analog"
high = 80   # as surveyed
deadband = 1

# The pumps
"""
    + status_points("M", "S")
    + analog_point("SP")
    + group("M", "S")
)
LISTED = '[site]\ntimezone = "UTC"\ninclude = ["points.csv"]\n'


@pytest.fixture
def plant(tmp_path):
    yield (made := Plant(tmp_path, TOML))
    made.station.close()


async def test_it_writes_the_file_acts_at_once_and_logs_old_and_new(plant):
    plant.do("set LT 75")
    answer = await plant.station.submit(
        Request('tune lt high=70.5 deadband= trip_delay=5s reason="New survey"')
    )
    assert answer.ok, answer.text
    assert plant.path.read_text() == TOML.replace("= 80 ", "= 70.5 ").replace(
        "deadband = 1", 'trip_delay = "5s"'
    )
    (event,) = plant.events("tune")
    assert event.text == "high 80 -> 70.5; trip_delay 0s -> 5s; deadband 1 -> 0: New survey"
    plant.wait(5)
    plant.do("expect LT ALARM")


def test_a_tune_is_no_edit_to_store_to_a_reload_or_to_a_restart(plant):
    plant.do('tune LT high="SP + 5" priority_high=4 reason=r', "store 1 M S LT")
    assert pending_changes(load_live_site(plant.path)) == []
    plant.do("reload")
    plant.crash()
    plant.start()
    plant.do("set SP 1", "set LT 7", "expect LT ALARM priority=4")
    assert plant.events("config") == []


def test_the_record_plays_a_tune_as_it_happened(plant):
    plant.do("set LT 75", "tune LT high=70 reason=r", "ack L*", "unack LT", "note point=LT Watch it")
    plant.wait(5)
    replay = ReplayStation(*past_of(plant.path, plant.events()[0].time), "ann")
    replay.play_to(5)
    assert replay.engine.save().points["lt"] == plant.station.engine.save().points["lt"]


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ("low=90 reason=r", "the limits are crossed"),
        ("high=70", "needs reason="),
        ("reason=r", "needs a setting"),
        ("high=7O reason=r", "is not a number"),
        ("high=nan reason=r", "is not a"),
        ("priority=5 reason=r", "priority"),
        ("units=m reason=r", 'no option "units"'),
        ("trip_count=3 reason=r", "go together"),
        ('high="NOBODY + 1" reason=r', "no point is named"),
    ],
)
async def test_a_slip_changes_nothing(plant, settings, told):
    before = plant.station.engine.site.find("LT")
    answer = await plant.station.submit(Request(f"tune LT {settings}"))
    assert (answer.ok, told in answer.text) == (False, True), answer.text
    assert (plant.path.read_text(), plant.station.engine.site.find("LT")) == (TOML, before)


def test_edits_by_hand_are_kept_and_not_taken_in(plant):
    plant.edit(edited := TOML.replace('"SP"', '"SP"\nunits = "m"'))
    plant.do("tune LT high=70 reason=r")
    assert (plant.path.read_text(), plant.station.engine.site.find("SP").units) == (
        edited.replace("80", "70"),
        "",
    )
    assert "has changed on disk" in plant.send("store 1 M S LT").text
    assert "Give `reload` first" in plant.send("tune SP low=1 reason=r").text
    plant.edit(TOML + "[[")
    assert "the site's files have a fault" in plant.send("tune M priority=1 reason=r").text


def test_a_file_that_cannot_be_written_leaves_the_point_as_it_was(plant):
    plant.path.chmod(0o444)
    assert "read-only" in plant.send("tune LT high=70 reason=r").text
    assert (plant.station.engine.site.find("LT").limits[0].start, plant.events("tune")) == (80, [])
    assert "cannot write" in plant.events("refused")[0].text
    plant.path.chmod(0o644)


async def test_a_file_that_changes_while_it_is_being_read_is_not_overwritten(plant, monkeypatch):
    async def then_edited(worker, job):
        found = await run(worker, job)
        plant.edit(TOML + "# mine\n")
        return found

    run = Worker.run
    monkeypatch.setattr(Worker, "run", then_edited)
    assert "has just changed" in (await plant.station.submit(Request("tune LT high=70 reason=r"))).text
    assert (plant.path.read_text(), sorted(os.listdir(plant.path.parent))) == (
        TOML + "# mine\n",
        ["site.state", "site.toml"],
    )


async def test_an_alarm_that_comes_while_the_site_is_being_read_is_not_tuned_away(plant, monkeypatch):
    async def then_tripped(worker, job):
        found = await run(worker, job)
        plant.do("set LT 85")
        plant.wait(60)
        return found

    run, before = Worker.run, plant.path.read_text()
    monkeypatch.setattr(Worker, "run", then_tripped)
    assert (
        "acknowledge its high alarm first"
        in (await plant.station.submit(Request('tune LT high="" reason=r'))).text
    )
    assert plant.path.read_text() == before


async def test_two_at_once_both_reach_the_file(plant):
    texts = ("tune LT high=70 reason=r", "tune M priority=4 reason=r")
    assert all(
        answer.ok for answer in await asyncio.gather(*(plant.station.submit(Request(text)) for text in texts))
    )
    site = load_live_site(plant.path).site
    assert (site.find("LT").limits[0].start, site.find("M").priority) == (70, 4)


@pytest.mark.parametrize(
    ("encoding", "before", "after"),
    [
        (
            "utf-8",
            "name,type,high\nA,analog,1\nLT,analog,80\n",
            "name,type,high,trip_delay\nA,analog,1\nLT,analog,70.5,5s\n",
        ),
        (
            "utf-8-sig",
            'Name;Type;High;Description;Trip delay\r\nLT;analog;80,5;"Wet; ""well""\nnorth";\r\n',
            'Name;Type;High;Description;Trip delay\r\nLT;analog;70,5;"Wet; ""well""\nnorth";5s\r\n',
        ),
        (
            "cp1252",
            "name,type,units,high,trip_delay\nLT,analog,°C,80,1",
            "name,type,units,high,trip_delay\nLT,analog,°C,70.5,5s",
        ),
        (
            "utf-16",
            "name\ttype\thigh\ttrip_delay\nLT\tanalog\t80\t\n",
            "name\ttype\thigh\ttrip_delay\nLT\tanalog\t70.5\t5s\n",
        ),
    ],
)
def test_a_point_list_keeps_all_else_byte_for_byte(tmp_path, encoding, before, after):
    (path := tmp_path / "points.csv").write_bytes(before.encode(encoding))
    plant = Plant(tmp_path, LISTED)
    plant.do("tune LT high=70.5 trip_delay=5s reason=r")
    assert path.read_bytes() == after.encode(encoding)
    plant.station.close()


def test_an_inline_table_in_an_included_file_is_tuned_there(tmp_path):
    path = write(
        tmp_path / "more.toml", 'point = [\n  { name = "LT", type = "analog", high = 80 },  # mine\n]\n'
    )
    plant = Plant(tmp_path, LISTED.replace("points.csv", "more.toml"))
    plant.do("tune LT high=70 reason=r")
    assert path.read_text() == 'point = [\n  { name = "LT", type = "analog", high = 70 },  # mine\n]\n'
    plant.station.close()


def test_for_a_workbook_it_says_where_to_edit(tmp_path):
    book = openpyxl.Workbook()
    for row in (("name", "type", "high"), ("A", "analog", 1), ("LT", "analog", 80)):
        book.active.append(row)
    book.save(tmp_path / "points.xlsx")
    plant = Plant(tmp_path, LISTED.replace(".csv", ".xlsx"))
    assert (
        f"In row 3 of {tmp_path / 'points.xlsx'}, set high to 70"
        in plant.send("tune LT high=70 reason=r").text
    )
    plant.station.close()


async def test_what_if_lists_the_alarms_that_would_be_lost_and_plays_the_leader_too(plant):
    feed(plant, {"SP": 90})
    for value in (85, 50, 99, 50):
        plant.do(f"set LT {value}", "ack LT")
        plant.wait(10)
    lost, totals = await plant.station.try_tuning(Request('tune LT high="SP + 1" reason=r'))
    assert lost.lines == ("P2 2026-03-02 12:00:00 LT high, on for 10s",)
    assert totals.lines[0] == "Alarms presented: 2 -> 1"


def test_a_limit_is_not_taken_out_from_under_an_unacknowledged_alarm(plant):
    plant.do("set LT 90")
    assert "acknowledge its high alarm first" in plant.send("tune LT high= reason=r").text
    assert plant.path.read_text() == TOML
    plant.do("ack LT", "tune LT high= reason=r", "expect LT NORMAL")


def test_a_layout_that_cannot_be_edited_is_left_for_the_engineer(tmp_path):
    (path := tmp_path / "more.toml").write_bytes(
        before := b'[[point]]\rname = "LT" # mine\rtype = "analog"\r'
    )
    plant = Plant(tmp_path, LISTED.replace("points.csv", "more.toml"))
    assert "set high to 70; then give `reload`" in plant.send("tune LT high=70 reason=r").text
    assert path.read_bytes() == before
    plant.station.close()


def test_a_number_is_not_written_so_that_it_could_be_a_thousand(tmp_path):
    path = write(tmp_path / "points.csv", "name;type;high\nLT;analog;80\n")
    plant = Plant(tmp_path, LISTED)
    plant.do("tune LT high=1.234 reason=r")
    assert path.read_text().endswith("LT;analog;1,2340\n")
    plant.station.close()
