"""Backup, restore, retention, and what a kill leaves."""

import os
import sqlite3
import subprocess
import sys
import threading

import pytest

from alarmdesk.journal import backup, files
from alarmdesk.problems import BadInput
from cli.in_process import alarmdesk
from kit import group, json_lines, status_points, until, write
from live.plant import Plant, lines_site, patiently, running, send, station_process
from live.test_commands import flood
from live.test_formats import KEPT, lay_out_journal

SITE = status_points("A", "B", "C", "D")
DAY = 86400


def history(site):
    return json_lines(alarmdesk("history", site, "--json").stdout)


def test_a_backup_of_a_busy_station_is_whole_and_a_restore_waits_for_its_stop(tmp_path):
    site, port = lines_site(tmp_path, status_points(*(f"L{n}" for n in range(200))))
    copy, feeding = tmp_path / "copy.db", threading.Thread(target=flood, args=(port, 0))
    with station_process(site):
        feeding.start()
        patiently(lambda: files.open_to_read(tmp_path / "site.state").span()[1] > 5000)
        assert "Backed up" in alarmdesk("backup", site, copy).stdout
        assert "replaces nothing" in alarmdesk("backup", site, copy).stderr
        refused = alarmdesk("restore", site, copy)
        assert (refused.returncode, "stop it first" in refused.stderr) == (2, True)
        assert send(site, "note after the backup").ok
    feeding.join()  # the kill has left a write-ahead log, beside which a copied file would be damaged
    assert alarmdesk("restore", site, copy).returncode == 0
    with station_process(site):
        assert send(site, "note after the restore").ok
    events = list(files.open_to_read(tmp_path / "site.state").events())
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert [event.text for event in events if event.kind == "note"] == ["after the restore"]
    (aside,) = (tmp_path / "site.state").glob("before-restore-*")
    assert [event.text for event in files.open_to_read(aside).events() if event.kind == "note"] == [
        "after the backup"
    ]


def test_a_restore_is_logged_with_all_that_it_brings_back(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do(
        "set A ON",
        "ack A",
        "shelve B condition=state for=1h reason=noisy",
        "disable C reason=work",
        "manual D OFF",
    )
    alarmdesk("backup", plant.path, tmp_path / "copy.db")
    plant.do("set A OFF", "unshelve B", "enable C", "release D")
    plant.station.close()
    printed = alarmdesk("restore", plant.path, tmp_path / "copy.db").stdout
    logged = [
        (event.get("point"), event["text"]) for event in history(plant.path) if event["kind"] == "restore"
    ]
    assert logged[0][1].endswith(
        "at 2026-03-02 12:00:00: 1 acknowledgement, 1 shelve, 1 disable, 1 manual value"
    )
    assert logged[1:] == [
        ("A", "Brought back: acknowledged"),
        ("B", "Brought back: shelved by tester until 2026-03-02 13:00:00: noisy"),
        ("C", "Brought back: disabled by Method (tester): work"),
        ("D", "Brought back: on a manual value, entered by tester"),
    ]
    assert all(text in printed for _, text in logged)
    plant.start()
    plant.do('expect A "ALARM, ACKNOWLEDGED"', "expect C disabled=method")


def test_a_backup_of_format_1_is_restored_even_onto_a_new_machine(tmp_path):
    lay_out_journal(tmp_path)
    site = write(tmp_path / "site.toml", (KEPT / "site.toml").read_text())
    alarmdesk("backup", site, tmp_path / "copy.db")
    (tmp_path / "site.state").rename(tmp_path / "lost")
    assert "1 acknowledgement, 1 shelve, 1 disable" in alarmdesk("restore", site, tmp_path / "copy.db").stdout
    Plant(tmp_path, site.read_text()).do('expect S "ALARM, SUPPRESSED"')


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"text",
        lambda data: data[:9000],
        lambda data: b"",
        lambda data: data[:-4096] + bytes(4096),
    ],
)
def test_a_file_that_is_no_whole_journal_restores_nothing(tmp_path, spoil):
    plant, copy = Plant(tmp_path, SITE), tmp_path / "copy.db"
    plant.station.close()
    backup.back_up(tmp_path / "site.state", copy)
    copy.write_bytes(spoil(copy.read_bytes()))
    before = history(plant.path), sorted(os.listdir(tmp_path / "site.state"))
    done = alarmdesk("restore", plant.path, copy)
    assert (done.returncode, done.stderr.startswith(f"{copy}: error: this is not a whole backup")) == (
        2,
        True,
    )
    assert (history(plant.path), sorted(os.listdir(tmp_path / "site.state"))) == before


