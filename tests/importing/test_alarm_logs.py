"""Other systems' logs, through `report` and `init`."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from importing.commands import INPUTS, init, pasted, refusal, report, run, save

JOURNAL = "Event Time,Source,Condition,Action,Priority,Description,Value\n"


def at(minutes):
    return f"{datetime(2026, 3, 14, 8) + timedelta(minutes=minutes)}"


def tidy(size, first=0):
    return "".join(
        f"{at(n)},T{n % 7},{'RTN' if n % 2 else 'ALM'},Tank level\n" for n in range(first, first + size)
    )


def log(*rows, name="log.csv"):
    return save("Time,Tag,State,Description\n" + "".join(rows), name)


def test_a_blank_action_among_rows_that_are_no_alarms():
    for flags in ([], ["--raise-words", ","]):
        found = report(INPUTS / "02-blank-action.csv", *flags)
        assert (found.counts, found.covered) == ({"LT10": 1}, 540)
        assert found.priorities[0]["priority"] == 3
        assert found.measures["time_to_acknowledge"]["value"] == 60


def test_a_journal_counts_only_what_was_presented():
    rows = [
        "A,PVHIGH,,U 15,x,1",
        "B,BAD PV,,L 00,x,",
        "C,PVLOW,,J 00,x,1",
        "D,MESSAGE,CNF,,x,",
        "A,ALARM,ACK PNT,,x,",
    ]
    found = report(save(JOURNAL + "".join(f"{at(n)},{row}\n" for n, row in enumerate(rows))))
    assert found.counts == {"A": 1, "B": 1}
    assert [(each["priority"], each["acknowledged"]) for each in found.priorities] == [(4, 1), (1, 0)]
    assert '"CNF"' in found.summary


def test_without_priorities_a_blank_raises_what_can_return():
    rows = ["A,OFFNRM,", "B,CHANGE,", "C,PVLOW,", "A,OFFNRM,OK"]
    text = "Time,Source,Condition,Action\n" + "".join(f"{at(n)},{row}\n" for n, row in enumerate(rows))
    assert report(save(text)).counts == {"A": 1, "C": 1}


def test_an_operators_changes_are_never_proposed_as_masters():
    cycle = [(0, "FC1,CHANGE,,"), (0.1, "LT1,PVHIGH,,H 00"), (5, "LT1,PVHIGH,OK,H 00")]
    text = JOURNAL + "".join(
        f"{at(n * 37 + n * n + late)},{row},x,1\n" for n in range(40) for late, row in cycle
    )
    assert json.loads(run("suggest", "--json", save(text)).out)["groups"] == []
    as_alarms = save(text.replace("CHANGE,,", "PVLOW,,H 00"))
    assert json.loads(run("suggest", "--json", as_alarms).out)["groups"][0]["master"] == "FC1"


def test_stray_rows_give_one_warning():
    found = report(INPUTS / "03-stray-rows.csv")
    assert found.counts == {"LT10": 1, "PT30": 1, "TT40": 1}
    assert found.summary.count("warning") == 1
    assert "3 untidy rows: 2 mended, at lines 3, 4; 1 left out, at line 6" in found.summary


@pytest.mark.parametrize(
    ("row", "told", "counted"),
    [
        ("{t},Pumps A,B,X,ALM,1", "1 mended", 1),
        ("{t},Pumps A,B,X,ALM,", "1 mended", 1),
        ("{t},Kiln\nshell\nnorth,X,ALM,1", "1 mended", 1),
        ('{t},"Six inch main,X,ALM,1', "1 mended", 1),
        ("{t},Tank,X,ALM,1,5", "1 mended", 1),
        ("{t},Tank,X,ALM,1{t},Tank,X,ALM,1", "1 left out", 0),
        ("{t},Ta", "1 left out", 0),
        ("2026-13-45 08:00:00,Tank,X,ALM,1", "1 left out", 0),
        ("410,Tank,X,ALM,1", "1 left out", 0),
    ],
)
def test_a_row_is_mended_only_where_that_is_certain(row, told, counted):
    good = "".join(f"{at(n)},Tank level,A,{state},1\n" for n, state in enumerate(["ALM", "RTN"] * 3))
    found = report(
        save(f"Time,Description,Tag,State,Value\n{good}{row.format(t=at(9))}\n{good.replace(' 08:', ' 09:')}")
    )
    assert (found.counts.get("X", 0), found.alarms) == (counted, 6 + counted)
    assert f"1 untidy row: {told}, at line 8" in found.summary


def test_a_row_with_two_readings_is_left_out():
    rows = (
        f"{at(0)},Tank level,A,Big note,ALM\n{at(1)},Tank level,A,Big note,RTN\n{at(2)},Pumps,X,Y,note,ALM\n"
    )
    found = report(save("Time,Description,Tag,Comment,State\n" + rows))
    assert found.counts == {"A": 1}
    assert "1 left out, at line 4" in found.summary


@pytest.mark.parametrize(
    ("good", "bad", "refused"), [(20, 10, False), (20, 11, True), (210, 11, False), (208, 11, True)]
)
def test_too_many_rows_left_out_refuse_the_file(good, bad, refused):
    done = run("report", log(tidy(good), f"{at(1)},,ALM,x\n" * bad))
    assert (done.code == 2) == refused
    assert (f"{bad} of {good + bad} rows cannot be read" if refused else f"{bad} left out") in done.err


def test_a_late_end_does_not_stretch_the_period():
    found = report(INPUTS / "04-late-end.csv")
    assert (found.alarms, found.covered) == (12, 1200)
    assert (found.measures["rate"]["met"], found.measures["flood"]["met"]) == (False, False)
    assert "HEATER" in found.notes[0]
    assert report(INPUTS / "04-late-end.csv", "--until", "2026-07-01").end[:10] == "2026-06-01"


def test_a_row_from_a_reset_clock():
    found = report(INPUTS / "10-panel-log.csv")
    assert (found.counts, found.covered) == ({"Belt slip": 1, "Guard open": 1}, 900)
    assert "2014-01-01 00:00:10 (line 2)" in found.summary
    kept = report(INPUTS / "10-panel-log.csv", "--since", "2013-01-01")
    assert kept.alarms == 3
    assert '--skip "MsgClass=3"' in kept.summary


def test_outliers_on_both_sides_but_not_a_sparse_log():
    days = 1440
    found = report(log(tidy(1, -4 * days), tidy(60), tidy(1, 3 * days)))
    assert (found.alarms, found.covered) == (30, 59 * 60)
    sparse = report(log(*(tidy(1, n * 50 * days) for n in range(3))))
    assert (sparse.alarms, sparse.notes) == (3, [])


@pytest.mark.parametrize(
    "end", ["-", "", "NULL", "n/a", "Active", "9999-12-31 23:59:59", "1970-01-01 00:00:00"]
)
def test_report_and_replay_read_an_open_end_alike(end):
    file = save(f"Start,End,Tag\n{at(0)},{end},A\n{at(1)},{at(2)},B\n{at(3000)},{at(3001)},B\n")
    assert [each["point"] for each in report(file).stale] == ["A"]
    assert [point for point, _ in init(file).alarms] == ["A", "B", "B"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Start,End,Tag\n14/03/2026,23:50,00:05,K\n",
        "Tag,Start Date,Start Time,End Date,End Time\nK,3/14/2026,11:50 PM,3/15/2026,12:05 AM\n",
        "Duration,Came,End,Tag\n00:15:00,2026-03-14 23:50,2026-03-15 00:05,K\n",
        "Timestamp start,Timestamp end,Duration,Tag\n46095.993056,46096.003472,00:15:00,K\n",
        '"Start (UTC+1)",End,Tag\n2026-03-15 00:50,2026-03-15 01:05,K\n',
    ],
)
def test_report_and_replay_read_times_alike(text):
    found = report(save(text))
    assert (found.start[:16], round(found.covered)) == ("2026-03-14T23:50", 900)
    assert init("given.csv").alarms[0][1][:16] == "2026-03-14T23:50"


def test_messages_name_the_alarms():
    assert report(INPUTS / "05-open-end.csv").counts == {"Belt slip": 3, "Lamp failed": 1}
    made = init(INPUTS / "05-open-end.csv")
    assert [point for point, _ in made.alarms] == ["Belt slip", "Lamp failed", "Belt slip", "Belt slip"]
    assert "Lamp failed,NORMAL" not in Path("new/alarms.csv").read_text()


def test_two_columns_name_a_point():
    merged = report(INPUTS / "07-two-key-log.csv")
    assert merged.chattering
    assert '--point "unit+code"' in merged.summary
    found = report(INPUTS / "07-two-key-log.csv", "--point", "unit+code")
    assert (found.chattering, sorted(found.counts)) == ([], ["1/55", "1/60", "2/55", "3/55"])
    assert "--point" not in found.summary


def test_severities_as_states():
    found = report(INPUTS / "11-state-words.csv")
    assert found.counts == {"Outstation A": 1, "Outstation B": 1}
    assert found.priorities[0]["priority"] == 4
    init(INPUTS / "11-state-words.csv")
    assert Path("new/alarms.csv").read_text().count("NORMAL") == 2


@pytest.mark.parametrize(
    "states", ["+ * -", "K KQ KQG", "I IA (I)O", "ACT/UNACK ACT/ACK INACT/ACK", "high-limit Acked normal"]
)
def test_came_acknowledged_and_went(states):
    file = save(
        "Time,Number,Status,Message text\n"
        + "".join(f"{at(n)},7,{s},Guard\n" for n, s in enumerate(states.split()))
    )
    found = report(file)
    assert (found.counts, found.measures["time_to_acknowledge"]["value"]) == ({"Guard": 1}, 60)
    assert "for an alarm log" in init(file).summary


def test_a_log_with_values_is_no_recording():
    rows = (f"{at(n)},Fan,On,{1 - n % 2},{'Cleared' if n % 2 else 'Occurred'}\n" for n in range(6))
    assert len(init(save("Time,Label,Type,Value,Transition\n" + "".join(rows))).alarms) == 3


def test_a_present_state_is_no_return():
    rows = f"{at(0)},A,Normal,{at(1)}\n{at(2)},B,Normal,{at(3)}\n{at(4)},C,Active,\n"
    assert report(*pasted("report", save("Time,Source,State,Normal Time\n" + rows))[1:]).alarms == 3
    assert "never alarm" in report(save("Time,Source,State,Over\n" + rows)).summary


def test_several_messages_of_one_tag_bring_a_hint():
    rows = [f"{at(0)},P1,ALM,Overload\n", f"{at(1)},P1,ALM,Leak\n", f"{at(2)},P1,RTN,Leak\n"]
    assert '--point "Tag+Description"' in report(log(*rows)).summary
    assert "--point" not in report(log(*rows[:2], f"{at(2)},P1,RTN,Leak is over\n")).summary


def test_ignitions_numbered_events_are_not_upside_down():
    rows = "".join(f"{at(n)},A,Tank,{code}\n" for n, code in enumerate("021"))
    found = report(save("eventtime,source,displaypath,eventtype\n" + rows))
    assert (found.start[11:16], found.alarms, found.measures["time_to_acknowledge"]["value"]) == (
        "08:00",
        1,
        60,
    )


@pytest.mark.parametrize(
    ("skips", "left"),
    [
        (["Tag=T0,t2"], 5),
        (["Tag!=T1"], 1),
        (["Tag=T0", "Tag=T1"], 5),
        (["Description=pump*"], 7),
        (["2=T3"], 6),
    ],
)
def test_rows_are_left_out_by_a_value(skips, left):
    assert report(log(tidy(14)), *(word for skip in skips for word in ("--skip", skip))).alarms == left


def test_a_skip_that_cannot_work_is_refused():
    assert 'did you mean "Tag"' in refusal("report", log(tidy(4)), "--skip", "Tga=A")
    assert "such as" in refusal("report", "log.csv", "--skip", "Tag")
    assert "every row" in refusal("report", "log.csv", "--skip", "Tag=*")


def test_overlapping_exports_count_once():
    twice = f"{at(12)},T5,ALM,Tank level\n"  # which did happen twice
    whole = report(log(tidy(13), twice, tidy(17, 13)))
    parts = (
        log(tidy(13), twice, tidy(5, 13), name="a.csv"),
        log(tidy(3, 10), twice, tidy(17, 13), name="b.csv"),
    )
    found = report(*reversed(parts), save("", "quiet.csv"), log(name="headed.csv"))
    assert (found.alarms, found.counts, found.covered) == (16, whole.counts, whole.covered)
    assert "overlap" in found.summary
    assert "quiet.csv: warning" in found.summary


def test_files_settle_each_others_dates_and_gaps_are_told():
    files = [
        log(f"3/{day}/2026 08:00,A,ALM,x\n3/{day}/2026 09:00,A,RTN,x\n", name=f"{day}.csv") for day in (2, 14)
    ]
    found = report(*files)
    assert (found.start[:10], found.alarms) == ("2026-03-02", 2)
    assert "No file has an event from 2026-03-02" in found.notes[0]


def test_a_file_that_is_read_twice_for_its_dates_is_counted_once():
    files = [
        log(f"3/{day}/2026 08:00,A,ALM,x\n3/{day}/2026 09:00,B,ALM,x\n", name=f"{day}.csv") for day in (2, 14)
    ]
    assert '"Tag=B" left out 2 rows' in report(*files, "--skip", "Tag=B").summary


def test_skip_is_not_ignored_for_a_file_of_events():
    file = save(run("replay", "pump-failure", "--json").out, "a.jsonl")
    assert "--skip is for another system's log" in refusal("report", file, "--skip", "point=A")


def test_files_of_events_overlap_too():
    events = run("replay", "pump-failure", "--json").out.splitlines(keepends=True)
    parts = save("".join(events[: len(events) * 2 // 3]), "a.jsonl"), save("".join(events), "b.jsonl")
    assert report(*parts).alarms == report("b.jsonl").alarms > 0
    assert "one kind" in refusal("report", "a.jsonl", log(tidy(2)))
    assert "alone" in refusal("report", "a.jsonl", save("", "site.toml"))


def test_one_run_names_every_missing_flag():
    rows = [("Belt", "Came up"), ("Belt", "Went"), ("Fan", "Came up"), ("Fan", "Went")]
    text = "When,What,State\n" + "".join(f"3/4/2026 08:0{n} EST,{a},{b}\n" for n, (a, b) in enumerate(rows))
    command = pasted("report", save(text, "my log.csv"), "--json")
    assert command == [
        "report",
        "my log.csv",
        "--json",
        "--timezone",
        "America/New_York",
        "--point",
        "What",
        "--raise-words",
        "Came up",
        "--return-words",
        "Went",
        "--month-first",
    ]
    assert json.loads(run(*command).out)["alarms"] == 2
    assert run(*pasted("suggest", "my log.csv")).code == 0
    assert run(*pasted("init", "new", "--from", "my log.csv")).code == 0


def test_a_log_with_no_alarm_makes_no_site():
    assert "no row of it raises" in refusal("init", "new", "--from", log(f"{at(0)},A,RTN,x\n"))


def test_a_page_overwrites_none_of_the_files():
    files = log(tidy(2), name="a.csv"), log(tidy(2), name="b.csv")
    assert "would overwrite" in refusal("report", *files, "--html", "b.csv")


def test_init_takes_a_log_the_right_way_up():
    rows = ["FI1,L", "FI1,L NR", "FI1,H", "=FI2,L", "FI1,L", "FI1,L"]
    made = init(save(",timestamp,tag,type\n" + "".join(f"{n},{at(n)},{row}\n" for n, row in enumerate(rows))))
    assert "for an alarm log" in made.summary
    assert [(point, time[14:16]) for point, time in made.alarms] == [
        ("FI1 low", "00"),
        ("FI1 high", "02"),
        ("=FI2 low", "03"),
        ("FI1 low", "04"),
        ("FI1 low", "05"),
    ]
