"""Small files that ask for much, and bytes of any kind."""

import io
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from importing.commands import INPUTS, refusal, run, save
from importing.test_tag_exports import DUMP
from kit import alarmdesk, scenario_file, status_points


def under_a_cap(*args):
    if sys.platform != "linux":
        pytest.skip("the cap on memory is Linux's")
    import resource

    done = alarmdesk(*args, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (400 * 2**20,) * 2))
    assert done.returncode == 2
    return done.stderr


def workbook(change=lambda name, data: data):
    book, plain, packed = Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["time", "A"], ["2026-03-14 08:00", 1]):
        book.worksheets[0].append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            if name != "docProps/core.xml":  # it has the time of saving
                target.writestr(zipfile.ZipInfo(name), change(name, source.read(name)), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_long_dotted_key(form):
    text = "# a.b.c.d.e.f.g.h.i.j\n" + form.format(".".join(["a", '"b"'] * 10_000))
    assert "site.toml:2: error" in under_a_cap("check", save(text, "site.toml"))


def test_dots_in_text_are_no_key():
    assert run("check", save(status_points("a.b.c.d.e.f.g.h.i.j.k"), "site.toml")).code == 0


@pytest.mark.parametrize(
    "row",
    [
        lambda: b"<row>" + b"<c/>" * 3_000_000 + b"</row>",
        lambda: b'<row><c t="inlineStr"><is><t>' + b"x" * 5_000_000 + b"</t></is></c></row>",
        lambda: b" " * 60_000_000,
    ],
)
def test_a_small_workbook_that_unpacks_to_much(row):
    Path("big.xlsx").write_bytes(
        workbook(
            lambda _, data: (
                data.replace(b"</sheetData>", row() + b"</sheetData>") if b"</sheetData>" in data else data
            )
        )
    )
    assert "too large to open" in under_a_cap("init", "new", "--from", "big.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            b"</sheetData>",
            b'<row r="2000000"><c r="A2000000"><v>1</v></c></row></sheetData>',
            "at most 600 rows",
        ),
        (b"</sheetData>", b"<row/>" * 601 + b"</sheetData>", "over 600 rows"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY e "x">]><worksheet', "XML entities"),
    ],
    ids=["a far row", "many rows", "entities"],
)
def test_other_workbooks_that_no_spreadsheet_writes(old, new, cause, monkeypatch):
    for module in ("workbook", "workbook_size"):
        monkeypatch.setattr(f"alarmdesk.readers.tables.{module}.MOST_ROWS", 600)
    Path("odd.xlsx").write_bytes(workbook(lambda _, data: data.replace(old, new)))
    assert cause in refusal("init", "new", "--from", "odd.xlsx")


def test_a_part_that_is_no_xml_counts_towards_the_unpacked_size():
    Path("big.xlsx").write_bytes(workbook())
    with zipfile.ZipFile("big.xlsx", "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/media/a.bin", bytes(30_000_000))
    assert "unpack to" in refusal("init", "new", "--from", "big.xlsx")


def test_running_out_of_memory_is_told_plainly():
    Path("a.xlsx").write_bytes(workbook())
    start = "import openpyxl; openpyxl.load_workbook = lambda *_, **__: bytearray(2**60)"
    program = f"{start}; from alarmdesk.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "report", "a.xlsx"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "alarmdesk: there is not enough memory for this\n")


def test_too_many_tags_and_too_large_a_document(monkeypatch):
    monkeypatch.setattr("alarmdesk.readers.tag_lists.builder.MOST_TAGS", 2)
    monkeypatch.setattr("alarmdesk.readers.tag_lists.opening.LARGEST_DOCUMENT", 100)
    assert "at most 2 points" in refusal("init", "new", "--from", save("Tag,Hi\nA,1\nB,1\nC,1\nD,1\n"))
    assert run("init", "new", "--from", INPUTS / "09-alarm-tree.xml").code == 2


def test_a_name_that_xml_cannot_hold(tmp_path):
    drill = scenario_file(tmp_path, status_points("A\uffffB"), "0 set A\uffffB ON\n1 expect A\uffffB ALARM")
    assert alarmdesk("replay", drill, "--screenshot", "a.svg", "--junit", "a.xml").returncode == 0
    for name in ("a.svg", "a.xml"):
        assert "A\ufffdB" in ElementTree.tostring(ElementTree.parse(name).getroot(), "unicode")


TAGS = b"""{"name": "P", "tagType": "Folder", "tags": [{"name": "T", "tagType": "UdtType", "parameters": {"D": {"value": 1}},
"tags": [{"name": "A", "tagType": "AtomicTag", "dataType": "Float4", "opcItemPath": "[R]1.HRF3", "scaleMode": "Linear",
"alarms": [{"name": "H", "mode": "AboveValue", "setpointA": 5, "deadband": 1, "timeOnDelaySeconds": 2}]}]},
{"name": "I", "tagType": "UdtInstance", "typeId": "P/T"}]}"""
EVENTS = b'{"seq":1,"time":"2026-03-02T06:00:00Z","kind":"alarm","point":"A","priority":2}\n' * 2
DRILL = f"""{status_points("A", "B", trip_delay=1)}[[group]]\nmaster = "A"\nslaves = ["B"]
[scenario]\nscript = '''\n0 set A ON\n+2 expect A ALARM\n3 goal within=5 ack A\n'''""".encode()
SAMPLES = [
    *(path.read_bytes() for path in sorted(INPUTS.iterdir())),
    DUMP.encode(),
    TAGS,
    EVENTS,
    DRILL,
    workbook(),
]
PIECES = [
    *(
        each.encode()
        for each in [
            *',;"\n\r\t #=|:-+.%[]{}<>&\\/\0',
            "1e999",
            "nan",
            "-1",
            "0",
            "9" * 30,
            "²",
            "\uffff",
            "\\ud800",
        ]
    ),
    b"\xff",
    b"\xff\xfe",
    b"9999-12-31",
    b"0001-01-01 00:00",
    b"null",
    b"[]",
    b"true",
    b"",
]


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(PIECES) | st.binary(max_size=4))
        data = data[:start] + piece + data[start + draw(st.sampled_from([0, 1, 3, 12, 200])) :]
    return data


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(damaged() | st.binary(max_size=200))
def test_no_bytes_end_in_a_traceback(data):
    shutil.rmtree("new", ignore_errors=True)
    for name in ("given", "given.toml", "given.adrec"):
        Path(name).write_bytes(data)
    site = save('[site]\ninclude = "given"\n', "site.toml")
    for command in (
        ("report", "given"),
        ("check", "given.toml"),
        ("check", site),
        ("replay", "given.adrec", "--headless"),
        ("replay", "given", "--site", INPUTS / "07-site.toml", "--headless"),
        ("init", "new", "--from", "given"),
    ):
        done = run(*command)
        assert done.code == 0 or (done.code == 2 and done.err)
    assert done.code == 2 or run("replay", "new", "--headless").code == 0
