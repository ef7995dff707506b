import csv
from functools import partial

import pytest

from alarmdesk.desk.trend import TrendQuery
from alarmdesk.desk.views import AlarmId, AlarmQuery, HistoryQuery, PointQuery, Request
from alarmdesk.engine.events import Event
from alarmdesk.journal import search
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from kit import analog_point, group, scenario_file, status_points

SITE = status_points("M", "S", "X") + analog_point("T", high=5, high_high=9, area="Yard") + group("M", "S")


@pytest.fixture
def opened(tmp_path):
    def at(seconds, script):
        station = ReplayStation.open(scenario_file(tmp_path, SITE, script), operator="trainee")
        station.play_to(seconds)
        return station

    return at


async def listed(station, **query):
    return [row.id[:2] for row in (await station.alarms(AlarmQuery(**query))).rows]


async def test_unacknowledged_come_first_then_priority_then_newest(opened):
    station = opened(9, "1 set X ON\n2 set T 10\n3 set M ON\n4 set S ON\n5 ack T condition=high_high")
    assert await listed(station) == [("M", "state"), ("T", "high_high"), ("X", "state")]  # only `high` waits
    assert await listed(station, area="yard", min_priority=3) == [("T", "high_high")]
    assert await listed(station, held_by=AlarmId("M", "state")) == [("S", "state")]
    assert await listed(station, count=1, anchor=AlarmId("X", "state")) == [("X", "state")]
    assert [row.name for row in (await station.points(PointQuery(set_aside=True))).rows] == ["S"]


@pytest.mark.parametrize("script", ["2 set X ON", "0 set X ON\n0 shelve X for=2 reason=r"])
async def test_nobody_acknowledges_what_they_have_not_seen(opened, script):
    station = opened(1, script)
    drawn = station.pulse.seen
    station.play_to(3)
    assert not (await station.submit(Request("ack X", drawn))).ok
    assert (await station.banner()).unacknowledged == 1
    assert (await station.submit(Request("ack X", station.pulse.seen))).text == "Acknowledged X"


async def test_the_horn_comes_back_for_a_new_alarm_or_an_unsuppressed_recur(opened):
    script = "0 set S ON\n0 set X ON\n1 set M ON\n2 silence\n3 set S OFF\n4 set S ON\n5 set X OFF\n6 set X ON\n7 silence\n8 set T 6"
    station, horn = opened(0, script), []
    for second in range(1, 9):
        station.play_to(second)
        horn.append((await station.banner()).horn)
    assert horn == [True, False, False, False, False, True, False, True]


async def test_a_repeated_request_acts_once(opened):
    station, request = opened(0, ""), Request("note once")
    assert await station.submit(request) == await station.submit(request)
    assert len((await station.history(HistoryQuery())).rows) == 1


async def test_history_pages_both_ways_a_stretch_at_a_time(opened, monkeypatch):
    monkeypatch.setattr(search, "STRETCH", 7)
    station = opened(99, "\n".join(f"{n} note {'Éven' if n % 10 == 0 else 'other'} {n}" for n in range(50)))
    found, query = [], HistoryQuery(count=2, text="éven")
    while True:
        page = await station.history(query)
        found += [row.detail for row in page.rows]
        if page.resume is None:
            break
        query = HistoryQuery(count=2, text="éven", before=page.resume)
    assert found == [f"Éven {n}" for n in (40, 30, 20, 10, 0)]
    assert [row.seq for row in (await station.history(HistoryQuery(count=2, after="3"))).rows] == [5, 4]
    jump = HistoryQuery(count=1, until=station.scenario.start + 20 * SECOND)
    assert (await station.history(jump)).rows[0].detail == "Éven 20"


async def test_an_export_keeps_text_from_becoming_a_formula_and_overwrites_nothing(opened, tmp_path):
    station, path = opened(1, "0 note =HYPERLINK(1)\n0 manual T -4"), tmp_path / "out.csv"
    assert (await station.export_history(HistoryQuery(), str(path))).ok
    note, manual = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert (note["text"], manual["value"]) == ("'=HYPERLINK(1)", "-4.0")
    assert not (await station.export_history(HistoryQuery(), str(path))).ok


async def test_goals_wait_for_the_trainee(opened):
    station = opened(
        3, "0 set X ON\n0 set M ON\n1 goal within=5 ack X\n1 goal within=5 ack M\n2 expect X NORMAL"
    )
    await station.submit(Request("ack x"))
    station.play_to(10)
    outcome = [
        (each.line.command.point, bool(each.failure), each.took) for each in station.player.score.results
    ]
    assert outcome == [("X", True, None), ("X", False, 2 * SECOND), ("M", True, None)]


async def test_a_points_history_is_found_across_the_blocks_of_its_index(opened):
    station = opened(0, "")
    seqs = [3, 16383, 16384, 70_000, 20_000_000]
    station.journal.ceiling = seqs[-1]
    station.journal.append([Event(seq, seq, "alarm", "M") for seq in seqs] + [Event(5, 5, "alarm", "X")])
    found = [
        event.seq
        for events in search.each_stretch(
            partial(search.search, station.journal), HistoryQuery(points=("m",))
        )
        for event in events
    ]
    assert found == seqs
    assert [
        row.seq for row in (await station.history(HistoryQuery(points=("m",), before="70000", count=2))).rows
    ] == [16384, 16383]


async def test_a_jump_leaves_a_trend_behind_it(opened):
    station = opened(4, "0 ramp T 0 4 over=4")
    trend = await station.trend(TrendQuery("T", await station.began(), SECOND, 9))
    assert [each.last for each in trend.intervals] == [0, 1, 2, 3, 4]
