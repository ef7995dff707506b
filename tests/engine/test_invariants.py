"""Whatever happens to a site, these hold."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmdesk.commands.parsing import parse
from alarmdesk.commands.words import Mistake
from alarmdesk.engine import inputs as i
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.events import Refused
from alarmdesk.engine.explain import reasons
from alarmdesk.engine.renaming import Renaming
from alarmdesk.engine.rows import State, save_point
from alarmdesk.site.changes import edit_between
from alarmdesk.station.views.board import Board
from alarmdesk.text import SECOND
from engine.random_sites import edited_site, random_command, random_site


@st.composite
def runs(draw):
    random = draw(st.randoms(use_true_random=True))
    steps = [(random.choice([0, 0, 1, 1, 2, 7]) * SECOND, random_command(random)) for _ in range(120)]
    return random_site(random), steps


def do(engine, step, quick=True):
    engine.apply(i.Advance(engine.now + step[0]))
    with suppress(Refused, Mistake):  # an edit may have taken its point away
        action = parse(step[1], engine.site).wanted
        if isinstance(action, i.SetValue) and quick:
            engine.apply(i.Samples([(engine.now, action.point, action.value)]))
        else:
            engine.apply(i.Act(action, "tester"))


def restored(site, state, edited=False):
    engine = Engine(replace(site, schedules=()), 0)
    engine.apply(i.Restore(site, through_json(state), edited))
    return engine


def alarms(engine):
    return [alarm for point in engine.points.values() for alarm in point.alarms.values()]


def through_json(state):
    return msgspec.json.decode(msgspec.json.encode(state), type=State)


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
        masters = [engine.point(name) for name in engine.online.above(alarm.point.config.name)]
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
                told = [each.text for each in reasons(engine, alarm.point) if each.unlisted]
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
    kept, again = Engine(site, 0), Engine(site, 0)
    for index, step in enumerate(steps):
        do(kept, step)
        do(again, step)
        assert again.drain().events == kept.drain().events
        if index % 3 == 0:
            again = restored(site, again.save())
    assert again.save() == kept.save()


@given(runs(), st.randoms(use_true_random=True))
def test_each_step_names_every_row_that_it_changed_and_the_lists_follow_edits(run, random):
    engine = Engine(run[0], 0)
    saved, board = engine.save(), Board(engine)
    for step in run[1]:
        do(engine, step, quick=False)
        if random.random() < 0.1:
            engine.apply(edit_between(engine.site, edited_site(random, engine.site)))
        taken, whole = engine.drain(), engine.save()
        saved.points.update({point.key: save_point(point) for point in taken.points})
        assert {key: saved.points[key] for key in whole.points} == whole.points
        saved = replace(saved, clock=whole.clock, **{name: getattr(whole, name) for name in taken.shared})
        assert replace(saved, points={}) == replace(whole, points={})
        if taken.edited:
            board.follow_edit(taken.edited)
        board.apply(taken.points)
        assert board.places.points == list(engine.points.values())
        rows = [[alarm for alarm in (row.alarm, row.folded) if alarm] for row in board.listed.values()]
        assert Counter(chain(*rows)) == Counter(alarm for alarm in alarms(engine) if alarm.listed)
        assert sum(board.unacknowledged) == sum(any(alarm.unacknowledged for alarm in row) for row in rows)
        for point in engine.points.values():
            assert board.suppressed_priority(point) == (
                point.worst_held.own_priority if point.worst_held else 0
            )
    fresh = Board(engine)
    assert board.urgent.window(0, 99) == sorted(fresh.listed.values(), key=board.urgent.key_of)[:99]
    assert board.unheld.window(0, 99) == fresh.unheld.window(0, 99)
    assert (board.over, board.by_priority) == (fresh.over, fresh.by_priority)
    assert (board.marked, vars(board.places)) == (fresh.marked, vars(fresh.places))


@given(runs(), st.randoms(use_true_random=True))
def test_an_edit_leaves_the_alarms_as_building_the_engine_afresh_would(run, random):
    def standing(engine):
        found = {
            (a.point.key, a.condition): (a.words, a.listed, a.holders * bool(a.masters))
            for a in alarms(engine)
        }
        timers = {(p.key, key): timer.due for p in engine.points.values() for key, timer in p.timers.items()}
        flags = {key: set(point.flags) for key, point in engine.points.items()}
        return found, timers, flags, list(engine.points), engine.stored, engine.online.groups

    engine = Engine(run[0], 0)
    for index, step in enumerate(run[1]):
        do(engine, step)
        if index % 10 == 9:
            site = edited_site(random, engine.site)
            afresh = restored(site, engine.save(), edited=True)
            engine.apply(edit_between(engine.site, site))
            assert standing(engine) == standing(afresh)


@given(runs(), st.randoms(use_true_random=True))
def test_any_edit_keeps_edges_alternating(run, random):
    engine, on = Engine(run[0], 0), set()
    for step in run[1]:
        do(engine, step)
        if random.random() < 0.1:
            engine.apply(edit_between(engine.site, edited_site(random, engine.site)))
    for event in engine.drain().events:
        if event.edge:
            assert ((event.point, event.condition) in on) == (event.edge == "off")
            on ^= {(event.point, event.condition)}
    assert on == {(alarm.point.config.name, alarm.condition) for alarm in alarms(engine) if alarm.on}


@given(runs(), st.randoms(use_true_random=True))
def test_giving_points_each_others_names_and_back_changes_nothing(run, random):
    def rename(renaming):
        site = renaming.site(renamed.site)
        renamed.apply(edit_between(renamed.site, site, renaming))
        kept.apply(i.Edit(tuple(kept.site.points[old.casefold()] for old in names)))

    def standing(engine):
        found = {(a.point.key, a.condition): (a.words, a.listed, a.masters, a.via) for a in alarms(engine)}
        timers = {(p.key, key): timer.due for p in engine.points.values() for key, timer in p.timers.items()}
        flags = {key: point.flags for key, point in engine.points.items()}
        return found, timers, flags, list(engine.points), engine.stored, engine.online.groups

    kept, renamed = Engine(run[0], 0), Engine(run[0], 0)
    for index, step in enumerate(run[1]):
        do(kept, step)
        do(renamed, step)
        if index % 5 == 4:
            names = random.sample([point.name for point in run[0].points.values() if not point.is_link], 3)
            renaming = Renaming(dict(zip(names, [*names[1:], random.choice([names[0], "NEW"])], strict=True)))
            rename(renaming)
            rename(renaming.reversed())
        assert standing(renamed) == standing(kept)
