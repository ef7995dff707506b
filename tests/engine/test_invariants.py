"""Whatever happens to a site, these hold."""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import time

from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.commands.parsing import parse
from alarmdesk.commands.perform import perform
from alarmdesk.engine.config import Group, Limit, LogicRule, LogicTest, PointConfig, Schedule, Site
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import reasons
from alarmdesk.engine.rows import State, point_row
from alarmdesk.station.views.board import Board
from alarmdesk.text import SECOND

STATUS, ANALOG = ["S0", "S1", "S2"], ["A3", "A4"]
NAMES = ["S0", "A3", "S1", "A4", "S2"]
LIMITS = (
    Limit("low", 1, 2, False),
    Limit("low_low", 0.5, 1.5, False),
    Limit("high", 7, 6, True),
    Limit("high_high", 8, 7, True),
)


def random_site(random):
    def seconds(*choices):
        return random.choice(choices) * SECOND

    points = {}
    for name in NAMES:
        point = PointConfig(
            name, trip_delay=seconds(0, 0, 2), clear_delay=seconds(0, 0, 3), reset_time=seconds(0, 9)
        )
        point.quality_alarm, point.stale_after = random.random() < 0.3, seconds(0, 0, 0, 15)
        if name in STATUS:
            point.states, point.normal = {0: "OK", 1: "WARN", 2: "STOP"}, frozenset({0})
            point.alarm = random.choice(["sustained", "sustained", "momentary", "none"])
        else:
            point.limits, point.rate = LIMITS, random.choice([None, None, 2.0])
        points[name.casefold()] = point
    groups = tuple(
        Group(master, tuple(slaves), seconds(0, 0, 5), random.random() < 0.85, random.random() < 0.5)
        for index, master in enumerate(NAMES)
        if (slaves := [name for name in NAMES[index + 1 :] if random.random() < 0.6])
    )
    logic = LogicRule(("A4",), (LogicTest("S1", "is", 2, "STOP"),), seconds(0, 4))
    schedule = Schedule(("S2",), frozenset(range(7)), time(0, 0, 40), time(0, 1, 10))
    return Site(
        "site", points, groups, (schedule,) * random.randrange(2), (logic,) * random.randrange(2),
        independent=random.random() < 0.5, visible_time=random.random() < 0.5, reraise_after=seconds(0, 6, 6),
    )  # fmt: skip


def random_command(random):
    name, other = random.sample(NAMES, 2)
    value = random.choice([0, 1, 2] if name in STATUS else [0, 0.8, 1.7, 4, 5, 6.5, 7.5, 9])
    by = random.choice(["user", "method"])
    rare = [
        f"bad {name}", f"manual {name} {value}", f"release {name}", f"control {random.choice(STATUS)} 1",
        f"disable {name} by={by} for=12", f"enable {name} by={by}", f"shelve {name} for=8 reason=x",
        f"shelve {random.choice(ANALOG)} condition=high_high for=8 reason=x", f"unshelve {name}", "silence",
        f"store {random.randint(1, 4)} {name} {other}", "erase 1", "update",
    ]  # fmt: skip
    return random.choice(
        [f"set {name} {value}"] * 5 + [f"ack {name}", random.choice(rare), random.choice(rare)]
    )


@st.composite
def runs(draw):
    random = draw(st.randoms(use_true_random=True))
    steps = [(random.choice([0, 0, 1, 1, 2, 7]) * SECOND, random_command(random)) for _ in range(120)]
    return random_site(random), steps


def do(engine, step, quick=True):
    engine.advance(engine.now + step[0])
    command = parse(step[1], engine.site)
    if command.verb == "set" and quick:
        engine.samples([(engine.now, command.point, command.args[0])])
    else:
        with suppress(Refused):
            perform(engine, command, "tester")
    engine.advance(engine.now)


def alarms(engine):
    return [alarm for point in engine.points.values() for alarm in point.alarms.values()]


def through_json(state):
    return State(**json.loads(json.dumps(asdict(state))))


@given(runs())
def test_the_same_inputs_give_the_same_events_with_or_without_the_quick_path(run):
    site, steps = run
    engines = [Engine(site, 0) for _ in range(3)]
    for step in steps:
        for engine, quick in zip(engines, (True, True, False), strict=True):
            do(engine, step, quick)
    first, second, slow = (engine.drain().events for engine in engines)
    assert first == second == slow
    assert [event.seq for event in first] == list(range(1, len(first) + 1))


