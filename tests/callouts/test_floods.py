"""How a flood's messages are spaced out, what they lead with, and what an alarm costs while many wait."""

import sys

import pytest

from callouts.rig import NOWHERE, called, callout, instant_calls
from kit import analog_point, status_points
from live.plant import Plant

pytestmark = pytest.mark.usefixtures("no_blind_alarms", "no_outage_notice")

MINOR = [f"P{n:02}" for n in range(58)]
SITE = status_points(*MINOR, priority=1) + status_points("GAS", "FIRE", priority=4)


@pytest.fixture
def inbox():
    with instant_calls() as inbox:
        yield inbox


def everything(*destinations, **keys):
    return callout(*destinations, **{"priority": 1, "areas": None, "first_delay": 0, **keys})


def trip(plant, *names):
    for name in names:
        plant.do(f"set {name} ON")
        plant.wait(0.25)


def named(text):
    return [line.split()[0] for line in text.splitlines() if line.endswith(", ALARM")]


def test_a_flood_is_spaced_out_and_each_message_leads_with_the_most_urgent_that_waits(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to))
    trip(plant, *MINOR[:10])
    assert list(map(named, inbox)) == [["P00"], ["P01"], ["P02"]]
    trip(plant, "GAS")
    assert named(inbox[3]) == ["GAS", *MINOR[3:10]]
    trip(plant, *MINOR[10:20], "FIRE", *MINOR[20:57])
    assert named(inbox[4]) == ["FIRE", *MINOR[10:20]]
    plant.wait(50)
    assert len(inbox) == 5
    plant.wait(10)
    assert (named(inbox[5])[:3], inbox[5].splitlines()[-1]) == (["GAS", "FIRE", "P20"], "and 20 more")


def test_a_flood_of_critical_alarms_is_spaced_out_too(tmp_path, inbox):
    names = [f"C{number}" for number in range(10)]
    plant = Plant(tmp_path, SITE + status_points(*names, priority=4) + everything(inbox.to))
    trip(plant, *MINOR[:4], *names)
    assert [named(message)[0] for message in inbox[3:]] == ["C0", "C1", "C2"]


def test_what_was_held_back_is_sent_after_a_crash_and_the_lead_is_remembered(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to))
    trip(plant, "GAS", *MINOR[:12])
    plant.crash()
    plant.start()
    assert named(inbox[3]) == ["GAS", *MINOR[2:12]]


def test_an_alarm_is_not_held_back_once_the_last_message_has_been_dealt_with(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to))
    for name in MINOR[:6]:
        trip(plant, name)
        plant.do(f"ack {name}")
    assert list(map(named, inbox)) == [[name] for name in MINOR[:6]]


def test_a_lone_alarm_keeps_to_a_short_pause(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to, pause=10))
    plant.do("set GAS ON")
    for _ in range(8):
        plant.wait(10)
    assert len(inbox) == 9


def test_alarms_that_are_far_apart_each_have_their_own_message(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to))
    trip(plant, "GAS")
    plant.wait(61)
    trip(plant, "P00")
    assert (named(inbox[1]), "more" in inbox[1]) == (["P00"], False)


def test_failed_calls_are_not_spaced_out(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(NOWHERE))
    trip(plant, *MINOR[:6])
    assert len(called(plant)) == 6


def test_a_point_whose_worst_alarm_is_acknowledged_no_longer_leads(tmp_path, inbox):
    tank = analog_point("T", high=1, high_high=2, priority=1, emergency_priority=4)
    plant = Plant(tmp_path, SITE + tank + everything(inbox.to))
    plant.do("set T 3", "ack T condition=high_high")
    trip(plant, "P00")
    assert (named(inbox[1]), inbox[1].splitlines()[-1]) == (["P00"], "and 1 more")


def test_a_call_that_was_held_back_past_a_shift_goes_to_the_next_one(tmp_path, inbox):
    day, night = (
        f'{inbox.to}, from = "{a}", to = "{b}"' for a, b in [("08:00", "12:01"), ("12:01", "08:00")]
    )
    plant = Plant(tmp_path, SITE + everything(day, night))
    trip(plant, *MINOR[:4])
    plant.wait(60)
    plant.wait(0)
    assert called(plant)[3:] == [("P03", "D2")]


def test_follow_ups_are_spaced_out_and_give_the_state_at_the_time_of_sending(tmp_path, inbox):
    plant = Plant(tmp_path, SITE + everything(inbox.to, follow_up=True, first_delay=100))
    plant.do(*(f"set {name} ON" for name in MINOR[:6]))
    plant.wait(100)
    for name in MINOR[:5]:
        plant.do(f"ack {name}")
        plant.wait(0)
    plant.do("set P04 OFF", "set P04 ON")
    assert len(inbox) == 4
    plant.wait(60)
    assert inbox[4].splitlines()[::2] == ["P03 ON, ALARM, ACKNOWLEDGED", "P04 ON, ALARM"]


@pytest.mark.parametrize(("end", "name"), [("23:00", "Relief"), ("12:01", "D1")])
def test_a_follow_up_that_was_held_back_spares_whoever_has_gone(tmp_path, inbox, end, name):
    site = SITE + everything(f'{inbox.to}, from = "08:00", to = "{end}"', follow_up=True, first_delay=1)
    plant = Plant(tmp_path, site)
    plant.do(*(f"set {point} ON" for point in MINOR[:4]))
    plant.wait(1)
    for point in MINOR[:4]:
        plant.do(f"ack {point}")
        plant.wait(0)
    plant.edit(site.replace("D1", name))
    plant.do("reload")
    plant.wait(60)
    assert len(inbox) == 4


def cost_of_an_alarm(folder, inbox, waiting):
    """Return the lines of call-out code that it runs, and the bytes of rows that it has the journal write."""
    folder.mkdir()
    names = [f"W{n}" for n in range(waiting)]
    plant = Plant(folder, SITE + status_points(*names, priority=1) + everything(inbox.to, follow_up=True))
    plant.station.runtime.receive(None, [(name, "ON", None) for name in names])
    plant.wait(0)
    plant.wait(100)
    writer, lines, written = plant.station.runtime.writer, [], []
    statements = writer._statements

    def counted():
        for sql, rows in statements():
            written.extend(len(row[1]) for row in rows if "INTO shared" in sql)
            yield sql, rows

    def trace(frame, event, _):
        lines.append(event)
        return trace

    writer._statements, tracer = counted, sys.gettrace()
    sys.settrace(lambda frame, *_: trace if "callout" in frame.f_code.co_filename else None)
    try:
        trip(plant, "P00")
        plant.do("ack P00", "set P00 OFF")
    finally:
        sys.settrace(tracer)
    return len(lines), sum(written)


def test_the_cost_of_an_alarm_does_not_depend_on_how_many_wait(tmp_path, inbox):
    few, many = (cost_of_an_alarm(tmp_path / str(size), inbox, size) for size in (20, 600))
    assert min(few) > 0
    assert many == pytest.approx(few, rel=0.25)
