"""Whatever plays a record says where it parts from the journal, and tells of its own errors."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from alarmdesk.desk.views import Moment
from alarmdesk.drills.scenario import record_as_scenario
from alarmdesk.engine import acting
from alarmdesk.engine.judging import Judge
from alarmdesk.station import whatif
from alarmdesk.station.replay.moment import MomentStation
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from kit import alarmdesk, analog_point, write
from live.plant import Plant
from recorder.rig import T0, archive_of, feed, past_of, played

pytestmark = pytest.mark.usefixtures("no_blind_alarms")

SITE = analog_point("T", high=90)
PARTS = "parts from the journal at event 3, at 2026-03-02 12:00:20"


@pytest.fixture
def plant(tmp_path):
    """Its events are a start, an alarm at 10 s, a return at 20 s, and at 30 s an acknowledgement and a stop."""
    plant = Plant(tmp_path, SITE, tmp_path / "inputs.jsonl")
    feed(plant, "T", [1, 95, 1], every=10)
    plant.do("ack T")
    plant.station.close()
    return plant


def change_journal(plant, sql):
    with closing(sqlite3.connect(plant.path.with_suffix(".state") / "journal.db")) as db, db:
        db.execute(sql)


def warnings_of(scenario):
    played(scenario, stride=3 * SECOND)
    return scenario.record.check.warnings


@pytest.fixture
def parted(plant):
    change_journal(plant, "UPDATE events SET value = 2 WHERE seq >= 3")
    return plant


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT 1",
        "UPDATE events SET text = 'as an older release put it', facts = NULL",
        "DELETE FROM events WHERE seq IN (1, 3, 5)",
        "UPDATE events SET kind = 'gap' WHERE seq = 3",
    ],
)
def test_other_wording_and_events_that_the_journal_lacks_are_no_difference(plant, sql):
    change_journal(plant, sql)
    assert warnings_of(*past_of(plant.path)) == []


def test_a_headless_replay_names_the_first_difference_and_why(parted):
    done = alarmdesk("replay", parted.path, "--since", "2026-03-02 12:00", "--headless")
    assert done.returncode == 0
    assert done.stderr == (
        f'{parted.path}: warning: the replay {PARTS}: the journal has "return T high" with value 2, and the replay '
        '"return T high" with value 1.0. Either the alarm rules have changed since, or the station had a fault\n'
    )


@pytest.mark.parametrize("command", ["what-if", "drill"])
def test_so_do_the_other_commands_that_play_a_record(parted, tmp_path, command):
    edited = write(tmp_path / "new.toml", analog_point("T", high=99))
    flags = ("--edited", edited) if command == "what-if" else ("--out", tmp_path / "drill")
    assert PARTS in alarmdesk(command, parted.path, "--since", "2026-03-02 12:00", *flags).stderr


def test_a_what_if_is_not_blamed_for_its_own_change(plant, tmp_path):
    edited = write(tmp_path / "new.toml", analog_point("T", high=99))
    done = alarmdesk("what-if", plant.path, "--since", "2026-03-02 12:00", "--edited", edited)
    assert (done.returncode, "parts" in done.stderr) == (0, False)


def test_the_screen_says_so_once_it_gets_there(parted):
    station = ReplayStation(*past_of(parted.path))
    station.play_to(19)
    assert station.playback().prompt == ""
    station.play_to(20)
    assert PARTS in station.playback().prompt


def test_the_past_says_so_from_that_event_on(parted):
    moments = [Moment(seq, T0 + seconds * SECOND) for seq, seconds in ((2, 10), (3, 20))]
    banners = [asyncio.run(MomentStation(archive_of(parted.path), each).banner()) for each in moments]
    assert (banners[0].fault, PARTS in banners[1].fault) == ("", True)


def test_an_alarm_that_the_rules_no_longer_raise_is_missed_at_its_time(plant, monkeypatch):
    monkeypatch.setattr(Judge, "judge", lambda *_, **__: None)
    assert warnings_of(*past_of(plant.path, until=T0 + 9 * SECOND)) == []
    (warning,) = warnings_of(*past_of(plant.path, until=T0 + 10 * SECOND))
    assert (
        'event 2, at 2026-03-02 12:00:10: the journal has "alarm T high", and the replay nothing' in warning
    )
    assert "the replay nothing" in MomentStation(archive_of(plant.path), Moment(2, T0 + 10 * SECOND)).fault()


@pytest.mark.parametrize(("owner", "name", "when"), [(Judge, "sample", "10"), (acting, "carry_out", "30")])
def test_an_error_is_told_whichever_way_the_record_is_kept(plant, monkeypatch, owner, name, when):
    scenarios = [*past_of(plant.path), record_as_scenario(plant.record)]
    real = getattr(owner, name)

    def failing(*given, **keys):
        return 1 / 0 if owner is acting or given[2] == 95 else real(*given, **keys)

    monkeypatch.setattr(owner, name, failing)
    (error, difference), (files_error,) = map(warnings_of, scenarios)
    assert error == files_error
    assert (f"failed at 2026-03-02 12:00:{when}" in error, "ZeroDivisionError" in error) == (True, True)
    assert difference.endswith("The replay had failed by then")
    question = whatif.Question((), (), T0 + 60 * SECOND, "UTC", None)
    assert "ZeroDivisionError" in whatif.of_latest(archive_of(plant.path), question)[0].lines[0]


def test_a_refused_command_is_no_error(plant):
    plant.start()
    assert plant.send("disable T").ok
    assert not plant.send("ack T").ok
    plant.wait(1)
    assert warnings_of(*past_of(plant.path)) == []


def test_a_restore_is_given_as_the_reason(plant, tmp_path):
    assert alarmdesk("backup", plant.path, tmp_path / "b.db").returncode == 0
    plant.start()
    feed(plant, "T", [95, 1] * 5)
    plant.station.close()
    assert alarmdesk("restore", plant.path, tmp_path / "b.db").returncode == 0
    (warning,) = warnings_of(*past_of(plant.path))
    assert ("at event 6," in warning, "A backup was restored" in warning) == (True, True)
