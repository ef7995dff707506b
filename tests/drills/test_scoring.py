import csv

import pytest

from alarmdesk.desk.views import Request, Steer
from alarmdesk.drills.results_file import HEADINGS, ResultsFile
from alarmdesk.drills.scenario import record_as_scenario
from alarmdesk.problems import BadInput
from alarmdesk.station.replay.station import ReplayStation
from alarmdesk.text import SECOND
from cli.in_process import alarmdesk
from drills.rig import do, drill_file, failures, headless, opened, trigger
from kit import ROOT, status_points, write
from live.plant import Plant
from screens.seat import seated

TWO = "1 set M ON\n1 set X ON\n1 goal within=20 weight=3 ack M\n1 goal within=5 ack X\n2 expect M NORMAL\n9 note x"


async def outcomes(station):
    return [check.outcome for check in (await station.debrief()).checks]


async def test_goals_alone_count_by_weight_and_read_as_plain_words(tmp_path):
    await do(station := opened(tmp_path, TWO, keys="pass_mark = 75"), 1.9, "ack M", 20)
    assert (await station.debrief()).headline == "So far: 3 of 4 points, 75%; pass mark 75%."
    await do(station, None)
    debrief = await station.debrief()
    assert list(map(str, debrief.checks)) == [
        "Acknowledge the feeder 12 breaker: 0.9 s of 20 s",
        "Acknowledge X: not done in 5 s",
    ]
    assert (debrief.marking.result, debrief.length) == ("passed", 21 * SECOND)


@pytest.mark.parametrize(
    ("never", "command", "headline"),
    [
        (
            "shelve M",
            "shelve M for=1h reason=r",
            "FAILED: 4 of 4 points, 100%; a forbidden action fails the drill.",
        ),
        ("shelve M", "shelve * for=1h reason=r", "FAILED"),
        ("shelve M", "shelve X for=1h reason=r", "Score: 4 of 4"),
        ("shelve M", "disable M", "Score: 4 of 4"),
        ("weight=3 disable *", "disable X", "Score: 1 of 4"),
        ("weight=9 manual", "manual LEVEL 2", "Score: 0 of 4"),
        ("within=2 disable X", "disable X", "Score: 4 of 4"),
        ("shelve LEVEL condition=high_high", "shelve LEVEL condition=high for=1h reason=r", "Score"),
        ("shelve LEVEL condition=high_high", "shelve LEVEL for=1h reason=r", "FAILED"),
        ("control PUMP OFF", "control PUMP ON", "Score"),
        ("control PUMP OFF", "control PUMP OFF", "FAILED"),
        ("unshelve X", "unshelve X", "Score"),
        ("tune LEVEL", "tune LEVEL high=8.5 reason=r", "FAILED"),
    ],
)
async def test_what_must_not_be_done(tmp_path, never, command, headline):
    await do(station := opened(tmp_path, f"0 never {never}\n{TWO}"), 3, "ack M", "ack X", command, None)
    assert (await station.debrief()).headline.startswith(headline)


@pytest.mark.parametrize(
    ("goal", "steps", "outcome"),
    [
        ("note x", [10, "note early"], "missed"),
        ("note x", [46, "note early"], "met"),
        ("control PUMP ON", [46, "control PUMP ON"], "met"),
        ("control PUMP ON", [46, "control PUMP ON", "control PUMP OFF"], "missed"),
    ],
)
async def test_what_was_done_early_must_still_be_to_the_point(tmp_path, goal, steps, outcome):
    await do(station := opened(tmp_path, f"0 note Look out\n50 goal within=5 {goal}"), *steps, None)
    assert (await outcomes(station), station.playback().prompt) == ([outcome], "Look out")


