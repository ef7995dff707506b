"""A report's stale alarms, where they began before its period."""

import pytest

from alarmdesk.text import SECOND
from analysis.histories import DAY
from analysis.test_monthly import export, report
from kit import group, status_points, write
from live.plant import NOON, Plant

SITE = (
    status_points("ON", "ENDS", "LATER", "EARLY", "MASTER", "HIDDEN", area="North")
    + status_points("SOUNDS", area="South", reset_time="6d")
    + group("MASTER", "HIDDEN")
)
PERIOD = ("--since", "2026-03-07T12:00:00", "--until", "2026-03-09T12:00:00")  # days 5 to 7
pytestmark = pytest.mark.usefixtures("no_blind_alarms")


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.setattr("alarmdesk.analysis.standing._STRETCH", 2)
    monkeypatch.setattr("alarmdesk.analysis.standing._EVENTS_AT_ONCE", 1)
    plant = Plant(tmp_path, SITE)
    plant.do(*(f"set {name} ON" for name in ("ON", "ENDS", "LATER", "EARLY", "MASTER", "HIDDEN", "SOUNDS")))
    plant.do("ack SOUNDS", "ack ENDS")
    plant.wait(4 * DAY)
    plant.do("set EARLY OFF")
    plant.wait(2 * DAY)
    plant.do("set ENDS OFF")
    plant.wait(2 * DAY)
    plant.do("set LATER OFF")
    plant.wait(2 * DAY)
    yield plant
    plant.crash()


def days(found):
    return {each["point"]: (each["length"] / DAY, each["standing"]) for each in found["stale"]}


def test_a_site_and_its_events_give_the_same_stale_alarms(plant):
    expected = dict.fromkeys(("ON", "LATER", "MASTER", "SOUNDS"), (7, True)) | {"ENDS": (6, False)}
    for path in (plant.path, export(plant)):
        found = report(path, *PERIOD)
        assert (days(found), found["measures"]["stale"]["met"], found["alarms"]) == (expected, False, 1)
        assert days(report(path, *PERIOD, "--area", "South")) == {"SOUNDS": (7, True)}


def test_a_period_with_no_events_still_has_its_stale_alarms(plant):
    found = report(plant.path, "--since", "2026-03-12T00:00:00")
    assert days(found) == dict.fromkeys(("ON", "MASTER", "SOUNDS"), (10, True))
    assert found["measures"]["stale"]["value"] == 3
    assert days(report(plant.path, "--since", "2026-04-01")) == {}


async def test_the_display_counts_them_too(plant):
    made = await plant.station.report((NOON + 7 * DAY) * SECOND)
    found = {each.point: each.length // SECOND // DAY for each in made.stale}
    assert found == {"ON": 10, "MASTER": 10, "SOUNDS": 10, "LATER": 8}


def test_another_systems_log_and_a_short_period(tmp_path):
    rows = ["01 00:00:00,A,ALM", "02 11:59:58,B,ALM", "02 12:00:02,B,RTN", "02 13:00:00,A,RTN"]
    log = write(tmp_path / "log.csv", "Time,Tag,State\n" + "".join(f"2026-03-{row}\n" for row in rows))
    found = report(log, "--since", "2026-03-02T12:00:00")
    assert (list(days(found)), found["alarms"], found["fleeting"]) == (["A"], 0, [])
