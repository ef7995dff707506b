"""Files that a release wrote. They are never rewritten: every later release must open them whole."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from alarmdesk.journal import files
from cli.in_process import alarmdesk
from kit import json_lines
from live.plant import Plant

KEPT = Path(__file__).with_name("format-1")
KEPT_2 = KEPT.with_name("format-2")


def lay_out_journal(folder, kept=KEPT):
    (folder / "site.state").mkdir()
    with closing(sqlite3.connect(folder / "site.state" / "journal.db")) as db:
        db.executescript((kept / "journal.sql").read_text())


def without_facts(events):
    """An old record is played by today's engine, which logs facts that the old journal lacks."""
    return [{key: value for key, value in event.items() if key != "facts"} for event in events]


async def test_a_journal_of_format_1(tmp_path):
    lay_out_journal(tmp_path)
    plant = Plant(tmp_path, (KEPT / "site.toml").read_text())
    plant.do(
        'expect M "ALARM, ACKNOWLEDGED"',
        'expect S "ALARM, SUPPRESSED" master=M',
        'expect X "ALARM, NOW NORMAL"',
    )
    plant.do(
        "expect Y disabled=logic,method",
        "expect DAY disabled=schedule",
        "expect tool.9 ALARM priority=4",
        "expect T ALERT",
    )
    plant.send("note once", id="n1")
    lists, banner, gem = await plant.station.groups(), await plant.station.banner(), plant.station.equipment
    assert (len(lists.stored), len(lists.online), banner.horn, banner.manual, banner.shelved) == (
        2,
        1,
        False,
        1,
        1,
    )
    assert (
        gem.view.settings.links,
        gem.view.constant(2001),
        [each.function for each in gem.outbox.spool],
    ) == ({100001: (5,)}, 1, [71])
    plant.wait(170)
    plant.do("expect T ALARM")
    assert len(plant.events("note")) == 1
    assert [event.point for event in plant.events("callout") if event.text.startswith("Calling")] == [
        "X",
        "tool.9",
    ]


def test_a_manual_value_that_format_1_kept_after_its_release_gives_way_to_the_feeds(tmp_path):
    lay_out_journal(tmp_path)
    with closing(sqlite3.connect(tmp_path / "site.state" / "journal.db")) as db, db:
        row = json.loads(db.execute("SELECT row FROM points WHERE key = 't'").fetchone()[0])
        row[7][:6] = [5.0, row[7][1], True, None, True, 20.0]  # value, at, bad, manual, typed, fed
        db.execute("UPDATE points SET row = ? WHERE key = 't'", (json.dumps(row).encode(),))
    plant = Plant(tmp_path, (KEPT / "site.toml").read_text())
    assert "20.0 (BAD)" in plant.send("status T").text


def test_a_record_of_format_1(tmp_path):
    lay_out_journal(tmp_path)
    journalled = [event.as_json() for event in files.open_to_read(tmp_path / "site.state").events()]
    replayed = without_facts(json_lines(alarmdesk("replay", KEPT / "inputs.jsonl", "--json").stdout))
    assert replayed == journalled[1:]  # the schedule had acted before the record's starting state
    assert len(replayed) > 15


def test_a_journal_of_format_2(tmp_path):
    lay_out_journal(tmp_path, KEPT_2)
    plant = Plant(tmp_path, (KEPT_2 / "site.toml").read_text())
    assert [event.kind for event in plant.events()].index("stop") == 16
    plant.do('expect M "ALARM, ACKNOWLEDGED"', 'expect S "ALARM, SUPPRESSED" master=M', "expect X listed=no")
    plant.do("expect FLOW2 ALARM listed=yes", "expect T ALERT")
    assert "checked" in (plant.station.engine.point("T").note.reason)
    plant.wait(170)
    plant.do("expect T ALARM")


def test_an_acknowledgement_that_format_2_kept_under_a_rule_does_not_cover_the_next_dry_start(tmp_path):
    lay_out_journal(tmp_path, KEPT_2)
    plant = Plant(tmp_path, (KEPT_2 / "site.toml").read_text())
    plant.do("expect FLOW listed=no", "set RUN RUNNING", "expect FLOW ALARM listed=yes")


def test_a_record_of_format_2(tmp_path):
    """It plays by today's rules, which raise the acknowledged low flow afresh as its pump stops."""
    lay_out_journal(tmp_path, KEPT_2)
    journalled = [event.as_json() for event in files.open_to_read(tmp_path / "site.state").events()]
    replayed = without_facts(json_lines(alarmdesk("replay", KEPT_2 / "inputs.jsonl", "--json").stdout))
    afresh = replayed.pop(15)
    assert (afresh["kind"], afresh["point"], afresh["withheld"]) == ("alarm", "FLOW", True)
    assert [{**event, "seq": 0} for event in replayed] == [{**event, "seq": 0} for event in journalled]
