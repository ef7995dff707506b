"""Tag lists in spreadsheets, through `init`."""

from pathlib import Path

import pytest
from openpyxl import Workbook

from alarmdesk.readers.tag_lists.data_types import data_type
from importing.commands import INPUTS, has, init, pasted, refusal, save


def one(headings, cells, *flags):
    made = init(save(f"Tag,{headings}\nA,{cells}\n"), *flags)
    return made.points.get("A"), [what for _, what in made.left]


def test_a_plc_list():
    made = init(INPUTS / "09-plc-tags.csv")
    assert (len(made.points), made.left, list(made.feeds)) == (11, [], ["plc"])
    has(
        made.points["INT_LIT101_LEVEL"],
        type="analog",
        units="ft",
        area="Intake",
        low_low=5,
        low=10,
        high=80,
        high_high=90,
        scale=0.01,
        address="holding:0:int16",
        feed="plc",
        initial=50,
        description="Intake tank level",
    )
    has(
        made.points["INT_MCC_PWR_FAIL"],
        states={"0": "OK", "1": "FAILED"},
        normal=["OK"],
        priority=4,
        address="discrete:0",
    )
    has(made.points["INT_P101_RUN"], alarm="none")
    assert "for a tag list" in made.summary
    assert 'low_low      from "LoLo"' in made.summary
    assert len(made.alarms) == 4


def test_a_list_with_no_alarms():
    made = init(INPUTS / "09-tag-export.csv")
    assert [point["address"] for point in made.points.values()] == [
        "holding:0:float32",
        "coil:0",
        "holding:2:float32",
        "coil:1",
    ]
    assert 'Not read: "Scan Rate"' in made.summary


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_as_spreadsheets_save_it(separator, encoding):
    rows = [
        "Plant 1",
        "",
        "TAG NAME;Einheit;HI LIMIT;Delay (s)",
        ";[-];[-];[s]",
        "Öl;°C;1.234,5;2,5",
        "",
        "B;bar;NaN;",
    ]
    made = init(save("\r\n".join(rows).replace(";", separator), encoding=encoding))
    has(made.points["Öl"], units="°C", high=1234.5, trip_delay="2.5s")
    assert (list(made.points), made.left) == (["Öl", "B"], [])


def test_every_sheet_of_a_workbook():
    book = Workbook()
    book.worksheets[0].append(["Read me"])
    sheets = {
        "AI": [["Tag", "HH", "Address"], ["LT1", 4.5, 40001]],
        "DI": [["Tag", "Type", "Address"], ["XS1", "BOOL", 10001]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("tags.xlsx")
    made = init("tags.xlsx")
    assert {name: point["address"] for name, point in made.points.items()} == {
        "LT1": "holding:0",
        "XS1": "discrete:0",
    }
    assert "the sheet Sheet" in made.summary


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        ("BOOL", ("status", None)),
        ("DI 24VDC", ("status", None)),
        ("REAL", ("analog", "float32")),
        ("32-bit float", ("analog", "float32")),
        ("Unsigned 32", ("analog", "uint32")),
        ("16 bit signed", ("analog", "int16")),
        ("DINT", ("analog", "int32")),
        ("UINT_16", ("analog", "uint16")),
        ("Word Array", ("text", None)),
        ("AI", ("analog", None)),
        ("64 bit float", ("analog", "float64")),
        ("Pump", (None, None)),
    ],
)
def test_words_for_types(word, kind):
    assert data_type(word) == kind


