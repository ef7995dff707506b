"""Any stretch of a site's own record plays to the very events that its station journalled."""

import json
import random as randomness
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from alarmdesk.analysis.counting import is_presented
from alarmdesk.analysis.whatif import Comparison
from alarmdesk.drills.changed import Change, change_between
from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.inputs import Readings
from alarmdesk.engine.lifecycle import Lifecycle
from alarmdesk.journal import files
from alarmdesk.recorder import checkpoint, live
from alarmdesk.recorder.block import Block, Header
from alarmdesk.recorder.stretch import engine_at_event
from alarmdesk.recorder.volume import Volume
from alarmdesk.remote import local_socket
from alarmdesk.station.whatif import of_record
from alarmdesk.text import SECOND, to_datetime, to_micros
from engine.random_sites import edited_site, random_site
from kit import alarmdesk, analog_point, group, json_lines, status_points, write
from live.plant import Plant, line, lines_site, send, sender, station_process
from recorder.rig import T0, RandomPlant, archive_of, past_of, played


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    """So that a short run has many blocks and checkpoints, and a sweep takes many turns."""
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in (
            (live, "MAX_BLOCK_SAMPLES", 10), (live, "CHECKPOINT_WORK", 100), (live, "CHECKPOINT_WORK_PER_POINT", 0),
            (live, "POINTS_AT_ONCE", 1), (checkpoint, "POINTS_AT_ONCE", 1),
        ):  # fmt: skip
            patch.setattr(module, name, value)
        yield


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_any_stretch_among_samples_commands_reloads_and_crashes(tmp_path_factory, random):
    plant = RandomPlant(tmp_path_factory.mktemp("plant"), random_site(random))
    plant.run_at_random(random, 120)
    plant.wait(0)
    journal = plant.events()
    assert not plant.events("fault", "journal")
    (whole,) = past_of(plant.path, until=2**62)
    assert played(whole, random.choice([7 * SECOND, 10**15])) == journal
    assert whole.stretch.check.warnings == []
    for _ in range(6):
        since, until = sorted(random.choice(journal).time for _ in "ab")
        if since > whole.stretch.until or any(gap.since < since < gap.until for gap in whole.stretch.gaps):
            continue
        (stretch,) = past_of(plant.path, since, until)
        events = played(stretch)
        first = events[0].seq - 1 if events else 0
        assert (events, stretch.stretch.check.warnings) == (journal[first : first + len(events)], [])
        if not any(gap.since < until < gap.until for gap in whole.stretch.gaps):
            assert {event for event in journal if since < event.time <= until} <= {*events}


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_the_moment_of_an_event_has_that_event_and_none_of_a_later_time(tmp_path_factory, random):
    plant = RandomPlant(tmp_path_factory.mktemp("plant"), random_site(random))
    plant.run_at_random(random)
    plant.wait(0)
    journal, archive = plant.events(), archive_of(plant.path)
    for event in random.sample(journal, 12):
        engine, warnings = engine_at_event(archive, event.seq, event.time)
        assert warnings == []
        assert event in engine.drain().events
        started = any(each.kind == "start" for each in journal[engine.seq : engine.seq + 3])
        assert started or journal[engine.seq - 1].time == event.time


def test_a_checkpoint_that_is_saved_in_slices_has_the_changes_that_came_between_them(tmp_path):
    names = [f"P{n}" for n in range(12)]
    plant = Plant(tmp_path, "".join(analog_point(name, high=10) for name in names))
    runtime, states, random = plant.station.runtime, {}, randomness.Random(1)
    for _ in range(600):
        plant.hands.pass_time(0.01)
        runtime.receive("rtu", [(random.choice(names), random.choice([1, 2, 3, 4, 5, 11]), None)])
        runtime.commit()
        states[runtime.engine.now] = runtime.engine.save()
        runtime.recording.recorder.disk.finish(runtime.engine.now)
        runtime.recording.recorder.work()
    plant.wait(0)
    restores = [
        block.checkpoint() for block in archive_of(plant.path).blocks()[1:] if block.header.checkpoint
    ]
    assert len(restores) > 5
    for restore in restores:
        assert restore.state == states[restore.state.clock.now]


