import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.readers.alarm_logs.event_file import EventFile
from alarmdesk.readers.alarm_logs.options import LogOptions
from alarmdesk.readers.alarm_logs.reader import AlarmLog
from alarmdesk.readers.alarm_logs.words import States
from alarmdesk.readers.tables import open_table
from alarmdesk.text import SECOND
from analysis.histories import START, at, busy_day
from cli.in_process import alarmdesk
from kit import public_data, status_points, write

T = "2026-01-01 00:00"


def read(tmp_path, text, zone=UTC, **flags):
    log = AlarmLog([open_table(write(tmp_path / "log.csv", text))], LogOptions(**flags), zone)
    events = [
        ((e.time - START + 1) // SECOND, e.kind, e.point, e.condition, e.priority) for e in log.events()
    ]
    return events, " ".join(map(str, log.warnings))


@pytest.mark.parametrize(
    ("state", "kinds"),
    [
        ("HH", "alarm"),
        ("L NR", "return"),
        ("UNACK_ALM", "alarm"),
        ("UNACK_RTN", "return"),
        ("ACK_ALM", "ack"),
        ("ACK_RTN", "return ack"),
        ("Not active", "return"),
        ("Off-normal", "alarm"),
        ("1", "alarm"),
        ("FALSE", "return"),
        ("Active, not acknowledged", "alarm"),
        ("Shelved", ""),
        ("CRITICAL", "alarm"),
        ("Link down", "alarm"),
        ("Up", "return"),
        ("ACK PNT", "ack"),
    ],
)
def test_usual_states(state, kinds):
    assert States(LogOptions()).kinds(state) == tuple(kinds.split())


def test_a_log_with_a_title_split_times_and_the_newest_first(tmp_path):
    text = (
        "Alarm journal\n\nDate;Time;Tag;Condition;State;Priority\n"
        "2026-01-01;00:00:09;lt1;;RTN;\n2026-01-01;00:00:05;LT1;HI;ACK;\n2026-01-01;00:00:01;LT1;HI;ALM;Urgent\n"
    )
    events, _ = read(tmp_path, text)
    assert events == [
        (1, "alarm", "LT1", "high", 4),
        (5, "ack", "LT1", "high", None),
        (9, "return", "LT1", "high", None),
    ]


def test_one_row_for_each_alarm(tmp_path):
    events, _ = read(tmp_path, f"Start,End,Ack time,Tag\n{T}:01,{T}:09,{T}:04,A\n{T}:09,,,A\n")
    assert [event[:2] for event in events] == [(1, "alarm"), (4, "ack"), (9, "return"), (9, "alarm")]


def test_flags_name_columns_and_words(tmp_path):
    text = f"When,What,How,Rank\n{T}:01,A,+,1\n{T}:02,A,Q,1\n{T}:03,A,-,1\n"
    flags = {"point": "what", "state": "How", "raise_words": "+", "return_words": "-", "ack_words": "q"}
    events, warnings = read(tmp_path, text, priority="Rank", **flags)
    assert [(event[1], event[4]) for event in events] == [("alarm", None), ("ack", None), ("return", None)]
    assert "--priority-map" in warnings
    assert read(tmp_path, text, priority="Rank", priority_map="1=4", **flags)[0][0][4] == 4


def test_the_repeated_hour(tmp_path):
    text = "time,tag,state\n" + "".join(f"2026-10-25 01:{m}:00,A,ALM\n" for m in (10, 50, 10, 50))
    times = [event[0] for event in read(tmp_path, text, ZoneInfo("Europe/London"))[0]]
    assert [time - times[0] for time in times] == [0, 2400, 3600, 6000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,tag,state\n{T},A,ALM\n{T},A,RTN\n{T},A,WEG\n", r":4: .*WEG.*--return-words"),
        (f"time,tag,message\n{T},A,level high\n{T},A,level recovered\n", r":1: .*message.*--state"),
        (f"time,tag,value\n{T},A,1\n{T},A,0\n", r"value.*--state"),
        (f"time,tag,state,cleared\n{T},A,ALM,\n{T},A,RTN,{T}\n", "--end none"),
        (f"time,thing,state\n{T},A,ALM\n", "--point"),
        (f"time,tag,state\n{T},,ALM\n{T},,ALM\n", ":2: .*no point"),
        ("time,tag,state\nsoon,A,RTN\n", ":2: .*soon"),
        ("time,tag,state\n01/02/2026 10:00,A,ALM\n", "--day-first"),
    ],
)
def test_a_doubtful_log_is_refused(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, text)


def event_file(tmp_path, events, tail=""):
    return write(tmp_path / "events.jsonl", "".join(json.dumps(e.as_json()) + "\n" for e in events) + tail)


def test_faulty_events_are_refused(tmp_path):
    with pytest.raises(BadInput, match=r":2: .*JSON"):
        list(EventFile(open_table(event_file(tmp_path, [at(0)], '{"seq": 2, "ti'))).events())
    with pytest.raises(BadInput, match="oldest first"):
        list(EventFile(open_table(event_file(tmp_path, busy_day()[::-1]))).events())


def test_since_and_until_are_the_period_where_the_input_runs_past_them(tmp_path):
    path = event_file(tmp_path, [at(0), at(4000), at(5000, master="M")])
    done = alarmdesk("report", path, "--json", "--since", "2026-01-01T01:00", "--until", "2026-02-01")
    found = json.loads(done.stdout)
    assert (found["alarms"], found["suppressed"]) == (1, 1)
    assert (found["start"][11:19], found["end"][11:19]) == ("01:00:00", "01:23:20")


def test_a_journal_and_its_exports_agree(tmp_path):
    from alarmdesk.journal import files

    site = write(tmp_path / "site.toml", '[site]\ntimezone = "UTC"\n' + status_points("P"))
    folder = tmp_path / "site.state"
    folder.mkdir()
    files.check_or_create(folder / files.NAME)
    journal = files.open_to_write(folder)
    events = [event._replace(seq=seq) for seq, event in enumerate([*busy_day(), at(3e5, withheld=True)], 1)]
    with journal.db:
        journal.db.executemany(f"INSERT INTO events VALUES ({', '.join('?' * len(events[0]))})", events)
    journal.close()
    exports = [
        write(tmp_path / form, alarmdesk("history", site, f"--{form}").stdout) for form in ("json", "csv")
    ]
    first, *rest = (json.loads(alarmdesk("report", path, "--json").stdout) for path in (site, *exports))
    for found in (first, *rest):
        del found["title"], found["set_aside_note"]
    assert rest == [first, first]
    assert (first["suppressed"], first["withheld"]) == (25, 1)
    assert json.loads(alarmdesk("suggest", site, "--json").stdout)["groups"] == []


def test_the_tennessee_eastman_log(tmp_path):
    path, page = public_data("tep_alarms_original_1.csv"), tmp_path / "report.html"
    found = json.loads(alarmdesk("report", path, "--json", "--html", page).stdout)
    assert (found["alarms"], found["peak"]) == (3577, 19)
    assert (found["top"][0]["point"], found["top"][0]["alarms"]) == ("FIR123", 3451)
    assert "3,451" in page.read_text()
    assert json.loads(alarmdesk("suggest", path, "--json").stdout)["tuning"][0]["point"] == "FIR123"
