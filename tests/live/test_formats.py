"""Files that a release wrote. They are never rewritten: every later release must open them whole."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from alarmdesk.engine.events import EventKind, Facts
from alarmdesk.journal import files
from alarmdesk.journal.old_wording import facts_of
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from kit import json_lines, write
from live.plant import Plant

KEPT = Path(__file__).with_name("format-1")
KEPT_2 = KEPT.with_name("format-2")
KEPT_3 = KEPT.with_name("format-3")
# The kept journal of format 3 has format 2's wording, and more kinds of event than the kept one of format 2.
AS_FORMAT_2 = "ALTER TABLE events DROP COLUMN facts; PRAGMA user_version = 2"
REWORDED = "UPDATE events SET text = 'Other words ' || seq WHERE text IS NOT NULL"


def lay_out_journal(folder, kept=KEPT):
    (folder / "site.state").mkdir()
    with closing(sqlite3.connect(folder / "site.state" / "journal.db")) as db:
        db.executescript((kept / "journal.sql").read_text())


def without_facts(events):
    """An old record is played by today's engine, which logs facts that the old journal lacks."""
    return [{key: value for key, value in event.items() if key != "facts"} for event in events]


@pytest.mark.usefixtures("no_outage_notice")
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


def lay_out_site_3(folder, edit=""):
    """Lay out the site and the journal of format 3, run some SQL on the journal, and return the site's path."""
    folder.mkdir(exist_ok=True)
    lay_out_journal(folder, KEPT_3)
    with closing(sqlite3.connect(folder / "site.state" / files.NAME)) as db:
        db.executescript(edit)
    return write(folder / "site.toml", (KEPT_3 / "site.toml").read_text())


def stored_events(folder):
    with closing(files.open_to_read(folder / "site.state")) as journal:
        return list(journal.events())


def test_a_journal_of_format_3(tmp_path):
    plant = Plant(tmp_path, lay_out_site_3(tmp_path).read_text())
    plant.do('expect M "ALARM, ACKNOWLEDGED"', 'expect S "ALARM, SUPPRESSED" master=M')
    plant.do("expect X disabled=user", "expect T ALERT")
    assert {type(event.kind) for event in plant.events()} == {EventKind}
    assert plant.events("disable")[0].facts == Facts(
        flag="user", length=90 * 86400 * SECOND, reason="pump: out"
    )


def test_a_record_from_the_release_of_format_3(tmp_path):
    lay_out_site_3(tmp_path)
    replayed = json_lines(alarmdesk("replay", KEPT_3 / "inputs.jsonl", "--json").stdout)
    assert replayed == [event.as_json() for event in stored_events(tmp_path)]


@pytest.mark.parametrize("kept", [KEPT, KEPT_2])
def test_a_migration_rewrites_no_event_and_new_events_have_their_facts(tmp_path, kept):
    lay_out_journal(tmp_path, kept)
    before = stored_events(tmp_path)
    plant = Plant(tmp_path, (kept / "site.toml").read_text())
    plant.do("shelve M for=1m reason=new")
    assert files.format_of(plant.station.journal.db) == 3
    assert plant.events()[: len(before)] == before
    assert plant.events("shelve")[-1].facts == Facts(length=60 * SECOND, reason="new")


def test_old_wording_gives_the_facts_that_are_now_logged(tmp_path):
    lay_out_site_3(tmp_path)
    events = stored_events(tmp_path)
    recovered = [facts_of(event._replace(facts=None)) for event in events]
    assert recovered == [event.facts or Facts() for event in events]


@pytest.mark.parametrize("edit", [AS_FORMAT_2, REWORDED])
@pytest.mark.parametrize("form", [None, "--json", "--csv"])
def test_reports_need_either_the_facts_or_the_old_wording(tmp_path, edit, form):
    source = lay_out_site_3(tmp_path, edit)
    if form:
        source = write(tmp_path / "events", alarmdesk("history", source, form).stdout)

    def report(*flags):
        return json.loads(alarmdesk("report", source, "--json", *flags).stdout)

    def set_aside(*flags):
        found = report(*flags)["set_aside"]
        return sorted((a["point"], a["area"], a["detail"], a["reason"], a["until"]) for a in found)

    pump = ("user", "pump: out", "2026-05-31T12:00:00+00:00")
    assert set_aside("--until", "2026-03-02T12:00:30") == [
        ("GONE", "", "method", "", None),
        ("RETYPED", "", "1.0", "", None),
        ("X", "West", *pump),
    ]
    assert set_aside("--until", "2026-03-02T13:02:05") == [
        ("T", "South", "15.0 m", "", None),
        ("T", "South", "low", "drained", "2026-03-02T15:02:00+00:00"),
        ("X", "East", *pump),
    ]
    assert "stopped for 1h" in report("--month", "2026-03")["notes"][0]


@pytest.mark.parametrize("edit", [AS_FORMAT_2, REWORDED])
async def test_a_failed_call_is_folded_by_either_the_facts_or_the_old_wording(tmp_path, edit):
    plant = Plant(tmp_path, lay_out_site_3(tmp_path, edit).read_text())
    calls = [row.detail for row in (await plant.station.status("M")).events if row.kind == "callout"]
    assert [text.partition(", failed: ")[2] for text in calls] == ["the variable NOT_SET_ANYWHERE is not set"]


def test_history_and_backup_leave_an_old_journal_as_it_was(tmp_path):
    site, copy = lay_out_site_3(tmp_path, AS_FORMAT_2), tmp_path / "copy.db"
    history = json_lines(alarmdesk("history", site, "--json").stdout)
    assert (len(history), history) == (24, without_facts(history))
    assert alarmdesk("history", site, "--csv").stdout.splitlines()[0].endswith(",who,text,area")
    assert alarmdesk("backup", site, copy).returncode == 0
    for path in (copy, tmp_path / "site.state" / files.NAME):
        with closing(files.open_file(path)) as journal:
            assert files.format_of(journal.db) == 2
    assert alarmdesk("restore", site, copy).returncode == 0
    assert json_lines(alarmdesk("history", site, "--json").stdout)[:24] == history


def test_an_event_with_a_damaged_kind_or_facts_is_still_shown(tmp_path):
    lay_out_site_3(tmp_path, "UPDATE events SET kind = 'odd', facts = '{' WHERE seq = 9")
    event = stored_events(tmp_path)[8]
    assert (event.kind, event.point, event.facts) == (EventKind.UNKNOWN, "X", None)


@pytest.mark.parametrize(
    "facts", [[], "{", {"length": "1h"}, {"length": -1}, {"length": 10**30}, {"flag": 1}]
)
def test_exported_facts_that_cannot_be_read_are_refused(tmp_path, facts):
    event = {"time": "2026-03-02T12:00:00Z", "kind": "disable", "point": "X", "facts": facts}
    done = alarmdesk("report", write(tmp_path / "events.jsonl", json.dumps(event)))
    assert (done.returncode, "events.jsonl:1: error:" in done.stderr, '"facts"' in done.stderr) == (
        2,
        True,
        True,
    )