ODD = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(st.characters()), st.just("\ud800"),
    st.integers(-(10**6), 10**6).map(lambda n: n / 100),
)  # fmt: skip
READING = st.tuples(st.sampled_from(["a", "b", "\udc00"]), ODD, st.none() | st.integers(-(2**70), 2**70))


@given(st.lists(st.tuples(st.integers(0, 10**7), st.lists(READING, min_size=1))))
@example([(1, [("a", -0.0, None), ("a", 1.5, None), ("a", 2.5, 7)])])
def test_whatever_a_feed_gives_comes_back_from_a_packed_block(batches):
    block, at, wanted = Block(Header(1, "on", T0, T0, 0, 0, 0)), T0, []
    for step, readings in batches:
        block.add_readings(at := at + step, "rtu", readings)
        wanted.append((at, Readings("rtu", readings)))
    with closing(Volume.temporary()) as volume:
        block.header.samples = block.samples
        volume.put_packed(block, {})
        found = [each[:2] for each in volume.block(1).inputs()]

    def spelled(inputs):  # the engine makes nothing of the difference between 5 and 5.0
        def value(v):
            return repr(float(v) if type(v) is int and abs(v) < 1e12 else v)

        return [(at, [(name, value(v), stamp) for name, v, stamp in each.readings]) for at, each in inputs]

    assert spelled(found) == spelled(wanted)


SITE = (
    analog_point("T", high=90, high_high=95, trip_delay=0.02, rate=3000, feed="rtu")
    + analog_point("F", low=10, clear_delay=0.05, stale_after=0.2, quality_alarm=True)
    + status_points("M", "S", reset_time=0.1)
    + group("M", "S", "F", ack=True)
    + '[site]\ntimezone = "UTC"\nreraise_after = 0.1\n'
)


COMMANDS = (
    "ack M",
    "ack T",
    "shelve T for=0.1 reason=x",
    "disable F for=0.1",
    "silence",
    "manual T 99",
    "release T",
)


def work_at_random(site, plc, random, steps):
    for _ in range(steps):
        name = random.choice("TTFFMS")
        plc.sendall(line(name, random.choice([0, 1]) if name in "MS" else round(random.uniform(0, 100), 2)))
        send(site, random.choice(COMMANDS) if random.random() < 0.2 else "status T")


