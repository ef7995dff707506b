import sqlite3

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.text import SECOND
from kit import analog_point, group, status_points, write
from live.plant import NOON, Plant, saved_points

SITE = status_points("M", "S", "X", "Y") + analog_point("T", high=10, trip_delay=30)
GROUP = group("M", "S", timeout=100)


@pytest.mark.usefixtures("no_outage_notice")
async def test_a_restart_keeps_everything_and_sounds_nothing_twice(tmp_path):
    plant = Plant(tmp_path, SITE + GROUP)
    plant.do("set M ON", "ack M", "set X ON", "set X OFF", "silence", "manual T 11", "disable Y for=1h")
    plant.do("shelve T condition=high for=2m reason=r", "store 2 X Y")
    plant.crash(outage=20)
    plant.start()
    assert "outage of 20s: it was not stopped cleanly" in plant.events("start")[-1].text
    plant.do(
        'expect M "ALARM, ACKNOWLEDGED"',
        'expect X "ALARM, NOW NORMAL"',
        "expect Y disabled=method",
        "expect T ALERT",
    )
    plant.do("set S ON", 'expect S "ALARM, SUPPRESSED"')
    lists = await plant.station.groups()
    assert (len(lists.stored), len(lists.online), (await plant.station.banner()).horn) == (2, 1, False)
    plant.wait(100)
    plant.do("expect T ALARM listed=yes")
    assert [(e.point, e.time // SECOND - NOON) for e in plant.events("alarm")] == [
        ("M", 0),
        ("X", 0),
        ("S", 20),
        ("T", 30),
    ]


def test_a_repeated_request_acts_once_across_a_restart(tmp_path):
    plant = Plant(tmp_path, SITE)
    first = plant.send("note once", id="n1")
    plant.crash()
    plant.start()
    assert (plant.send("note once", id="n1"), len(plant.events("note"))) == (first, 1)


def test_an_outage_does_not_make_points_stale(tmp_path):
    plant = Plant(tmp_path, analog_point("A", stale_after=10, quality_alarm=True))
    plant.do("set A 1")
    plant.crash(outage=3600)
    plant.start()
    plant.do("expect A NORMAL")
    plant.wait(10)
    plant.do("expect A ALARM")


@pytest.mark.parametrize("step", [7200, -7200])
def test_a_step_in_the_wall_clock_neither_fires_nor_stalls_a_timer(tmp_path, step):
    plant = Plant(tmp_path, SITE + '[[schedule]]\npoints = ["X"]\nfrom = "13:00"\nto = "11:00"\n')
    plant.do("set T 11")
    plant.hands.wall += step
    plant.wait(29)
    plant.do("expect T ALERT", "expect X disabled=schedule")
    plant.wait(1)
    assert [event.time // SECOND - NOON for event in plant.events("alarm")] == [step + 30]


@pytest.mark.parametrize("by_restart", [False, True])
async def test_an_edit_keeps_what_still_exists(tmp_path, by_restart):
    plant = Plant(tmp_path, SITE + analog_point("L", low=1) + group("M", "S", "X"))
    plant.do("set X ON", "set M ON", "ack M", "set S ON", "set L 2")
    plant.edit(status_points("M", "S", "Y") + analog_point("L", low=5) + group("M", "Y"))
    if by_restart:
        plant.crash(outage=5)
        plant.start()
    else:
        plant.hands.pass_time(5)
        plant.do("reload")
    plant.do('expect M "ALARM, ACKNOWLEDGED"', 'expect S "ALARM, SUPPRESSED"', "expect L ALARM")
    assert plant.events("alarm")[-1].time // SECOND == NOON + 5
    assert [(event.point, event.edge) for event in plant.events("return")] == [("X", "off")]
    assert [event.point for event in plant.events("update")] == ["X"]
    lists = await plant.station.groups()
    assert (lists.online[0].slaves, lists.stored[0].slaves) == (("S",), ("Y",))


def test_a_broken_edit_is_refused_and_the_site_runs_on(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.edit(SITE + "hihg = 3")
    answer = plant.send("reload")
    assert not answer.ok
    assert 'site.toml:18: error: unknown key "hihg"' in answer.text
    plant.do("set X ON", "expect X ALARM")


def test_store_writes_the_file_unless_it_was_edited_meanwhile(tmp_path):
    plant = Plant(tmp_path, SITE + GROUP)
    plant.do("store 1 M S X", "store 2 X Y")
    assert [each.slaves for each in load_site(plant.path).site.groups] == [("S", "X"), ("Y",)]
    write(plant.path, plant.path.read_text() + "# by hand\n")
    assert "changed on disk" in plant.send("erase 1").text
    plant.do("reload", "erase 1")
    assert plant.path.read_text().endswith("# by hand\n")


@pytest.mark.parametrize("text", ["set X ON", "bad X", "ramp T 1 2 over=1", "disable X by=logic", "pause"])
async def test_the_live_console_takes_no_samples(tmp_path, text):
    plant = Plant(tmp_path, SITE)
    assert not (await plant.station.submit(Request(text))).ok
    assert [event.kind for event in plant.events()] == ["start"]


def test_a_second_station_is_refused(tmp_path):
    plant = Plant(tmp_path, SITE)
    with pytest.raises(BadInput, match="already running"):
        plant.start()


def sql(statement):
    def spoil(path):
        db = sqlite3.connect(path, isolation_level=None)
        db.execute(statement)
        db.close()

    return spoil


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (sql("PRAGMA user_version = 99"), "newer"),
        (sql("UPDATE points SET row = '[1]'"), "damaged"),
        (sql("DELETE FROM shared"), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:8192]), "damaged"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:8192] + b"\xff" * 4096 + path.read_bytes()[12288:]
            ),
            "damaged",
        ),
    ],
)
def test_a_damaged_or_newer_journal_is_refused_and_left_untouched(tmp_path, spoil, words):
    plant, path = Plant(tmp_path, SITE), tmp_path / "site.state" / "journal.db"
    plant.station.close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(BadInput, match=words):
        plant.start()
    assert path.read_bytes() == before


