"""What a restore keeps and takes away, and backups in folders."""

import os
import shutil
import sys

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.engine.config import PointConfig
from alarmdesk.journal import files
from cli.in_process import alarmdesk
from kit import analog_point, group, json_lines, status_points, until, write
from live.plant import Plant, line, lines_site, running, send, station_process
from live.test_keeping import history, killed_at
from live.test_recovering import refusing, work

SITE = status_points("A", "B", "C", "D")
pytestmark = pytest.mark.usefixtures("no_blind_alarms")


def back_up(plant, name="copy.db"):
    done = alarmdesk("backup", plant.path, f"{plant.path.parent}/{name}")
    assert done.returncode == 0, done.stderr
    return done


def restore(plant, name="copy.db"):
    done = alarmdesk("restore", plant.path, plant.path.parent / name)
    assert done.returncode == 0, done.stderr
    plant.start()
    return done


def told(plant):
    return [(event.point, event.text) for event in plant.events("restore")[1:]]


def values(site):
    return alarmdesk("history", site, "--values", "--point", "A", "--since", "2026-03-02").stdout


def test_a_restore_names_what_it_takes_away(tmp_path):
    plant = Plant(tmp_path, SITE + group("C", "D"))
    plant.do("disable D reason=old")
    back_up(plant)
    plant.wait(60)
    plant.do(
        "set A ON",
        "ack A",
        "shelve B condition=state for=1h reason=noisy",
        "disable C reason=work",
        "manual D OFF",
    )
    plant.do("erase 1", "update")
    plant.station.close()
    printed = restore(plant).stdout
    *points, (_, groups) = told(plant)
    assert points == [
        ("D", "Brought back: disabled by Method (tester): old"),
        ("A", "Taken away: an alarm that has stood since 2026-03-02 12:01:00"),
        ("A", "Taken away: acknowledged"),
        ("B", "Taken away: shelved by tester until 2026-03-02 13:01:00: noisy"),
        ("C", "Taken away: disabled by Method (tester): work"),
        ("D", "Taken away: on a manual value, entered by tester"),
    ]
    assert groups.startswith("Online groups: added C")
    assert all(text in printed for _, text in told(plant))