@pytest.mark.skipif(not local_socket.AVAILABLE, reason="it needs `send`")
def test_the_real_station_under_random_samples_commands_reloads_and_kills(tmp_path):
    (site, port), random = lines_site(tmp_path, SITE), randomness.Random(14)
    for high in (90, 80, 70):
        with station_process(site) as station, sender(port) as plc:
            work_at_random(site, plc, random, 200)
            write(site, site.read_text().replace(f"high = {high}", f"high = {high - 10}"))
            assert send(site, "reload").ok
            work_at_random(site, plc, random, 200)
            reached = time.time() * SECOND
            while past_of(site)[0].stretch.until < reached:
                work_at_random(site, plc, random, 20)
            work_at_random(site, plc, random, random.randrange(100))
            station.kill()
    with closing(files.open_to_read(site.with_suffix(".state"))) as file:
        journal = list(file.events())
    (whole,) = past_of(site)
    ends = [*(gap.since for gap in whole.stretch.gaps), whole.stretch.until]
    assert len(ends) == 3
    lost = [(gap.since, gap.until) for gap in whole.stretch.gaps] + [(ends[-1], 2**62)]

    def outside_gaps(events):
        timed = ((to_micros(datetime.fromisoformat(event["time"])), event) for event in events)
        return [event for at, event in timed if not any(a < at < b for a, b in lost)]

    recorded = [e for e in journal if e.kind == "alarm" and not any(a < e.time < b for a, b in lost)]
    assert len(recorded) > 50
    picked = [sorted(random.choice(recorded).time for _ in "ab") for _ in range(3)]
    for since, until in [(journal[0].time, ends[-1]), *picked]:
        times = [to_datetime(each).isoformat() for each in (since, until)]
        done = alarmdesk("replay", site, "--since", times[0], "--until", times[1], "--json")
        wanted = [json.loads(json.dumps(e.as_json())) for e in journal if since <= e.time <= until]
        assert outside_gaps(json_lines(done.stdout)) == outside_gaps(wanted)
        assert ("nothing was recorded" in done.stderr) == any(a < until and b > since for a, b in lost)


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
@example(randomness.Random(10639))  # its clock goes back across a restart
def test_what_if_with_no_real_change_finds_no_difference_and_any_change_plays(tmp_path_factory, random):
    plant = RandomPlant(tmp_path_factory.mktemp("plant"), random_site(random))
    plant.run_at_random(random, setbacks=False)
    plant.wait(0)
    (whole,) = past_of(plant.path)
    last = whole.stretch.last_site()
    spare = Change(points={"spare": PointConfig("SPARE")})  # so that it takes the way of a real change
    changes = (Change(), spare, change_between(last, edited_site(random, plant.site)))
    same, other, journal = Comparison(), Comparison(), plant.events("alarm", "recur")
    for old, unchanged, changed in of_record(whole.stretch, changes):
        same.add(old, unchanged)
        other.add(old, changed)
    assert (same.old.alone(), same.new.alone(), same.new.late) == ([], [], 0)
    assert same.new.presented == other.old.presented == sum(map(is_presented, journal))


def test_an_input_that_the_engine_failed_on_does_not_end_the_replay(tmp_path, monkeypatch):
    monkeypatch.setattr(Lifecycle, "acknowledge", lambda *_: 1 / 0)
    monkeypatch.setattr(Lifecycle, "go_off", lambda *_: 1 / 0)
    plant = Plant(tmp_path, status_points("A", "B", clear_delay=5))
    plant.do("set A ON", "set A OFF")
    plant.send("ack A")
    plant.wait(10)
    plant.do("set B ON")
    plant.wait(1)
    assert played(*past_of(plant.path)) == plant.events()
    assert (len(plant.events("fault")), plant.events()[-1].point) == (1, "B")


def test_a_checkpoint_leaves_a_schedule_where_a_small_step_of_the_clock_left_it(tmp_path):
    plant = Plant(
        tmp_path, status_points("A") + '[[schedule]]\npoints = ["A"]\nfrom = "14:00"\nto = "15:00"\n'
    )
    plant.hands.wall += 0.5
    for seconds in (1, 3600, 3600):
        plant.do("note x", "set A ON", "ack A", "set A OFF", "note y")
        plant.wait(seconds)
    assert played(*past_of(plant.path, T0 + 7000 * SECOND))[-1] == plant.events("disable")[-1]


def test_a_what_ifs_change_holds_through_a_reload_of_the_same_point(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=90))
    tried = replace(plant.station.engine.site.find("T"), limits=())
    plant.edit(analog_point("T", high=80))
    plant.do("reload", "set T 85")
    plant.wait(1)
    (past,) = past_of(plant.path)
    comparison = Comparison()
    for old, new in of_record(past.stretch, (Change(), Change(points={"t": tried}))):
        comparison.add(old, new)
    assert (comparison.old.presented, comparison.new.presented) == (1, 0)


def test_a_sample_that_comes_after_a_hold_up_of_several_blocks_is_replayed(tmp_path):
    plant = Plant(tmp_path, analog_point("T", high=90))
    plant.hands.pass_time(1000)
    plant.station.runtime.receive("rtu", [("T", 95, None)])
    plant.wait(1)
    assert plant.events("alarm")
    assert played(*past_of(plant.path)) == plant.events()
