from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from alarmdesk.problems import BadInput
from alarmdesk.readers.recording import Recording, RecordingOptions
from alarmdesk.readers.recording.times import TimeSpelling
from alarmdesk.text import SECOND, to_datetime, to_micros

Load = Callable[..., Recording]
CHICAGO = "America/Chicago"
WHEN = to_micros(datetime(2026, 3, 14, 18, 5, 30, tzinfo=UTC))
SPELLINGS = [
    "2026-03-14 18:05:30",
    "2026-03-14T18:05:30Z",
    "2026-03-14T19:05:30.000000000+01:00",
    "2026-03-14 13:05:30 -0500",
    "2026-03-14 18:05:30 UTC",
    "2026/03/14 18:05:30",
    "14/03/2026 18:05:30",
    "14.03.2026 18:05:30,000",
    "3/14/2026 6:05:30 PM",
    "3/14/26 6:05:30 p.m.",
    "14-Mar-26 18:05:30",
    "14 März 2026 18:05:30",
    "March 14, 2026, 6:05:30\u202fPM",
    "Sat Mar 14 18:05:30 2026",
    "20260314T180530Z",
    "20260314180530",
    "1773511530",
    "1773511530.0",
    "1773511530000",
    "1773511530000000000",
    "46095.7538194444",
    "46095,753819",
]


def wide(*times: str) -> str:
    return "time;A\n" + "".join(f"{time};{n}\n" for n, time in enumerate(times))


def clock(recording: Recording) -> list[str]:
    return [f"{to_datetime(time):%H:%M}" for scan in recording.scans() for time, _, _ in scan]


@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings_of_one_moment(load: Load, text: str) -> None:
    assert load(wide(text)).first == WHEN
    assert TimeSpelling(lambda: [text], UTC, RecordingOptions()).read(text)[0] == WHEN


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date;Time", "14/03/2026;6:05:30 PM"),
        ("Time;Date", "18:05:30;2026-03-14 00:00:00"),
        ("Date;Time", "46095;18:05:30"),
        ("DATE;TIME", "20260314;180530"),
        ("Date;Time", "2026-03-14;2026-03-14 18:05:30"),
        ("Päivä;Kello", "14.3.2026;18:05:30"),
    ],
)
def test_separate_date_and_time(load: Load, header: str, cells: str) -> None:
    assert load(f"{header};A\n{cells};1\n").first == WHEN


def test_noon_midnight_and_fractions(load: Load) -> None:
    assert clock(load(wide("3/14/2026 12:10 AM", "3/14/2026 12:10 PM"))) == ["00:10", "12:10"]
    assert load(wide("14.03.2026 18:05:30,25")).first == WHEN + 250_000


@pytest.mark.parametrize("text", ["02/03/2026 06:00", "14/03/26 06:00"])
def test_an_ambiguous_date_names_the_flag(load: Load, text: str) -> None:
    with pytest.raises(BadInput, match=r":2: .*ambiguous.*--day-first"):
        load(wide(text))
    assert to_datetime(load(wide(text), day_first=True).first).month == 3


def test_a_date_far_down_settles_the_order(load: Load) -> None:
    recording = load(wide(*["02/03/2026 06:00"] * 9000, "02/13/2026 06:00"))
    assert to_datetime(recording.first) == datetime(2026, 2, 3, 6, tzinfo=UTC)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("13/03/2026 06:00", "03/14/2026 06:00"), ":3: .*day first"),
        (("2026-03-14 06:00", "2026-02-30 06:00", "2026-03-14 06:00"), ":3: .*not a date"),
        (("soon", "2026-03-14 06:00", "2026-03-14 06:01"), ":2: .*soon"),
        (("2026-03-14 06:00", "", "2026-03-14 06:00"), ":3: .*no time"),
        (("2026-03-14 06:00", "2026-03-14 25:00"), ":3: .*time of day"),
        (("0001-01-01 00:00:00",), "1900"),
        (("0", "5"), "--time-format"),
        (("43200", "43201"), "--time-format"),
        (("1773511530", "177351"), ":3: .*unlike"),
        (("1.77351E+12",), "lost digits"),
        (("2026-03-14 06:00 IST",), "timezone"),
    ],
)
def test_unreadable_times_stop_the_first_pass(load: Load, times: tuple[str, ...], message: str) -> None:
    with pytest.raises(BadInput, match=message):
        load(wide(*times))


def test_time_format(load: Load) -> None:
    assert load(wide("2026|073 18h05m30"), time_format="%Y|%j %Hh%Mm%S").first == WHEN
    assert clock(load(wide("0", "90"), time_format="minutes")) == ["00:00", "01:30"]


def test_times_without_a_date_pass_midnight(load: Load) -> None:
    recording = load(wide("23:59:59", "00:00:01"))
    assert recording.last - recording.first == 2 * SECOND
    assert "no date" in recording.warnings[0].message


def test_the_zone_is_the_sites_unless_the_file_says(load: Load) -> None:
    assert load(wide("2026-03-14 13:05:30"), zone=CHICAGO).first == WHEN
    assert load(wide("2026-03-14 12:05:30 CST"), zone=CHICAGO).first == WHEN
    assert load("Time (UTC),A\n2026-03-14 18:05:30,1\n", zone=CHICAGO).first == WHEN


@pytest.mark.parametrize("step", [10, 600, 3600])
@pytest.mark.parametrize("order", ["oldest", "newest", "point", "long"])
def test_the_repeated_hour(load: Load, step: int, order: str) -> None:
    moments = [datetime(2026, 11, 1, 4, tzinfo=UTC) + timedelta(seconds=s) for s in range(0, 21600, step)]
    walls = [f"{moment.astimezone(ZoneInfo(CHICAGO)):%F %T}" for moment in moments]
    if order in ("point", "long"):
        rows = [(n, name) for name in "AB" for n in range(len(walls))]
        rows = rows if order == "point" else sorted(rows)
        text = "time,tag,value\n" + "".join(f"{walls[n]},{name},1\n" for n, name in rows)
    else:
        text = wide(*(walls if order == "oldest" else reversed(walls)))
    recording = load(text, zone=CHICAGO)
    assert [time for scan in recording.scans() for time, name, _ in scan if name == "A"] == list(
        map(to_micros, moments)
    )
    assert recording.warnings == []


def test_doubts_about_a_clock_change_are_warnings(load: Load) -> None:
    late = load(wide("2026-11-01 01:10:05", "2026-11-01 01:10:03", "2026-11-01 01:20:00"), zone=CHICAGO)
    assert clock(late) == ["06:10", "06:10", "06:20"]
    assert "happens twice" in late.warnings[0].message
    assert "skip" in load(wide("2026-03-08 02:30:00"), zone=CHICAGO).warnings[0].message
