"""OPALRM, AREAS and the previews in a flood."""

import pytest

from alarmdesk.desk.areas import AreaQuery
from alarmdesk.desk.views import AlarmQuery, Request
from alarmdesk.text import SECOND
from alarmdesk_screens.kit.names import tell_apart
from kit import analog_point, group, status_points
from live.plant import NOON, Plant
from screens.seat import drill, flood, seated, unacknowledged
from shift.waterworks import feed

CRITICAL, PLAIN = [f"C{n:02}" for n in range(20)], [f"N{n:02}" for n in range(30)]
SITE = (
    status_points(*CRITICAL, priority=4, area="North/Intake")
    + status_points(*PLAIN, area="north/Yard")
    + analog_point("T", low=5, low_low=2, priority_low=4, area="South", description="Tank")
    + status_points("S", area="Southgate")
    + group("T", "S", sup=False, ack=True)
)


@pytest.fixture
def plant(tmp_path):
    yield (made := Plant(tmp_path, SITE))
    made.station.close()


def come_and_go(plant, names):
    feed(plant, dict.fromkeys(names, 1), 1)
    feed(plant, dict.fromkeys(names, 0), 1)


async def rows(plant, **query):
    return (await plant.station.alarms(AlarmQuery(count=100, **query))).rows


async def test_what_stands_comes_before_what_is_over_and_is_the_worst(plant):
    come_and_go(plant, CRITICAL)
    assert (await plant.station.banner()).worst.over
    plant.do("set N00 ON", "set N01 ON", "ack N01")
    listed, banner = await rows(plant), await plant.station.banner()
    assert (listed[0].id.point, listed[-1].id.point, banner.worst.id.point) == ("N00", "N01", "N00")
    assert (banner.over, banner.horn_priority) == (20, 4)
    assert [row.id.point for row in await rows(plant, standing=True)] == ["N00", "N01"]


@pytest.mark.usefixtures("no_outage_notice")
async def test_the_first_of_a_flood_is_marked_and_stays_so_across_a_restart(plant):
    plant.do("set S ON")
    plant.wait(11)
    feed(plant, dict.fromkeys(PLAIN[:10], 1), 10)
    assert not any(row.first for row in await rows(plant))
    plant.do("set C00 ON")
    plant.crash(outage=30)
    plant.start()
    feed(plant, dict.fromkeys(CRITICAL, 1))
    assert [row.id.point for row in await rows(plant) if row.first] == ["N00"]
    tracks = (await plant.station.areas(AreaQuery("", NOON * SECOND, 5 * SECOND, 20))).tracks
    assert [(each.area, each.began_flood, each.first) for each in tracks if each.cells] == [
        ("North", True, (NOON + 11) * SECOND),
        ("Southgate", False, None),
    ]


async def test_two_limits_share_a_row_only_while_both_are_listed(plant):
    async def shown():
        return [
            (row.id.condition, row.folded, row.priority, row.words, row.only_folded)
            for row in await rows(plant)
        ]

    plant.do("set T 1")
    assert await shown() == [("low_low", "low", 4, "ALARM", False)]
    plant.do("set T 3")
    assert await shown() == [("low_low", "low", 4, "ALARM", True)]
    plant.do("ack T condition=low")
    assert await shown() == [("low_low", "low", 3, "ALARM, NOW NORMAL", True)]
    plant.do("shelve T condition=low_low for=1h reason=r")
    assert await shown() == [("low", "", 4, "ALARM, ACKNOWLEDGED", False)]


@pytest.mark.parametrize(
    ("keys", "left"), [(["a", "enter"], set()), (["a", "space", "enter"], {"S state"}), (["A"], set())]
)
async def test_the_cursor_follows_a_fold_and_one_key_takes_both(plant, keys, left):
    plant.do("set S ON", "set T 3")
    async with seated(plant.station) as seat:
        plant.do("set T 1")
        await seat.until(lambda: "Tank low-low" in seat.cursor)
        await seat.press(*keys)
    assert await unacknowledged(plant.station) == left
    assert [event.condition for event in plant.events("ack") if event.point == "T"] in (
        ["low", "low_low"],
        ["low_low", "low"],
    )


async def test_shelving_a_folded_row_shelves_both(plant):
    plant.do("set T 1")
    async with seated(plant.station) as seat:
        await seat.press("x", "why", "enter")
    assert await rows(plant) == ()