@given(runs())
def test_no_unacknowledged_alarm_vanishes_but_by_a_rule(run):
    engine = Engine(run[0], 0)
    for step in run[1]:
        waiting = [alarm for alarm in alarms(engine) if alarm.listed and not alarm.acked]
        do(engine, step)
        events = engine.drain().events
        for alarm in waiting:
            own = [
                e.kind
                for e in events
                if e.point == alarm.point.config.name and e.condition in (None, alarm.condition)
            ]
            assert alarm.unacknowledged or {"ack", "disable", "shelve"} & set(own)


@given(runs())
def test_what_is_hidden_has_a_cause_in_sight(run):
    engine = Engine(run[0], 0)

    def has_cause(alarm):
        if ("reraise", alarm.condition) in alarm.point.timers:
            return True
        masters = [engine.point(name) for name in engine.suppression.online.above(alarm.point.config.name)]
        above = [each for master in masters if master.armed_at is not None for each in master.alarms.values()]
        return any(each.on and (each.listed or (each.masters and has_cause(each))) for each in above)

    for step in run[1]:
        do(engine, step)
        for alarm in alarms(engine):
            if alarm.words == "ALARM, SUPPRESSED":
                assert not alarm.listed
                assert alarm.priority == 0
                assert has_cause(alarm)
            if alarm.on and not alarm.listed:
                told = [line for line in reasons(engine, alarm.point) if line.startswith("Not on OPALRM")]
                assert told
                assert "nothing is in violation" not in told[0]


@given(runs())
def test_edges_alternate(run):
    engine, on = Engine(run[0], 0), set()
    for step in run[1]:
        do(engine, step)
    for event in engine.drain().events:
        if event.edge:
            assert ((event.point, event.condition) in on) == (event.edge == "off")
            on ^= {(event.point, event.condition)}
    assert on == {(alarm.point.config.name, alarm.condition) for alarm in alarms(engine) if alarm.on}


@settings(max_examples=60)
@given(runs())
def test_a_saved_and_restored_engine_carries_on_identically(run):
    site, steps = run
    kept, restored = Engine(site, 0), Engine(site, 0)
    for index, step in enumerate(steps):
        do(kept, step)
        do(restored, step)
        assert restored.drain().events == kept.take().events
        if index % 3 == 0:
            restored = Engine(site, 0, through_json(restored.save()))
    assert through_json(restored.save()) == through_json(kept.save())


@given(runs())
def test_each_step_names_every_row_that_it_changed(run):
    engine = Engine(run[0], 0)
    saved, board = engine.save(), Board(engine)
    for step in run[1]:
        do(engine, step, quick=False)
        taken = engine.drain()
        saved.points.update({point.key: point_row(point) for point in taken.points})
        saved.shared.update({name: engine.shared_row(name) for name in {"clock", *taken.shared}})
        assert saved == engine.save()
        board.apply(taken.points)
        assert set(board.listed) == {alarm for alarm in alarms(engine) if alarm.listed}
        assert board.unacknowledged == sum(alarm.unacknowledged for alarm in alarms(engine))
    fresh = Board(engine)
    assert board.urgent.window(0, 99) == fresh.urgent.window(0, 99)
    assert board.unheld.window(0, 99) == fresh.unheld.window(0, 99)
    assert (board.marked, board.set_aside) == (fresh.marked, fresh.set_aside)


@settings(max_examples=40)
@given(runs(), runs())
def test_any_reload_keeps_edges_alternating(run, other):
    engine, on = Engine(run[0], 0), set()
    fewer = replace(other[0], points={"s0": other[0].points["s0"]}, groups=(), schedules=(), logic=())
    for site, steps in ((other[0], run[1]), (fewer, other[1]), (run[0], [])):
        for step in steps:
            do(engine, step)
        engine.reload(site, "tester")
    for event in engine.drain().events:
        if event.edge:
            assert ((event.point, event.condition) in on) == (event.edge == "off")
            on ^= {(event.point, event.condition)}
    assert on == {(alarm.point.config.name, alarm.condition) for alarm in alarms(engine) if alarm.on}