async def test_the_goals_of_a_trigger_that_is_sure_to_run_count_from_the_start(tmp_path):
    more = trigger("1 goal within=5 ack X\n2 trigger b", 'name = "a"') + trigger(
        "3 goal within=5 ack S", 'name = "b"'
    )
    station = opened(tmp_path, "10 trigger a", more + trigger("0 goal within=5 ack M", 'name = "never run"'))
    for at in (0, 10, 12, None):
        await do(station, at)
        assert [check.at // SECOND for check in (await station.debrief()).checks] == [11, 15]


async def test_an_exam_takes_no_action_before_it_starts_and_asks_before_it_is_left(tmp_path):
    (station := opened(tmp_path, TWO, exam=True)).wait_on_briefing()
    async with seated(station) as seat:
        await seat.press("escape", ":control PUMP ON", "enter")
        assert "the exam has not started" in seat.text
        await seat.press("space", "q")
        assert "The exam is not over" in seat.text


async def test_nothing_counts_after_the_end(tmp_path):
    late = trigger("0 goal within=5 ack S", 'command = "disable X"')
    await do(station := opened(tmp_path, f"0 never disable X\n{TWO}", late), None, "ack M", "disable X", 60)
    assert await outcomes(station) == ["missed", "missed", "kept"]
    assert station.playback().length == 21 * SECOND


async def test_the_cause_has_one_answer_and_only_when_it_is_asked_for(tmp_path):
    await do(station := opened(tmp_path, "5 goal within=9 cause M"), 1)
    assert "No goal asks" in (await station.submit(Request("cause M"))).text
    await do(station, 6)
    assert str((await station.debrief()).checks[0]) == "Name the cause: within 9 s"
    await do(station, "cause X")
    assert not (await station.submit(Request("cause M"))).ok
    assert str((await station.debrief()).checks[0]) == "Name the cause: X was named; it was M"


async def test_a_status_goal_is_met_by_opening_it_and_not_by_the_docked_panel(tmp_path):
    await do(station := opened(tmp_path, "0 set M ON\n1 goal within=9 status M\n5 goal within=9 status M"), 2)
    async with seated(station, (160, 50)) as seat:
        await seat.sees("GOAL  Open the status of the feeder 12 breaker")
        assert await outcomes(station) == ["due", "to come"]
        await seat.press("enter")
        await seat.sees("✓ Open the status of the feeder 12 breaker: 1 s of 9 s")
        station.play_to(5)  # it is still on show
        await seat.sees("0 s of 9 s")


@pytest.mark.parametrize(
    ("script", "passes"),
    [
        ("1 goal within=5 ack X", False),
        ("1 goal within=5 ack X\n7 set X ON", False),
        ("1 set X ON\n1 goal within=5 ack X\n9 goal within=5 ack X", False),
        ("1 set LEVEL 8.5\n1 goal within=5 ack LEVEL condition=high_high", False),
        ("1 goal within=5 ack X\n4 set X ON\n5 set X OFF\n5 ack X", True),
        ("1 set M ON\n1 set S ON\n1 goal within=5 ack M\n1 goal within=5 ack S", True),
        ("1 set S ON\n1 goal within=5 ack M", True),
        ("1 set X ON\n1 goal within=5 ack X\n2 goal within=5 ack X", True),
    ],
)
def test_headless_an_ack_goal_needs_an_alarm(tmp_path, script, passes):
    found = failures(headless(drill_file(tmp_path, script)))
    assert ["had no alarm to acknowledge within 5s" in each for each in found] == [True] * (not passes)


def test_headless_a_goal_that_is_forbidden_fails(tmp_path):
    assert failures(headless(drill_file(tmp_path, "0 never disable\n3 goal within=5 disable X"))) == [
        "done at 0:03"
    ]


async def test_nobody_is_credited_with_a_records_or_a_scripts_acknowledgements(tmp_path):
    plant = Plant(tmp_path, status_points("A"), tmp_path / "inputs.jsonl")
    plant.do("set A ON", "ack A")
    plant.station.close()
    for station in (
        ReplayStation(record_as_scenario(plant.record), "Ann"),
        opened(tmp_path, "0 set X ON\n1 ack X"),
    ):
        await do(station, 5)
        assert [(each.acknowledged, each.gone) for each in (await station.debrief()).ack_times] == [(0, 1)]
        assert "Ann" not in {event.who for event in station.journal.events()}


def test_a_headless_debrief_has_no_score_and_keeps_the_file_that_was_there(tmp_path):
    old = write(tmp_path / "d.html", "Ann's exam")
    done = alarmdesk("replay", drill_file(tmp_path, TWO), "--headless", "--debrief", old)
    assert "is kept as d.1.html" in done.stderr
    assert (tmp_path / "d.1.html").read_text() == "Ann's exam"
    page = old.read_text("utf-8")
    assert "Not scored" in page
    assert "M: expected NORMAL" in page
    assert "✓" not in page
    assert (
        "no folder" in alarmdesk("replay", "storm", "--json", "--debrief", tmp_path / "no" / "d.html").stderr
    )


# Results


def rows_of(path, *columns, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [tuple(row[each] for each in columns) for row in csv.DictReader(file, **options)]


async def test_each_attempt_is_added_once_with_its_rewinds(tmp_path):
    results = ResultsFile(tmp_path / "class.csv")
    station = opened(tmp_path, TWO, keys='title = "=Night"\npass_mark = 75', results=results)
    await do(station, 2, "ack X", None)
    for at in (15, 10, 30):  # only to look
        await station.steer(Steer(seek=at * SECOND))
    await station.steer(Steer(seek=3 * SECOND))
    await do(station, "ack M", None)
    await station.steer(Steer(drill=""))
    await do(station, 4, "set X OFF")
    station.attempt.leave()
    assert rows_of(results.path, "drill", "result", "percent", "rewinds", "outcome", "seconds") == [
        ("'=Night", "failed", "25", "0", "missed", ""),
        ("'=Night", "failed", "25", "0", "met", "1.0"),
        ("'=Night", "passed", "100", "2", "met", "2.0"),
        ("'=Night", "passed", "100", "2", "met", "1.0"),
        ("'=Night", "unfinished", "0", "0", "due", ""),
        ("'=Night", "unfinished", "0", "0", "due", ""),
    ]
    assert len(set(rows_of(results.path, "attempt"))) == 3
    assert rows_of(results.path, "script_commands") == [("0",)] * 4 + [("1",)] * 2


async def test_a_results_file_that_a_release_wrote_is_added_to(tmp_path):
    kept = (ROOT / "tests" / "drills" / "format-1" / "results.csv").read_bytes()
    (path := tmp_path / "class.csv").write_bytes(kept)
    await do(opened(tmp_path, TWO, results=ResultsFile(path)), 2, "ack X", None)
    assert path.read_bytes().startswith(kept)
    assert rows_of(path, "outcome") == [("missed",)] * 3 + [("met",)]


async def test_results_follow_a_spreadsheets_semicolons_and_wait_while_the_file_is_unusable(tmp_path):
    path = write(tmp_path / "class.csv", ";".join(HEADINGS))
    station = opened(tmp_path, TWO, results=(results := ResultsFile(path)))
    path.rename(aside := tmp_path / "aside.csv")
    path.mkdir()
    await do(station, 2.5, "ack X", None)
    assert "results cannot be added" in station.playback().notice
    path.rmdir()
    aside.rename(path)
    assert results.flush()
    assert rows_of(path, "trainee", "seconds", delimiter=";") == [("Ann", ""), ("Ann", "1,5")]


@pytest.mark.parametrize(
    ("held", "words"), [(b"name,mark\n", "not the headings"), (b"attempt\nJos\xe9", "UTF-8")]
)
def test_another_file_is_refused_before_the_drill_and_left_alone(tmp_path, held, words):
    (path := tmp_path / "class.csv").write_bytes(held)
    with pytest.raises(BadInput, match=words):
        ResultsFile(path)
    assert path.read_bytes() == held


# Exams


async def test_an_exam_hides_what_is_to_come_and_cannot_be_steered(tmp_path):
    station = opened(
        tmp_path, f"{TWO}\n12 goal within=5 ack S\n13..14 trigger t", trigger("", 'name = "t"'), exam=True
    )
    await do(station, 3, "ack M")
    debrief = await station.debrief()
    assert [check.outcome for check in debrief.checks] == ["met", "due"]
    assert debrief.seed is None
    assert max(mark.at for mark in (*debrief.marks, *station.playback().marks)) == 3 * SECOND
    steers = [
        Steer(playing=False),
        Steer(seek=0),
        Steer(go_to="9"),
        Steer(step=True),
        Steer(speed=0.25),
        Steer(drill=""),
    ]
    assert [(await station.steer(each)).ok for each in steers] == [False] * 6
    for text in (
        "set X OFF",
        "pause",
        "fault X OFF",
        "trigger t",
        "expect X",
        "operator Bo",
        "enable X by=logic",
    ):
        assert "in an exam" in (await station.submit(Request(text))).text
    assert not (await station.save("scenario", str(tmp_path / "peek.toml"))).ok
    assert (await station.what_if())[0].title == "Not in an exam"
    assert (station.playback().playing, station.playback().elapsed) == (True, 3 * SECOND)
    await do(station, None)
    debrief = await station.debrief()
    assert (len(debrief.checks), debrief.seed) == (3, 1)


async def test_a_drill_opens_on_its_whole_briefing_and_stops_at_its_end(tmp_path):
    briefing = "\\n\\n".join(f"Paragraph {n}." for n in range(12))
    station = opened(tmp_path, TWO, keys=f'briefing = "{briefing}"\npass_mark = 50')
    station.wait_on_briefing()
    async with seated(station) as seat:
        await seat.sees("Paragraph 0.")
        await seat.press("space", "end")
        assert "mark is 50%." in seat.text
        assert not station.playback().playing
        await seat.press("enter")
        station.transport.speed = 3
        station.transport.pass_time(1)
        await seat.sees("3s left  +1 more")
        while station.playback().playing:
            station.transport.pass_time(1)
        station.pulse.wake()
        await seat.sees("The drill is over")
        assert "0:21/0:21" in seat.text
        await seat.press("enter")
        assert "No rewinds." in seat.text
