"""Commands on several points, `unack`, and notes."""

import pytest

from alarmdesk.desk.views import Request
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.station.replay.station import ReplayStation
from kit import analog_point, group, scenario_file, status_points
from live.plant import Plant
from screens.seat import seated, unacknowledged

SITE = (
    status_points("P3.TRIP", "P3.LEAK", area="North/Intake")
    + status_points("P4.TRIP", "P?", area="North")
    + status_points("PX", "SLAVE", area="Northgate")
    + analog_point("P3.FLOW", low=2, low_low=1)
    + group("P3.TRIP", "SLAVE", sup=False, ack=True)
    + '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 1\n'
)


@pytest.fixture
def plant(tmp_path):
    yield (made := Plant(tmp_path, SITE))
    made.station.close()


def disabled(plant):
    return {point.config.name for point in plant.station.engine.points.values() if point.flags}


@pytest.mark.parametrize(
    ("aim", "points"),
    [
        ("p3.*", {"P3.TRIP", "P3.LEAK", "P3.FLOW"}),
        ("P?", {"P?"}),
        ("area=north", {"P3.TRIP", "P3.LEAK", "P4.TRIP", "P?"}),
        ("*.TRIP area=North/Intake", {"P3.TRIP"}),
        ("*", {"P3.TRIP", "P3.LEAK", "P3.FLOW", "P4.TRIP", "P?", "PX", "SLAVE"}),
        ("*.*u", set()),
        ("feed.*", {"feed.rtu"}),
        ("station.j*", {"station.journal"}),
        ("area=Nort", set()),
        ("", set()),
    ],
)
def test_what_a_pattern_or_an_area_takes(plant, aim, points):
    answer = plant.send(f"disable {aim} for=3d reason=Rewinding")
    assert (answer.ok, disabled(plant)) == (bool(points), points), answer.text
    logged = {(event.point, event.who, event.text) for event in plant.events("disable")}
    assert logged == {(name, "tester", "Alarms disabled by Method for 3d: Rewinding") for name in points}


@pytest.mark.parametrize(
    "verb", ["disable", "enable", "shelve for=1h reason=r", "unshelve", "ack", "ack over=Y"]
)
@pytest.mark.parametrize("aim", ['area=""', "area=", 'area=" / "', '* area=""', '""', '"" area=North'])
def test_an_empty_area_or_pattern_is_refused(plant, verb, aim):
    answer = plant.send(f"{verb} {aim}")
    assert (answer.ok, "is empty" in answer.text) == (False, True), answer.text


def test_an_empty_condition_does_not_stand_for_all(plant):
    assert not plant.send('shelve P3.* condition="" for=1h reason=r').ok
    assert plant.events("shelve") == []


async def test_what_is_over_can_be_acknowledged_among_the_points_with_no_area(plant):
    plant.do("set PX ON", "set PX OFF", "set P3.FLOW 1.5", "set P3.FLOW 5")
    async with seated(plant.station) as seat:
        await seat.host.show_area("OPALRM", "", None)
        await seat.press("O", "enter")
    assert await unacknowledged(plant.station) == {"PX state"}


def test_a_pump_stays_out_for_three_days_across_a_restart(plant):
    plant.do("disable P3.* for=3d reason=Rewinding")
    plant.crash(outage=3 * 86400 - 1)
    plant.start()
    assert len(disabled(plant)) == 3
    plant.wait(1)
    assert not disabled(plant)


async def test_a_pattern_takes_no_slave_and_nothing_unseen(plant):
    plant.do("set P3.TRIP ON", "set SLAVE ON")
    drawn = plant.station.pulse.seen
    plant.do("set P3.LEAK ON")
    assert "left 1 alarm that changed meanwhile" in plant.send("ack P3.*", seen=drawn).text
    assert await unacknowledged(plant.station) == {"SLAVE state", "P3.LEAK state"}