@pytest.mark.parametrize(
    ("headings", "cells", "flags", "address"),
    [
        ("Type,Address", "WORD,40001", [], "holding:0"),
        ("Type,Address", "DINT,465535", [], "holding:65534:int32"),
        ("Type,Address", "INT,3x0010", [], "input:9:int16"),
        ("Type,Address", "BOOL,40003.15", [], "holding:2.15"),
        ("Type,Address,Word Order", "REAL,30001,CDAB", [], "input:0:float32:low-first"),
        ("Type,Function,Address (0-based)", "WORD,FC4,7", [], "input:7"),
        ("Type,Register Type,Register", "WORD,Holding,7", ["--count-from", "1"], "holding:6"),
        ("Type,Register", "WORD,0", ["--map", "table=input"], "input:0"),
        ("Type,Register Type,Register", "WORD,Holding,7", [], None),
        ("Type,Address", "WORD,7", [], None),
        ("Type,Address", "WORD,40000", [], None),
        ("Type,Address", "WORD,12288", [], None),
        ("Type,Address,Bit", "BOOL,40003,1_0", [], None),
        ("Type,Address", "BOOL,40003.17", [], None),
        ("Type,Address,Bit", "BOOL,40003,16", [], "holding:2.15"),
        ("Type,Address", "INT,40003.2", [], None),
        ("Type,Address", "INT,40003.0", [], "holding:2:int16"),
        ("Type,Address", 'WORD,"40,003"', [], "holding:2"),
        ("Type,Address,Byte Order", "REAL,40003-40004,ABCD", [], "holding:2:float32:high-first"),
        ("Type,Address,Byte Order", "REAL,40003,DCBA", [], "holding:2:float32:low-first:swap-bytes"),
        ("Type,Table,Address (hex)", "WORD,Input,0010", ["--count-from", "0"], "input:16"),
        ("Type,Address", "WORD,40001", ["--count-from", "0"], "holding:1"),
        ("Type,Address", "WORD,40001", ["--count-from", "0", "--map", "table=holding"], "holding:40001"),
        ("Type,Address", "LREAL,40001", [], "holding:0:float64"),
        ("Type,Address", "BCD,40001", [], None),
        ("Type,Address,Byte Order", "REAL,40003,ACBD", [], None),
        ("Type,Address", "REAL,DB1.DBD4", [], None),
    ],
)
def test_an_address_is_carried_or_listed(headings, cells, flags, address):
    point, left = one(headings, cells, *flags)
    assert (point.get("address"), left) == (address, [] if address else ["address"])


@pytest.mark.parametrize(
    ("cells", "why"),
    [
        ("BCD,40001", "no BCD"),
        ("WORD,499999", "outside the addresses"),
        ("WORD,7", "table is not given"),
    ],
)
def test_why_an_address_is_not_carried(cells, why):
    assert why in init(save(f"Tag,Type,Address\nA,{cells}\n")).summary


def test_plain_numbers_show_that_five_digits_are_no_reference():
    assert init(save("Tag,Type,Address\nA,WORD,8452\nB,WORD,8453\nC,WORD,40001\n")).feeds == {}


def test_a_coil_that_lost_its_zeros_and_a_feed_for_each_device():
    made = init(
        save(
            "Tag,Type,Address,PLC,Slave ID\nA,BOOL,17,North 1,3\nB,INT,40001,North 1,4\nC,INT,40001,South,\n"
        )
    )
    has(made.points["A"], address="coil:16", feed="North-1-3")
    assert {name: feed.device_id for name, feed in made.feeds.items()} == {
        "North-1-3": 3,
        "North-1-4": 4,
        "South": 1,
    }


def test_scaling():
    point, _ = one(
        "Address,Raw Min,Raw Max,Eng Min,Eng Max,Deadband (%),Hi", "40001,4000,20000,-50,150,2,100"
    )
    has(point, scale=0.0125, offset=-100, deadband=4)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Raw Min,Raw Max,Eng Max", "0,100,5"),
        ("Scaling", "square root"),
        ("Scale", "x10"),
        ("Units", "0.1 V"),
        ("Raw Min,Raw Max", "0,27648"),
        ("Raw Min,Raw Max,Eng Min,Eng Max,Scale", "0,1000,0,5,0.1"),
    ],
)
def test_a_point_is_not_polled_without_its_scaling(headings, cells):
    point, left = one(f"Address,{headings}", f"40001,{cells}")
    assert "address" not in point
    assert len(left) == 2


@pytest.mark.parametrize(
    ("headings", "cells", "normal"),
    [
        ("Off Label,On Label,Alarm State", "TRIPPED,HEALTHY,0", ["HEALTHY"]),
        ("Off Label,On Label,Alarm State", "Shut,Open,open", ["Shut"]),
        ("Off Label,On Label,Normal State", "Shut,Open,Open", ["Open"]),
        ("Off Label,On Label,Priority", "FAULT,OK,High", ["OK"]),
        ("Type,States,Alarm State", "INT,0=Stop; 1=Run; 7=Jam,7", ["Stop", "Run"]),
        ("Type,Priority", "BOOL,Low", ["OFF"]),
        ("State 0,State 1,Priority", "PRESSED,NORMAL,High", ["NORMAL"]),
        ("Alarm Type,Setpoint", "OFFNRM,0", ["ON"]),
        ("Type,Alarm Type,Setpoint,Priority", "DI,Low,0.5,High", ["OFF"]),
        ("Type,Priority,Alarm State", "BOOL,Low,", None),
        ("Off Label,On Label", "STOPPED,RUNNING", None),
    ],
)
def test_which_state_alarms(headings, cells, normal):
    point, _ = one(headings, cells)
    assert (point["normal"] if "alarm" not in point else None) == normal


