from pathlib import Path

import pytest
from openpyxl import Workbook

from alarmdesk.problems import BadInput
from alarmdesk.readers.tables import Records, read_records

KEYS = ("name", "type", "high_high", "low", "states", "description")
CLEAN = "name,type,high_high,states\nÖL,analog,1200.5,\nB,status,,OPEN|CLOSED\n"


def read(folder: Path, text: str, encoding: str = "utf-8") -> Records:
    (path := folder / "points.csv").write_bytes(text.encode(encoding))
    return read_records(path, KEYS, "name")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", ",,\r\n") + ",,,,,\r\n",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200.5", "1.200,5"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("name,type,high_high", "Name ,TYPE,High-High"),
        'Points, by name\nName,Northgate\n# a 12" pipe,"open\n\n' + CLEAN,
        CLEAN.replace("states\n", "states\n,,°C,\n"),
        CLEAN.replace("states\n", "states\n[-],[-],[A],\n"),
        CLEAN.replace("B,", "# spare\n\nname,type,high_high,states\nB,"),
        CLEAN + "Total,,1200.5,\n",
        "# " + CLEAN,
    ],
)
def test_saved_forms_read_as_the_clean_file(tmp_path: Path, text: str, encoding: str) -> None:
    records = read(tmp_path, text, encoding)
    first, second = (cells for _, cells in records)
    assert records.header == ["name", "type", "high_high", "states"]
    assert records.number(first.pop("high_high")) == 1200.5
    assert first == {"name": "ÖL", "type": "analog"}
    assert second == {"name": "B", "type": "status", "states": "OPEN|CLOSED"}


def test_lines_count_titles_and_breaks_inside_cells(tmp_path: Path) -> None:
    records = read(tmp_path, 'Title\n\nname,description,colour\nA,"two\nlines"\n#2 PUMP,x\n')
    assert (records.header_line, records.header[-1]) == (3, "colour")
    assert [(line, cells["name"]) for line, cells in records] == [(4, "A"), (6, "#2 PUMP")]


def test_a_record_without_a_name_is_not_taken_for_units(tmp_path: Path) -> None:
    assert list(read(tmp_path, "name,type\n,status\n")) == [(2, {"type": "status"})]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,low,Low\n", r":1: .*two columns"),
        ("name,low\nA,1\nB,1,5\n", r":3: .*3 cells"),
        ("name,,low\nA,7,1\n", r":2: .*no heading"),
        ('name,description\nA,"open\nB,x\n', r":2: .*quote"),
        ("nmae,low\nA,1\n", r'"name".*"nmae"'),
        ("", "empty"),
    ],
)
def test_faults_name_their_line(tmp_path: Path, text: str, message: str) -> None:
    with pytest.raises(BadInput, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("other", "value"), [("2,5", 1234), ("2.5", 1.234), ("1.000.000", 1234)])
def test_another_number_settles_the_decimal_mark(tmp_path: Path, other: str, value: float) -> None:
    assert read(tmp_path, f"name;low\nA;1.234\nB;{other}\n").number("1.234") == value


@pytest.mark.parametrize(
    ("text", "cell", "cause"),
    [
        ("name;low;description\nA;1.234;2.5\n", "1.234", "could be 1.234 or 1234"),
        ('name,low\nA,"1,234"\n', "1,234", "could be"),
        ("name;low\nA;2,5\nB;2.5\n", "2.5", "decimal comma"),
        ("name,low\nA,1_0\n", "1_0", "not a number"),
        ("name,low\nA,1e999\n", "1e999", "not a number"),
    ],
)
def test_unclear_numbers_are_refused(tmp_path: Path, text: str, cell: str, cause: str) -> None:
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text).number(cell)


def test_a_workbook(tmp_path: Path) -> None:
    book = Workbook()
    book.worksheets[0].append(["Read me"])
    sheet = book.create_sheet("Points")
    for row in (["Northgate"], [], ["Name", "Low", "High High"], [101, 1.234, "12,5"]):
        sheet.append(row)
    book.save(path := tmp_path / "points.xlsx")
    records = read_records(path, KEYS, "name")
    assert list(records) == [(4, {"name": "101", "low": "1.234", "high_high": "12,5"})]
    assert (records.number("1.234"), records.number("12,5")) == (1.234, 12.5)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(BadInput, match="not a readable"):
        read_records(path, KEYS, "name")


@pytest.mark.parametrize(("other", "value"), [("2,5", 1600), ("2.5", 1.6), (2.5, None)])
def test_numbers_that_a_workbook_holds_as_text(tmp_path: Path, other: object, value: float | None) -> None:
    book = Workbook()
    for row in (["name", "low"], ["A", "1.600"], ["B", other], ["C", 1.234]):
        book.worksheets[0].append(row)
    book.save(path := tmp_path / "points.xlsx")
    records = read_records(path, KEYS, "name")
    assert records.number("1.234") == 1.234
    if value is None:
        with pytest.raises(ValueError, match="could be"):
            records.number("1.600")
    else:
        assert records.number("1.600") == value