def test_a_backup_that_is_copied_into_place_does_not_let_readers_block_the_station(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.station.close()
    backup.back_up(tmp_path / "site.state", tmp_path / "copy.db")
    (tmp_path / "site.state").rename(tmp_path / "lost")
    (tmp_path / "site.state").mkdir()
    (tmp_path / "copy.db").rename(tmp_path / "site.state" / files.NAME)
    plant.start()
    reader = files.open_to_read(tmp_path / "site.state").db
    reader.executescript("BEGIN; SELECT * FROM events")
    assert plant.send("note saved").ok


def test_another_sites_backup_is_refused(tmp_path):
    plant, copy = Plant(tmp_path, SITE + '[site]\nname = "North"\n'), tmp_path / "copy.db"
    plant.station.close()
    backup.back_up(tmp_path / "site.state", copy)
    south = write(tmp_path / "south.toml", SITE + '[site]\nname = "South"\n')
    assert 'of the site "North", not of "South"' in alarmdesk("restore", south, copy).stderr
    assert not (tmp_path / "south.state" / files.NAME).exists()
    assert alarmdesk("restore", plant.path, copy).returncode == 0


def killed_at(call, nth, *arguments):
    """Run the command, and kill it as it comes to a call for the nth time."""
    module, name = call.rsplit(".", 1)
    fault = (
        f"import os, itertools, {module} as m\nreal, calls = m.{name}, itertools.count(1)\n"
        f"m.{name} = lambda *a: os._exit(9) if next(calls) == {nth} else real(*a)\n"
        "from alarmdesk.cli import main\nmain()"
    )
    assert subprocess.run([sys.executable, "-c", fault, *map(str, arguments)], timeout=60).returncode == 9


@pytest.mark.parametrize(
    ("call", "nth", "restored"), [("os.replace", 1, False), ("shutil.move", 1, True), ("os.replace", 2, True)]
)
def test_a_kill_during_a_restore_leaves_one_journal_or_the_other(tmp_path, call, nth, restored):
    plant = Plant(tmp_path, SITE)
    backup.back_up(tmp_path / "site.state", tmp_path / "copy.db")
    plant.do("disable A")
    plant.crash()
    killed_at(call, nth, "restore", plant.path, tmp_path / "copy.db")
    plant.start()
    assert (len(plant.events("start")), bool(plant.events("restore")), not plant.events("disable")) == (
        2,
        restored,
        restored,
    )


@pytest.mark.parametrize(
    ("call", "nth"),
    [
        ("alarmdesk.journal.format1.point", 5),
        ("alarmdesk.journal.format1.shared", 4),
        ("alarmdesk.journal.migration.read_saved", 1),
    ],
)
def test_a_kill_during_the_migration_leaves_format_1_whole(tmp_path, call, nth):
    def dump():
        with sqlite3.connect(tmp_path / "site.state" / files.NAME) as db:
            return files.format_of(db), list(db.iterdump())

    lay_out_journal(tmp_path)
    site, before = write(tmp_path / "site.toml", (KEPT / "site.toml").read_text()), dump()
    killed_at(call, nth, "run", site, "--headless")
    assert dump() == before
    plant = Plant(tmp_path, site.read_text())
    plant.do('expect M "ALARM, ACKNOWLEDGED"')
    assert (dump()[0], plant.events("config")) == (files.FORMAT, [])


@pytest.mark.parametrize(
    "row", ["[1]", '["M",[],[],[],false,null,null,[1,"soon",false,null,false,null,null,null],"ON"]']
)
def test_a_damaged_journal_of_format_1_is_left_as_it_was(tmp_path, row):
    lay_out_journal(tmp_path)
    with sqlite3.connect(tmp_path / "site.state" / files.NAME) as db:
        db.execute("UPDATE points SET row = ? WHERE key = 'm'", (row,))
    with pytest.raises(BadInput, match="damaged"):
        Plant(tmp_path, (KEPT / "site.toml").read_text())
    assert files.format_of(db) == 1


def test_a_timer_of_format_1_runs_no_longer_than_an_edited_length(tmp_path):
    lay_out_journal(tmp_path)
    plant = Plant(tmp_path, (KEPT / "site.toml").read_text().replace("trip_delay = 300", "trip_delay = 2"))
    plant.wait(2)
    plant.do("expect T ALARM")


@pytest.mark.usefixtures("no_outage_notice")
def test_a_call_out_of_format_1_waits_no_longer_than_an_edited_delay(tmp_path):
    lay_out_journal(tmp_path)
    plant = Plant(tmp_path, (KEPT / "site.toml").read_text().replace("first_delay = 120", "first_delay = 2"))
    earlier = len(plant.events("callout"))
    plant.wait(2)
    assert {event.point for event in plant.events("callout")[earlier:]} == {"tool.9"}


def test_what_a_kill_during_store_leaves_is_gone_at_the_next_start(tmp_path, monkeypatch):
    plant = Plant(tmp_path, SITE + group("A", "B"))
    write(tmp_path / ".site.toml.original", "the user's own")
    before = sorted(os.listdir(tmp_path))
    with monkeypatch.context() as killed:
        killed.setattr("alarmdesk.site.rewriting.put_in_place", lambda *_: None)
        killed.setattr("alarmdesk.site.rewriting.discard", lambda *_: None)
        plant.do("erase 1")
    assert len(os.listdir(tmp_path)) > len(before)
    plant.crash()
    plant.start()
    assert sorted(os.listdir(tmp_path)) == before


async def look_for_old_events(plant):
    async with running(plant.station):
        for _ in range(3):
            plant.hands.pass_time(1)
            await until(lambda: plant.station.engine.wall >= plant.hands.wall * 1e6)


@pytest.mark.parametrize("by_restart", [True, False])
@pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")
async def test_a_clock_that_is_years_ahead_deletes_nothing(tmp_path, by_restart):
    plant = Plant(tmp_path, SITE + '[site]\nkeep_events = "400d"\nrecord = false\n')
    plant.do("set A ON")
    plant.wait(300 * DAY)
    if by_restart:
        plant.crash(outage=730 * DAY)
        plant.start()
    else:
        plant.hands.wall += 730 * DAY
    await look_for_old_events(plant)
    plant.start()
    assert plant.events()[0].seq == 1
    plant.wait(101 * DAY)  # and now they are old by any clock
    async with running(plant.station):
        await until(lambda: plant.hands.pass_time(1) or plant.events("retention"))
    plant.start()
    assert (plant.events("alarm"), len(plant.events("retention"))) == ([], 1)