def test_what_cannot_be_carried_is_listed():
    rows = [
        "A,REAL,0,0,80,90,High,,Yes",
        "B,REAL,,TBD,5,,2,,Yes",
        "C,STRING,,,,,,,",
        ",REAL,,,5,,,,",
        "a,BOOL,,,,,,,",
        "D,REAL,,,5,,,soon,Yes",
        "E,REAL,,,5,,,,No",
        "F,BOOL,,,1,,,,",
        f"{'G' * 201},REAL,,,,,,,",
        "station.journal,REAL,,,,,,,",
    ]
    made = init(save("Tag,Type,LL,L,H,HH,Priority,Delay,Alarm\n" + "\n".join(rows)))
    assert made.left == [
        ("A", "low_low"),
        ("A", "low"),
        ("B", "low"),
        ("B", "priority"),
        ("C", "tag"),
        ("", "tag"),
        ("a", "tag"),
        ("E", "high"),
        ("F", "high"),
        ("D", "trip_delay"),
        ("G" * 201, "tag"),
        ("station.journal", "tag"),
    ]
    assert list(made.points) == ["A", "B", "D", "E", "F"]
    has(made.points["A"], high=80, high_high=90, priority=3)
    assert "left-out.csv lists each" in made.summary


def test_a_row_for_each_alarm():
    text = "Tag,Alarm Type,Setpoint,Priority,Delay\nA,HI,80,Low,10 min\nA,HIHI,90,Critical,\nA,DEV,5,Low,\n"
    made = init(save(text))
    has(
        made.points["A"],
        high=80,
        high_high=90,
        priority_high=1,
        priority_high_high=4,
        trip_delay_high="10m",
        priority=None,
    )
    assert made.left == [("A", "alarm")]


@pytest.mark.parametrize(
    ("headings", "cells", "limits"),
    [
        ("Units,Min,Max,Hi (% of span),Lo %", "m,1,6,80,10", {"low": 1.5, "high": 5}),
        ("Units,Hi (%)", "%,80", {"high": 80}),
        ("Units,Hi (%)", "m,80", {}),
        ("LL,L,H,HH", "0,10,80,0", {"low": 10, "high": 80}),
        ("H,HH", "90,90", {"high_high": 90}),
        ("L,H,HH", "85,80,90", {"high_high": 90}),
        ("Hi Enable,Hi Limit,Lo Enable,Lo Limit", "0,80,1,20", {"low": 20}),
        ("Hi,Priority", "80,No Alarm", {}),
        ("Alarm Type,Setpoint,Review Date", "LAHH,9,2026-01-14 10:00", {"high_high": 9}),
        ("Alarm Type,Setpoint,Status", "LO,9,Delete", {}),
        ("Alarm Type,Setpoint", "DEV HI,9", {}),
    ],
)
def test_limits(headings, cells, limits):
    point, left = one(headings, cells)
    assert {key: point[key] for key in ("low_low", "low", "high", "high_high") if key in point} == limits
    assert limits or left


def test_units_in_a_row_or_a_column():
    made = init(
        save("Tag,Units,Min,Max,Deadband,Delay,Delay Units,Off Delay\n,,,,%,,,min\nA,m,0,5,2,500,ms,3\n")
    )
    has(made.points["A"], deadband=0.1, trip_delay="0.5s", clear_delay="3m")


def test_a_header_of_two_rows_and_headings_that_repeat():
    rows = "Tag,Low,High,Low,High\nA,0,100,10,90\n"
    assert "--map high=5" in refusal("init", "new", "--from", save(rows))
    has(init(save(",Range,,Alarm,\n" + rows)).points["A"], low=10, high=90)