async def test_ack_over_takes_no_critical_alarm_that_was_not_drawn(plant):
    come_and_go(plant, [*CRITICAL, *PLAIN])
    async with seated(plant.station) as seat:
        await seat.press("O")
        assert "Enter takes 44 of 50 alarms" in seat.text
        drawn = {name for name in CRITICAL if any(f"│  ◇4  {name}" in line for line in seat.lines)}
        await seat.press("enter")
        assert "Left 6 not shown" in seat.text
    assert await unacknowledged(plant.station) == {f"{name} state" for name in {*CRITICAL} - drawn}


async def test_a_typed_pattern_acknowledges_only_the_rows_that_were_drawn(plant):
    feed(plant, dict.fromkeys(PLAIN[:29], 1))
    async with seated(plant.station) as seat:
        await seat.press(":ack n*", "enter", "escape")
        assert len(await unacknowledged(plant.station)) == 29
        await seat.press(":ack n*", "enter", "end")
        plant.do("set N29 ON")
        await seat.press("enter")
    assert await unacknowledged(plant.station) == {"N14 state", "N29 state"}


async def test_marked_rows_are_shown_first_and_a_slip_stays_in_the_form(plant):
    feed(plant, dict.fromkeys(PLAIN[:4], 1))
    async with seated(plant.station) as seat:
        await seat.press("v", "down", "v", "x", "why", "tab", "soon", "enter")
        assert "is not a duration" in seat.text
        await seat.press("ctrl+u", "2h", "enter")
        assert "Enter takes all 2 points" in seat.text
        await seat.press("enter")
        assert "marked" not in seat.text
    assert await unacknowledged(plant.station) == {"N00 state", "N02 state"}


@pytest.mark.usefixtures("no_blind_alarms")
async def test_areas_count_every_alarm_and_follow_new_ones(plant, monkeypatch):
    monkeypatch.setattr("alarmdesk.station.views.tail.EVENTS_PER_SEARCH", 1000)
    query = AreaQuery("", NOON * SECOND, 60 * SECOND, 10)

    async def tracks(query):
        while (found := await plant.station.areas(query)).partial:
            pass
        return {
            each.area: (each.has_parts, each.by_priority, each.unacknowledged, each.cells)
            for each in found.tracks
        }

    for _ in range(150):
        come_and_go(plant, PLAIN)
    assert (await plant.station.areas(query)).partial
    assert (await tracks(query))["North"] == (
        True,
        (0, 30, 0, 0),
        30,
        tuple((place, 900, 2) for place in range(5)),
    )
    plant.do("set C00 ON", "ack C00", "shelve S for=1h reason=r", "set S ON")
    assert await tracks(query) == {
        "North": (True, (0, 30, 0, 1), 30, (*((place, 900, 2) for place in range(5)), (5, 1, 4))),
        "South": (False, (0, 0, 0, 0), 0, ()),
        "Southgate": (False, (0, 0, 0, 0), 0, ()),
    }
    assert list(await tracks(AreaQuery("NORTH", query.start, query.step, 10))) == [
        "North/Intake",
        "north/Yard",
    ]
    plant.edit(SITE.replace("North/Intake", "South"))
    plant.do("reload")
    assert (await tracks(query))["South"][1] == (0, 0, 0, 1)


async def test_areas_forget_what_a_rewind_undoes(tmp_path):
    station = flood(tmp_path, 20)
    query = AreaQuery("", station.engine.wall, 100 * SECOND, 1)
    for seconds in (20, 5, 12):
        station.play_to(seconds)
        assert (await station.areas(query)).tracks[0].cells == ((0, seconds, 2),)


@pytest.mark.usefixtures("no_blind_alarms")
async def test_an_area_opens_into_its_own_alarms_and_events(plant):
    plant.do("set T 3", "set S ON", "set N00 ON")
    plant.wait(600)
    async with seated(plant.station, display="AREAS") as seat:
        await seat.press("down", "L")
        assert ("hides 2 of 3: in South" in seat.text, "Tank" in seat.cursor) == (True, True)
        await seat.press("9", "E")
        assert [line.split()[4] for line in seat.lines if " alarm " in line and "▶" in line] == ["T"]
        assert "N00" not in "".join(seat.lines[4:])