async def test_ack_over_leaves_what_stands_or_has_recurred(plant):
    plant.do(
        "set SLAVE ON",
        *(f"set {name} {state}" for name in ("P3.TRIP", "P3.LEAK", "PX") for state in ("ON", "OFF")),
    )
    shown = await plant.station.affected(Request("ack over=Y"))
    plant.do("set P3.LEAK ON", "set PX ON", "set PX OFF")
    chosen = tuple((row.point, row.condition) for row in shown.rows)
    answer = plant.send("ack over=Y", seen=shown.seen, chosen=chosen)
    assert answer.text == "Acknowledged 1 alarm on 1 point, and left 2 alarms that changed meanwhile: P3.TRIP"
    assert await unacknowledged(plant.station) == {"SLAVE state", "P3.LEAK state", "PX state"}
    assert not plant.send("ack over=N").ok


def test_a_console_cannot_name_a_flag_by_way_of_a_pattern(plant):
    answer = plant.answer(Request("enable P3.* by=method"), by_send=False)
    assert (answer.ok, "alarmdesk send" in answer.text) == (False, True)


def test_an_action_that_did_nothing_says_so_and_how_to_go_on(plant):
    for text in ("ack PX", "unshelve PX", "enable PX", "release PX", "unack PX", "ack P3.*", "silence"):
        assert (answer := plant.send(text)).ok and answer.idle, text
    assert not plant.send("disable PX").idle
    answer = plant.answer(Request("enable PX"), by_send=False)
    assert (answer.idle, answer.text.endswith("To clear it: alarmdesk send SITE enable PX by=method")) == (
        True,
        True,
    )


def test_unack_undoes_a_slip_even_if_the_alarm_has_gone(play):
    play(
        analog_point("T", high=5, high_high=9, reset_time=20) + status_points("X"),
        """
        0 set T 10
        0 set X ON
        1 ack T
        2 unack T condition=high
        2 expect T ALARM condition=high
        2 expect T ALARM, ACKNOWLEDGED condition=high_high
        3 set X OFF
        4 ack X
        4 expect X NORMAL
        5 unack X
        5 expect X ALARM, NOW NORMAL listed=Y
        30 expect T condition=high raised=1
        """,
    )


async def test_unack_sounds_the_horn_and_outlasts_a_restart(plant):
    plant.do("set PX ON", "silence", "ack PX")
    plant.crash()
    plant.start()
    plant.do("unack PX")
    assert ((await plant.station.banner()).horn, plant.events("unack")[0].who) == (True, "tester")
    plant.do("ack PX", "shelve PX for=1h reason=r")
    assert "is shelved" in plant.send("unack PX").text
    plant.do("unshelve PX", "disable PX")
    assert "is disabled" in plant.send("unack PX").text


async def test_a_point_keeps_its_note_until_it_is_cleared(plant):
    plant.do("note point=px Seal is weeping", "note point=nobody is a note like any other")
    plant.crash()
    plant.start()
    assert (await plant.station.status("PX")).note == "Seal is weeping (tester, 12:00:00)"
    plant.do("note point=PX")
    assert (await plant.station.status("PX")).note == ""
    assert [event.point for event in plant.events("note")] == ["PX", None, "PX"]


async def test_a_drill_saved_as_played_does_what_the_trainee_did(tmp_path):
    script = "1 set P3.TRIP ON\n1 set P3.FLOW 0\n9 set PX ON"
    station = ReplayStation(load_scenario(scenario_file(tmp_path, SITE, script)), "operator")
    station.play_to(2)
    for text in (
        "ack P3.*",
        "unack P3.TRIP",
        "tune P3.FLOW low=3 reason=r",
        "shelve area=North for=1h reason=r",
    ):
        assert (await station.submit(Request(text, station.pulse.seen))).ok
    station.play_to(9)
    assert (await station.save("scenario", str(tmp_path / "played.toml"))).ok
    again = ReplayStation(load_scenario(tmp_path / "played.toml"), "operator")
    again.play_to(9)
    assert list(again.journal.events()) == list(station.journal.events())
    station.play_to(1)
    assert dict((await station.tuning("P3.FLOW")).settings)["low"] == "2"


async def test_a_pattern_from_before_a_rewind_acknowledges_nothing(tmp_path):
    station = ReplayStation(load_scenario(scenario_file(tmp_path, SITE, "1 set P3.TRIP ON\n9 set PX ON")))
    station.play_to(9)
    drawn = station.pulse.seen
    station.play_to(2)
    assert "before the clock was moved" in (await station.submit(Request("ack P*", drawn))).text