def test_cells_are_read_as_a_workbook_shows_them():
    book = Workbook()
    sheet = book.worksheets[0]
    for row in (
        ["Tag", "Units", "Alarm Type", "Setpoint", "Address"],
        ["A", "%", "HI", 0.9],
        [None, None, "LO", 0.1],
        ["B", None, None, None, 7],
    ):
        sheet.append(row)
    sheet["D2"].number_format = sheet["D3"].number_format = "0%"
    sheet["E4"].number_format = "00000"
    book.save("tags.xlsx")
    made = init("tags.xlsx")
    has(made.points["A"], high=90, low=10)
    has(made.points["B"], type="status", address="coil:6")


def test_a_registers_offset_is_not_added_to_its_value():
    made = init(save("Tag,Address,Offset,Divisor,Host\nA,40001,0,10,east\nA,40011,10,,west\n"))
    has(made.points["east/A"], scale=0.1, feed="east")
    has(made.points["west/A"], offset=None, feed="west")


def test_the_mapping_can_be_overridden():
    file = save("Kennung,Grenze,Hi,Rang\nA,7,9,20\n")
    flags = (
        "--map",
        "name=Kennung",
        "--map",
        "High=grenze",
        "--map",
        "priority=4",
        "--priority-map",
        "1-9=4,10-99=3",
    )
    made = init(file, *flags)
    has(made.points["A"], high=7, priority=3)
    assert 'Not read: "Hi"' in made.summary
    assert 'did you mean "high"' in refusal("init", "x", "--from", file, "--map", "hihg=Hi")
    assert 'did you mean "Grenze"' in refusal(
        "init", "x", "--from", file, "--map", "name=1", "--map", "low=Grenz"
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--map", "high=Hi"], "go with --from"),
        (["--from", INPUTS / "09-limits.csv", "--as", "list"], "not one of"),
        (["--from", INPUTS / "09-limits.csv", "--map", "high"], "not such as"),
        (["--from", INPUTS / "09-dbdump.csv", "--map", "high=Hi"], "for a spreadsheet"),
        (["--from", INPUTS / "09-alarm-tree.xml", "--map", "high=Hi"], "for a spreadsheet"),
        (["--from", INPUTS / "13-footer-row.csv", "--as", "tags"], "--map name=COLUMN"),
    ],
)
def test_flags_that_cannot_work(flags, cause):
    assert cause in refusal("init", "new", *flags)


def test_a_list_with_no_tag_that_can_be_a_point():
    assert "no tag of it" in refusal("init", "new", "--from", save("Tag,Type\nA,STRING\n"))


def test_a_limit_follows_only_another_analog_tag():
    made = init(save("Tag,Hi\nSP,\nA,SP + 5\nB,X + 5\n"))
    assert (made.points["A"]["high"], made.left) == ({"point": "SP", "plus": 5}, [("B", "high")])


def test_a_column_can_be_left_unread():
    assert "high" not in one("Hi,Lo", "9,1", "--map", "high=none")[0]


def test_a_doubtful_number_is_not_guessed():
    assert pasted("init", "new", "--from", save("Tag;Hi\nA;1.234\n"))[-2:] == ["--decimal", "."]
    has(init("given.csv", "--decimal", ",").points["A"], high=1234)


def test_text_stays_text():
    made = init(save('Tag,Description,Lo\n=A1+B2,Motor,-5\nB,=1+1,2\n#2 PUMP,x,3\n"C ""x"" #1",y,-4\n'))
    assert sorted(made.points) == ["#2 PUMP", "=A1+B2", "B", 'C "x" #1']
    has(made.points["B"], description="=1+1")
    assert "=" not in Path("new/points.csv").read_text()


def test_what_is_left_out_stays_text_too():
    init(save("Tag,Hi,Lo\n@A,=B2,1\n"))
    assert "2,'@A,high,'=B2," in Path("new/left-out.csv").read_text("utf-8")


def test_a_list_with_a_column_of_dates_is_still_one():
    assert one("Hi,Revised", "9,2026-01-05")[0]["high"] == 9


def test_a_drill_that_would_fail_is_not_written(monkeypatch):
    monkeypatch.setattr("alarmdesk.importing.first_drill.alarming_value", lambda point: ("high", 0))
    assert "would fail" in refusal("init", "new", "--from", save("Tag,Hi\nA,9\n"))
    assert not Path("new").exists()