def test_reordered_states_end_no_alarm(tmp_path):
    plant = Plant(tmp_path, status_points("K", states=["OPEN", "CLOSED"], normal="CLOSED"))
    plant.do("set K OPEN")
    plant.edit(status_points("K", states=["CLOSED", "OPEN"], normal="CLOSED"))
    plant.do("reload")
    assert plant.send("status K").text.startswith("K  K OPEN (BAD), ALARM\n")


async def test_the_points_of_a_removed_feed_go_bad(tmp_path):
    plant = Plant(tmp_path, SITE + GROUP + '[[feed]]\nname = "r"\ntype = "lines"\npath = "none"\n')
    plant.station.runtime.receive("r", [("M", "ON", None)])
    plant.edit(SITE + GROUP)
    plant.do("reload", "set S ON", "expect S ALARM")


@pytest.mark.parametrize("by_restart", [False, True])
def test_a_removed_point_leaves_the_saved_state_and_comes_back_with_its_own(tmp_path, by_restart):
    plant = Plant(tmp_path, status_points("A", "B"))
    plant.do("set B ON", "disable B")
    plant.edit(status_points("A"))
    if by_restart:
        plant.crash()
        plant.start()
    else:
        plant.do("reload")
    plant.crash()
    assert "b" not in saved_points(tmp_path / "site.state")
    plant.edit(status_points("A", "B"))
    plant.start()
    plant.do("expect B ALARM disabled=method")


def test_every_commit_waits_for_the_disk(tmp_path):
    """A kill cannot show this: only a power cut loses what the operating system had taken."""
    full = 2
    assert Plant(tmp_path, SITE).station.journal.db.execute("PRAGMA synchronous").fetchone() == (full,)


def test_a_true_that_became_a_rates_base_does_not_damage_the_journal(tmp_path):
    plant = Plant(tmp_path, analog_point("T", rate=100))
    for value in (1.0, 1.0, 1.0, True):
        plant.wait(5)
        plant.station.runtime.receive("rtu", [("T", value, None)])
    plant.station.close()
    plant.start()
    assert plant.station.engine.point("T").value == 1
