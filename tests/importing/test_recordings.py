"""Recordings, through `init`."""

from pathlib import Path

import pytest
from openpyxl import Workbook

from importing.commands import INPUTS, has, init, pasted, refusal, run, save
from kit import json_lines, public_data

T = "2026-03-14 08:00"


def alarms(*args):
    done = run("replay", "--json", *args)
    assert done.code == 0, done.err
    events = (each for each in json_lines(done.out) if each["kind"] in ("alarm", "return"))
    return [(each["kind"], each["point"], each["time"][11:16]) for each in events], done.err


def test_a_hash_heading():
    made = init(INPUTS / "01-hash-heading.csv")
    assert {name: point["units"] for name, point in made.points.items()} == {"Temp": "°C", "RH": "%"}
    found, _ = alarms(INPUTS / "01-hash-heading.csv", "--site", INPUTS / "01-site.toml")
    assert found[0] == ("alarm", "Temp, °C", "18:00")


def test_entities_and_states():
    made = init(INPUTS / "06-entity-state.csv")
    assert made.points == {
        name: {"name": name, "type": "analog"} for name in ("sensor.freezer", "sensor.boiler")
    }


def test_two_columns_name_a_point():
    file = INPUTS / "07-two-key-columns.csv"
    assert list(init(file).points) == ["east/temp", "west/temp"]
    site = Path("new/site.toml")
    site.write_text(site.read_text().replace('type = "analog"', 'type = "analog"\nhigh = 30'))
    assert alarms("new")[0] == [("alarm", "east/temp", "08:00")]
    merged = alarms(file, "--site", INPUTS / "07-site.toml", "--point", "_field", "--value", "_value")
    assert '--point "room+_field"' in merged[1]


def test_several_values_for_each_unit():
    rows = "".join(f"{T}:0{n},{unit},{n + 10.5},{n * 3}\n" for n in range(3) for unit in ("T1", "T2"))
    assert list(init(save("time,turbine,power,wind\n" + rows)).points) == [
        "T1/power",
        "T1/wind",
        "T2/power",
        "T2/wind",
    ]


def test_a_date_and_an_hour():
    assert "4 rows, 2025-05-12 22:00:00" in init(INPUTS / "08-date-and-hour.csv").summary


def test_a_row_of_formats():
    assert init(INPUTS / "12-format-row.rdb").points == {"01_00060": {"name": "01_00060", "type": "analog"}}


def test_a_footer_and_dates_with_dots():
    told = init(INPUTS / "13-footer-row.csv").summary
    assert "2 rows, 2026-03-14 13:00:00" in told
    assert "day first" in told


def test_no_point_of_a_counter_and_no_alarm_of_a_pump():
    head = "n,time,Device ID,Pump 1,Pump trip,No fault,Mode,Level\n"
    rows = (
        f"{n + 5},{T}:{n:02},77,{n % 2},{int(n == 9)},{n % 2},{['AUTO', 'HAND', 'FAULT'][n // 5]},{n * n}\n"
        for n in range(12)
    )
    made = init(save(head + "".join(rows)))
    assert list(made.points) == ["Pump 1", "Pump trip", "No fault", "Mode", "Level"]
    assert [point for point, _ in made.alarms] == ["Pump trip", "Mode"]
    has(made.points["Pump 1"], alarm="none")


def test_a_fault_that_never_came_is_still_an_alarm():
    made = init(save(f"time,Low level alarm,Speed\n{T}:01,0,0\n{T}:02,0,0\n"))
    assert [(point["type"], point.get("alarm")) for point in made.points.values()] == [
        ("status", None),
        ("analog", None),
    ]


def test_states_in_a_long_file_are_a_recording():
    made = init(save(f"time,tag,state\n{T}:01,Pump,ON\n{T}:02,Pump,OFF\n{T}:03,Door,OK\n{T}:04,Door,ALARM\n"))
    assert "for a recording" in made.summary
    assert [point for point, _ in made.alarms] == ["Door"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Dear all,\nthe list follows next week.\nYours\n", "no tag list"),
        ("Kennung;Grenze\nPumpe;3\nLüfter;4\n", "--map name=COLUMN"),
        (f"time,A\n{T},1\n2026-13-45 08:00,2\n{T},3\n", "given.csv:3"),
        (f"\x01entity_id,state,time\nA,1.5,{T}\n", "--point"),
        ("<html><body>x</body></html>", "<html>"),
        ("time,A\n", "no rows"),
    ],
)
def test_nothing_is_written_from_what_would_not_play(text, cause):
    assert cause in refusal("init", "new", "--from", save(text))
    assert not Path("new").exists()


def test_the_flags_that_it_needs_are_named_at_once_and_kept():
    command = pasted("init", "new", "--from", save("Zeit;Fluss\n02/03/2026 10:00 MEZ;1,234\n"))
    assert command[4:] == ["--timezone", "Europe/Berlin", "--day-first", "--decimal", ","]
    assert "2026-03-02 10:00:00" in init("given.csv", *command[4:]).summary


def test_a_state_beside_each_value_is_still_a_recording():
    rows = "".join(f"{T}:0{n},Oven,{n + 0.5},{'Warning' if n > 3 else 'Normal'}\n" for n in range(9))
    has(init(save("time,tag,value,status\n" + rows)).points["Oven"], type="analog")
    assert "--skip is for an alarm log" in refusal(
        "init", "x", "--from", "given.csv", "--as", "recording", "--skip", "a=b"
    )


def test_a_sheet_is_never_chosen_in_silence():
    book = Workbook()
    for sheet in (book.worksheets[0], book.create_sheet("Other")):
        sheet.append(["time", "A"])
        sheet.append([T, 1.5])
    book.save("two.xlsx")
    assert pasted("init", "new", "--from", "two.xlsx", "--as", "recording")[-2:] == ["--sheet", "Sheet"]


def test_the_kind_can_be_given():
    file = save(f"time,tag,state\n{T}:01,Pump,ON\n{T}:02,Pump,OFF\n")
    assert [point for point, _ in init(file, "--as", "log").alarms] == ["Pump"]


def test_the_tennessee_eastman_log():
    assert len(init(public_data("tep_alarms_original_1.csv")).alarms) == 3577