async def test_the_tabs_hold_still_and_leave_out_what_does_not_apply(plant):
    async with seated(plant.station) as seat:
        places = set()
        for key in "123489H5":
            await seat.press(key)
            places.add(
                tuple(seat.lines[3].find(name) for name in ("OPALRM", "SLAVED", "AREAS", "GEM", "DEBRIEF"))
            )
    assert places == {(3, 43, 63, -1, -1)}


async def test_what_says_nothing_is_left_out():
    station = drill()
    assert [each.condition for each in (await station.status("DOOR")).conditions] == ["state"]
    await station.submit(Request("control F12.BKR CLOSED"))
    assert "control" in [each.condition for each in (await station.status("F12.BKR")).conditions]
    async with seated(station, (160, 50)) as seat:
        assert not any(word in seat.text for word in ("Unshelve", "Feeds", "feeds"))
        await seat.press("u")
        assert ("· T1.OIL: Not shelved" in seat.text, "✓" in seat.text) == (True, False)


@pytest.mark.parametrize(
    ("value", "brief"), [(4.12345, "4.12"), (4.9996, "4.9996"), (123456.7, "123457"), (0, "0")]
)
async def test_a_brief_value_stays_on_its_side_of_the_limits(plant, value, brief):
    plant.do("set T 3", f"set T {value}")
    assert (await rows(plant))[0].brief_value == brief


@pytest.mark.parametrize("most", [10, 14, 18])
@pytest.mark.parametrize("middles", [("PUMP3_A", "PUMP3_B", "PUMP4_A"), ("NORTH", "SOUTH"), ("XAX", "XBX")])
@pytest.mark.parametrize("joint", ["_", ""])
def test_names_that_differ_are_told_apart(most, middles, joint):
    names = [f"INTAKE_STATION_{middle}_MOTOR_PHASE_VOLTS".replace("_", joint) for middle in middles]
    short = tell_apart(names, most).values()
    assert (len(set(short)), max(map(len, short)) <= most) == (len(names), True)


async def test_a_window_too_small_for_the_list_takes_no_critical_alarm(plant):
    come_and_go(plant, CRITICAL[:2])
    async with seated(plant.station, (80, 9)) as seat:
        await seat.press("O", "enter")
        assert "Nothing done" in seat.text
    assert plant.events("ack") == []


async def test_a_mark_stays_on_its_row_as_that_folds(plant):
    plant.do("set T 3")
    async with seated(plant.station) as seat:
        await seat.press("v")
        plant.do("set T 1")
        await seat.until(lambda: "low-low" in seat.cursor)
        assert "✚" in seat.cursor
        await seat.press("a", "enter")
    assert await unacknowledged(plant.station) == set()


async def test_a_live_console_disables_several_points_only_with_a_reason_and_says_for_how_long(plant):
    async with seated(plant.station) as seat:
        await seat.press(":disable C*", "enter")
        assert "Give a reason=" in seat.text
        await seat.press(":disable C* reason=r", "enter")
        assert "all 20 points, until someone enables them" in seat.text
        await seat.press("escape", ':"disable" C* for=3 reason=r', "enter")
        assert "all 20 points, for 3s" in seat.text
    assert plant.events("disable") == []


async def test_a_site_that_is_all_in_one_area_opens_on_its_parts(tmp_path):
    plant = Plant(tmp_path, status_points("A", area="Works/Inlet") + status_points("B", area="Works/Outfall"))
    async with seated(plant.station, display="AREAS") as seat:
        assert ("Inlet" in seat.cursor, "Outfall" in seat.text) == (True, True)
        await seat.press("escape")
        assert "Works ▸" in seat.cursor
    plant.station.close()


async def test_a_click_on_a_track_puts_the_cursor_in_the_column_that_was_clicked(plant):
    plant.do("set T 3", "set N00 ON")
    plant.wait(600)
    async with seated(plant.station, display="AREAS") as seat:
        y, line = next((y, line) for y, line in enumerate(seat.lines) if "█" in line and "·" in line)
        for columns_later, reading in (
            (0, "12:00:00 North: 1 new alarm"),
            (2, "12:04:00 North: 0 new alarms"),
        ):
            await seat.pilot.click(offset=(line.index("█") + columns_later, y))
            await seat.sees(reading)
