"""Nobody is told of an alarm that a crash could lose, and somebody is told of a crash."""

import pytest

from alarmdesk.station.live.own_alarms import OUTAGE_NOTICE
from callouts.rig import called, callout, instant_calls
from kit import alarmdesk, status_points, until
from live.plant import Plant
from live.test_failing_journal import disk_full
from live.test_slow_disk import disk_held, trip

SITE = status_points("A", "B", priority=3, area="North")


@pytest.fixture
def paged(tmp_path):
    with instant_calls() as inbox:
        yield Plant(tmp_path, SITE + callout(inbox.to, first_delay=0)), inbox


async def told(plant, inbox, after=0):
    plant.hands.pass_time(after)
    plant.station.runtime.tick()
    plant.station.runtime.drain_and_commit(batch=False)
    return (await plant.station.banner()).horn, len(inbox)


async def test_the_horn_and_a_call_wait_for_their_alarms_commit(paged):
    plant, inbox = paged
    async with disk_held(plant) as (waiting, free):
        trip(plant, "A")
        assert await told(plant, inbox) == (False, 0)
        await until(waiting.is_set)
        assert await told(plant, inbox, after=0.4) == (False, 0)
        assert (await plant.station.banner()).unacknowledged == 1
        free.set()
        await plant.station.runtime.writer.ended()
        assert await told(plant, inbox) == (True, 1)
    assert called(plant) == [("A", "D1")]


async def test_they_wait_no_more_than_half_a_second(paged):
    plant, inbox = paged
    async with disk_held(plant):
        trip(plant, "A")
        await told(plant, inbox)
        assert await told(plant, inbox, after=0.36) == (False, 0)
        assert await told(plant, inbox, after=0.13) == (True, 1)


async def test_a_horn_that_is_sounding_does_not_stop_for_the_next_alarm_but_a_silenced_one_waits(paged):
    plant, inbox = paged
    plant.do("set A ON", "set A OFF")
    async with disk_held(plant):
        trip(plant, "A")
        assert (await told(plant, inbox))[0]
    await plant.station.runtime.save()
    plant.do("silence")
    async with disk_held(plant):
        trip(plant, "B")
        assert not (await told(plant, inbox))[0]


async def test_they_do_not_wait_while_the_journal_is_failing(paged):
    plant, inbox = paged
    with disk_full():
        assert plant.send("note lost").text.startswith("done, not saved")
        plant.send("ack station.journal")
        plant.wait(0)
        inbox.clear()
        trip(plant, "A")
        plant.station.runtime.drain_and_commit()
        assert ((await plant.station.banner()).horn, len(inbox)) == (True, 1)


def test_a_start_after_an_unclean_stop_is_called_out_and_stands_until_acknowledged(paged):
    plant, inbox = paged
    plant.station.close()
    plant.start()
    assert inbox == []
    plant.crash(outage=90)
    plant.start()
    assert inbox[0].startswith("Station down for 1m30s, after an unclean stop UNREAD, ALARM")
    plant.do("reload")
    plant.station.close()
    plant.start()
    assert plant.station.engine.point("station.outage").report == inbox[0].splitlines()[0]
    plant.do("ack station.outage")
    plant.wait(0)
    plant.do("expect station.outage NORMAL")


async def test_a_second_outage_sounds_although_the_first_was_silenced(tmp_path):
    plant = Plant(tmp_path, SITE)
    for outage in (5, 7):
        plant.crash(outage)
        plant.start()
        assert (await plant.station.banner()).horn
        plant.do("silence")
    assert "7s" in plant.station.engine.point("station.outage").report


def test_a_site_that_has_taken_the_name_keeps_its_own_point(tmp_path):
    plant = Plant(tmp_path, status_points("station.outage"))
    plant.do("set station.outage OFF")
    plant.crash()
    plant.start()
    assert (plant.station.engine.point("station.outage").config.is_own, plant.events("alarm")) == (False, [])


def test_a_notice_is_no_edit_of_the_site_to_a_drill(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    for seconds in (11, 12):
        plant.wait(5)
        plant.station.runtime.occasional.raise_alarm(OUTAGE_NOTICE, f"Station was held up for {seconds}s")
    plant.station.close()
    done = alarmdesk("drill", plant.path, "--since", "2026-03-02 12:00", "--out", tmp_path / "out")
    assert (done.returncode, "edited" in done.stderr) == (0, False)
