import resource
from contextlib import contextmanager

import pytest

from alarmdesk.desk.views import HistoryQuery
from alarmdesk.journal import backlog
from kit import status_points, until
from live.plant import Plant, running

SITE = status_points("A", "B")


@contextmanager
def disk_full(writable_bytes=1):
    """No file of this process can grow, or be written past its first bytes."""
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (writable_bytes, limit[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)


async def whole_history(station):
    rows, query = [], HistoryQuery(count=3)
    while query:
        page = await station.history(query)
        rows += page.rows
        query = page.resume and HistoryQuery(count=3, before=page.resume)
    return rows[::-1]


@pytest.mark.usefixtures("no_outage_notice")
async def test_a_full_disk_stops_no_alarm_and_the_journal_catches_up(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    with disk_full():
        answers = [plant.send(text) for text in ("ack A", "set B ON")]
        banner, shown = await plant.station.banner(), await whole_history(plant.station)
    assert [(answer.ok, answer.text.startswith("done, not saved")) for answer in answers] == [
        (False, True)
    ] * 2
    assert (banner.worst.id.point, banner.unacknowledged, banner.horn) == ("station.journal", 2, True)
    assert [row.seq for row in shown] == [1, 2, 3, 4, 5, 6]
    plant.wait(1)
    plant.crash()
    plant.start()
    plant.do('expect A "ALARM, ACKNOWLEDGED"', "expect B ALARM", 'expect station.journal "ALARM, NOW NORMAL"')
    assert [event.seq for event in plant.events()] == list(range(1, 9))


def test_past_the_backlog_one_gap_event_names_what_was_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_EVENTS", 5)
    plant = Plant(
        tmp_path, SITE + '[site]\ntimezone = "UTC"\nrecord = false\n'
    )  # whose failure is an event too
    with disk_full():
        for text in ["set A ON", "ack A", *["note filler"] * 10]:
            plant.send(text)
            plant.wait(1)
    plant.wait(1)
    (gap,) = plant.events("gap")
    assert gap.text.startswith("10 events lost while the journal was failing: numbers 2 to 11")
    assert "3 alarm" in gap.text
    assert [event.seq for event in plant.events()] == [1, *range(11, 18)]
    plant.crash()
    plant.start()
    plant.do('expect A "ALARM, ACKNOWLEDGED"', "expect station.history ALARM")
    assert "lost events, from 2026-03-02 12:00:00 on" in plant.station.engine.point("station.history").report


@pytest.mark.usefixtures("no_blind_alarms")
async def test_retention_deletes_old_events_only_when_asked(tmp_path):
    plant = Plant(tmp_path, SITE)
    plant.do("set A ON")
    plant.wait(40 * 86400)
    plant.do("set B ON")
    assert plant.events()[0].seq == 1
    plant.edit(SITE + '[site]\nkeep_events = "30d"')
    plant.do("reload")
    async with running(plant.station):
        await until(lambda: plant.events()[0].seq > 1)
        await until(lambda: plant.hands.pass_time(1) or plant.events("retention"))
        assert plant.events()[0].point == "B"
        plant.do("expect A ALARM")


def test_nothing_is_confirmed_into_a_deleted_journal(tmp_path):
    plant = Plant(tmp_path, SITE)
    (tmp_path / "site.state" / "journal.db").unlink()
    assert plant.send("disable A").text.startswith("done, not saved")
    plant.do("expect station.journal ALARM")