def test_an_unacknowledged_alarm_outlives_a_restore_whatever_the_backup_had(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("set C ON", "ack C", "disable B", "shelve D for=1h reason=noisy", "set A ON", "silence")
    back_up(plant)
    plant.wait(60)
    plant.do(*["note to use up numbers"] * 20, "enable B", "unshelve D", "set C OFF", "ack A", "set A OFF")
    plant.do("set A ON", "set B ON", "set B OFF", "set C ON", "set D ON")
    plant.station.close()
    restore(plant)
    plant.do('expect B "ALARM, NOW NORMAL" listed=yes', *(f"expect {p} ALARM listed=yes" for p in "ACD"))
    assert told(plant) == [
        (p, "Kept: an alarm of 2026-03-02 12:01:00 that is not acknowledged") for p in "ABCD"
    ]
    assert not plant.station.engine.silenced
    plant.answer(Request("ack A", seen=plant.station.pulse.seen), by_send=False)
    plant.do('expect A "ALARM, ACKNOWLEDGED"')


def test_a_kept_alarm_keeps_its_timers_though_the_clock_was_set_since_the_backup(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant)
    plant.hands.wall += 86400
    plant.do("set A ON", "shelve A for=1h reason=later")
    plant.station.close()
    restore(plant)
    plant.wait(3599)
    plant.do("expect A ALARM listed=no")
    plant.wait(1)
    plant.do("expect A ALARM listed=yes")


def test_a_kept_point_does_not_get_back_the_state_that_it_was_once_removed_with(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("disable A")
    plant.edit(status_points("B", "C", "D"))
    plant.do("reload")
    back_up(plant)
    plant.edit(SITE)
    plant.do("reload", "enable A", "set A ON")
    plant.station.close()
    restore(plant)
    plant.do("expect A ALARM listed=yes")


def test_a_notice_outlives_a_restore_with_its_words(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant)
    plant.crash(outage=60)
    plant.start()
    said = plant.station.engine.point("station.outage").report
    plant.station.close()
    restore(plant)
    assert plant.station.engine.point("station.outage").report == said


def test_an_alarm_of_a_point_that_no_file_lists_outlives_a_restore(tmp_path):
    plant = Plant(tmp_path, SITE + '[[feed]]\nname = "tool"\ntype = "gem"\nconnect = "127.0.0.1:1"\n')
    back_up(plant)
    plant.station.site.adopt(
        [PointConfig("tool.9", {0: "CLEAR", 1: "SET"}, frozenset({0}), feed="tool", address="9")]
    )
    plant.do("set tool.9 SET")
    plant.station.close()
    restore(plant)
    plant.do("expect tool.9 ALARM")


@pytest.mark.parametrize("name", ["copy.db", "copy/"])
@pytest.mark.parametrize("is_killed", [False, True])
def test_of_what_a_failing_journal_lost_a_restore_keeps_only_the_waiting_alarm(tmp_path, name, is_killed):
    plant = Plant(tmp_path, SITE)
    back_up(plant, name)
    with refusing(plant):
        work(plant, "disable A", "set B ON", "set B OFF")
        plant.crash() if is_killed else plant.station.close()
    printed = restore(plant, name).stdout
    assert ("Taken away: disabled" in printed, "may be lost" in printed) == (True, is_killed)
    for _ in range(2):
        plant.do("expect A disabled=no", 'expect B "ALARM, NOW NORMAL"')
        assert plant.events("disable", "gap") == []
        plant.crash()
        plant.start()


def test_a_backup_of_a_running_station_is_no_unclean_stop(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant)
    plant.station.close()
    restore(plant)
    assert plant.events("alarm") == []


def test_a_restore_over_a_damaged_journal_says_what_it_cannot_know(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant)
    plant.station.close()
    (tmp_path / "site.state" / files.NAME).write_text("damaged")
    assert "cannot be read, so other alarms and set-asides may be lost" in restore(plant).stdout


def test_there_is_no_backup_of_a_journal_that_could_not_be_restored(tmp_path):
    site = write(tmp_path / "site.toml", SITE)
    (tmp_path / "site.state").mkdir()
    files.check_or_create(tmp_path / "site.state" / files.NAME)
    done = alarmdesk("backup", site, tmp_path / "copy.db")
    assert (done.returncode, "nothing to back up" in done.stderr) == (2, True)
    assert not (tmp_path / "copy.db").exists()


def test_a_backup_into_a_file_says_what_it_leaves_out(tmp_path):
    assert "The record and the site's files are left out" in back_up(Plant(tmp_path, SITE)).stdout


def test_a_folder_brings_a_whole_site_to_a_new_machine(tmp_path):
    old, new, copy = tmp_path / "old", tmp_path / "new", tmp_path / "copy"
    for folder in ("north", "common"):
        (old / folder).mkdir(parents=True)
    write(old / "common" / "more.toml", '[site]\ninclude = "list.csv"\n')
    write(old / "common" / "list.csv", "name,type\nE,status\n")
    write(old / "north" / "other.txt", "no part of the site")
    plant = Plant(old / "north", SITE + '[site]\ntimezone = "UTC"\ninclude = "../common/more.toml"\n')
    plant.do("set A ON")
    plant.wait(5)
    assert back_up(plant, "../../copy/").stderr == ""
    assert "replaces nothing" in alarmdesk("backup", plant.path, copy).stderr
    if sys.platform != "win32":
        assert [path for path in (copy, *copy.rglob("*")) if path.stat().st_mode & 0o077] == []
    recorded = values(plant.path)
    plant.station.close()
    shutil.rmtree(old)

    plant.path = new / "north" / "site.toml"
    assert "first copy the site's files" in alarmdesk("restore", plant.path, copy).stderr
    shutil.copytree(copy / "site", new)
    assert sorted(path.name for path in new.rglob("*.*")) == ["list.csv", "more.toml", "site.toml"]
    assert alarmdesk("restore", plant.path, copy).returncode == 0
    assert (values(plant.path), "ON" in recorded) == (recorded, True)
    plant.start()
    plant.do("expect A ALARM", "expect E NORMAL")


def test_a_folder_is_made_of_a_real_station_that_is_running(tmp_path):
    site, _ = lines_site(tmp_path)
    (tmp_path / "copy").mkdir()
    with station_process(site):
        assert send(site, "set A ON").ok
        assert alarmdesk("backup", site, tmp_path / "copy").returncode == 0
    assert sorted(os.listdir(tmp_path / "copy")) == ["journal.db", "record", "site"]
    assert alarmdesk("restore", site, tmp_path / "copy").returncode == 0
    with station_process(site):
        assert send(site, "expect A ALARM").ok


def test_a_folder_names_what_it_could_not_take(tmp_path):
    plant = Plant(tmp_path, SITE)
    write(tmp_path / "site.state" / "record" / "999.db", "damaged")
    write(tmp_path / "broken.toml", "[site")
    plant.edit(SITE + '[site]\ninclude = ["gone.csv", "broken.toml", "site.toml"]\n')
    warnings = back_up(plant, "copy/").stderr
    assert [name for name in ("999.db", "gone.csv", "broken.toml") if name not in warnings] == []
    assert sorted(os.listdir(tmp_path / "copy" / "site")) == ["broken.toml", "site.toml"]


def test_restoring_what_a_restore_set_aside_undoes_it(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant, "copy/")
    plant.do("set A ON", "ack A")
    plant.wait(5)
    plant.station.close()
    recorded = values(plant.path)
    assert alarmdesk("restore", plant.path, tmp_path / "copy").returncode == 0
    assert values(plant.path) != recorded
    (aside,) = (tmp_path / "site.state").glob("before-restore-*")
    assert alarmdesk("restore", plant.path, aside).returncode == 0
    assert values(plant.path) == recorded
    assert "ack" in [event["kind"] for event in history(plant.path)]


@pytest.mark.parametrize(("nth", "restored"), [(1, False), (2, True), (3, True)])
def test_a_kill_during_a_restore_leaves_the_journal_with_its_own_record(tmp_path, nth, restored):
    plant = Plant(tmp_path, SITE)
    back_up(plant, "copy/")
    plant.do("set A ON", "ack A")
    plant.wait(5)
    plant.station.close()
    killed_at("os.replace", nth, "restore", plant.path, tmp_path / "copy")
    plant.start()
    assert (bool(plant.events("restore")), "ON" not in values(plant.path)) == (restored, restored)
    assert not list((tmp_path / "site.state").glob("*.restored"))


def test_the_next_start_says_that_it_follows_a_restore(tmp_path):
    plant = Plant(tmp_path, SITE)
    back_up(plant)
    plant.station.close()
    restore(plant)
    assert "it was restored to how it stood at 2026-03-02 12:00:00" in plant.events("start")[-1].text


# Points that have been renamed or added since the backup


def reload(plant, *texts):
    for text in texts:
        plant.edit(text)
        plant.do("reload")
        plant.wait(1)


def renamed(name, was=None):
    return status_points(name, **({"was": was} if was else {})) + status_points("S") + group(name, "S")


@pytest.mark.parametrize("then", ["start", "roll the files back", "restore again", "undo", "start and undo"])
@pytest.mark.parametrize(
    "edits",
    [[renamed("C", "A")], [renamed("C", "A"), renamed("C")], [renamed("B", "A"), renamed("C", "B")]],
    ids=["once", "was deleted", "twice"],
)
def test_a_waiting_alarm_and_its_group_follow_a_rename_through_a_restore(tmp_path, edits, then):
    plant, name = Plant(tmp_path, renamed("A")), "C"
    plant.do("set A ON", "set S ON")
    plant.wait(2)
    back_up(plant, "copy/")
    reload(plant, *edits)
    plant.station.close()
    assert alarmdesk("restore", plant.path, tmp_path / "copy").returncode == 0
    if then == "roll the files back":
        plant.edit(renamed(name := "A"))
    if then == "restore again":
        assert alarmdesk("restore", plant.path, tmp_path / "copy").returncode == 0
    if then == "start and undo":
        plant.start()
        plant.station.close()
    if "undo" in then:
        (aside,) = (tmp_path / "site.state").glob("before-restore-*")
        assert alarmdesk("restore", plant.path, aside).returncode == 0
    plant.start()
    plant.wait(40)
    plant.do(f"expect {name} ALARM", 'expect S "ALARM, SUPPRESSED"')
    assert [(event.kind, event.point) for event in plant.events("alarm", "return")] == [
        ("alarm", "A"),
        ("alarm", "S"),
    ]
    past = ("history", plant.path, "--point", name, "--since", "2026-03-02", "--json")
    assert json_lines(alarmdesk(*past, "--kind", "alarm").stdout)[0]["point"] == "A"
    assert json_lines(alarmdesk(*past, "--values").stdout)[0]["value"] == "ON"


@pytest.mark.parametrize(
    ("edits", "waiting", "disabled"),
    [
        ([status_points("A", was="B") + status_points("B", was="A")], "A", "B"),
        ([status_points("C", was="A") + status_points("B"), status_points("A", "B", "C")], "A", "C"),
    ],
    ids=["swapped", "used again"],
)
def test_a_restore_tells_apart_two_points_that_have_had_one_name(tmp_path, edits, waiting, disabled):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.do("disable A")
    back_up(plant)
    reload(plant, *edits)
    plant.do(f"set {waiting} ON")
    plant.station.close()
    restore(plant)
    for _ in range(2):
        plant.do(f"expect {waiting} ALARM disabled=no", f"expect {disabled} NORMAL disabled=method")
        assert "station.edit" not in plant.station.engine.points
        plant.station.close()
        plant.edit(edits[-1].replace("[[point]]", '[[point]]\ndescription = "edited"'))
        plant.start()


def test_a_swap_is_undone_if_the_sites_files_go_back_too(tmp_path):
    plant = Plant(tmp_path, status_points("A", "B"))
    back_up(plant)
    reload(plant, status_points("A", was="B") + status_points("B", was="A"))
    plant.do("set A ON")
    plant.station.close()
    plant.edit(status_points("A", "B", "C"))
    restore(plant)
    plant.do("expect B ALARM", "expect A NORMAL")


def test_a_rename_is_followed_by_a_restore_over_a_journal_that_was_begun_afresh(tmp_path):
    plant = Plant(tmp_path, renamed("A"))
    back_up(plant)
    plant.station.close()
    shutil.rmtree(tmp_path / "site.state")
    plant.edit(renamed("C", "A"))
    plant.start()
    plant.do("set C ON")
    plant.station.close()
    restore(plant)
    plant.do("expect C ALARM")
    assert [event.point for event in plant.events("rename")] == ["C"]


def test_a_restore_takes_nothing_away_from_a_point_for_being_renamed(tmp_path):
    plant = Plant(tmp_path, renamed("A"))
    plant.do("disable A", "manual A OFF")
    back_up(plant)
    reload(plant, renamed("B", "A"))
    plant.station.close()
    restore(plant)
    assert told(plant) == [
        ("A", "Brought back: disabled by Method (tester) (since renamed B)"),
        ("A", "Brought back: on a manual value, entered by tester (since renamed B)"),
    ]
    plant.do("expect B disabled=method")


@pytest.mark.parametrize("before", ["", analog_point("T")], ids=["point", "limit"])
def test_a_kept_alarm_that_older_site_files_lack_is_told_of(tmp_path, before):
    plant = Plant(tmp_path, SITE + before)
    back_up(plant)
    reload(plant, SITE + analog_point("T", high=5))
    plant.do("set T 6")
    plant.station.close()
    plant.edit(SITE + before)
    restore(plant)
    assert "T high" in plant.station.engine.point("station.edit").report


@pytest.mark.parametrize("feed", ["log", "renamed"])
async def test_a_restore_does_not_have_a_followed_file_read_again(tmp_path, feed):
    def site(name):
        return SITE + f'[[feed]]\nname = "{name}"\ntype = "lines"\npath = "log.jsonl"\n'

    async def follow(*samples):
        async with running(plant.station):
            await until(lambda: plant.station._feeds.places)
            with (tmp_path / "log.jsonl").open("ab") as file:
                file.writelines(line(*sample) for sample in samples)
            await until(lambda: plant.station.engine.point(samples[-1][0]).at is not None)

    (tmp_path / "log.jsonl").touch()
    plant = Plant(tmp_path, site("log"))
    await follow(("B", "OFF"))
    back_up(plant)
    plant.edit(site(feed))
    plant.start()
    await follow(("A", "ON"), ("A", "OFF"), ("C", "OFF"))
    plant.start()
    plant.do("ack A")
    plant.station.close()
    plant.edit(site("log"))
    restore(plant)
    await follow(("D", "OFF"))
    assert not plant.station.engine.point("A").alarm("state").tripped
