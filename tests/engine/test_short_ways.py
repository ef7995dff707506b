"""Each short cut gives what the long way gives."""

import random

import pytest

from alarmdesk.engine import groups
from alarmdesk.engine.config import Group
from alarmdesk.engine.engine import Engine
from alarmdesk.engine.inputs import Act, Advance, InitialValues, Manual, Readings, Release, Samples, SetClock
from alarmdesk.engine.rules import Rules
from alarmdesk.problems import BadInput
from alarmdesk.recorder.checkpoint import Sweep, unpack_checkpoint
from alarmdesk.site.loader import load_site
from alarmdesk.site.patterns import PatternIndex, matching_points
from kit import analog_point, group, status_points, write

SECOND = 1_000_000
RATES = (
    analog_point("A", rate=0.3, high=1, initial=0.1)
    + analog_point("B", rate=0.2, clear_delay=2, trip_delay=1, stale_after=4, quality_alarm=True)
    + analog_point("C", high=0.8)
)


def site_of(folder, text):
    return load_site(write(folder / "site.toml", text)).site


def wandering(seed):
    """Steps of tenths, so that many changes are exactly at a limit."""
    dice, now, tenths = random.Random(seed), 0, dict.fromkeys("ABC", 1)
    yield InitialValues()
    for _ in range(600):
        now += dice.choice((0, 1, 1, 1, 1, 2, 9)) * SECOND
        name = dice.choice("AABC")
        tenths[name] = (tenths[name] + dice.choice((-4, -3, -2, -1, 0, 0, 1, 2, 3))) % 15
        value = None if dice.random() < 0.03 else tenths[name] / 10
        yield Advance(now)
        if dice.random() < 0.04:
            yield Act(dice.choice((Manual(name, 0.5), Release(name), Release(name))), "tester")
        elif dice.random() < 0.3:
            yield Samples([(now, name, value)])
        else:
            yield Readings(None, [(name, value, dice.choice((None, now, now // 2, 5)))])


@pytest.mark.parametrize("seed", range(10))
def test_a_calm_sample_leaves_what_the_judge_would(tmp_path, seed):
    site, unmarked = site_of(tmp_path, RATES), 0
    short, long = Engine(site, 0), Engine(site, 0)
    for given in wandering(seed):
        for point in long.points.values():
            point.judge_next_sample()
        short.apply(given), long.apply(given)
        ours, theirs = short.drain(), long.drain()
        assert (ours.events, short.save()) == (theirs.events, long.save()), given
        unmarked += any(point.config.rate for point in theirs.points) and not ours.points
    assert unmarked > 15


@pytest.mark.parametrize(
    ("rate", "first", "second", "too_fast"),
    [(0.3, 0.1, 0.4, False), (0.3, 0.1, 0.4000000000000001, True), (0.29999999, 1e9 + 0.1, 1e9 + 0.4, True)],
)
def test_a_rate_means_what_was_typed(tmp_path, rate, first, second, too_fast):
    engine = Engine(site_of(tmp_path, analog_point("A", rate=rate)), 0)
    engine.apply(Samples([(0, "A", first), (SECOND, "A", first), (2 * SECOND, "A", second)]))
    assert [event.condition for event in engine.drain().events] == ["rate"] * too_fast


def test_a_rate_that_rounds_up_in_floats_is_still_broken(tmp_path):
    engine, start = Engine(site_of(tmp_path, analog_point("A", rate=1.11)), 0), 7.7700000000000005
    engine.apply(Samples([(0, "A", start), (SECOND, "A", start), (8 * SECOND, "A", 0)]))
    assert [event.condition for event in engine.drain().events] == ["rate"]


def test_a_timer_that_a_batch_starts_fires_before_its_next_quiet_sample(tmp_path):
    text = "[site]\nreraise_after = 0\n" + status_points("M") + analog_point("S", high=1) + group("M", "S")
    engine = Engine(site_of(tmp_path, text), 0)
    engine.apply(Readings(None, [("M", 1, None), ("S", 2, None), ("M", 0, None), ("S", 3, None)]))
    assert [(event.kind, event.value) for event in engine.drain().events[-1:]] == [("alarm", 2)]


def test_a_clock_that_has_drifted_onto_another_schedules_edge_loses_none(tmp_path):
    tables = (f'[[schedule]]\npoints = "P{n}"\nfrom = "01:00:0{n}"\nto = "02:00"\n' for n in (0, 1))
    engine = Engine(site_of(tmp_path, status_points("P0", "P1") + "".join(tables)), 0)
    engine.apply(SetClock(SECOND))
    engine.apply(Advance(4000 * SECOND))
    assert [bool(point.flags) for point in engine.points.values()] == [True, True]


@pytest.mark.parametrize("seed", range(5))
def test_a_checkpoint_has_the_bases_that_moved_after_their_rows_were_saved(tmp_path, seed):
    site = site_of(tmp_path, RATES)
    engine, inputs = Engine(site, 0), wandering(seed)
    for _ in range(100):
        sweep = Sweep(engine)
        sweep.work()
        for _ in range(10):
            engine.apply(next(inputs))
            sweep.follow(engine.drain())
        assert unpack_checkpoint(sweep.finish(), site).state == engine.save()


@pytest.mark.parametrize("seed", range(3))
def test_schedules_act_as_if_all_were_looked_at_on_every_edge(tmp_path, monkeypatch, seed):
    dice = random.Random(seed)
    tables = "".join(
        f'[[schedule]]\npoints = "P{dice.randrange(4)}"\nfrom = "{dice.randrange(6):02}:00"\nto = "{dice.randrange(6):02}:00"\n'
        for _ in range(12)
    )
    site = site_of(
        tmp_path, '[site]\ntimezone = "Europe/Berlin"\n' + status_points("P0", "P1", "P2", "P3") + tables
    )
    start, hour = 1_774_656_000 * SECOND, 3600 * SECOND  # the day before the clocks go on

    def played():
        engine = Engine(site, start)
        for hours, drift in ((30, 0), (40, 900_000), (53, -900_000), (80, 2 * hour), (120, 0)):
            engine.apply(Advance(start + hours * hour))
            engine.apply(SetClock(engine.wall + drift))
        return engine.drain().events, engine.save()

    ours = played()
    monkeypatch.setattr(Rules, "timer_over", lambda self, rule, kind: self.follow_wall_clock())
    assert ours == played()
    assert len(ours[0]) > 10


def test_an_index_finds_what_a_scan_finds(tmp_path):
    dice = random.Random(1)
    names = {"".join(dice.choices("abß.1", k=dice.randint(1, 7))) for _ in range(300)}
    site = site_of(
        tmp_path, status_points(*sorted(names)) + '[[feed]]\nname = "ab"\ntype = "lines"\npath = "x"\n'
    )
    index, found = PatternIndex(site), 0
    for pattern in ["".join(dice.choices("aBß.1**?", k=dice.randint(1, 6))) for _ in range(2000)] + [
        "feed.*",
        "*d.ab",
    ]:
        assert index.matching(pattern) == matching_points(site, pattern), pattern
        found += bool(index.matching(pattern))
    assert found > 500


@pytest.mark.parametrize("seed", range(5))
def test_pairs_are_counted_exactly(monkeypatch, seed):
    monkeypatch.setattr(groups, "_COUNTED_AT_ONCE", 7)
    dice = random.Random(seed)
    rows = [
        Group(f"P{n}", tuple(f"P{n + k}" for k in dice.sample((1, 2, 3), 2)), sup=dice.random() < 0.9)
        for n in range(60)
    ]
    hierarchy = groups.Hierarchy(rows)
    pairs = sum(len(hierarchy.above(f"P{n}")) for n in range(63))
    assert (hierarchy.overreaching(pairs), bool(hierarchy.overreaching(pairs - 1))) == (None, True)


def test_too_many_pairs_are_refused_at_a_row(tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "MAX_PAIRS", 2)
    with pytest.raises(BadInput, match=r"site.toml:11: .*over 2 pairs.* A is among"):
        site_of(tmp_path, status_points("A", "B", "C") + group("A", "B") + group("B", "C"))
